import json
import pickle

import gymnasium as gym
import h5py
import numpy as np
import pytest
import scipy.io
from helpers import CASES, IDS, column, play

from noma_gym import load_problem
from noma_gym.base.registry import PLANNERS
from noma_gym.traces.irradiance import read_irradiance
from noma_gym.traces.reading import read_trace
from noma_gym.traces.settings import HarvestSettings, TraceSettings

SNR_DB = np.random.default_rng(0).uniform(-5, 30, (12, 4, 5)).round(2)
HEADER = "time,user,subcarrier,snr_db"
ROWS = [f"{t / 2},{u + 9},{n},{SNR_DB[t, u, n]}" for t, u, n in np.ndindex(SNR_DB.shape)]
CLEAN = "\n".join([HEADER, *ROWS])


def read_db(path, **options):
    trace = read_trace(TraceSettings(trace=path, **options))
    return 10 * np.log10(
        trace.samples.reshape(len(trace.lengths), -1, trace.samples.shape[1])
    ).transpose(1, 0, 2)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r\n").upper().encode(),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace(",", "\t").encode(),
        CLEAN.replace(",", "   ").encode(),
        ("Café, measured snr_db\n,,,\n" + CLEAN.replace("\n", "\n\n") + "\n,,,\n").encode("cp1252"),
        "\n".join(
            ["Time (s),User,Subcarrier,SNR [dB]", *np.random.default_rng(0).permutation(ROWS)]
        ).encode(),
        "\n".join([HEADER, *ROWS, HEADER, *ROWS[:3]]).encode(),
        "\n".join([HEADER, *(row.replace(",", ",ue", 1) for row in ROWS)]).encode(),
    ],
    ids=range(12),
)
def test_table_as_people_save_it_reads_alike(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    np.testing.assert_allclose(read_db(tmp_path / "t.csv"), SNR_DB, atol=1e-4)


@pytest.mark.parametrize("mark", ["", "-", "NA", "NaN", "#N/A", "-9999", None])
def test_missing_value_is_bridged_and_counted(tmp_path, mark, cli):
    rows = list(ROWS)
    rows[20] = "" if mark is None else rows[20].rpartition(",")[0] + f",{mark}"
    (tmp_path / "t.csv").write_text("\n".join([HEADER, *rows]))
    assert read_db("t.csv")[1, 0, 0] == pytest.approx(SNR_DB[[0, 2], 0, 0].mean(), abs=1e-4)
    assert json.loads(cli("trace", "t.csv", "--json"))["gaps_filled"] == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            CLEAN.replace(ROWS[7], "0.0,10,2,high"),
            r"line 9, column 'snr_db': 'high' is not a number",
        ),
        (CLEAN.replace(ROWS[7], "0.0,10,2"), "line 9: the row has 3 cells"),
        (CLEAN + "\n0.0,9,0,1.5", "differs from another row"),
        (CLEAN.replace("snr_db", "snr"), "set trace_unit"),
        (CLEAN.replace("snr_db", "gain"), "cannot be in gain"),
        (CLEAN.replace("snr_db", "level"), "set trace_column"),
        (CLEAN.replace("time", "when"), "no column 'time'"),
        (CLEAN.replace("subcarrier", "gain_db"), "choose one with trace_column"),
        (CLEAN.replace("user,subcarrier", "who,where"), "differs from another row"),
        (CLEAN.replace(ROWS[7], "#DIV/0!,10,2,3"), "line 9, column 'time'"),
        (HEADER, "no rows"),
        ("", "it is empty"),
    ],
    ids=range(12),
)
def test_bad_table_is_explained(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_db(tmp_path / "t.csv")


def save_mat73(path, name, array):
    with h5py.File(path, "w", userblock_size=512) as file:
        stored = array.T.copy()
        file[name] = (
            stored.view([("real", "f8"), ("imag", "f8")]) if stored.dtype.kind == "c" else stored
        )
        file[name].attrs["MATLAB_class"] = np.bytes_("double")


SAVERS = {
    "a.npy": lambda path, name, array: np.save(path, array),
    "a.npz": lambda path, name, array: np.savez_compressed(path, rate=1.0, **{name: array}),
    "a.mat": lambda path, name, array: scipy.io.savemat(path, {name: array, "note": "text"}),
    "b.mat": save_mat73,
}


@pytest.mark.parametrize("name", SAVERS)
def test_arrays_real_or_complex_in_any_axis_order(tmp_path, name):
    SAVERS[name](tmp_path / name, "x", SNR_DB.transpose(2, 0, 1))
    found = read_db(tmp_path / name, trace_unit="snr_db", trace_axes="subcarriers, time, users")
    np.testing.assert_allclose(found, SNR_DB, atol=1e-4)
    with pytest.raises(ValueError, match="set trace_unit"):
        read_db(tmp_path / name)
    SAVERS[name](tmp_path / name, "H", 10 ** (SNR_DB / 20) * np.exp(1j * SNR_DB))
    np.testing.assert_allclose(read_db(tmp_path / name), SNR_DB, atol=1e-4)


def test_bad_arrays_are_explained_and_nothing_is_unpickled(in_tmp):
    class Trap:
        def __reduce__(self):
            return (in_tmp / "sprung").touch, ()

    np.save("objects.npy", np.array([Trap()]), allow_pickle=True)
    (in_tmp / "pickle.npy").write_bytes(pickle.dumps(Trap()))
    np.savez("two.npz", a=SNR_DB, b=SNR_DB)
    np.save("flat.npy", SNR_DB[0])
    np.save("unscaled.npy", SNR_DB + 1j)
    with (in_tmp / "huge.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**9, 9, 9)}
        )
    messages = {
        "objects.npy": "no numeric array",
        "pickle.npy": "cannot read",
        "two.npz": "choose one with trace_array",
        "flat.npy": "trace_axes",
        "unscaled.npy": "trace_mean_snr_db",
        "huge.npy": "above the limit",
    }
    for name, message in messages.items():
        with pytest.raises(ValueError, match=message):
            gym.make("NomaWsr-v0", trace=name)
    assert not (in_tmp / "sprung").exists()


def test_trace_is_held_once(tmp_path):
    np.save(tmp_path / "snr_db.npy", np.zeros((50, 10, 10)))
    first = read_trace(TraceSettings(trace=tmp_path / "snr_db.npy"))
    envs = gym.make_vec("NomaWsr-v0", 64, trace=tmp_path / "snr_db.npy")
    assert envs.batch.simulator.channels.trace is first


@pytest.mark.parametrize("env_id", IDS)
def test_every_family_runs_on_a_table(tmp_path, env_id):
    (tmp_path / "t.csv").write_text(CLEAN)
    exact = {"csi_delay": 0, "csi_error": 0, "csi_period": 1, "cqi": False}
    cells = {"MultiCell-v0": {"num_cells": 2}, "NomaLink-v0": exact}.get(env_id, {})
    for policy in ("random", "oracle") if env_id in PLANNERS else ("random",):
        steps = play(env_id, policy, trace=tmp_path / "t.csv", episode_length=10, **cells)
        assert np.isfinite([reward for _, reward, _ in steps]).all()
    problem = steps[0][0]
    if problem.kind == "whms":
        here = problem.demands > 0
        snr = (2 ** (problem.subcarrier_rates[here] / 2.5e6) - 1) * 0.5 / problem.subcarrier_power_w
    else:
        kind = "link" if env_id == "NomaLink-v0" else problem.kind
        watts = {"noma": 1 / 5, "link": 8, "hetnet": 0.5 / 3, "multicell": 10**0.8}
        here, power = slice(None), watts.get(kind, 0.2 * 4 / 5)
        gains = problem.gains[problem.cell, range(4)] if problem.gains.ndim == 3 else problem.gains
        own = gains / (problem.noise_j if kind == "hetnet" else problem.noise_w)
        snr = own * power
    assert min(abs(10 * np.log10(snr) - sample[here]).max() for sample in SNR_DB) < 1e-3


def test_parts_of_a_trace_do_not_overlap(tmp_path):
    np.save(
        tmp_path / "gain_db.npy", np.broadcast_to(-130.0 + np.arange(20)[:, None, None], (20, 2, 2))
    )
    for part, expected in (
        ("train", range(16)),
        ("test", range(16, 20)),
        ([0.25, 0.5], range(5, 10)),
    ):
        steps = play(
            "NomaWsr-v0", "random", trace=tmp_path / "gain_db.npy", trace_part=part, csi_delay=2
        )
        assert {round(10 * np.log10(problem.gains[0, 0]) + 130) for problem, *_ in steps} == set(
            expected
        )


def test_drive_logs_average_seconds_bridge_short_gaps_and_cut_long_ones(tmp_path):
    rows = ["00.00,10", "00.00,14", "00.01,-", "00.02,20", "05.00,0"]
    (tmp_path / "a.csv").write_text(
        "Timestamp,SNR\n" + "\n".join(f"2020.01.16_07.{row}" for row in rows)
    )
    (tmp_path / "LICENSE").write_text("text")
    np.testing.assert_allclose(read_db(tmp_path).ravel(), [12, 16, 20, 0], atol=1e-4)
    steps = play("NomaWsr-v0", "random", trace=tmp_path, num_subcarriers=2000, episode_length=4)
    means = sorted(10 * np.log10((each.gains / each.noise_w).mean() / 2000) for each, *_ in steps)
    np.testing.assert_allclose(means, [0, 12, 16, 20], atol=0.4)


def test_irradiance_is_centred_on_noon_whatever_its_clock(tmp_path):
    hours = np.arange(0, 72, 0.5)
    sun = np.maximum(1200 * np.cos((hours - 19) * np.pi / 12), -3).round(1)
    stamps = [
        f"2020-06-{int(hour // 24) + 1:02},{int(hour % 24):02}:{int(hour % 1 * 60):02}"
        for hour in hours
    ]
    table = "Date,Time,GHI (W/m²)\n" + "\n".join(map("{},{}".format, stamps, sun))
    (tmp_path / "a.csv").write_text(table)
    (tmp_path / "b.csv").write_text(table.replace(",", ";").replace(".", ","), encoding="utf-16")
    (tmp_path / "c.txt").write_text("\n".join(map(str, sun)))
    np.save(tmp_path / "d.npy", sun)
    for name in ("a.csv", "b.csv", "c.txt", "d.npy"):
        assert read_irradiance(HarvestSettings(harvest_trace=tmp_path / name)).num_days == 3
        harvest = column(
            play("SolarHetNet-v0", "random", harvest_trace=tmp_path / name), "harvested_j"
        )
        clear = column(play("SolarHetNet-v0", "random", cloud_cover=0), "harvested_j")
        np.testing.assert_allclose(harvest, 1.2 * clear, atol=0.004)


def test_problem_file_as_people_save_it_reads_alike(tmp_path):
    keys = json.loads((CASES / "noma-small.json").read_text())
    (tmp_path / "p.json").write_text(
        json.dumps({key.upper(): value for key, value in keys.items()}), encoding="utf-16"
    )
    np.testing.assert_equal(load_problem(tmp_path / "p.json").__dict__, load_problem(keys).__dict__)


def test_measured_data_loads(data, cli):
    def facts(path, *settings):
        return json.loads(
            cli("trace", data / path, "--json", *(f"--set={each}" for each in settings))
        )

    assert facts("ucc5g")["users"] == 10
    assert facts("solar/midc_20181014.txt")["kwh_per_m2_and_day"] == pytest.approx(3.09, abs=0.01)
    assert facts("solar/surfrad-slv16001.dat")["column"] == "#9"
    assert "trace_array" in cli("trace", data / "csinet/test.mat", status=2)
    wifi = {"trace_array": "test_data", "trace_axes": "time,subcarrier", "trace_unit": "amplitude"}
    assert facts("csinet/test.mat", *map("=".join, wifi.items()))["samples"] == [4444]
    for env_id in IDS:
        for keys in (
            {"trace": data / "ucc5g"},
            {"trace": data / "csinet", "trace_mean_snr_db": 20, **wifi},
        ):
            assert np.isfinite(
                [step[1] for step in play(env_id, "random", episode_length=10, **keys)]
            ).all()
    harvest = column(
        play("SolarHetNet-v0", "random", harvest_trace=data / "solar/surfrad-slv16001.dat"),
        "harvested_j",
    )
    assert harvest[:, 0].argmax() in (5, 6) and harvest[13:].max() < 1e-3


def test_table_of_several_users_is_not_taken_for_one_drive_log(tmp_path):
    (tmp_path / "t.csv").write_text(CLEAN)
    with pytest.raises(ValueError, match="several users"):
        read_db(tmp_path)
