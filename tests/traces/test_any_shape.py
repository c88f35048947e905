"""A known trace reads back from every shape, and mangled bytes never get past a clear message."""

import bz2
import gzip
import io
import lzma
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from noma_gym.base.errors import InputError
from noma_gym.traces.irradiance import read_irradiance
from noma_gym.traces.reading import read_trace
from noma_gym.traces.settings import HarvestSettings, TraceSettings
from noma_gym.traces.summary import describe

FILES = sorted(path for path in (Path(__file__).parent / "files").rglob("*") if path.is_file())
START = pd.Timestamp("2024-03-13 23:59:57")
UNIX = START.timestamp()

CLOCKS = [
    lambda s: {"time": s},
    lambda s: {"t": s + 100},
    lambda s: {"Time (ms)": s * 1000},
    lambda s: {"elapsed_us": s * 10**6},
    lambda s: {"timestamp": s + int(UNIX)},
    lambda s: {"epoch": (s + int(UNIX)) * 1000},
    lambda s: spelled(s, datetime="%Y-%m-%dT%H:%M:%SZ"),
    lambda s: spelled(s, Timestamp="%Y.%m.%d_%H.%M.%S"),
    lambda s: spelled(s, Date="%d/%m/%Y", Time="%H:%M:%S"),
    lambda s: spelled(s, Date="%m/%d/%Y", Time="%I:%M:%S %p"),
    lambda s: spelled(s, when="%d %b %Y %H:%M:%S"),
    lambda s: spelled(s, Year="%Y", Month="%m", Day="%d", Hour="%H", Minute="%M", Second="%S"),
]


def spelled(seconds, **patterns):
    moments = START + pd.to_timedelta(seconds, "s")
    return {name: moments.strftime(pattern) for name, pattern in patterns.items()}


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", data)
    return buffer.getvalue()


PACKERS = {"": bytes, ".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress}
PACKERS[".zip"] = zipped


def saved(frame, folder, draw):
    """Write a table in a format and a layout that Hypothesis draws."""
    kind = draw(st.sampled_from(["csv"] * 4 + ["xlsx", "parquet"]))
    frame = frame[draw(st.permutations(list(frame)))]
    frame = frame.rename(columns=draw(st.sampled_from([str, str.upper, str.lower])))
    path = folder / f"log.{kind}"
    if kind == "xlsx":
        frame.to_excel(path, index=False, startrow=draw(st.integers(0, 2)))
    elif kind == "parquet":
        frame.to_parquet(path, index=False)
    else:
        separator, decimal = draw(st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]))
        above = draw(st.sampled_from(["", "Campaign 7\n\n", "site,Cork\nheight,12\n", "# v2\n"]))
        below = draw(st.sampled_from(["", "\n\n", "\nAll values as measured at the roof.\n"]))
        text = above + frame.to_csv(index=False, sep=separator, decimal=decimal) + below
        text = text.replace("\n", draw(st.sampled_from(["\n", "\r\n"])))
        encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        suffix = draw(st.sampled_from(list(PACKERS)))
        path = folder / f"log.csv{suffix}"
        path.write_bytes(PACKERS[suffix](text.encode(encoding)))
    return path


