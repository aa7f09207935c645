"""Choosing the model."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pfl.arrays import Floats, Ints
from pfl.errors import SolverError
from pfl.fitting.covariates import Covariates, Effect
from pfl.fitting.descent import Norm
from pfl.fitting.kkt import REACH, fit_kkt
from pfl.fitting.parameters import Bounds, Parameters, layout
from pfl.fitting.plane import fit_plane
from pfl.fitting.search import UNKNOWN
from pfl.fitting.selection import Progress, Task, Trial, compare_structures, fit_structure
from pfl.fitting.settings import FitSettings
from pfl.geometry.frame import Frame
from pfl.geometry.nearest import extreme_points
from pfl.loads.parts import Load, Polytope
from pfl.samples import Samples


@dataclass(frozen=True, eq=False, kw_only=True)
class Choice:
    """A fitted `load`, with a fixed part for typical covariates, and how it was chosen.

    `lower_bound` is below the loss in the `norm`. Each of the `folds` lists the samples that it
    trained on and those that it held out; `misses` has, for each fold, the held-out predictions
    less the readings, in kW. There are none where samples or time were too few.
    """

    load: Load
    effects: tuple[Effect, ...] = ()
    structure: str
    method: str
    norm: Norm
    parameters: int = 0
    lower_bound: float = 0.0
    folds: Sequence[tuple[Ints, Ints]] = ()
    misses: Sequence[Floats] = ()
    comparison: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def choose(
    samples: Samples, covariates: Covariates, chosen: FitSettings, hours: float, progress: Progress
) -> Choice:
    frame, norm = Frame.around(samples.powers), chosen.norm or "l1"
    task = Task(
        samples.prices,
        frame.inward(samples.powers),
        norm,
        chosen.seed,
        time.monotonic() + chosen.time_limit,
        progress,
    )
    trials = []
    if chosen.retention is None and chosen.batteries is None:
        trials = compare_structures(
            replace(task, deadline=task.deadline - 0.3 * chosen.time_limit), chosen.bounds
        )
    found = _solve(task, chosen, trials)
    if time.monotonic() > task.deadline:
        found.warnings.append("The time limit ended the search: this is the best model so far.")
    if found.parameters is None:
        vertices = frame.outward(extreme_points(frame.inward(samples.powers)))
        load, count = Load(samples.periods, [Polytope(vertices)], hours), 0
    else:
        load = found.parameters.load(frame.origin, frame.scale, hours)
        count = len(
            layout(
                samples.periods,
                len(found.parameters.batteries),
                _bounds_of(found.parameters),
                False,
            ).first
        )
    folds, misses = [], []
    if trials and trials[0].fits:
        rows = np.random.default_rng(task.seed).permutation(len(samples))[
            : 10 * max(1500 // samples.periods, 40)
        ]
        folds = [
            (np.setdiff1d(rows, test), test) for test in np.array_split(rows, min(5, len(samples)))
        ]
        misses = [
            task.problem(t, trials[0].retentions).misses(f)[1] * frame.scale
            for (_, t), f in zip(folds, trials[0].fits, strict=True)
        ]
    return Choice(
        load=load,
        structure=_describe(found.parameters),
        method=found.method,
        norm=norm,
        parameters=count,
        lower_bound=found.bound * frame.scale ** int(norm[1]),
        folds=folds,
        misses=misses,
        comparison=[_row(t, frame, t is trials[0]) for t in trials],
        warnings=found.warnings,
    )


@dataclass
class _Found:
    """No `parameters` means the vertex model. `bound` is below the loss, in the frame's unit."""

    parameters: Parameters | None
    method: str
    bound: float = 0.0
    trials: list[Trial] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _solve(task: Task, chosen: FitSettings, trials: list[Trial]) -> _Found:
    starts: list[Parameters] = []
    bounds = chosen.bounds or "varying"
    retentions: Sequence[float] = chosen.retention or [UNKNOWN] * (chosen.batteries or 0)
    if chosen.method == "kkt":
        return _by_kkt(task, np.array(retentions))
    if trials:
        if trials[0].bounds is None:
            return _Found(None, "vertices", trials=trials)
        retentions, bounds, starts = trials[0].retentions, trials[0].bounds, trials[0].fits
    exact = task.prices.shape[1] <= 2 and bounds == "varying"
    known = np.array(retentions, dtype=np.float64)
    if not exact or np.isnan(known).any():
        parameters = fit_structure(task, retentions, bounds, starts)
        if not exact:
            return _Found(parameters.trimmed(task.prices), "descent", trials=trials)
        known = parameters.batteries[:, -1]
    parameters, loss = fit_plane(task.prices, task.powers, known, task.norm)
    # Other retentions might do better, unless these were given.
    return _Found(parameters, "exact", 0.0 if np.isnan(retentions).any() else loss, trials)


def _by_kkt(task: Task, retentions: Floats) -> _Found:
    task.progress("Solving the KKT model")
    parameters, bound = fit_kkt(
        task.prices, task.powers, retentions, task.deadline - time.monotonic()
    )
    if parameters is None:
        raise SolverError(
            "The KKT model found no solution in time. Raise --time-limit, or use --method auto."
        )
    note = (
        f"The lower bound covers batteries that swing by up to {REACH:g} times the samples' range."
    )
    return _Found(parameters, "kkt", bound, warnings=[note])


def _bounds_of(parameters: Parameters) -> Bounds:
    shape = layout(parameters.periods, len(parameters.batteries), "constant", True)
    same = (parameters.values == parameters.values[shape.first][shape.columns]).all()
    return "constant" if same else "varying"


def _describe(parameters: Parameters | None) -> str:
    if parameters is None:
        return "the vertex model (5)"
    count = len(parameters.batteries)
    retentions = ", ".join(f"{retention:.4g}" for retention in parameters.batteries[:, -1])
    batteries = f"{count} {'battery' if count == 1 else 'batteries'} (retention {retentions})"
    return f"{batteries if count else 'no battery'} with {_bounds_of(parameters)} bounds"


def _row(trial: Trial, frame: Frame, chosen: bool) -> dict[str, Any]:
    return {
        "model": f"{trial.bounds} bounds" if trial.bounds else "vertices",
        "batteries": trial.batteries,
        "retention": ("1" if trial.lossless else "fitted") if trial.batteries else "",
        "held_out_rmse": trial.rmse * frame.scale,
        "chosen": chosen,
    }
