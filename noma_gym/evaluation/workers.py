"""Sharing jobs among local processes, or among the workers of a Dask cluster."""

import queue
import threading
import uuid
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed

from noma_gym.base.errors import InputError
from noma_gym.evaluation.jobs import Job, Result
from noma_gym.evaluation.runner import Runner

_CONNECT_S = 10
_WORKERS_S = 600

Results = Generator[tuple[Job, Result], None, None]
_of_thread = threading.local()


def locally(jobs: Sequence[Job], processes: int) -> Results:
    """Give each job's result as it comes. Once a policy fails in a cell, it is let be there."""
    runners = [Runner() for _ in range(processes)]
    idle: queue.LifoQueue[Runner] = queue.LifoQueue()
    failed: dict[str, Result] = {}
    for runner in runners:
        idle.put(runner)

    def work(job: Job) -> tuple[Job, Result]:
        runner = idle.get()
        try:
            result = failed.get(job.stem) or runner.run(job)
        finally:
            idle.put(runner)
        if "error" in result:
            failed[job.stem] = result
        return job, result

    pool = ThreadPoolExecutor(processes)
    try:
        for future in as_completed([pool.submit(work, job) for job in jobs]):
            yield future.result()
    except BaseException:
        pool.shutdown(wait=False, cancel_futures=True)
        for runner in runners:
            runner.interrupt()
        raise
    finally:
        pool.shutdown()
        for runner in runners:
            runner.close()


def _on_worker(job: Job, run_id: str) -> Result:
    """No job runs in Dask's own process, which would blame its death on all that were queued."""
    if not hasattr(_of_thread, "runner"):
        _of_thread.runner = Runner()
    return _of_thread.runner.run(job, run_id)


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
        sent = client.map(_on_worker, jobs, run_id=uuid.uuid4().hex, pure=False)
        futures = dict(zip(sent, jobs, strict=True))
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except Exception as error:
                raise InputError(
                    f"the cluster at {address} failed: {error!r}; run again to go on"
                ) from None
            yield futures[future], result
