"""Two runs at once, a full disk, and a terminal that knows only ASCII."""

import errno
import os
import subprocess
from pathlib import Path

import pytest
from helpers import COMMAND, python

from noma_gym.base.locks import locked_folder, reserved_file

TRAIN = ["train", "NomaWsr-v0", "--steps=64", "--recipe=num_envs=64", "--set=num_users=3"]
ASCII = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


@pytest.mark.parametrize("words", [TRAIN, [*TRAIN, "--resume"], ["reproduce"], ["benchmark"]])
def test_a_folder_in_use_is_refused(cli, words):
    with locked_folder(Path("out")):
        assert "in use by another run" in cli(*words, "--out", "out", status=2)
    assert not Path("out").exists()


@pytest.mark.parametrize("words", [["render", "NomaWsr-v0"], ["tune", "NomaQueues-v0"]])
def test_a_file_that_another_run_will_write_is_refused(cli, words):
    with reserved_file(Path("out.gif"), overwrite=False):
        assert "in use by another run" in cli(*words, "--out", "out.gif", status=2)


def test_a_full_disk_under_tensorboard_is_one_line_and_the_run_goes_on(cli, monkeypatch):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    def full(path, *arguments, opener=Path.open, **keys):
        if "tfevents" in path.name:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return opener(path, *arguments, **keys)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", full)
        said = cli(*TRAIN, "--out", "run", status=2).splitlines()[-1]
    assert said.startswith("Error: cannot write") and said.endswith("No space left on device")
    cli(*TRAIN, "--out", "run", "--resume")
    curves = EventAccumulator("run/tensorboard").Reload()
    assert [each.step for each in curves.Scalars("validation/return")] == [64]


def test_tables_under_an_ascii_locale(in_tmp):
    suite = 'episodes = 2\n[[task]]\nenv = "NomaWsr-v0"\npolicies = [{name="Zoë", policy="ftpc"}]'
    (in_tmp / "suite.toml").write_text(suite, encoding="utf-8")
    words = [*COMMAND, "benchmark", "suite.toml", "--out", "out"]
    done = subprocess.run(words, capture_output=True, env=ASCII, check=True)
    assert b"+/-" in done.stdout and b"Zo\\xeb" in done.stdout
    assert "Zoë" in (in_tmp / "out" / "report.md").read_text(encoding="utf-8")
    code = "import noma_gym; print(noma_gym.evaluate('NomaWsr-v0', ['ftpc'], 2))"
    assert python(code, env=ASCII).count("Mean +/- half") == 2