@given(st.data(), st.integers(0, 99), st.integers(2, 4))
def test_a_log_reads_back_from_any_shape(tmp_path_factory, data, seed, users):
    rng, draw = np.random.default_rng(seed), data.draw
    snr_db = rng.uniform(-5, 30, (users, 8)).round(2)
    user, second = np.divmod(rng.permutation(2 * snr_db.size) // 2, 8)  # Two rows a second.
    linear = draw(st.booleans())
    frame = pd.DataFrame(
        draw(st.sampled_from(CLOCKS))(second)
        | {draw(st.sampled_from(["user", "UE", "IMSI", "rnti", "device_id"])): user + 7}
        | {"SINR": 10 ** (snr_db[user, second] / 10) if linear else snr_db[user, second]}
        | {"RSRP": rng.integers(-120, -70, len(user))}
    )
    path = saved(frame, tmp_path_factory.mktemp("log"), draw)
    unit = "snr" if linear else "snr_db"
    trace = read_trace(TraceSettings(trace=path, trace_unit=unit, trace_kind="log"))
    np.testing.assert_allclose(10 * np.log10(trace.samples.reshape(users, 8)), snr_db, atol=1e-4)


@given(st.data(), st.integers(0, 99), st.sampled_from([10, 30, 60]))
def test_sunlight_reads_back_from_any_shape(tmp_path_factory, data, seed, minutes):
    seconds = np.arange(0, 3 * 86_400, 60 * minutes)
    peaks = np.random.default_rng(seed).uniform(200, 900, 3)[seconds // 86_400]
    watts = (peaks * np.maximum(-np.cos(2 * np.pi * seconds / 86_400), 0)).round(1)
    name = data.draw(st.sampled_from(["GHI", "Irradiance (W/m2)", "global_horizontal"]))
    frame = pd.DataFrame(data.draw(st.sampled_from(CLOCKS))(seconds) | {name: watts, "temp": 12.5})
    path = saved(frame, tmp_path_factory.mktemp("sun"), data.draw)
    read = read_irradiance(HarvestSettings(harvest_trace=path))
    np.testing.assert_allclose(read.minutes[::minutes], watts, atol=1e-6)


@given(st.permutations(["time", "user", "subcarrier", "antenna", "iq"]), st.integers(0, 99))
def test_an_array_reads_back_with_its_axes_in_any_order(axes, seed):
    names = ["time", "user", "subcarrier", "antenna", "iq"]
    parts = np.random.default_rng(seed).normal(size=(6, 3, 4, 5, 2))
    given_ = parts.transpose([names.index(name) for name in axes])
    trace = read_trace(TraceSettings(trace=given_, trace_axes=",".join(axes)))
    power = (parts**2).sum(axis=4).mean(axis=3).transpose(1, 0, 2)
    np.testing.assert_allclose(trace.samples.reshape(3, 6, 4), power, rtol=1e-6)


@pytest.mark.parametrize("original", FILES, ids=lambda path: path.name)
def test_mangled_bytes_give_a_reading_or_a_message(original, tmp_path):
    rng, pieces = np.random.default_rng(0), [b"", b"\n", b",", b'"', b"-", b"e99", b"\xff", b"\0"]
    for trial in range(25):
        data = bytearray(original.read_bytes())
        for at in rng.integers(len(data), size=rng.integers(1, 5)):
            data[at : at + rng.integers(4)] = pieces[rng.integers(len(pieces))]
        path = tmp_path / f"{trial}{original.suffix}"
        path.write_bytes(data[: rng.integers(len(data))] if trial % 5 == 0 else data)
        with warnings.catch_warnings(action="ignore"):
            try:
                facts = describe(path, {})[0]
            except InputError as error:
                facts = {"message": str(error)}
        assert path.name in facts.get("message", path.name)
        assert all(np.isfinite(each) for each in facts.values() if isinstance(each, float))


@pytest.mark.parametrize("suffix", [".gz", ".bz2", ".xz", ".zip", ".xlsx", ".parquet"])
def test_the_size_limit_holds_after_unpacking(suffix, tmp_path, monkeypatch):
    frame, path = pd.DataFrame({"note": "x" * 500, "SNR": [7.0] * 400}), tmp_path / f"log{suffix}"
    if suffix in PACKERS:
        path.write_bytes(PACKERS[suffix](frame.to_csv().encode()))
    else:
        getattr(frame, {".xlsx": "to_excel", ".parquet": "to_parquet"}[suffix])(path)
    monkeypatch.setattr("noma_gym.base.files.MAX_TEXT_BYTES", 100_000)
    assert path.stat().st_size < 100_000
    with pytest.raises(InputError, match="unpacked size"):
        describe(path, {})
