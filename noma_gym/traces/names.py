"""Comparing the names of columns, and the units in them."""

import re

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "day": 86400.0}
_TIME_UNITS = {
    "ns": r"ns|nsecs?|nanos?|nanosec(ond)?s?",
    "us": r"us|usecs?|micros?|microsec(ond)?s?",
    "ms": r"ms|msecs?|millis?|millisec(ond)?s?",
    "s": r"s|secs?|seconds?",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
    "day": r"d|days?",
}
_MICRO = re.compile(r"[µμ]|(?<![A-Za-z])\ufffd(?=s)", re.IGNORECASE)


def column_key(name: str) -> str:
    """A column's name without letter case, spacing and punctuation: `SNR (dB)` is `snrdb`."""
    return re.sub(r"[^a-z0-9]", "", _MICRO.sub("u", name).lower()) or name.strip().casefold()


def words(name: str) -> list[str]:
    """The words of a name in lower case: `sendTime(ms)` has `send`, `time` and `ms`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", _MICRO.sub("u", name))
    return re.findall(r"[a-z]+|[0-9]+", spaced.lower())


def time_unit(word: str) -> str | None:
    """Return the key in `SECONDS` that a word spells, if any."""
    key = column_key(word)
    return next((unit for unit, spelt in _TIME_UNITS.items() if re.fullmatch(spelt, key)), None)
