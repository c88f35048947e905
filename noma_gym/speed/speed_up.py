"""What a second job gains on a suite, beside what a second process gains on plain arithmetic."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

_SUITE = """
episodes = 1000
[[task]]
env = "NomaWsr-v0"
policies = ["jspa", "greedy"]
sweep = { num_users = [10, 30] }
[[task]]
env = "HarvestingHetNet-v0"
policies = ["cover", "da-swap"]
episodes = 500
[[task]]
env = "FadingOfdma-v0"
policies = ["tuned", "whms"]
"""
_ARITHMETIC = ["-c", "sum(i * i for i in range(80_000_000))"]


def _seconds(*commands: list[str]) -> float:
    """Run Python with each list of arguments, all at once."""
    start = time.perf_counter()
    quiet = subprocess.DEVNULL
    for process in [
        subprocess.Popen([sys.executable, *each], stdout=quiet, stderr=quiet) for each in commands
    ]:
        if process.wait():
            raise subprocess.CalledProcessError(process.returncode, process.args)
    return time.perf_counter() - start


def _plain_speed_up() -> float:
    return 2.0 * _seconds(_ARITHMETIC) / _seconds(_ARITHMETIC, _ARITHMETIC)


def percent_of_plain_speed_up() -> float:
    """Time the whole command with one job and with two, and the arithmetic around each."""
    with tempfile.TemporaryDirectory() as name:
        suite = Path(name, "suite.toml")
        suite.write_text(_SUITE, encoding="utf-8")

        def benchmark(out: str, *options: str) -> float:
            command = ["-m", "noma_gym", "benchmark", str(suite), "--out", str(Path(name, out))]
            return _seconds([*command, *options])

        benchmark("compiled", "--episodes", "1")
        plain, seconds = [_plain_speed_up()], []
        for jobs in ("1", "2"):
            seconds.append(benchmark(jobs, "--jobs", jobs))
            plain.append(_plain_speed_up())
    return 100.0 * seconds[0] / seconds[1] / (sum(plain) / len(plain))
