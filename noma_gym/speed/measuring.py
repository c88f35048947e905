"""Running the speed benchmark."""

import platform
from typing import Any

from noma_gym.base.errors import InputError
from noma_gym.base.progress import progress_bar
from noma_gym.base.tables import Table
from noma_gym.base.version import versions
from noma_gym.speed.timing import cart, seconds_per_call
from noma_gym.speed.workloads import workloads

SPEED_FORMAT = 1


def measure_speed(only: str = "", *, against: str = "", quiet: bool = False) -> dict[str, Any]:
    """Measure the workloads whose name holds `only`."""
    chosen = [each for each in workloads(against) if only.lower() in each.name.lower()]
    if not chosen:
        raise InputError(f"no row of the benchmark has {only!r} in its name; try an environment id")
    rows = []
    with progress_bar("Measuring", len(chosen), quiet=quiet) as advance:
        for name, unit, limit, measure, at_least in chosen:
            advance(0, name)
            rows.append(
                {
                    "name": name,
                    "value": measure(),
                    "unit": unit,
                    "limit": limit,
                    "at_least": at_least,
                }
            )
            advance(1, " ")
    return {
        "format_version": SPEED_FORMAT,
        "cart_seconds": min(seconds_per_call(cart(), 5000) for _ in range(5)),
        "processor": platform.machine(),
        "versions": versions(),
        "rows": rows,
    }


def speed_table(results: dict[str, Any]) -> Table:
    """Return each figure beside its limit."""
    rows = []
    for row in results["rows"]:
        limit = row["limit"]
        cells = ["", ""]
        if limit is not None:
            kept = row["value"] >= limit if row["at_least"] else row["value"] <= limit
            cells = [f"{'≥' if row['at_least'] else '≤'} {limit:g}", "ok" if kept else "MISSED"]
        rows.append([row["name"], f"{row['value']:.3g} {row['unit']}", *cells])
    note = f"A cart is one step of CartPole-v1: {results['cart_seconds'] * 1e6:.1f} µs here."
    return Table(
        "Speed after compilation, on one core unless a row says otherwise",
        ["Work", "Measured", "Target", ""],
        rows,
        note,
    )
