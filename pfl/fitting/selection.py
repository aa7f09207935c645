"""Fitting a given structure by multi-start descent, and choosing one by cross-validation."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pfl.arrays import Floats, Ints
from pfl.fitting.descent import EXACT, Candidate, Norm, Problem, best_of
from pfl.fitting.parameters import Bounds, Parameters, layout
from pfl.fitting.search import UNKNOWN, Search
from pfl.geometry.cheapest import cheapest

Progress = Callable[[str], None]

_FOLDS = 5
_MOST_BATTERIES = 8
_MOST_PERIODS_FOR_ALL = 24
# Hops see about this many readings, and cross-validation ten times as many; the polish sees all.
_SEARCH_READINGS = 1500
_LEAST_SEARCH_SAMPLES = 40
# A simpler structure wins unless another predicts better by this factor.
_WORTH_IT = 1.03


@dataclass(frozen=True)
class Task:
    """Samples in a frame of size 1, and how to fit them."""

    prices: Floats
    powers: Floats
    norm: Norm
    seed: int
    deadline: float
    progress: Progress

    def search(self, rows: Ints, retentions: Sequence[float]) -> Search:
        """A search on some of the `rows`, with UNKNOWN for retentions that are to be found."""
        rng = np.random.default_rng([self.seed, len(rows), rows[0]])
        most = max(_SEARCH_READINGS // self.prices.shape[1], _LEAST_SEARCH_SAMPLES)
        problem = self.problem(rng.permutation(rows)[:most], retentions)
        return Search(problem, rng, bool(np.isnan(retentions).any()))

    def problem(self, rows: Ints, retentions: Sequence[float]) -> Problem:
        known = np.nan_to_num(np.array(retentions, dtype=np.float64), nan=1.0)
        return Problem(self.prices[rows], self.powers[rows], self.norm, known, self.deadline)


@dataclass(frozen=True)
class Trial:
    """A structure and its error on held-out samples. No `bounds` means the vertex model (5)."""

    batteries: int
    bounds: Bounds | None
    lossless: bool
    rmse: float
    fits: list[Parameters] = field(default_factory=list)

    @property
    def retentions(self) -> list[float]:
        return [1.0 if self.lossless else UNKNOWN] * self.batteries


def fit_structure(
    task: Task, retentions: Sequence[float], bounds: Bounds, starts: Sequence[Parameters] = ()
) -> Parameters:
    """The best fit to all samples. Bounds stay constant where that already misses nothing."""
    rows, (count, periods) = np.arange(len(task.prices)), (len(retentions), task.prices.shape[1])
    search, whole = task.search(rows, retentions), task.problem(rows, retentions)
    free = bool(np.isnan(retentions).any())

    def polished(start: Parameters, shape: Bounds) -> Candidate:
        return whole.polish(start, layout(periods, count, shape, free))

    task.progress("Fitting constant bounds")
    found = [polished(search.constant(retentions, 120 * count).parameters, "constant")]
    if found[0].exact:
        return found[0].parameters
    found += [polished(start, bounds) for start in starts]
    if bounds == "varying":
        task.progress("Fitting bounds that vary by period")
        hops = min(15 * periods, 360 * 24 // periods)
        found.append(polished(found[0].parameters, bounds))
        best = best_of(*found)
        found.append(polished(search.varying(best.parameters, hops).parameters, bounds))
    return best_of(*found).parameters


def compare_structures(task: Task, only: Bounds | None) -> list[Trial]:
    """Every structure tried, the chosen one first. Each fold grows its own models from nothing."""
    count, periods = task.prices.shape
    most = 10 * max(_SEARCH_READINGS // periods, _LEAST_SEARCH_SAMPLES)
    rows = np.random.default_rng(task.seed).permutation(count)[:most]
    held_out = np.array_split(rows, min(_FOLDS, count))
    folds = [(np.setdiff1d(rows, test), test) for test in held_out]
    vertex_model = [
        task.powers[train][cheapest(task.prices[test], task.powers[train])[1]] - task.powers[test]
        for train, test in folds
    ]
    trials = [Trial(0, None, True, _rmse(vertex_model))]
    grown: dict[bool, list[Parameters | None]] = {
        kind: [None] * len(folds) for kind in (True, False)
    }
    # Varying bounds are dear on a long day, so there only the best constant structure gets them.
    deferred = only is None and periods > _MOST_PERIODS_FOR_ALL
    for batteries in range(_MOST_BATTERIES + 1 if periods > 1 else 1):
        for lossless in (True, False) if batteries else (True,):
            task.progress(f"Cross-validating models of {batteries} batteries")
            trials += _try(
                task,
                folds,
                Trial(batteries, "constant" if deferred else only, lossless, 0.0),
                grown[lossless],
            )
        best = _choice([trial for trial in trials if trial.bounds] or trials)
        if best.rmse < EXACT or best.batteries <= batteries - 2 or time.monotonic() > task.deadline:
            break
    if deferred and best.bounds and best.rmse >= EXACT:
        trials += _try(task, folds, replace(best, bounds="varying"), list(best.fits))
    chosen = _choice(trials)
    return [chosen, *(trial for trial in trials if trial is not chosen)]


def _try(
    task: Task,
    folds: list[tuple[Ints, Ints]],
    structure: Trial,
    grown: list[Parameters | None],
) -> list[Trial]:
    """Add a battery to each fold's model in `grown`. A trial that runs out of time is dropped."""
    batteries, lossless, retentions = structure.batteries, structure.lossless, structure.retentions
    periods = task.prices.shape[1]
    fits: dict[Bounds, list[Parameters]] = {"constant": []}
    if structure.bounds != "constant":
        fits["varying"] = []
    for index, (train, _) in enumerate(folds):
        search, whole = task.search(train, retentions), task.problem(train, retentions)
        best = search.constant(retentions, 50, grown[index]).parameters
        grown[index] = best
        for bounds, found in fits.items():
            if bounds == "varying":
                best = search.varying(best, 8 * 24 // max(periods, 24)).parameters
            best = whole.descend(best, layout(periods, batteries, bounds, not lossless)).parameters
            found.append(best)
        if time.monotonic() > task.deadline:
            return []
    checks = [task.problem(test, retentions) for _, test in folds]
    return [
        Trial(
            batteries,
            bounds,
            lossless,
            _rmse([c.misses(f)[1] for c, f in zip(checks, found, strict=True)]),
            found,
        )
        for bounds, found in fits.items()
        if structure.bounds in (None, bounds)
    ]


def _choice(trials: list[Trial]) -> Trial:
    """The simplest that predicts about as well as any; the vertex model counts as least simple."""
    enough = _WORTH_IT * min(trial.rmse for trial in trials) + 100 * EXACT
    return min(
        (trial for trial in trials if trial.rmse <= enough),
        key=lambda t: (t.bounds is None, t.bounds == "varying", t.batteries, not t.lossless),
    )


def _rmse(misses: list[Floats]) -> float:
    return float(np.sqrt(np.square(np.vstack(misses)).mean()))
