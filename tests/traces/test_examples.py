"""Small files in the shapes that real tools write, and public data."""

import json
from importlib.util import find_spec
from pathlib import Path

import pytest

FILES = Path(__file__).parent / "files"
PVLIB = Path(find_spec("pvlib").origin).parent / "data"
DAILY = "kwh_per_m2_and_day"
LOG = {"samples": [3], "mean_snr_db": 13.15}


@pytest.fixture
def facts(cli):
    def run(path, settings="", status=0):
        words = (f"--set={each}" for each in settings.split())
        printed = cli("trace", FILES / path, "--json", *words, status=status)
        return printed if status else json.loads(printed)

    return run


@pytest.mark.parametrize(
    ("name", "settings", "right"),
    [
        ("typical-year.csv", "", {"days": 4, DAILY: 6.0}),
        ("rnti.txt", "", {"users": 2, "mean_snr_db": 27.0}),
        ("time-in-ms.txt", "", {"samples": [3], "mean_snr_db": 15.74}),
        ("linear-sinr", "trace_unit=snr", {"users": 2, "mean_snr_db": 14.0}),
        ("numeric-header.txt", "harvest_column=3", {"rows": 24, "peak": 160, DAILY: 0.76}),
        ("totals-row.csv", "", {"rows": 24, "peak": 200, DAILY: 1.2}),
        ("imsi.txt", "trace_unit=snr", {"users": 2, "samples": [3], "mean_snr_db": 20.01}),
        ("legend-below.csv", "", {"days": 1, "peak": 800, DAILY: 4.8}),
        ("metadata-above.csv", "", {"days": 1, "peak": 800, DAILY: 4.8}),
        ("month-first.csv", "", {"days": 2, DAILY: 6.0}),
        (
            "matrix.fad",
            "trace_axes=subcarrier,time trace_unit=gain_db",
            {"subcarriers": 2, "samples": [4], "mean_gain_db": -0.91},
        ),
        ("log.xlsx", "", LOG),
        ("log.parquet", "", LOG),
        (PVLIB / "723170TYA.CSV", "", {"days": 365, DAILY: pytest.approx(4.29, abs=0.005)}),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_example_gives_its_right_reading(facts, name, settings, right):
    found = facts(name, settings)
    assert {key: found[key] for key in right} == right
    assert "warnings" not in found or name == "numeric-header.txt"


@pytest.mark.parametrize(
    ("name", "settings", "cause", "right"),
    [
        (
            "interleaved-iq.npz",
            "trace_unit=amplitude trace_axes=time,subcarrier",
            "no amplitude is negative",
            {"subcarriers": 3, "mean_gain_db": 13.98},
        ),
        ("extra-cells.txt", "trace_column=sinr(db)", "6 cells and the header has 4", LOG),
        ("antenna-axes.mat", "", "name each axis", {"mean_gain_db": -6.02}),
        ("mistyped-user.csv", "", "line 6, column 'user': 'left.'", {"users": 3}),
    ],
)
def test_refusal_names_the_cause_and_a_setting_that_works(facts, name, settings, cause, right):
    message = facts(name, settings, status=2)
    assert cause in message
    way_on = next(word for word in message.split() if word.startswith("trace_") and "=" in word)
    kept = [each for each in settings.split() if each.partition("=")[0] not in way_on]
    found = facts(name, " ".join([*kept, way_on]))
    assert {key: found[key] for key in right} == right


def test_linear_values_taken_as_db_are_doubted(facts):
    assert "trace_unit to snr" in facts("linear-sinr")["warnings"][0]
