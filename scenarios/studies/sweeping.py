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
) -> pd.DataFrame:
    """Run `scenario` for each seed and each combination of the values of the dotted keys in `vary`.

    Returns one row a run; a run that fails has the status "failed" and its `error`. With `out`,
    runs are stored as they end, and only failed ones are run again. `scheduler` is the address of
    a Dask cluster. `progress(done, total)` is called as runs end.
    Raises InputError for a wrong grid.
    """
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}. Give at least 1.")
    return conduct(Study.of(scenario, vary or {}, seeds), out, workers, scheduler, progress)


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
            folder.check(study)
            make_folder(folder.path)
            stack.enter_context(locked(folder.path, patience=0))
            folder.prepare(study)
            outcomes = folder.reusable(study)
            stack.callback(lambda: folder.write_tables(tidy(runs, outcomes)))
            journal = stack.enter_context(closing(Journal(folder.runs_file)))
        report = progress or (lambda *_: None)
        report(len(outcomes), len(runs))
        waiting = {name_of(study.located(run)): run for run in runs if name_of(run) not in outcomes}
        tasks = [study.located(run) for run in waiting.values()]
        for task, outcome in stack.enter_context(
            closing(carry_out(study.scenario.carrying(study.programs), tasks, workers, scheduler))
        ):
            run = waiting[name_of(task)]
            if journal:
                journal.info(
                    json.dumps({"run": run, "checksum": study.checksum(run), "outcome": outcome})
                )
            outcomes[name_of(run)] = outcome
            report(len(outcomes), len(runs))
    return tidy(runs, outcomes)
