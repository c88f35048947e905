"""Keeping two runs from writing to the same place."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from noma_gym.base.errors import InputError
from noma_gym.base.files import check_free_file


@contextlib.contextmanager
def _holding(lock_path: Path, target: Path) -> Iterator[None]:
    """The operating system holds the lock, and so frees it when a process is killed."""
    import filelock  # slow to import

    lock = filelock.FileLock(lock_path, timeout=0)
    try:
        made = [each for each in lock_path.parents if not each.exists()]
        lock_path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"{target} is in use by another run; wait for it, or choose another name"
        ) from None
    except OSError as error:
        raise InputError(f"cannot create {target}: {error.strerror}") from None
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            lock_path.unlink()
            for folder in made:  # Only while they are empty.
                folder.rmdir()
        lock.release()


def locked_folder(folder: Path) -> contextlib.AbstractContextManager[None]:
    """Hold a folder for this process alone. Look at what it holds only once inside."""
    return _holding(folder / ".lock", folder)


@contextlib.contextmanager
def reserved_file(path: Path, *, overwrite: bool) -> Iterator[None]:
    """Hold the name of a file that long work will write, or refuse it before the work."""
    check_free_file(path, overwrite=overwrite)
    with _holding(path.with_name(f".{path.name}.lock"), path):
        check_free_file(path, overwrite=overwrite)
        yield
