import subprocess
import sys

import numba

LATER_RUN = """
import gymnasium, noma_gym
envs = gymnasium.make_vec("OverloadedOfdma-v0", 3, action="scores", num_subcarriers=7)
envs.step(noma_gym.make_policy("whms", envs).predict(envs.reset(seed=1)[0])[0])
noma_gym.evaluate("OverloadedOfdma-v0", ["whms", "random"], 4, episode_length=3, quiet=True)
"""


def test_no_run_compiles_after_the_command(cli):
    assert "kernel" in cli("compile", "OverloadedOfdma-v0")
    done = subprocess.run([sys.executable, "-c", LATER_RUN], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_cache_that_cannot_be_written_is_an_error(cli, in_tmp, monkeypatch):
    (in_tmp / "file").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(in_tmp / "file"))
    assert "NUMBA_CACHE_DIR" in cli("compile", status=2)


def test_unknown_environment_is_refused(cli):
    assert "NomaWsr-v0" in cli("compile", "NomaWsr", status=2)
