"""A stored result is reused only while all that it came from is unchanged, and is never lost."""

import csv
import os
import sys

import pytest

SUITE = """
episodes = 2
[[task]]
env = "NomaWsr-v0"
settings = {{ episode_length = 1, {settings} }}
policies = ["{policy}", "random"]
"""
RULE = """
def act(problem):
    {}
    return ON * (problem.gains == problem.gains.max(0))
"""


def write(path, text):
    """An edit that keeps the size and the time is one that Python's own cache misses."""
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    os.utime(path, (1e9, 1e9))


def episodes(folder, policy):
    with (folder / "out" / "episodes.csv").open(encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if row["policy"] == policy]


@pytest.fixture
def benchmark(cli, in_tmp, monkeypatch):
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)

    def run(policy, *words, settings="bound = true", status=0):
        (in_tmp / "suite.toml").write_text(SUITE.format(policy=policy, settings=settings))
        return cli("benchmark", "suite.toml", "--out", "out", *words, status=status)

    yield run
    sys.modules.pop("switch", None)


@pytest.mark.parametrize(
    ("policy", "line", "edited"),
    [
        ("pack.rule:act", "from .switch import ON", "pack/switch.py"),
        ("rule.py:act", "ON = int(open('switch.txt').read()[-1])", "switch.txt"),
    ],
)
def test_an_edit_to_what_a_policy_reads_redoes_it_alone(benchmark, in_tmp, policy, line, edited):
    for name in ("pack/rule.py", "rule.py"):
        write(in_tmp / name, RULE.format(line))
    for on, reused in (1, 0), (0, 1), (0, 2):
        write(in_tmp / edited, f"ON = {on}")
        assert f"Reused {reused} of 2 jobs" in benchmark(policy)
        assert [float(row["return"]) > 0 for row in episodes(in_tmp, policy)] == [on, on]


def test_an_edit_to_what_a_plug_in_imports_redoes_every_policy(benchmark, in_tmp):
    write(in_tmp / "pay.py", "import switch\ndef reward(info): return switch.ON")
    for on in 3, 4:
        write(in_tmp / "switch.py", f"ON = {on}")
        assert "Reused 0 of 2" in benchmark("greedy", settings='reward = "pay.py:reward"')
        assert {float(row["return"]) for row in episodes(in_tmp, "random")} == {on}


def test_redo_reuses_nothing(benchmark):
    benchmark("greedy")
    assert "Reused 2 of 2 jobs. --redo" in benchmark("greedy")
    assert "Reused 0 of 2 jobs" in benchmark("greedy", "--redo")


def test_a_failure_keeps_and_marks_finished_results(benchmark, in_tmp):
    write(in_tmp / "rule.py", RULE.format("ON = 1"))
    benchmark("rule.py:act")
    before = episodes(in_tmp, "rule.py:act")
    (in_tmp / "rule.py").rename("other.py")
    for _ in range(2):
        assert "cannot import the policy" in benchmark("rule.py:act", status=1)
        marked = [row | {"remark": "from an earlier run; it fails now"} for row in before]
        assert episodes(in_tmp, "rule.py:act") == marked and len(marked) == 2
    (in_tmp / "other.py").rename("rule.py")
    assert "Reused 2 of 2" in benchmark("rule.py:act")
    assert episodes(in_tmp, "rule.py:act") == before
