import copy
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
from helpers import column, play

from noma_gym.traces.settings import TraceSettings

SNR_DB = np.random.default_rng(0).uniform(-5, 30, (12, 4, 3))


def held(value):
    return TraceSettings(trace=value).trace


def test_holder_is_a_frozen_copy_that_is_known_by_its_content():
    mine = SNR_DB.copy()
    first = held(mine)
    mine[0] = 0
    assert first == held(SNR_DB.tolist()) == held(np.asfortranarray(SNR_DB)) != held(mine)
    assert first != held(SNR_DB.reshape(12, 3, 4))
    assert held(first) is first and first
    assert re.fullmatch(r"array \(12, 4, 3\) sha256:[0-9a-f]{16}", str(first))
    for twin in (pickle.loads(pickle.dumps(first)), copy.deepcopy(first)):
        assert twin == first and hash(twin) == hash(first) and not twin.values.flags.writeable


def test_masked_values_are_missing():
    np.testing.assert_equal(held(np.ma.masked_equal([1, -1, 3], -1)).values, [1, np.nan, 3])


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ([[1, 2], [3]], "equal length"),
        (["a.csv", "b.csv"], "one path or an array"),
        ([], "array of numbers"),
        (3, "a path or an array"),
        ("", "a path or an array"),
        (np.broadcast_to(1.0, (10**5, 10**5)), "above the limit"),
        ([[[0.0] * 1000] * 1000] * 1000, "above the limit"),
    ],
    ids=range(7),
)
def test_bad_array_is_explained(value, message):
    with pytest.raises(ValueError, match=message):
        held(value)


def test_array_in_memory_plays_as_its_file(tmp_path):
    sun = np.tile(np.maximum(800 * np.cos(np.arange(24) * np.pi / 12), 0), 2)
    np.save(tmp_path / "a.npy", SNR_DB)
    np.save(tmp_path / "b.npy", sun)
    given, stored = (
        play("SolarHetNet-v0", "random", trace=trace, trace_unit="snr_db", harvest_trace=days)
        for trace, days in ((SNR_DB, list(sun)), (tmp_path / "a.npy", tmp_path / "b.npy"))
    )
    np.testing.assert_equal(given[3][0].gains, stored[3][0].gains)
    np.testing.assert_equal(column(given, "harvested_j"), column(stored, "harvested_j"))


def test_settings_load_no_reader():
    code = (
        "import sys; from noma_gym.traces.settings import TraceSettings; TraceSettings(trace=[1]);"
        "assert not {'pandas', 'h5py', 'pvlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
