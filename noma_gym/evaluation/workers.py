"""Running jobs here, in local processes, or on a Dask cluster."""

import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import connection

from noma_gym.base.errors import InputError
from noma_gym.evaluation.jobs import Job, Result, run_job

_CRASH = {"error": "the policy ended its process"}
_CONNECT_S = 10
_WORKERS_S = 600

Results = Iterator[tuple[Job, Result]]


def _start_worker() -> None:
    """Use one thread, and never outlive the parent."""
    os.environ["OMP_NUM_THREADS"] = "1"
    parent = multiprocessing.parent_process()

    def leave_with_parent() -> None:
        connection.wait([parent.sentinel])  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def _until_crash(waiting: deque[Job], processes: int, suspects: list[Job]) -> Results:
    """Work through `waiting`. If a process dies, the jobs then under way go to `suspects`."""
    running: dict[Future[Result], Job] = {}
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _start_worker)
    try:
        while waiting or running:
            while waiting and len(running) < 2 * processes - 1:
                future = pool.submit(run_job, waiting[0])
                running[future] = waiting.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                result = future.result()
                yield running.pop(future), result
    except BrokenProcessPool:
        suspects += running.values()
    finally:
        pool.shutdown(cancel_futures=True)


def locally(jobs: Sequence[Job], processes: int) -> Results:
    """Give each job's result as it comes. A policy that kills its process fails alone."""
    waiting, guilty = deque(jobs), set()
    while waiting:
        suspects: list[Job] = []
        yield from _until_crash(waiting, min(processes, len(waiting)), suspects)
        for job in suspects:
            crashed: list[Job] = []
            if (job.cell, job.entrant) not in guilty:
                yield from _until_crash(deque([job]), 1, crashed)
            if crashed:
                guilty.add((job.cell, job.entrant))
                yield job, _CRASH
        waiting = deque(job for job in waiting if (job.cell, job.entrant) not in guilty)


def on_cluster(jobs: Sequence[Job], address: str) -> Results:
    """The same on Dask, which gives a lost worker's jobs to the others."""
    try:
        import distributed
    except ModuleNotFoundError:
        raise InputError(
            "--cluster needs Dask; install it with: pip install 'noma-gym[cluster]'"
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKERS_S)
        except TimeoutError:
            raise InputError(f"no worker has joined {address} in {_WORKERS_S} s") from None
        futures = dict(zip(client.map(run_job, jobs, pure=False), jobs, strict=True))
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except distributed.KilledWorker:
                result = _CRASH
            except Exception as error:
                raise InputError(
                    f"the cluster at {address} failed: {error!r}; run again to go on"
                ) from None
            yield futures[future], result
