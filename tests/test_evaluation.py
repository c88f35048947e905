import itertools
import json
import warnings
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from helpers import CASES, EXPECTED, IDS, mean_return, play
from PIL import Image
from scipy import stats

import noma_gym
from noma_gym.baselines.hetnet.hindsight import Menu, best_first_offer
from noma_gym.evaluation.statistics import interquartile_mean


def test_report_holds_t_intervals_of_paired_episodes():
    report = noma_gym.evaluate(
        "NomaWsr-v0", ["greedy", "random"], 6, seed=7, quiet=True, num_users=4
    )
    returns = [
        [
            sum(step[1] for step in play("NomaWsr-v0", name, seed, num_users=4))
            for seed in range(7, 13)
        ]
        for name in ("greedy", "random")
    ]
    entry = report["policies"]["random"]
    paired = stats.ttest_rel(returns[1], returns[0]).confidence_interval()
    assert (entry["versus_first"]["low"], entry["versus_first"]["high"]) == pytest.approx(paired)
    assert entry["return"]["mean"] == pytest.approx(np.mean(returns[1]))
    assert "greedy" in str(report) and report["settings"]["num_users"] == 4


def test_interquartile_mean_ignores_outliers_and_resamples_within_strata():
    assert interquartile_mean([[-100, 1, 3, 100]])["mean"] == 2
    assert interquartile_mean([[1, 1, 1], [5, 5, 5]]) == {"mean": 3, "low": 3, "high": 3}


def test_policy_acts_on_a_vector_as_on_single_envs():
    envs = gym.make_vec("OverloadedOfdma-v0", 3)
    rewards = envs.step(noma_gym.make_policy("whms", envs).predict(envs.reset(seed=0)[0])[0])[1]
    assert rewards.tolist() == [play("OverloadedOfdma-v0", "whms", seed)[0][1] for seed in range(3)]


def test_stale_observation_is_refused():
    env = gym.make("NomaWsr-v0")
    old = env.reset(seed=0)[0]
    env.reset(seed=1)
    with pytest.raises(ValueError, match="not the latest"):
        noma_gym.make_policy("jspa", env).predict(old)


def test_own_policies_by_name_module_and_file(cli, in_tmp):
    noma_gym.register_policy("mine", lambda problem: noma_gym.solve(problem, "greedy"))
    (in_tmp / "own_rule.py").write_text(
        "import noma_gym\n"
        "def pick(problem):\n    print('noise')\n"
        "    return noma_gym.solve(problem, 'greedy').assignment\n"
        "def idle(obs):\n    return [10] * 20\n"
    )
    names = ["greedy", "mine", "own_rule:pick", "own_rule.py:pick", "own_rule:idle"]
    printed = cli(
        "evaluate", "NomaWsr-v0", "--episodes", 2, "--json", *(f"--policy={name}" for name in names)
    )
    returns = [entry["return"]["mean"] for entry in json.loads(printed)["policies"].values()]
    assert returns == [returns[0]] * 4 + [0]
    with pytest.raises(ValueError, match="built-in"):
        noma_gym.register_policy("jspa", print)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("evaluate NomaWSR", "Did you mean 'NomaWsr-v0'"),
        ("evaluate NomaWsr-v0 --policy jpsa", "Did you mean 'jspa'"),
        ("evaluate NomaWsr-v0 --policy runs/none", "does not exist"),
        ("evaluate NomaWsr-v0 --policy math:sqrt", "failed on seed 0"),
        ("evaluate NomaWsr-v0 --episodes -1", "episodes should be at least 1"),
        ("evaluate NomaWsr-v0 --set num_users", "name=value"),
        ("evaluate NomaWsr-v0 --set num_users=NaN", "num_users should be"),
        ("train NomaWsr-v0 --algo a2c", "unknown algorithm"),
        ("train NomaWsr-v0 --algo sac --set action=sequential", "sac needs action=scores"),
        ("train NomaWsr-v0 --steps 0", "steps should be at least 1"),
        ("train NomaWsr-v0 --warm-start jpsa", "Did you mean 'jspa'"),
        ("solve nothing.json", "cannot read"),
        ("tune NomaWsr-v0", "nothing to tune"),
        ("reproduce nmoa", "Did you mean 'noma'"),
        ("bench --only nothing", "no row"),
    ],
)
def test_bad_input_gives_one_message(cli, in_tmp, words, message):
    printed = cli(*words.split(), status=2)
    assert message in printed and "Traceback" not in printed
    assert not list(in_tmp.iterdir())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gains": [[1, 2], [3]]}, "ragged"),
        ({"gains": [[1, float("nan")]]}, r"gains\[0\]\[1\]"),
        ({"weights": [1, 2]}, "weights should be one number or"),
        ({"max_power": 1}, "Did you mean 'max_power_w'"),
        ({"kind": "nomad"}, "unknown kind"),
        ({"format_version": 2}, "upgrade"),
    ],
)
def test_bad_problem_is_explained(change, message):
    with pytest.raises(ValueError, match=message):
        noma_gym.load_problem(json.loads((CASES / "noma-small.json").read_text()) | change)


