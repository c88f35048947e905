import json

import pytest
from helpers import CASES, EXPECTED, IDS
from PIL import Image


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("evaluate NomaWSR", "Did you mean 'NomaWsr-v0'"),
        ("evaluate NomaWsr-v0 --policy jpsa", "Did you mean 'jspa'"),
        ("evaluate NomaWsr-v0 --policy runs/none", "does not exist"),
        ("evaluate NomaWsr-v0 --policy math:sqrt", "failed on seed 0"),
        ("evaluate NomaWsr-v0 --episodes -1", "episodes should be at least 1"),
        ("evaluate NomaWsr-v0 --set num_users", "name=value"),
        ("evaluate NomaWsr-v0 --set num_users=NaN", "num_users should be"),
        ("train NomaWsr-v0 --algo a2c", "unknown algorithm"),
        ("train NomaWsr-v0 --algo sac --set action=sequential", "sac needs action=scores"),
        ("train NomaWsr-v0 --steps 0", "steps should be at least 1"),
        ("train NomaWsr-v0 --warm-start jpsa", "Did you mean 'jspa'"),
        ("solve nothing.json", "cannot read"),
        ("tune NomaWsr-v0", "nothing to tune"),
        ("reproduce nmoa", "Did you mean 'noma'"),
        ("bench --only nothing", "no row"),
    ],
)
def test_bad_input_gives_one_message(cli, in_tmp, words, message):
    printed = cli(*words.split(), status=2)
    assert message in printed and "Traceback" not in printed
    assert not list(in_tmp.iterdir())


@pytest.mark.parametrize(
    "name", ["noma-small.json", "whms-small.json", "ofdma-min-power.json", "hetnet-quota2.json"]
)
def test_solve_command(cli, name):
    words = "solve", CASES / name, "--method", EXPECTED[name]["method"]
    value = json.loads(cli(*words, "--json"))["value"]
    assert value == pytest.approx(EXPECTED[name]["low"], rel=0.02)
    assert f"Value: {value:.10g}" in cli(*words)


def test_solve_command_reports_infeasibility(cli, in_tmp):
    keys = json.loads((CASES / "ofdma-min-power.json").read_text()) | {"min_rates": 50}
    (in_tmp / "p.json").write_text(json.dumps(keys))
    assert "Infeasible" in cli("solve", "p.json")
    assert json.loads(cli("solve", "p.json", "--json"))["feasible"] is False


def test_list_and_help(cli):
    assert list(json.loads(cli("list", "--json"))) == IDS
    for env_id in IDS:
        assert all(
            each["description"]
            for each in json.loads(cli("list", env_id, "--json"))[env_id]["settings"].values()
        )
    assert "episode_length" in cli("list", "SolarHetNet-v0")
    for name in (
        "list",
        "train",
        "evaluate",
        "benchmark",
        "render",
        "solve",
        "trace",
        "tune",
        "bench",
        "reproduce",
    ):
        assert f"Example: noma-gym {name}" in cli(name, "--help")


def test_render_writes_policies_side_by_side(cli):
    words = (
        "render",
        "NomaWsr-v0",
        "--policy",
        "jspa",
        "--policy",
        "random",
        "--slots",
        3,
        "--out",
        "e.gif",
    )
    cli(*words)
    with Image.open("e.gif") as film:
        assert (film.n_frames, film.width) == (3, 1440)
    assert "already exists" in cli(*words, status=2)
