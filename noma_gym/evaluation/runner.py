"""A process that runs one job at a time, so that a crash or a file has exactly one owner."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from typing import BinaryIO

from noma_gym.base.notices import PARENT
from noma_gym.base.terminal import never_fail_to_print
from noma_gym.evaluation.jobs import Job, Result, run_job
from noma_gym.evaluation.sources import Watch


def _listen(source: BinaryIO, jobs: queue.SimpleQueue[Job]) -> None:
    """Take in jobs, and end the process as soon as its parent has gone."""
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            jobs.put(pickle.load(source))
    sys.stdout.flush()
    os._exit(0)


def serve() -> None:
    """Answer the jobs on standard input. Whatever they print goes to standard error."""
    source, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    never_fail_to_print()
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, jobs), daemon=True).start()
    watch = None
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        while job := jobs.get():
            if job.code and not watch:
                watch = Watch(each.partition(".")[0] for each in job.code)
            pickle.dump(run_job(job) | {"files": watch.files() if watch else {}}, answers)
            answers.flush()
    os._exit(1)


class Runner:
    """Sends jobs to a child process. Other code of the user's, or another run, gets a new child."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._serves: tuple[str, tuple[str, ...]] | None = None

    def _start(self) -> subprocess.Popen[bytes]:
        variables = os.environ | {
            "OMP_NUM_THREADS": "1",
            "PYTHONPATH": os.pathsep.join(each or "." for each in sys.path),
            PARENT: str(os.getpid()),
        }
        words = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        return subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=variables)

    def run(self, job: Job, run_id: str = "") -> Result:
        """Return a job's result, which is an error if the job ends the process."""
        if self._child is None or self._serves != (run_id, job.code):
            self.close()
            self._child, self._serves = self._start(), (run_id, job.code)
        child = self._child
        assert child.stdin and child.stdout
        try:
            pickle.dump(job, child.stdin)
            child.stdin.flush()
            return pickle.load(child.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.close()
        code = child.returncode
        how = f"signal {-code}" if code < 0 else f"status {code}"
        return {"error": f"the job ended its process, with {how}"}

    def interrupt(self) -> None:
        """End the job under way, from any thread."""
        if child := self._child:
            child.kill()

    def close(self) -> None:
        """End the child process."""
        child, self._child = self._child, None
        if child:
            with contextlib.suppress(OSError), child:
                pass  # Leaving closes its pipes, and waits for it.
