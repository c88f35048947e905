import json

import pytest
from helpers import CASES

import noma_gym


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
