"""A reading that is implausible, and a file that is skipped, get a warning."""

import numpy as np
import pytest

from noma_gym.base.errors import InputWarning
from noma_gym.traces.reading import read_trace
from noma_gym.traces.settings import TraceSettings
from noma_gym.traces.summary import describe

SUN = np.maximum(-800 * np.cos(2 * np.pi * np.arange(24) / 24), 0).round()


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (table("time_s,SNR", range(0, 600, 60), range(-3, 7)), "follow a gap"),
        (table("time_s,SNR", range(0, 50, 5), range(-3, 7)), "were interpolated"),
        (table("time_h,GHI", range(96), [*SUN, *[0] * 72]), "3 of its 4 days are dark"),
        (table("time_h,GHI", range(48), [*(SUN + 400)] * 2), "no nights"),
    ],
    ids=range(4),
)
def test_an_implausible_reading_is_doubted(tmp_path, text, doubt):
    (tmp_path / "t.csv").write_text(text)
    assert doubt in describe(tmp_path / "t.csv", {})[0]["warnings"][0]


def test_a_time_that_is_not_understood_stops_the_reading(tmp_path):
    (tmp_path / "t.csv").write_text(table("time,SNR", ["dawn", "noon", "dusk"], [-1, 2, 3]))
    with pytest.raises(ValueError, match="trace_time"):
        describe(tmp_path / "t.csv", {})
    assert describe(tmp_path / "t.csv", {"trace_time_column": 0})[0]["samples"] == [3]


def test_a_folders_side_files_and_empty_logs_are_skipped_by_name(tmp_path):
    for name, values in {"a": [-1, 5], "b": ["-", "-"], "c": [-2, 9], "summary": [1, 1]}.items():
        (tmp_path / f"{name}.csv").write_text(table("time_s,SNR", range(2), values))
    with pytest.warns(InputWarning, match=r"summary\.csv.*b\.csv"):
        trace = read_trace(TraceSettings(trace=tmp_path))
    np.testing.assert_allclose(10 * np.log10(trace.samples.ravel()), [-1, 5, -2, 9], atol=1e-5)