@pytest.mark.parametrize(
    "name", ["noma-small.json", "whms-small.json", "ofdma-min-power.json", "hetnet-quota2.json"]
)
def test_solve_command(cli, name):
    words = "solve", CASES / name, "--method", EXPECTED[name]["method"]
    value = json.loads(cli(*words, "--json"))["value"]
    assert value == pytest.approx(EXPECTED[name]["low"], rel=0.02)
    assert f"Value: {value:.10g}" in cli(*words)


def test_solve_command_reports_infeasibility(cli, in_tmp):
    keys = json.loads((CASES / "ofdma-min-power.json").read_text()) | {"min_rates": 50}
    (in_tmp / "p.json").write_text(json.dumps(keys))
    assert "Infeasible" in cli("solve", "p.json")
    assert json.loads(cli("solve", "p.json", "--json"))["feasible"] is False


def test_list_and_help(cli):
    assert list(json.loads(cli("list", "--json"))) == IDS
    for env_id in IDS:
        assert all(
            each["description"]
            for each in json.loads(cli("list", env_id, "--json"))[env_id]["settings"].values()
        )
    assert "episode_length" in cli("list", "SolarHetNet-v0")
    for name in (
        "list",
        "train",
        "evaluate",
        "benchmark",
        "render",
        "solve",
        "trace",
        "tune",
        "bench",
        "reproduce",
    ):
        assert f"Example: noma-gym {name}" in cli(name, "--help")


def test_tuning_is_a_policy_and_is_not_overwritten(cli):
    words = (
        "tune",
        "FadingOfdma-v0",
        "--episodes",
        1,
        "--set",
        "episode_length=8",
        "--out",
        "t.json",
    )
    cli(*words)
    assert "already exists" in cli(*words, status=2)
    report = noma_gym.evaluate(
        "FadingOfdma-v0", ["t.json", "oracle"], 1, seed=10**9, episode_length=8, quiet=True
    )
    with open("t.json") as file:  # noqa: PTH123
        stored = json.load(file)["policies"]["hysteresis"]["validation_return"]
    assert report["policies"]["t.json"]["return"]["mean"] == stored
    assert "oracle (sees the future)" in str(report)
    assert "not a policy for" in cli("evaluate", "NomaQueues-v0", "--policy", "t.json", status=2)


@pytest.mark.parametrize("env_id", IDS[5:])
def test_oracle_leaves_the_world_as_it_is(env_id):
    env = gym.make(env_id, episode_length=10)
    observation = env.reset(seed=0)[0]
    before = [rows.copy() for rows in env.unwrapped.batch.simulator.state]
    noma_gym.make_policy("oracle", env).predict(observation)
    np.testing.assert_equal(env.unwrapped.batch.simulator.state, before)


@pytest.mark.parametrize("env_id", IDS[5:])
def test_oracle_finds_room_above_tuned(env_id):
    oracle, tuned = mean_return(env_id, ["oracle", "tuned"], 4)
    assert oracle > tuned


