import numpy as np
import pytest
from helpers import play
from scipy import stats

import noma_gym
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
