"""The one error that bad input raises, and the wording shared by its messages."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The command line prints the message alone and exits with status 2."""


class InputWarning(UserWarning):
    """Input that was used, but maybe not as meant. The command line prints the message alone."""


def warn(message: str) -> None:
    """Tell the user of a guess, or of a result that looks wrong."""
    warnings.warn(message, InputWarning, stacklevel=2)


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not among `known`, with the nearest match."""
    by_lowercase = {choice.lower(): choice for choice in known}
    near = difflib.get_close_matches(str(name).lower(), by_lowercase, n=1)
    hint = f" Did you mean {by_lowercase[near[0]]!r}?" if near else ""
    return InputError(f"unknown {what} {name!r}.{hint} Known: {', '.join(by_lowercase.values())}")


def check_size(what: str, size: float, limit: float) -> None:
    """Refuse a size past its limit. Call it before allocating."""
    if size > limit:
        raise InputError(f"{what} is {size:,.0f}, above the limit of {limit:,.0f}")
