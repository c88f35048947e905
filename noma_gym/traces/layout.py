"""What a user says about a table in place of the readers' guesses."""

from dataclasses import dataclass, fields
from typing import Self

from noma_gym.base.validation import Checked

Choice = str | int | None
"""Columns by name or by number from 1, with commas between them. 0 is none, and None a guess."""


@dataclass(frozen=True)
class Layout:
    """The settings that all tables share, without the `prefix` that messages put back."""

    prefix: str
    column: Choice = None
    time_column: Choice = None
    time_unit: str | None = None
    time_format: str | None = None
    header_line: int | None = None
    last_line: int | None = None
    names: str | None = None
    separator: str | None = None
    decimal: str | None = None
    missing: float | None = None
    sheet: Choice = None

    @classmethod
    def of(cls, settings: Checked, prefix: str) -> Self:
        """Return the layout in the settings whose names start with `prefix`."""
        return cls(prefix, *(getattr(settings, name) for name in table_settings(prefix)))


def table_settings(prefix: str, *but: str) -> list[str]:
    """Return the names of a layout's settings."""
    return [f"{prefix}_{each.name}" for each in fields(Layout)[1:] if each.name not in but]
