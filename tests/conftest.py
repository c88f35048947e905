import os
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")  # The tests run in several processes.
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import HealthCheck, settings

from noma_gym.base.kernel_cache import COMPILING
from noma_gym.base.notices import keep_quiet

keep_quiet(COMPILING)  # Or it would turn up in the output of whichever test came first.

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("NOMA_GYM_EXAMPLES", 80)),
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture
def data():
    if not os.environ.get("NOMA_GYM_DATA"):
        pytest.skip("set NOMA_GYM_DATA to the folder that holds ucc5g/, csinet/ and solar/")
    return Path(os.environ["NOMA_GYM_DATA"]).resolve()


@pytest.fixture
def in_tmp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(in_tmp, monkeypatch, capsys):
    """Run the command in this process, check its exit status, and return what it printed."""
    from noma_gym.cli import main

    def run(*words, status=0):
        monkeypatch.setattr("sys.argv", ["noma-gym", *map(str, words)])
        with pytest.raises(SystemExit) as exit_info:
            main()
        printed = capsys.readouterr()
        assert exit_info.value.code == status, printed.err
        return printed.err if status == 2 else printed.out

    return run
