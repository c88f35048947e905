"""From irradiance at any times to whole days of local solar time."""

import numpy as np

from noma_gym.base.arrays import Floats
from noma_gym.base.errors import InputError, check_size, warn
from noma_gym.traces.counts import packed_clock
from noma_gym.traces.names import SECONDS
from noma_gym.traces.stamps import DAY_S
from noma_gym.traces.times import Times

MINUTES = 1_440
_MAX_DAYS = 20_000
_LONGEST_BRIDGE_MINUTES = 200
_LONGEST_STEP_MINUTES = 720
_FEBRUARY_END_S = 59 * DAY_S


def _in_one_year(times: Times) -> Floats:
    """Return the seconds, with the months of a typical year, each from its own year, in one."""
    seconds = times.seconds
    if times.start is None or not 300 * DAY_S < seconds.max() < 1e11:
        return seconds
    options = []
    for shift in (0.0, 1.0):  # Midnight may end a year, or begin one.
        unix = times.start + seconds - shift
        years = unix.astype(np.int64).astype("datetime64[s]").astype("datetime64[Y]")
        first, stop = ((years + n).astype("datetime64[s]").astype(np.int64) for n in (0, 1))
        is_leap, within = stop - first > 365 * DAY_S, unix - first
        options.append(within - DAY_S * (is_leap & (within >= _FEBRUARY_END_S + DAY_S - shift)))
        options.append(within + DAY_S * (~is_leap & (within >= _FEBRUARY_END_S)))
    distinct = len(np.unique(seconds))
    folded = [each for each in options if len(np.unique(each)) == distinct]
    best = min(folded, key=np.ptp, default=seconds)
    return best if np.ptp(best) < seconds.max() - 200 * DAY_S else seconds


def _cycles(values: Floats, places: Floats) -> int:
    """Return how often the strongest rhythm repeats."""
    known = ~np.isnan(values)
    order = np.argsort(places[known], kind="stable")
    grid = np.linspace(places.min(), places.max(), len(values))
    even = np.interp(grid, places[known][order], values[known][order])
    return max(int(np.abs(np.fft.rfft(even - even.mean())).argmax()) * bool(np.ptp(even)), 1)


def row_minutes(path: object, values: Floats, times: Times | None) -> tuple[Floats, str]:
    """Return each row's minutes, and where they come from. Without a unit, the rhythm tells."""
    if times and times.kind == "timed":
        return _in_one_year(times) / 60, times.source
    places = times.seconds if times else np.arange(len(values), dtype=np.float64)
    distinct = np.unique(places)
    span = np.ptp(places) + (np.median(np.diff(distinct)) if len(distinct) > 1 else 1.0)
    cycles = _cycles(values, places)
    if times and times.kind == "number":
        name = times.source.removesuffix(", in s")
        if (clock := packed_clock(places)) is not None and 1_500 < span < 2_500:
            return clock / 60, f"{name}, as hours and minutes"
        for unit in ("s", "min", "h", "day"):
            days = span * SECONDS[unit] / DAY_S
            if days > 0.4 and abs(days - cycles) <= 0.6:
                return places * SECONDS[unit] / 60, f"{name}, in {unit} by the light's rhythm"
        if (np.diff(distinct) != 1).any():
            warn(
                f"{path}: the unit of {name!r} is not known, so the light's rhythm was taken as "
                f"the day, which gives {cycles}; set harvest_time_unit"
            )
    return places * cycles * MINUTES / span, "none: the light's rhythm is the day"


def whole_days(path: object, values: Floats, minutes: Floats) -> Floats:
    """Return the irradiance of each minute, shifted so that the light centres on noon."""
    known = ~np.isnan(values)
    times, which = np.unique(minutes[known] - minutes.min(), return_inverse=True)
    means = (np.bincount(which, values[known]) / np.bincount(which)).clip(min=0.0)
    if len(times) > 1 and (step := np.diff(times).min()) > _LONGEST_STEP_MINUTES:
        raise InputError(
            f"{path} has its rows {step / 60:g} hours apart or more, which shows no course of a "
            "day; give finer values, or correct harvest_time_column or harvest_time_unit"
        )
    days = max(round(np.ptp(minutes) / MINUTES + 0.25), 1)
    check_size(f"the number of days in {path}", days, _MAX_DAYS)
    if len(times) < known.sum() / 1.5:
        warn(
            f"{path} has {known.sum():,} values for {len(times):,} times, and those of each time "
            "were averaged; check harvest_time_column"
        )
    elif np.ptp(minutes) < MINUTES / 4:
        warn(
            f"{path} covers only {np.ptp(minutes):.3g} minutes, and the rest of the day is dark; "
            "check harvest_time_column and harvest_time_unit"
        )
    grid = np.arange(days * MINUTES)
    series = np.interp(grid, times, means, period=len(grid))
    # Loggers often stop for the night, so a long gap is dark.
    ends = np.concatenate([[times[-1] - len(grid)], times, [times[0] + len(grid)]])
    gaps = np.diff(ends)
    is_long = gaps > max(_LONGEST_BRIDGE_MINUTES, 2 * np.median(gaps))
    series[is_long[np.searchsorted(times, grid, side="right")]] = 0.0
    if empty := int((gaps[is_long] // MINUTES).sum()):
        warn(
            f"{path} has no values for {empty:,} of its {days:,} days, which are dark; if that is "
            "wrong, check its dates and harvest_time_format"
        )
    noon = np.angle(series @ np.exp(2j * np.pi * grid / MINUTES)) / (2 * np.pi) * MINUTES
    return np.roll(series, round(MINUTES / 2 - noon % MINUTES))
