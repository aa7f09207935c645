"""Carrying out runs: in this process, on local processes, or on a Dask cluster."""

import logging
import signal
import time
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

import loky

from agent import Result
from agent.answers.bracket import BracketAnswer
from agent.answers.goal import GoalAnswer
from agent.answers.model import ModelAnswer
from agent.answers.steering import SteeringAnswer
from pfl import InputError
from scenarios.definition.scenario import Scenario
from scenarios.running.runner import run
from scenarios.studies.study import Changes

Outcome = dict[str, Any]
Done = Generator[tuple[Changes, Outcome], None, None]

FIELDS = ("status", "probes", "gap_lower", "gap_upper", "vertices", "facets", "bracket", "prior")
SIDE_EFFECTS = ("price_value", "baseline_value", "worst_value", "probe_bill", "baseline_bill")
GOAL_FIELDS = ("goal_lower", "goal_upper", "settled", *SIDE_EFFECTS)
STEERING_FIELDS = (
    *("peak_mean", "market_peak_mean", "peak_worst", "days_over_limit"),
    *("extra_cost", "extra_cost_share", "price_move", "forecast_coverage"),
)
STEERED = "steered"

# Long enough for a cluster that starts its workers only once it has tasks.
_WORKER_PATIENCE_SECONDS = 120.0
_POLL_SECONDS = 1.0


def outcome_of(scenario: Scenario, changes: Changes) -> Outcome:
    start = time.perf_counter()
    try:
        result = run(scenario.replace(changes))
    except Exception as error:
        outcome = _failed(error)
    else:
        outcome = _outcome(result)
    return outcome | {"seconds": round(time.perf_counter() - start, 4)}


def _outcome(result: Result) -> Outcome:
    goal, steering = GoalAnswer.of(result), SteeringAnswer.of(result)
    bracket, model = BracketAnswer.of(result), ModelAnswer.of(result)
    if steering:
        outcome = {"status": STEERED, "probes": result.probes}
        outcome |= {name: getattr(steering, name) for name in STEERING_FIELDS}
    else:
        values = [
            *(result.status.value, result.probes, result.gap_lower, result.gap_upper),
            *(len(result.inner), len(result.outer)),
            *(bracket and bracket.mean_share, model and model.status),
        ]
        outcome = dict(zip(FIELDS, values, strict=True))
    if goal and not (steering and goal.upper is None):
        outcome |= {name: getattr(goal, name.removeprefix("goal_")) for name in GOAL_FIELDS}
    return outcome


def _failed(error: BaseException) -> Outcome:
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return {"status": "failed", "error": cause}


def carry_out(
    scenario: Scenario, runs: list[Changes], workers: int | None, scheduler: str | None
) -> Done:
    """Each run with its outcome, as it ends."""
    if scheduler is not None:
        return _on_dask(scenario, runs, scheduler)
    workers = min(workers or loky.cpu_count(), len(runs))
    if workers <= 1:
        return ((changes, outcome_of(scenario, changes)) for changes in runs)
    return _on_processes(scenario, runs, workers)


def _on_processes(scenario: Scenario, runs: list[Changes], workers: int) -> Done:
    waiting = iter(runs)
    while True:
        flying: dict[Future[Outcome], Changes] = {}
        try:
            with _pool(workers) as pool:
                while True:
                    for changes in islice(waiting, 2 * workers - len(flying)):
                        # Listed first, in case it is the submission that finds the pool broken.
                        flying[placeholder := Future[Outcome]()] = changes
                        flying[pool.submit(outcome_of, scenario, changes)] = changes
                        del flying[placeholder]
                    if not flying:
                        return
                    for future in wait(flying, return_when=FIRST_COMPLETED).done:
                        outcome = future.result()
                        yield flying.pop(future), outcome
        except BrokenExecutor:
            # A worker died, and any of these may be the cause. Each gets a process of its own.
            for changes in flying.values():
                yield changes, _alone(scenario, changes)


def _alone(scenario: Scenario, changes: Changes) -> Outcome:
    try:
        with _pool(1) as pool:
            outcome: Outcome = pool.submit(outcome_of, scenario, changes).result()
            return outcome
    except BrokenExecutor:
        return _failed(RuntimeError("the run's process died, perhaps for lack of memory"))


@contextmanager
def _pool(workers: int) -> Iterator[Any]:
    # Unlike the standard pool, loky's works from a script without a __main__ guard.
    pool = loky.ProcessPoolExecutor(
        workers, timeout=30, initializer=_ignore_ctrl_c, env={"OPENBLAS_NUM_THREADS": "1"}
    )
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _on_dask(scenario: Scenario, runs: list[Changes], address: str) -> Done:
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
        futures = {executor.submit(outcome_of, scenario, changes): changes for changes in runs}
        ended = SimpleQueue[Future[Outcome]]()
        for future in futures:
            future.add_done_callback(ended.put)
        for _ in runs:
            future = _next_ended(ended, client, address)
            try:
                outcome = future.result()
            except distributed.KilledWorker as error:
                outcome = _failed(error)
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