@pytest.mark.parametrize("seed", range(10))
def test_battery_plan_equals_enumeration(seed):
    rng = np.random.default_rng(seed)
    capacity, circuit, start = np.array([10.0]), np.array([1.0]), np.array([6.0])
    menus = [
        Menu(rng.integers(0, 4, 1), [], np.sort(rng.random(4)), np.arange(4.0)[:, None])
        for _ in range(5)
    ]

    def worth(plan):
        stored, total = start[0] - menus[0].harvest[0], 0.0
        for menu, offer in zip(menus, plan, strict=True):
            stored = max(min(stored + menu.harvest[0], capacity[0]) - circuit[0], 0.0) - offer
            total += menu.merits[offer] if stored >= 0 else -np.inf
        return total

    problem = SimpleNamespace(
        battery_j=capacity, circuit_energy_j=circuit, available_energy_j=start
    )
    best = max(itertools.product(range(4), repeat=5), key=worth)
    assert best_first_offer(problem, menus) == best[0]


def test_admission_keeps_up_with_cover_when_the_battery_cannot_last_the_night():
    scarce = {"max_harvest_j": [0.12, 0.03], "battery_j": [0.25, 0.08]}
    tuned, cover = mean_return("SolarHetNet-v0", ["tuned", "cover"], 3, **scarce)
    assert tuned > cover


def test_render_writes_policies_side_by_side(cli):
    words = (
        "render",
        "NomaWsr-v0",
        "--policy",
        "jspa",
        "--policy",
        "random",
        "--slots",
        3,
        "--out",
        "e.gif",
    )
    cli(*words)
    with Image.open("e.gif") as film:
        assert (film.n_frames, film.width) == (3, 1440)
    assert "already exists" in cli(*words, status=2)


def test_record_video_and_human_mode(tmp_path):
    env = gym.make("MultiUserOfdma-v0", render_mode="rgb_array", episode_length=2)
    with gym.wrappers.RecordVideo(env, str(tmp_path / "v"), lambda _: True) as recorded:
        recorded.reset(seed=0)
        recorded.step(env.action_space.sample())
    assert next((tmp_path / "v").glob("*.mp4")).stat().st_size > 1000
    with gym.make("MultiUserOfdma-v0", render_mode="human") as shown:
        shown.reset(seed=0)
        assert shown.render() is None


def test_quick_reproduction_computes_its_verdicts(cli, in_tmp):
    results = json.loads(cli("reproduce", "--quick", "--json", "--out", "r"))
    verdicts = {
        claim["text"]: claim["verdict"] for paper in results.values() for claim in paper["claims"]
    }
    assert verdicts["JSPA's largest mean loss to LDDP, 5 to 20 users, %"] == "agrees"
    assert verdicts["Sum-rate gain over FTPC in a frame, 30 users, M = 1, %"] == "differs"
    assert verdicts["LDDP's effort over JSPA's, 20 users, M = 2"] == "cannot be compared"
    assert {claim["verdict"] for claim in results["complexity"]["claims"]} == {"agrees"}
    assert len(list((in_tmp / "r" / "figures").glob("*.pdf"))) == 16


@pytest.mark.parametrize("env_id", ["HarvestingHetNet-v0", "SolarHetNet-v0"])
def test_pettingzoo_api_seeds_and_agreement_with_the_single_env(env_id):
    with warnings.catch_warnings(action="ignore"):  # It imports PettingZoo's own deprecated games.
        from pettingzoo.test import parallel_api_test, parallel_seed_test

    from noma_gym.multi_agent import parallel_env

    parallel_api_test(parallel_env(env_id), num_cycles=30)
    parallel_seed_test(lambda: parallel_env(env_id), num_cycles=30)
    problem, reward, _ = play(env_id, "cover")[0]
    table, stations, actions = noma_gym.solve(problem, "cover").assignment, parallel_env(env_id), {}
    for index, agent in enumerate(stations.possible_agents):
        own = table[problem.cell == index]
        actions[agent] = np.ravel(
            [[*np.flatnonzero(users), len(own), len(own)][:2] for users in own.T]
        )
    stations.reset(seed=0)
    assert set(stations.step(actions)[1].values()) == {reward}
