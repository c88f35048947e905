import errno
import os
import subprocess
import sys

import numba
import pytest
from numba.core import caching

from noma_gym.base import kernel_cache, notices
from noma_gym.base.jit import inline, kernel

TOLERANCE = 1


@inline
def margin():
    return TOLERANCE


def widen(x):
    return x + TOLERANCE


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(notices, "_topics", set())
    return tmp_path / "cache"


def run_anew(x=1):
    """Return the result as a new process would get it, and whether it came from the cache."""
    compiled = kernel(widen)
    return compiled(x), bool(compiled.stats.cache_hits)


def test_each_argument_type_is_compiled_once_and_that_is_said_once(capsys):
    assert [run_anew(x) for x in (1, 0.5, 1, 0.5)] == [
        (2, False),
        (1.5, False),
        (2, True),
        (1.5, True),
    ]
    assert capsys.readouterr().err.count("compiling") == 1


def test_new_constant_is_never_served_the_old_code(monkeypatch):
    run_anew()
    monkeypatch.setitem(globals(), "TOLERANCE", 5)
    assert run_anew() == (6, False)


def test_code_from_before_a_constant_changed_is_not_stored(cache, monkeypatch):
    kernel(lambda: margin())()
    stored = set(cache.rglob("*"))
    monkeypatch.setitem(globals(), "TOLERANCE", 5)
    kernel(lambda: margin() + 1)()
    assert stored and set(cache.rglob("*")) == stored


def flip_a_bit(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[:40], flip_a_bit])
def test_damaged_file_is_replaced(cache, suffix, damage):
    run_anew()
    (path,) = cache.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [run_anew(), run_anew()] == [(2, False), (2, True)]


def fill_the_disk(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(caching.IndexDataCacheFile, "_save_data", refuse)


@pytest.mark.parametrize("cause", ["No space left", "Not a directory"])
def test_cache_that_takes_nothing_costs_one_line(cache, monkeypatch, capsys, cause):
    fill_the_disk(monkeypatch) if cause == "No space left" else cache.touch()
    assert run_anew() == run_anew() == (2, False)
    _, line = capsys.readouterr().err.splitlines()
    assert cause in line and "NUMBA_CACHE_DIR" in line


def test_filled_cache_is_read_where_nothing_can_be_written(monkeypatch):
    run_anew()
    fill_the_disk(monkeypatch)
    assert run_anew() == (2, True)


def test_second_folder_stands_in_for_the_first(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    folders = [tmp_path / "file" / "first", tmp_path / "second"]
    monkeypatch.setattr(kernel_cache, "_cache_folders", lambda _: folders)
    assert [run_anew(), run_anew()] == [(2, False), (2, True)]


POOL = """
import multiprocessing
from noma_gym.base.jit import kernel

@kernel
def double(x):
    return 2 * x

def work(x, start):
    start.wait()
    assert double(x) == 2 * x

if __name__ == "__main__":
    context = multiprocessing.get_context("fork")
    start = context.Barrier(3)
    workers = [context.Process(target=work, args=(x, start)) for x in (1, 0.25, 0.25)]
    [each.start() for each in workers]
    [each.join() for each in workers]
    print(*(each.exitcode for each in workers))
"""


def test_workers_that_write_at_once_speak_once_and_leave_a_warm_cache(tmp_path, monkeypatch):
    (tmp_path / "pool.py").write_text(POOL)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    for lines in 1, 0:
        done = subprocess.run([sys.executable, tmp_path / "pool.py"], capture_output=True)
        assert (done.stdout.split(), len(done.stderr.splitlines())) == ([b"0"] * 3, lines)
    assert not list(tmp_path.glob("noma-gym-*"))
