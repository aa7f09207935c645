"""Running a study, with or without a study folder."""

import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from pfl import InputError
from scenarios.definition.scenario import Scenario
from scenarios.storage.files import Journal, locked, make_folder
from scenarios.studies.folder import StudyFolder
from scenarios.studies.spread import why_no_spread
from scenarios.studies.study import Study, name_of
from scenarios.studies.table import tidy
from scenarios.studies.workers import Outcome, carry_out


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
) -> pd.DataFrame:
    """Run `scenario` for each seed and each combination of the values of the dotted keys in `vary`.

    Args:
        scenario: A scenario, its file, or the name of a built-in one.
        vary: The values to try for each dotted key, in that setting's unit.
        seeds: The seeds, or how many to count from the scenario's own.
        out: A folder that stores runs as they end. Only failed ones are then run again.
        workers: How many local processes to use; by default one for each core.
        scheduler: The address of a Dask cluster to use instead.
        progress: Called as `progress(done, total)` as runs end.
        same_fleets: Keep the scenario's fleets, which each seed otherwise draws anew.

    Returns:
        One row a run; a run that fails has the status "failed" and its `error`. If the seeds
        change nothing, the table's `attrs["no_spread"]` says why.

    Raises:
        InputError: For a wrong grid.
    """
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}. Give at least 1.")
    study = Study.of(scenario, vary or {}, seeds, same_fleets=same_fleets)
    return conduct(study, out, workers, scheduler, progress)


def conduct(
    study: Study,
    out: str | PathLike[str] | None,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None] | None,
) -> pd.DataFrame:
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
            stack.callback(lambda: folder.write_tables(tidy(runs, outcomes)))
            journal = stack.enter_context(closing(Journal(folder.runs_file)))
        report = progress or (lambda *_: None)
        report(len(outcomes), len(runs))
        missing = [run for run in runs if name_of(run) not in outcomes]
        tasks = [study.located(run) | study.fleet_seeds(run) for run in missing]
        waiting = dict(zip(map(name_of, tasks), missing, strict=True))
        for task, outcome in stack.enter_context(
            closing(carry_out(study.scenario.carrying(study.files), tasks, workers, scheduler))
        ):
            run = waiting[name_of(task)]
            if journal:
                journal.info(
                    json.dumps({"run": run, "checksum": study.checksum(run), "outcome": outcome})
                )
            outcomes[name_of(run)] = outcome
            report(len(outcomes), len(runs))
    table = tidy(runs, outcomes)
    table.attrs["no_spread"] = why_no_spread(study, outcomes)
    return table
