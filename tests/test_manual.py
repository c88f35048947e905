"""The examples, the manual's code and tables, and the installed package."""

import json
import os
import re
import runpy
import shutil
import subprocess
import sys
import warnings

import gymnasium as gym
import pytest
from helpers import IDS, ROOT

import noma_gym
from noma_gym.base import registry
from noma_gym.loop.batch import simulator_type

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture
def example(in_tmp, monkeypatch):
    """Run an example, and return the mean returns in its table."""
    reports, evaluate = [], noma_gym.evaluate
    monkeypatch.setattr(
        noma_gym, "evaluate", lambda *args, **keys: reports.append(evaluate(*args, **keys))
    )
    monkeypatch.setattr("noma_gym.agents.training._CHECKPOINTS", 2)
    monkeypatch.setattr(registry, "ENVIRONMENTS", dict(registry.ENVIRONMENTS))

    def run(name):
        runpy.run_path(f"{ROOT}/examples/{name}.py", run_name="__main__")
        gym.registry.pop("Freshness-v0", None)
        return [entry["return"]["mean"] for entry in reports[0]["policies"].values()]

    return run


@pytest.mark.parametrize("name", ["stock_sb3", "own_scheduler", "custom_network", "own_trace"])
def test_example_comes_near_the_optimum(name, example):
    optimal, own, _ = example(name)
    assert own > 0.93 * optimal


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [
        ("own_reward", 3, 5),
        ("sac_power", 0.85, 1),
        ("own_channel", 0.999, 1),
        ("own_allocator", 0.8, 0.9),
        ("own_environment", 0.7, 0.85),
    ],
)
def test_example_sets_its_second_policy_beside_its_first(name, least, most, example):
    first, second, _ = example(name)
    assert least < second / first <= most


def test_tutorial_trains_past_jspa_and_ends_in_a_figure(in_tmp, monkeypatch):
    monkeypatch.setattr("noma_gym.agents.training._CHECKPOINTS", 2)
    names = {}
    for cell in json.loads((ROOT / "docs" / "tutorial.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    frugal, agent, jspa = (each["return"]["mean"] for each in names["report"]["policies"].values())
    assert agent > 0.7 * frugal > jspa
    assert (in_tmp / "efficiency.pdf").read_bytes().startswith(b"%PDF")


def test_minari_example(in_tmp, monkeypatch, capsys):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(in_tmp))
    with warnings.catch_warnings(action="ignore"):  # Minari asks for an author and a link.
        runpy.run_path(f"{ROOT}/examples/minari_dataset.py")
    assert "5 episodes, 100 steps; replayed alike: True" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page_has_working_code_commands_and_links(page, cli, in_tmp):
    names = {}
    for code in blocks(page, "python"):
        exec(code, names)
    for text in blocks(page, "json"):
        assert noma_gym.solve(json.loads(text)).value > 0
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("noma-gym "):
            usage = cli(line.split()[1], "--help")
            assert all(flag in usage for flag in re.findall(r"--[a-z-]+", line)), line
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("env_id", IDS)
def test_manual_names_every_setting_feature_and_info_key(env_id):
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    family = simulator_type(env_id)
    world = family(family.settings_type(), 1)
    features = [each.name for each in world.layout.features if not each.name[-1].isdigit()]
    names = [*family.settings_type.model_fields, *world.info, *features]
    assert [name for name in names if f"`{name}`" not in manual] == []


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_package_works_beside_a_users_own_agents_and_baselines(tmp_path, source):
    def run(*words, **options):
        done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    copy, site, home = tmp_path / "copy", tmp_path / "site", tmp_path / "home"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "runs", "site", "__pycache__"))
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", cwd=copy)
        target = next((copy / "dist").iterdir())
    else:
        for words in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=t", "-c", "user.email=t@t", "commit", "-m", "t"],
        ):
            run("git", *words, cwd=copy)
        target = f"git+{copy.as_uri()}"
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--target",
        site,
        target,
    )
    assert {path.name.partition("-")[0] for path in site.iterdir()} == {"bin", "noma_gym"}
    (home / "agents").mkdir(parents=True)
    for name in ("agents/__init__.py", "baselines.py"):
        (home / name).write_text("raise RuntimeError('the wrong module')")
    code = """
import noma_gym, noma_gym.agents.training as training
training._CHECKPOINTS = 1
run = training.train("OverloadedOfdma-v0", "run", steps=16, quiet=True, episode_length=3,
                     recipe={"num_envs": 8, "validation_episodes": 2})
noma_gym.evaluate("OverloadedOfdma-v0", ["whms", run, "pretrained"], 2, episode_length=3)
print(noma_gym.__file__, training.__file__)
"""
    # Uncompiled, which spares each copy the compiler's time.
    variables = os.environ | {"PYTHONPATH": str(site), "NUMBA_DISABLE_JIT": "1"}
    printed = run(sys.executable, "-c", code, cwd=home, env=variables)
    assert "pretrained" in printed and printed.count(str(site)) == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_tables_of_settings_are_the_codes(page):
    text = page.read_text(encoding="utf-8")
    assert runpy.run_path(f"{ROOT}/docs/tables.py")["refreshed"](text) == text, "run make docs"
