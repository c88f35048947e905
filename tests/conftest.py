import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("NOMA_GYM_EXAMPLES", 120)),
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture
def drive_logs():
    if not os.environ.get("NOMA_GYM_DATA"):
        pytest.skip("set NOMA_GYM_DATA to a folder that holds the measured traces, in ucc5g/")
    return Path(os.environ["NOMA_GYM_DATA"]) / "ucc5g"


@pytest.fixture
def cases():
    return Path(__file__).parent / "cases"
