"""Carrying out runs: in this process, on local processes, or on a Dask cluster."""

import logging
import os
import signal
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

import loky

from pfl import InputError
from scenarios.definition.scenario import Scenario
from scenarios.studies.outcomes import Outcome, Task, failed, outcome_of

Work = Callable[[Task], Outcome]
Done = Generator[tuple[Task, Outcome], None, None]

# Long enough for a cluster that starts its workers only once it has tasks.
_WORKER_PATIENCE_SECONDS = 120.0
_POLL_SECONDS = 1.0


def carry_out(
    scenario: Scenario,
    tasks: list[Task],
    workers: int | None,
    scheduler: str | None,
    job: Callable[[Scenario, Task], Outcome] = outcome_of,
) -> Done:
    """Each task with its outcome, as it ends."""
    work = partial(job, scenario)
    if scheduler is not None:
        return _on_dask(work, tasks, scheduler)
    workers = min(workers or loky.cpu_count(), len(tasks))
    if workers <= 1:
        return ((task, work(task)) for task in tasks)
    return _on_processes(work, tasks, workers)


def _on_processes(work: Work, tasks: list[Task], workers: int) -> Done:
    waiting = iter(tasks)
    while True:
        flying: dict[Future[Outcome], Task] = {}
        try:
            with _pool(workers) as pool:
                while True:
                    for task in islice(waiting, 2 * workers - len(flying)):
                        # Listed first, in case it is the submission that finds the pool broken.
                        flying[placeholder := Future[Outcome]()] = task
                        flying[pool.submit(work, task)] = task
                        del flying[placeholder]
                    if not flying:
                        return
                    for future in wait(flying, return_when=FIRST_COMPLETED).done:
                        outcome = future.result()
                        yield flying.pop(future), outcome
        except BrokenExecutor:
            # A worker died, and any of these may be the cause. Each gets a process of its own.
            for task in flying.values():
                yield task, _alone(work, task)


def _alone(work: Work, task: Task) -> Outcome:
    try:
        with _pool(1) as pool:
            outcome: Outcome = pool.submit(work, task).result()
            return outcome
    except BrokenExecutor:
        return failed(RuntimeError("the run's process died, perhaps for lack of memory"))


@contextmanager
def _pool(workers: int) -> Iterator[Any]:
    # Unlike the standard pool, loky's works from a script without a __main__ guard.
    with _without_the_working_folder():
        pool = loky.ProcessPoolExecutor(
            workers, timeout=30, initializer=_ignore_ctrl_c, env={"OPENBLAS_NUM_THREADS": "1"}
        )
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)


@contextmanager
def _without_the_working_folder() -> Iterator[None]:
    """A new Python would import a file such as queue.py from there, and so run a folder's code."""
    was_set = "PYTHONSAFEPATH" in os.environ
    os.environ.setdefault("PYTHONSAFEPATH", "1")
    try:
        yield
    finally:
        if not was_set:
            os.environ.pop("PYTHONSAFEPATH", None)


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _on_dask(work: Work, tasks: list[Task], address: str) -> Done:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {address}. Check the address.") from None
    with client:
        # Its futures fetch each outcome as it ends, so none is waited for on a worker that left.
        executor = client.get_executor(pure=False)
        futures = {executor.submit(work, task): task for task in tasks}
        ended = SimpleQueue[Future[Outcome]]()
        for future in futures:
            future.add_done_callback(ended.put)
        for _ in tasks:
            future = _next_ended(ended, client, address)
            try:
                outcome = future.result()
            except distributed.KilledWorker as error:
                outcome = failed(error)
            except Exception as error:
                raise _cluster_failure(error) from error
            yield futures[future], outcome


def _next_ended(ended: SimpleQueue[Future[Outcome]], client: Any, address: str) -> Future[Outcome]:
    """Wait for a run to end: without limit while the cluster has workers, else only for a while."""
    deadline = None
    while True:
        with suppress(Empty):
            return ended.get(timeout=_POLL_SECONDS)
        try:
            has_workers = bool(client.nthreads())
        except Exception as error:
            raise _cluster_failure(error) from error
        if has_workers:
            deadline = None
        elif deadline is None:
            deadline = time.monotonic() + _WORKER_PATIENCE_SECONDS
            logging.getLogger(__name__).warning(
                f"The Dask scheduler at {address} has no workers. "
                f"Waiting up to {_WORKER_PATIENCE_SECONDS:g} s for one."
            )
        elif time.monotonic() > deadline:
            raise OSError(
                0,
                f"The Dask scheduler at {address} has had no workers for "
                f"{_WORKER_PATIENCE_SECONDS:g} s. Start one with `dask worker {address}`, "
                "or leave out --scheduler to run on this computer",
            )


def _cluster_failure(error: Exception) -> OSError:
    return OSError(0, f"The Dask cluster failed ({error!r})")
