"""Running a study, with or without a study folder."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from pfl import InputError
from scenarios.definition.scenario import Scenario
from scenarios.storage.files import Journal, locked, make_folder
from scenarios.studies.folder import StudyFolder
from scenarios.studies.outcomes import Outcome, Task, unsteered_days
from scenarios.studies.results import Results
from scenarios.studies.study import CASE, Changes, Study, name_of
from scenarios.studies.workers import carry_out

# The unsteered load and its direct control are the same whatever these settings are.
_OF_THE_TARIFF = re.compile(
    r"agent\.(strategy|profile|goal\.limit_kw)|tariff\.(groups|band|step|fee|tier_kw|tier_price)"
)


def sweep(
    scenario: Scenario | str | PathLike[str],
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Iterable[int] = 1,
    *,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    same_fleets: bool = False,
    cases: Mapping[str, Mapping[str, Any]] | None = None,
    baseline: str | None = None,
) -> pd.DataFrame:
    """Run `scenario` for each case, each combination of the values in `vary`, and each seed.

    Args:
        scenario: A scenario, its file, or the name of a built-in one.
        vary: The values to try for each dotted key, in that setting's unit.
        seeds: The seeds, or how many to count from the scenario's own.
        out: A folder that stores runs as they end. Only failed ones are then run again.
        workers: How many local processes to use; by default one for each core.
        scheduler: The address of a Dask cluster to use instead.
        progress: Called as `progress(done, total)` as runs end.
        same_fleets: Keep the scenario's fleets and streets, which each seed otherwise draws anew.
        cases: For each case's name, its settings by dotted key.
        baseline: The case that `compare` compares the others with; by default the first.

    Returns:
        One row a run; a run that fails has the status "failed" and its `error`. If the seeds
        change nothing, the table's `attrs["no_spread"]` says why.

    Raises:
        InputError: For a wrong grid.
    """
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}. Give at least 1.")
    study = Study.of(
        scenario, vary or {}, seeds, same_fleets=same_fleets, cases=cases, baseline=baseline
    )
    return conduct(study, out, workers, scheduler, progress).table


def conduct(
    study: Study,
    out: str | PathLike[str] | None,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None] | None,
) -> Results:
    runs, journal = study.runs(), None
    outcomes: dict[str, Outcome] = {}
    with ExitStack() as stack:
        if out is not None:
            folder = StudyFolder(Path(out))
            study = folder.continued(study)
            make_folder(folder.path)
            stack.enter_context(locked(folder.path, patience=0))
            folder.prepare(study)
            outcomes = folder.reusable(study)
            stack.callback(lambda: folder.write_tables(Results(study, outcomes).table))
            journal = stack.enter_context(closing(Journal(folder.runs_file)))
        report = progress or (lambda *_: None)
        report(len(outcomes), len(runs))
        missing = [run for run in runs if name_of(run) not in outcomes]
        scenario = study.scenario.carrying(study.files)
        waiting = dict(zip(_tasks(study, missing), missing, strict=True))
        waiting = _with_shared_days(scenario, waiting, workers, scheduler)
        for task, outcome in stack.enter_context(
            closing(carry_out(scenario, list(waiting), workers, scheduler))
        ):
            run = waiting[task]
            if journal:
                journal.info(
                    json.dumps({"run": run, "checksum": study.checksum(run), "outcome": outcome})
                )
            outcomes[name_of(run)] = outcome
            report(len(outcomes), len(runs))
    return Results(study, outcomes)


def _tasks(study: Study, runs: list[Changes]) -> list[Task]:
    return [
        Task(
            study.located(study.settings_of(run)) | study.part_seeds(run),
            direct_control=study.is_controlled(run.get(CASE)),
            with_curve=bool(study.cases),
        )
        for run in runs
    ]


def _with_shared_days(
    scenario: Scenario, runs: dict[Task, Changes], workers: int | None, scheduler: str | None
) -> dict[Task, Changes]:
    """Play the unsteered days once for all the runs that differ only in their tariffs."""
    if scenario.calendar is None or not runs:
        return runs
    alike = defaultdict(list)
    for task in runs:
        rest = {k: v for k, v in task.changes.items() if not _OF_THE_TARIFF.fullmatch(k)}
        alike[name_of(rest)].append(task)
    groups, informed = {tasks[0]: tasks for tasks in alike.values()}, dict[Task, Task]()
    with closing(carry_out(scenario, list(groups), workers, scheduler, unsteered_days)) as done:
        for first, outcome in done:
            informed |= {one: replace(one, played=outcome.get("played")) for one in groups[first]}
    return {informed[task]: run for task, run in runs.items()}
