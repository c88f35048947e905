"""Lines on standard error that a run should show once, however many processes it has."""

import atexit
import contextlib
import multiprocessing
import os
import sys
import tempfile
from pathlib import Path

PARENT = "NOMA_GYM_PARENT"
"""The variable that names a worker's parent, where `multiprocessing` does not know it."""
_topics: set[str] = set()


def _marks(pid: int) -> Path:
    """The folder in which a process and its workers mark what they have said."""
    import psutil  # slow to import

    started = psutil.Process(pid).create_time()
    return Path(tempfile.gettempdir(), f"noma-gym-said-{pid}-{started:.0f}")


def _is_first(topic: str) -> bool:
    parent = multiprocessing.parent_process()
    try:
        (_marks(int(os.getenv(PARENT) or (parent and parent.pid) or os.getpid())) / topic).mkdir(
            parents=True
        )
    except FileExistsError:
        return False
    except Exception:  # With no place for a mark, or no parent left, each process speaks.
        pass
    return True


def say_once(topic: str, line: str) -> None:
    """Show `line`, unless this process, its parent or a fellow worker has spoken on `topic`."""
    if topic not in _topics:
        _topics.add(topic)
        if _is_first(topic) and sys.stderr is not None:
            with contextlib.suppress(OSError, ValueError):
                print(f"noma-gym: {line}", file=sys.stderr, flush=True)


def keep_quiet(topic: str) -> None:
    """Leave `topic` out, here and in this process's workers, for a caller that shows it itself."""
    _topics.add(topic)
    _is_first(topic)


@atexit.register
def _remove_marks() -> None:
    with contextlib.suppress(OSError):
        for folder in Path(tempfile.gettempdir()).glob(f"noma-gym-said-{os.getpid()}-*"):
            for mark in folder.iterdir():
                mark.rmdir()
            folder.rmdir()
