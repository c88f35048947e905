"""The parts of the shared network that are not learned: forecasts, kept places and starts."""

import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from noma_gym.agents import make_vec_env
from noma_gym.agents.blueprint import blueprint_for
from noma_gym.agents.history import forecast, history_among
from noma_gym.agents.network import Network
from noma_gym.agents.picks import OUTPUTS, Picks, terms_of
from noma_gym.agents.starts import best_jitter
from noma_gym.base.problem import Quotas


def watch(env_id, slots, **settings):
    envs = make_vec_env(env_id, 16, seed=10**6, **settings)
    idle = np.tile(envs.action_space.nvec - 1, (16, 1))
    rows = [envs.reset(), *(envs.step(idle)[0] for _ in range(slots))]
    return [envs.split_observation(torch.from_numpy(each)) for each in rows]


@pytest.mark.parametrize(
    ("env_id", "settings", "ahead", "share_left"),
    [
        ("NomaQueues-v0", {"history": 6}, 4, 0.15),
        ("NomaQueues-v0", {"history": 6, "csi_period": 2}, 2, 0.15),
        ("FadingOfdma-v0", {"history": 10}, 1, 0.7),
    ],
)
def test_forecast_foretells_later_reports(env_id, settings, ahead, share_left):
    seen = watch(env_id, 30, **settings)
    now, later = seen[20], seen[20 + ahead * settings.get("csi_period", 1)]
    change, doubt = forecast(now, history_among(now), (ahead,))
    here = now.get("present", torch.ones(change.shape[:2])) > 0
    true_change = (np.log(10.0) * (later["report_0"] - now["report_0"]))[here]
    errors = (true_change - change[here]).abs()
    assert errors.median() < share_left * true_change.abs().median()
    is_doubted = doubt[here] > doubt[here].median()
    assert errors[is_doubted].median() > 2 * errors[~is_doubted].median()


@pytest.mark.parametrize("settings", [{}, {"fading": "none", "speed_kmh": 0}, {"cqi": True}])
def test_forecast_is_finite_from_the_first_slot(settings):
    for blocks in watch("NomaQueues-v0", 3, history=64, **settings):
        assert forecast(blocks, history_among(blocks), (1, 9)).abs().max() < 10


@pytest.mark.parametrize(("delay", "period", "length"), [(4, 1, 30), (0, 3, 30), (8, 2, 10)])
def test_past_means_are_the_mean_snrs_when_the_reports_were_measured(delay, period, length):
    settings = {"csi_delay": delay, "csi_period": period, "episode_length": length}
    env, means = gym.make("NomaQueues-v0", history=3, **settings), []
    env.reset(seed=1)
    env.step(env.action_space.sample())
    observation = env.reset(seed=0)[0]
    for slot in range(length):
        shown = env.unwrapped.split_observation(observation)
        means.append(shown["mean_snr"])
        for age in range(3):
            measured = max((slot // period - age) * period - delay, 0)
            np.testing.assert_array_equal(shown[f"past_mean_{age}"], means[measured])
        observation = env.step(env.action_space.sample())[0]
    assert (means[0] != means[-1]).all()


def covering(rows, terms, quotas, needy):
    problem, present = torch.zeros(rows, dtype=torch.long), torch.ones(len(needy), 1)
    return Picks(terms, problem, present, quotas, torch.tensor(needy).repeat(rows, 1))


@given(
    st.lists(st.tuples(st.integers(0, 1), st.booleans()), min_size=1, max_size=7),
    st.integers(1, 3),
    st.integers(1, 2),
)
def test_as_many_of_the_needy_get_a_place_as_there_is_room_for(users, subcarriers, per_tier):
    torch.manual_seed(0)
    tiers, needy = map(np.array, zip(*users, strict=True))
    terms = terms_of(torch.randn(OUTPUTS, subcarriers, len(users), 1), torch.ones(len(users), 1))
    quotas = Quotas(2 * per_tier, tiers, per_tier, 2)
    actions = covering(50, terms, quotas, needy).sample().numpy()
    placed = (actions[..., None] == np.arange(len(users))).any(axis=1)
    for tier in (0, 1):
        wanting = needy & (tiers == tier)
        assert (placed[:, wanting].sum(1) == min(wanting.sum(), per_tier * subcarriers)).all()


def test_covering_picks_are_a_distribution_with_exact_gradients():
    torch.manual_seed(0)
    terms = terms_of(0.2 * torch.randn(OUTPUTS, 2, 3, 1, dtype=torch.float64), torch.ones(3, 1))
    rows = [(3, 3), (0, 3), (1, 3), (2, 3), *itertools.permutations(range(3), 2)]
    legal = torch.tensor([a + b for a, b in itertools.product(rows, rows) if {0, 1} <= {*a, *b}])

    def score(each):
        quotas = Quotas(2, np.zeros(3, dtype=int), 2, 2)
        return covering(len(legal), each, quotas, [True, True, False]).score(legal)

    assert score(terms)[0].exp().sum() == pytest.approx(1)
    assert torch.autograd.gradcheck(score, terms.requires_grad_())


def test_each_row_gets_its_own_best_start(monkeypatch):
    monkeypatch.setattr("noma_gym.agents.starts._NUMBERS_AT_ONCE", 7)
    signs = torch.tensor([[1.0], [-1.0], [1.0]])

    def worth(rows, jitter):
        tried.append(jitter[0, 0, 0])
        return rows[:, 0] * jitter[0, 0, 0]

    tried = []
    chosen = best_jitter(worth, signs, (5, 2, 1, 1))[0, 0, 0]
    tried = torch.cat(tried)
    assert len(tried.unique()) == 5
    assert chosen.tolist() == [tried.max(), tried.min(), tried.max()]


def test_more_starts_earn_more_and_a_row_does_not_depend_on_its_batch():
    envs = make_vec_env("MultiCell-v0", 32, action="power", num_cells=2, num_users=6)
    earned = []
    for starts in (1, 16):
        torch.manual_seed(0)
        network = Network(blueprint_for(envs.shape, 8, 1, starts=starts))
        network.head.bias.data[0] = 1.0  # No link is silent.
        envs.seed(10**6)
        observations = torch.from_numpy(envs.reset())
        actions = network(observations, envs.shape).sample(deterministic=True).detach()
        earned.append(envs.step(actions.numpy())[1].mean())
    assert earned[1] > 1.1 * earned[0]
    alone = network(observations[5:6], envs.shape).sample(deterministic=True)
    torch.testing.assert_close(alone[0], actions[5])


def test_a_blueprint_that_the_first_release_pickled_builds_the_same_network():
    blueprint = blueprint_for(make_vec_env("NomaWsr-v0", 1).shape)
    old = blueprint.unchecked(
        **blueprint.model_dump(include={"action", "features", "width", "layers"})
    )
    assert pickle.loads(pickle.dumps(old)) == blueprint
