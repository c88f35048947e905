"""The standard suite of an earlier commit, run by that commit and by this package."""

import io
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

from noma_gym.base.errors import InputError

_PACKAGES = ("baselines", "agents")


def _check_out(commit: str, folder: Path) -> None:
    """Lay out a commit's package as it is installed."""
    words = ["git", "archive", "--format=zip", "--end-of-options", commit]
    try:
        archive = subprocess.run(
            words, cwd=Path(__file__).parents[2], capture_output=True, check=True
        ).stdout
    except (OSError, subprocess.CalledProcessError):
        raise InputError(
            f"--against needs git, and an editable install from a clone that has {commit!r}"
        ) from None
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    for name in _PACKAGES:
        (folder / name).rename(folder / "noma_gym" / name)


def _suite_seconds(suite: Path, scratch: Path, package: Path) -> float:
    scratch.mkdir()
    variables = os.environ | {"PYTHONPATH": str(package)}

    def run(out: str, *options: str) -> float:
        words = [sys.executable, "-m", "noma_gym", "benchmark", str(suite), "--out", out, *options]
        start = time.perf_counter()
        subprocess.run(words, cwd=scratch, env=variables, capture_output=True, check=True)
        return time.perf_counter() - start

    run("compiled", "--episodes", "4")
    return run("timed", "--jobs", "1")


def suite_speed_up(commit: str) -> float:
    """Return how many times faster the whole command is now, on one core and after compilation."""
    with tempfile.TemporaryDirectory() as name:
        earlier = Path(name, "earlier")
        _check_out(commit, earlier)
        suite = next(earlier.glob("noma_gym/**/standard.toml"))
        then = _suite_seconds(suite, Path(name, "then"), earlier)
        return then / _suite_seconds(suite, Path(name, "now"), Path(__file__).parents[2])
