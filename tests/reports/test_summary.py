import json
import shutil

import pytest
from helpers import ROOT

import noma_gym
from noma_gym.base.charts import Chart, Series
from noma_gym.evaluation.results import read_results
from noma_gym.evaluation.statistics import format_estimate
from noma_gym.reports.summary import document

SWEEP = """
episodes = 6
[[task]]
env = "NomaWsr-v0"
settings = { episode_length = 2 }
sweep = { max_power_w = [0.001, 10.0] }
policies = ["jspa", "ftpc", "greedy", "random"]
"""
TRAINING = """
episodes = 3
[[task]]
env = "NomaWsr-v0"
settings = { episode_length = 2, num_subcarriers = 2, reward = "mine.py:reward" }
sweep = { num_users = [2, 3] }
[[task.policies]]
policy = "jspa"
[[task.policies]]
name = "agent"
seeds = [0, 1]
train.steps = 48
train.settings = { num_users = 2 }
train.recipe = { num_envs = 16, validation_episodes = 2 }
"""


@pytest.fixture
def run(cli, in_tmp):
    def run(text, **options):
        (in_tmp / "suite.toml").write_text(text)
        return cli("benchmark", "suite.toml", "--out", "out", **options)

    return run


def parts(kind):
    found = (each for section in document(read_results("out")).sections for each in section.parts)
    return [each for each in found if getattr(each, "kind", "table") == kind]


def test_a_power_sweep_shows_the_rate_over_dbm_in_one_table(run):
    printed = run(SWEEP)
    (table,), (level, close_up) = parts("table"), parts("lines")
    assert len(table.rows) == 8 and table.headings[1] == "max_power_w"
    assert (level.x_label, level.y_label) == ("max_power, dBm", "Weighted sum-rate, Mb/s")
    assert level.series[0].x == [0, 40] and level.series[0].y[1] > 2.5 * level.series[0].y[0]
    assert "random" in close_up.note and len(close_up.series) == 3
    assert len(parts("curves")) == len(parts("points")) == 1
    assert "The return is the sum" in printed
    assert "cell_radius_m=250" in (ROOT.cwd() / "out" / "report.md").read_text()


def test_a_grown_suite_computes_only_what_is_new_and_a_shrunk_one_is_refused(run, in_tmp):
    run(SWEEP)
    before = noma_gym.load_results("out")
    grown = SWEEP.replace('["jspa"', '["scus", "jspa"').replace("[0.001,", "[1.0, 0.001,")
    assert "Reused 8 of 15 jobs" in run(grown)
    assert "Reused 15 of 30 jobs" in run(grown.replace("= 6", "= 9"))
    played = (json.loads(path.read_text())["episodes"] for path in in_tmp.glob("out/jobs/*"))
    after = noma_gym.load_results("out")
    assert sum(map(len, played)) == len(after) == 3 * 5 * 9
    keys = ["policy", "max_power_w", "seed", "return", "sum_rate_bps"]
    assert len(before[keys].merge(after[keys])) == len(before)
    assert "would be lost" in run(SWEEP, status=2)


def test_a_suite_chooses_its_metrics_and_names_tasks_apart(run):
    chosen = SWEEP + 'metrics = ["reference_bps", "worst_user_rate"]\n'
    run(chosen + chosen.partition("6")[2])
    first, second = parts("table")
    assert first.title != second.title
    assert first.headings[2:5] == ["reference_bps", "Worst user, Mb/s", "Return"]
    assert [each.y_label for each in parts("lines")[:4:2]] == first.headings[2:4]
    assert "Did you mean 'sum_rate_bps'" in run(SWEEP + 'metrics = ["sum_rate"]', status=2)


def test_a_suite_trains_once_for_each_seed_and_again_after_an_edit(run, in_tmp):
    (in_tmp / "mine.py").write_text("def reward(info): return info['sum_rate_bps'] / 1e7")
    run(TRAINING)
    assert len(list(in_tmp.glob("out/runs/*/best.safetensors"))) == 2
    assert set(noma_gym.load_results("out")["run"]) == {"jspa", "seed 0", "seed 1"}
    learning = parts("curves")[0]
    assert learning.series[0].x[-1] == 48 and learning.series[1].dashed
    next(in_tmp.glob("out/jobs/*-trained.json")).unlink()  # As a kill before its end leaves it.
    assert "Reused 7 of 8 jobs" in run(TRAINING)
    (in_tmp / "mine.py").write_text("def reward(info): raise RuntimeError('edited')")
    assert "edited" in run(TRAINING, status=1)
    assert "unknown recipe key" in run(TRAINING.replace("num_envs", "envs"), status=2)


def test_results_of_the_first_release_are_drawn_and_loaded(cli, in_tmp):
    (in_tmp / "old").mkdir()
    shutil.copy(ROOT / "tests/release/3d817a4/results/results.json", "old")
    cli("report", "old")
    assert "data:image/svg" in (in_tmp / "old" / "report.html").read_text()
    assert {"env", "policy", "seed", "return"} < set(noma_gym.load_results("old"))
    (in_tmp / "old" / "results.json").write_text('{"format_version": 1, "cells": 3}')
    assert "does not hold the results" in cli("report", "old", status=2)


@pytest.mark.parametrize(
    ("mean", "half", "options", "text"),
    [
        (100 - 1e-7, 1e-8, {}, "100"),
        (-8.31e-6, 8e-6, {"signed": True, "size": 21.5}, "0"),
        (21.4853, 0.0591, {}, "21.485 ± 0.059"),
        (0.47, 0.023, {"signed": True}, "+0.470 ± 0.023"),
        (3.25e-5, 1.2e-6, {}, "(3.25 ± 0.12)e-5"),
        (1.234e8, 2.1e6, {}, "(1.234 ± 0.021)e8"),
        (809.3, 134.0, {}, "809 ± 134"),
    ],
)
def test_cells_show_what_the_interval_supports(mean, half, options, text):
    value = {"mean": mean, "low": mean - half, "high": mean + half}
    assert format_estimate(value, **options) == text


def test_a_label_that_no_font_has_is_warned_of():
    with pytest.warns(UserWarning, match="no installed font has"):
        Chart("\U00016f00\U00018b00", "x", "y", [Series("a", [1], [1])]).picture("svg")
