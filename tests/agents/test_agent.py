import itertools

import gymnasium as gym
import numpy as np
import pytest
import torch
from helpers import IDS, ROOT, mean_return, python

import noma_gym
from noma_gym.agents.checkpoint import read_checkpoint, write_checkpoint
from noma_gym.agents.picks import OUTPUTS, Picks, terms_of
from noma_gym.base.problem import Quotas
from noma_gym.loop.batch import simulator_type

PRETRAINED = ROOT / "agents" / "pretrained"
SHARES = {"NomaQueues-v0": 0.93, "FadingOfdma-v0": 0.93}
"""Without a history these agents cannot predict, and so trail the tuned policy."""


@pytest.fixture(autouse=True)
def few_checkpoints(monkeypatch):
    monkeypatch.setattr("noma_gym.agents.training._CHECKPOINTS", 2)


def tiny_picks(rows, terms):
    quotas = Quotas(2, np.array([0, 0, 1]), 1, 1)
    return Picks(terms, torch.zeros(rows, dtype=torch.long), torch.ones(3, 1), quotas)


def test_picks_are_a_distribution_over_legal_assignments_with_exact_gradients():
    torch.manual_seed(0)
    terms = terms_of(0.2 * torch.randn(OUTPUTS, 2, 3, 1, dtype=torch.float64), torch.ones(3, 1))
    rows = [(3, 3), (0, 3), (1, 3), (2, 3), (0, 2), (1, 2), (2, 0), (2, 1)]
    legal = torch.tensor([a + b for a, b in itertools.product(rows, rows) if not {*a} & {*b} - {3}])
    odds = tiny_picks(len(legal), terms).score(legal)[0].exp()
    assert odds.sum() == pytest.approx(1)
    frequencies = (tiny_picks(40_000, terms).sample()[:, None] == legal).all(-1).double().mean(0)
    np.testing.assert_allclose(frequencies, odds, atol=0.01)
    assert torch.autograd.gradcheck(
        lambda each: tiny_picks(len(legal), each).score(legal), terms.requires_grad_()
    )


def test_damaged_or_newer_checkpoint_is_explained(tmp_path):
    tensors, record = read_checkpoint(PRETRAINED / "NomaWsr-v0.safetensors")
    write_checkpoint(tmp_path / "newer", tensors, record | {"format_version": 2})
    write_checkpoint(tmp_path / "hollow", {}, record)
    (tmp_path / "cut").write_bytes((PRETRAINED / "NomaWsr-v0.safetensors").read_bytes()[:-9])
    for name, message in {
        "newer": "upgrade",
        "hollow": "damaged",
        "cut": "cannot read",
        "": "holds no agent",
    }.items():
        with pytest.raises(ValueError, match=message):
            noma_gym.make_policy(tmp_path / name, gym.make("NomaWsr-v0"))


@pytest.mark.parametrize("env_id", IDS)
def test_pretrained_is_near_its_reference_and_calls_no_solver(env_id, monkeypatch):
    quick = {"episode_length": 3} if env_id == "NomaUplink-v0" else {}
    strongest = simulator_type(env_id).main_baselines[0]
    reference = mean_return(env_id, [strongest], 3, **quick)[0]
    monkeypatch.setattr(simulator_type(env_id), "problem", None)
    assert mean_return(env_id, ["pretrained"], 3, **quick)[0] > SHARES.get(env_id, 0.97) * reference


@pytest.mark.parametrize(("env_id", "depth"), [("NomaQueues-v0", 6), ("FadingOfdma-v0", 10)])
def test_pretrained_reads_a_history_that_is_long_enough(env_id, depth):
    plain, short, enough, longer = (
        mean_return(env_id, ["pretrained"], 4, history=each)[0]
        for each in (0, depth - 1, depth, depth + 3)
    )
    assert plain == short < 0.99 * enough
    assert enough == longer > 0.985 * mean_return(env_id, ["tuned"], 4)[0]


def test_pretrained_agents_are_small_and_say_how_they_were_made():
    paths = list(PRETRAINED.iterdir())
    assert sum(path.stat().st_size for path in paths) < 5e6
    for path in paths:
        record = read_checkpoint(path)[1]
        assert record["command"].startswith(
            f"noma-gym train {record['env']} --seed {record['seed']}"
        )
        assert 0 < record["curve"][-1]["seconds"] < 3600


def test_missing_extra_names_the_install_command():
    code = """
import sys; sys.modules["torch"] = None
import noma_gym
try: noma_gym.evaluate("NomaWsr-v0", ["pretrained"])
except ValueError as error: print(error)
"""
    assert "pip install 'noma-gym[agents]'" in python(code)
