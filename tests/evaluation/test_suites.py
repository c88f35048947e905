import csv
import json
import re
import shutil
import subprocess
import time

import numpy as np
import pytest
from helpers import COMMAND, IDS, mean_return

from noma_gym.evaluation.suite import STANDARD, read_suite

NASTY = "=<script>document.title='x'</script> $a_b$ | \\input{x} & 50% --ε Λ"
SUITE = f"""
episodes = 12
[[task]]
env = "NomaWsr-v0"
settings = {{ episode_length = 3 }}
sweep = {{ num_users = [3, 4, 5] }}
policies = ["greedy", {{ name = {json.dumps(NASTY)}, runs = ["random", "ftpc", "round-robin"] }}]
"""
SLOW = """
episodes = 120
[[task]]
env = "NomaWsr-v0"
settings = { episode_length = 2 }
policies = ["rules.py:slow"]
"""
RULES = """
import os, time, noma_gym
def slow(problem):
    time.sleep(0.015)
    return noma_gym.solve(problem, "greedy")
def raises(problem):
    raise RuntimeError("no luck")
def crashes(problem):
    os._exit(3)
"""


@pytest.fixture(autouse=True)
def files(in_tmp):
    for name, text in {"suite.toml": SUITE, "slow.toml": SLOW, "rules.py": RULES}.items():
        (in_tmp / name).write_text(text)


def returns(folder):
    cells = json.loads((folder / "results.json").read_text())["cells"]
    return [
        [episode["return"] for episode in run["episodes"]]
        for cell in cells
        for entry in cell["policies"].values()
        for run in entry.get("runs", [])
    ]


def finished(folder):
    return sorted((folder / "jobs").glob("[!.]*.json"))


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def check_slow(folder):
    expected = mean_return("NomaWsr-v0", ["greedy"], 120, episode_length=2)[0]
    assert sum(returns(folder)[0]) / 120 == pytest.approx(expected, rel=1e-12)


