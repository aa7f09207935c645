"""The search for the best lossy model: many descents, each from a change to a good fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pfl.arrays import Floats
from pfl.fitting.descent import best_of
from pfl.fitting.ideal.search import two_of
from pfl.fitting.lossy import model as columns
from pfl.fitting.lossy.descent import COARSE, FINE, MEDIUM, Fitted, Problem
from pfl.fitting.lossy.model import COLUMNS, PLAINEST, Model
from pfl.fitting.lossy.scans import scanned

_USUAL_RETENTIONS = (1.0, 1.0, 0.995, 0.98, 0.95, 0.9, 0.85)
# A start that is this much worse than the best so far, at the same blur, is given up.
_CUTOFF = 1.3
# A mean miss below this share of the power range is the readings' last digit.
MATCHED = 5e-7
_ROUNDS = 3


class Search:
    """A retention is held where `retentions` gives it, and is found where that is NaN."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self._rng = problem, rng
        self._periods = problem.days.prices.shape[1]

    def best(self, retentions: Sequence[float], hops: int, starts: Sequence[Model] = ()) -> Fitted:
        """The `starts` may lack the last batteries."""
        problem, blank = self.problem, Model.blank(self.problem.days)
        whole = [start for start in starts if len(start.batteries) == len(retentions)]
        parts = [start for start in starts if len(start.batteries) < len(retentions)]
        found = [problem.anneal(start, MEDIUM) for start in whole]
        losses = [problem.anneal(fit.model, COARSE[1:]).loss for fit in found]
        incumbent, tested = min(losses, default=np.inf), None
        for hop in range(hops if len(retentions) else not found):
            best = best_of(*found) if found else None
            if best and best is not tested and matches(problem, (tested := best).model):
                break
            if best and problem.budget.spent():
                break
            if best is None or (hop < hops / 3 and not whole) or self._rng.random() < 0.15:
                start = self._grown(
                    parts[hop // 2 % len(parts)] if parts and hop % 3 < 2 else blank, retentions
                )
            else:
                start = self._changed(best.model, retentions)
            coarse = problem.anneal(problem.centred(start), COARSE[self._rng.random() < 0.5 :])
            incumbent = min(incumbent, coarse.loss)
            if coarse.loss <= _CUTOFF * incumbent:
                found.append(problem.anneal(coarse.model, MEDIUM))
        return best_of(*found)

    def _grown(self, start: Model, retentions: Sequence[float]) -> Model:
        kept = len(start.batteries)
        shares = self._rng.dirichlet(np.full(len(retentions) + 1, 3.0))
        shares = shares[kept:] / (1 - shares[-1] * self._rng.random())
        added = [self._battery(*pair) for pair in zip(shares, retentions[kept:], strict=False)]
        batteries = start.batteries.copy()
        batteries[:, : columns.END_LOW] *= 1 - shares[:-1].sum() * self._rng.random()
        return replace(start, batteries=np.vstack([batteries, *added]))

    def _battery(self, width: float, retention: float) -> Floats:
        rng, row = self._rng, PLAINEST.copy()
        row[columns.CHARGE] = width * rng.uniform(0.25, 0.75)
        row[columns.DISCHARGE] = width - row[columns.CHARGE]
        hours = np.exp(rng.uniform(np.log(0.4), np.log(4)))
        row[columns.ROOM] = width * hours * max(self._periods / 24, 0.5)
        row[columns.INITIAL] = rng.random()
        row[columns.END_LOW] = row[columns.INITIAL] * (rng.random() < 0.3)
        if np.isnan(retention):
            retention = rng.choice(_USUAL_RETENTIONS) ** min(24 / self._periods, 1)
        row[columns.RETENTION] = retention
        free = ~self.problem.held
        for column, value in {
            columns.EFFICIENCY: rng.uniform(0.85, 1.0),
            columns.WEAR: rng.uniform(0, 0.8) ** 2,
            columns.VALUE_SHARE: rng.uniform(0.6, 1.1) * (rng.random() < 0.25),
        }.items():
            row[column] = value if free[column] else row[column]
        return row

    def _changed(self, model: Model, retentions: Sequence[float]) -> Model:
        rng, batteries = self._rng, model.batteries.copy()
        one, other = two_of(len(batteries), rng)
        width = max(batteries[one, columns.CHARGE] + batteries[one, columns.DISCHARGE], 0.05)
        fresh, move = self._battery(width, retentions[one]), rng.integers(5)
        if move == 0:
            batteries[one] = fresh
        elif move == 4 and one != other:
            # Two like batteries can pass for one, and leave the smallest idle. Split the largest.
            small, large = np.argsort(batteries[:, columns.ROOM])[[0, -1]]
            sizes = [columns.CHARGE, columns.DISCHARGE, columns.ROOM]
            parts = rng.uniform(0.3, 0.7, 3)
            batteries[small] = np.where(self.problem.held, batteries[small], batteries[large])
            batteries[small, sizes] *= parts
            batteries[large, sizes] *= 1 - parts
            batteries[small, columns.INITIAL] = rng.random()
        elif move == 1 and one != other:
            # Two batteries trade some of what they are.
            traded = (rng.random(COLUMNS) < 0.4) & ~self.problem.held
            pair = batteries[[one, other]]
            batteries[[one, other]] = np.where(traded, pair[::-1], pair)
        else:
            # A bound that never binds has no slope, so it must be moved by chance.
            batteries[one] = np.where(rng.random(COLUMNS) < 0.4, fresh, batteries[one])
        return replace(model, batteries=batteries).tightened(self.problem.days, 0.9)


def nearly_matches(problem: Problem, model: Model) -> bool:
    """Whether most readings are missed by little more than the blur."""
    misses = np.abs(problem.misses(model))
    return bool(np.quantile(misses, 0.8) < 3e-3)


def matches(problem: Problem, model: Model) -> bool:
    exact = replace(problem, norm="l1")
    return nearly_matches(problem, model) and sharpened(exact, model).loss < MATCHED


def repaired(problem: Problem, model: Model) -> Model:
    """A sharp fit that misses a few readings, after moving each number alone to meet them."""
    for _ in range(_ROUNDS):
        if (loss := problem.loss(model)) < MATCHED ** (1 if problem.norm == "l1" else 2):
            break
        found = sharpened(problem, scanned(problem, model, range(COLUMNS)), FINE[-1:])
        if found.loss > 0.9 * loss:
            break
        model = found.model
    return model


def sharpened(problem: Problem, model: Model, blurs: Sequence[float] = FINE) -> Fitted:
    """Without blur."""
    best = problem.anneal(model, blurs, patience=3e-3)
    # These move only the jumps, so they are found again after a full step has settled the others.
    jumps = [columns.WEAR, columns.VALUE]
    for _ in range(_ROUNDS):
        misses = np.abs(problem.misses(best.model))
        if misses.mean() < MATCHED / 5 or np.median(misses) > 1e-3:
            break
        model = scanned(problem, problem.full_step(best.model), jumps)
        found = problem.anneal(model, FINE[-1:], patience=3e-3)
        if found.loss >= best.loss:
            break
        best = found
    return best
