import json
import math

import pytest

from noma_gym.baselines.reproductions.claims import Claim


@pytest.mark.parametrize(
    ("low", "high", "accepted", "verdict"),
    [
        (1.1, 1.2, (1, 2), "agrees"),
        (-1.1, 8.3, (1.12, 1.14), "inconclusive"),
        (0.9, 1.5, (1, math.inf), "inconclusive"),
        (2.1, 3, (1, 2), "differs"),
        (None, None, (1, 2), "inconclusive"),
    ],
)
def test_a_verdict_needs_the_whole_interval(low, high, accepted, verdict):
    assert Claim("", "", accepted, {"mean": 1.13, "low": low, "high": high}).verdict == verdict


def test_quick_reproduction_computes_its_verdicts(cli, in_tmp):
    results = json.loads(cli("reproduce", "--quick", "--json", "--out", "r"))
    verdicts = {
        claim["text"]: claim["verdict"] for paper in results.values() for claim in paper["claims"]
    }
    assert verdicts["JSPA's largest mean loss to LDDP, 5 to 20 users, %"] == "agrees"
    gain = "Sum-rate gain in a frame over FTPC with our greedy users, 30 users, M = 1, %"
    assert verdicts[gain] == "differs"
    assert verdicts["Mean satisfaction, 72 subcarriers, 4 users"] == "inconclusive"
    assert verdicts["LDDP's effort over JSPA's, 20 users, M = 2"] == "cannot be compared"
    assert {claim["verdict"] for claim in results["complexity"]["claims"]} == {"agrees"}
    assert len(list((in_tmp / "r" / "figures").glob("*.pdf"))) == 16