def test_results_do_not_depend_on_the_workers_and_text_stays_text(cli, in_tmp):
    cli("benchmark", "suite.toml", "--out", "one")
    assert "Interquartile mean" in cli("benchmark", "suite.toml", "--out", "two", "--jobs", 2)
    assert returns(in_tmp / "one") == returns(in_tmp / "two")
    out = in_tmp / "one"
    page = (out / "report.html").read_text()
    assert "<script" not in page and not re.search(r'(src|href)="(?!data:|#)', page)
    latex = (out / "tables.tex").read_text()
    assert r"\$a\_b\$ \\ \textbar{} \textbackslash{}input\{x\} \& 50\%" in latex
    assert r"-{}-$\epsilon$ $\Lambda$" in latex
    assert r"=\<script\>" in (out / "report.md").read_text()
    with (out / "episodes.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 3 * 4 * 12 and {row["policy"] for row in rows} == {"greedy", "'" + NASTY}
    assert [path.read_bytes()[:4] for path in (out / "figures").iterdir()] == [b"%PDF"] * 4
    assert "other than this suite" in cli("benchmark", "slow.toml", "--out", "one", status=2)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_page_in_a_browser(cli, in_tmp):
    cli("benchmark", "suite.toml", "--out", "out")
    probe = """<script>onload = () => document.body.append(
        'drawn ' + [...document.images].filter(image => image.naturalWidth).length)</script>"""
    (in_tmp / "probed.html").write_text((in_tmp / "out" / "report.html").read_text() + probe)
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-background-networking",
        f"--user-data-dir={in_tmp / 'profile'}",
    ]
    page = subprocess.run(
        ["chromium", *flags, "--dump-dom", (in_tmp / "probed.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    ).stdout
    assert "<title>noma-gym benchmark</title>" in page and "drawn 4" in page
    assert "=&lt;script&gt;" in page


def test_failing_policies_are_reported_and_the_rest_is_kept(cli, in_tmp):
    policies = '"rules.py:raises", "rules:crashes", "jpsa", "greedy"'
    (in_tmp / "bad.toml").write_text(SLOW.replace('"rules.py:slow"', policies))
    printed = cli("benchmark", "bad.toml", "--out", "out", "--jobs", 2, status=1)
    assert all(words in printed for words in ("no luck", "ended its process", "Did you mean"))
    check_slow(in_tmp / "out")


def test_killed_run_resumes(cli, in_tmp):
    with subprocess.Popen([*COMMAND, "benchmark", "slow.toml", "--out", "out"]) as process:
        wait_until(lambda: finished(in_tmp / "out"))
        assert "in use by another run" in cli("benchmark", "slow.toml", "--out", "out", status=2)
        process.kill()
    kept = {path: path.stat().st_mtime_ns for path in finished(in_tmp / "out")}
    assert len(kept) < 3
    assert f"Reused {len(kept)} of 3 jobs" in cli("benchmark", "slow.toml", "--out", "out")
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    check_slow(in_tmp / "out")


def test_suite_in_another_encoding(in_tmp):
    path, text = in_tmp / "saved.toml", '# Zoë\ntitle = "Café"' + SLOW
    path.write_text(text, encoding="utf-16")
    assert read_suite(path).title == "Café"
    path.write_text(text, encoding="cp1252")
    with pytest.raises(ValueError, match="line 2 is in an unknown encoding"):
        read_suite(path)


def test_changed_trace_is_run_anew(cli, in_tmp):
    suite = SLOW.replace("120", "2").replace("episode_length = 2", 'trace = "snr_db.npy"')
    (in_tmp / "traced.toml").write_text(suite)
    found = []
    for level_db in (0.0, 30.0):
        np.save(in_tmp / "snr_db.npy", np.full((4, 3, 2), level_db))
        cli("benchmark", "traced.toml", "--out", "out")
        with (in_tmp / "out" / "episodes.csv").open() as file:
            found.append(float(next(csv.DictReader(file))["sum_rate_bps"]))
    assert found[1] > 5 * found[0]


@pytest.fixture
def cluster(in_tmp):
    """Start a scheduler with so many workers, and return its address and the workers."""
    processes = []

    def dask(*words):
        local = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        words = [*COMMAND[:2], "dask", *words, *local, "--scheduler-file", "s.json"]
        processes.append(subprocess.Popen(words, stderr=subprocess.DEVNULL))
        return processes[-1]

    def start(count):
        dask("scheduler", "--port", "0")
        workers = [dask("worker", "--nthreads", "1", "--no-nanny") for _ in range(count)]
        file = in_tmp / "s.json"
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        return json.loads(file.read_text())["address"], workers

    yield start
    for process in processes:
        process.kill()
        process.wait()


def test_cluster_survives_the_loss_of_a_worker(in_tmp, cluster):
    address, workers = cluster(2)
    words = [*COMMAND, "benchmark", "slow.toml", "--out", "out", "--cluster", address]
    with subprocess.Popen(words) as process:
        wait_until(lambda: finished(in_tmp / "out"))
        workers[0].kill()
        assert len(finished(in_tmp / "out")) < 3
        assert process.wait(120) == 0
    check_slow(in_tmp / "out")


def test_one_worker_blames_the_guilty_alone_and_sees_edits(cli, in_tmp, cluster):
    words = ["benchmark", "bad.toml", "--out", "out", "--cluster", cluster(1)[0]]
    suite = SLOW.replace('"rules.py:slow"', '"pack.rule:act", "random"').replace("120", "4")
    (in_tmp / "bad.toml").write_text(suite)
    (in_tmp / "pack").mkdir()
    (in_tmp / "pack" / "rule.py").write_text("import os\ndef act(problem): os._exit(3)")
    assert "ended its process, with status 3" in cli(*words, status=1)
    assert len(returns(in_tmp / "out")) == 1
    for picked in (1, 0):
        rule = f"def act(problem): return {picked} * (problem.gains == problem.gains.max(0))"
        (in_tmp / "pack" / "rule.py").write_text(rule)
        assert "Reused 1 of 2 jobs" in cli(*words)
        assert any(returns(in_tmp / "out")[0]) == picked


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("num_users", "users", "task 1: unknown setting 'users'"),
        ("policies", "policy", "Did you mean 'policies'"),
        ("episodes = 12", "episodes = 12,", "line 2"),
        ('"greedy",', '"greedy", "greedy",', "the same name"),
    ],
)
def test_bad_suite_is_explained_before_anything_is_written(cli, in_tmp, old, new, message):
    (in_tmp / "bad.toml").write_text(SUITE.replace(old, new))
    assert message in cli("benchmark", "bad.toml", "--out", "out", status=2)
    assert not (in_tmp / "out").exists()


def test_standard_suite_covers_every_environment():
    assert {cell.env for cell in read_suite(STANDARD).cells} == set(IDS)
