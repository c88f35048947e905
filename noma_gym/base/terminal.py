"""Text for a terminal that may know only ASCII."""

import codecs
import io
import sys

_PLAIN = {"±": "+/-", "µ": "u", "×": "x", "−": "-", "–": "-", "≤": "<=", "≥": ">=", "…": "..."}
_HANDLER = "noma-gym-plain"


def _spelled_out(error: UnicodeError) -> tuple[str | bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    if "\udc80" <= letter <= "\udcff":  # A byte of a file's name or an argument, to hand back.
        return letter.encode("ascii", "surrogateescape"), error.start + 1
    return _PLAIN.get(letter) or letter.encode(
        "ascii", "backslashreplace"
    ).decode(), error.start + 1


codecs.register_error(_HANDLER, _spelled_out)


def printable(text: str) -> str:
    """Return text with what standard output cannot encode spelled out."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _HANDLER).decode(encoding, "backslashreplace")


def never_fail_to_print() -> None:
    """Let this process's streams spell out what they cannot encode."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)
