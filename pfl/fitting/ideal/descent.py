"""Descent on the loss (4) from one start.

Within a cell of the parameters every response is linear in them, so a Gauss-Newton step is exact
there. The ℓ1 loss is reached by reweighting, with its corner rounded less and less.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from pfl.arrays import Flags, Floats, unit_rows
from pfl.fitting.budget import Budget
from pfl.fitting.ideal.parameters import Layout, Parameters
from pfl.fitting.settings import Norm
from pfl.loads._greedy import normal_equations

# Misses below this share of the power range are rounding.
EXACT = 1e-10
_TIE_BREAKS = 10
_NUDGE = 1e-9


def tied(prices: Floats, retentions: Floats, within: float) -> Flags:
    """Which prices can leave a load with these retentions indifferent between responses."""
    prices = unit_rows(prices)
    found = (np.abs(prices) <= within).any(axis=1)
    for retention in np.unique(retentions):
        with np.errstate(under="ignore"):
            costs = np.sort(prices * retention ** np.arange(prices.shape[1]), axis=1)
        found |= (np.diff(costs) <= within * np.abs(costs[:, 1:])).any(axis=1)
    return np.asarray(found)


@dataclass(frozen=True, eq=False)
class Candidate:
    """Parameters with their mean loss for each reading, and whether they miss no sample."""

    parameters: Parameters
    loss: float
    exact: bool


def best_of(*candidates: Candidate) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.loss)


class Problem:
    """Samples in a frame of size 1. A tied price is tried with several small nudges."""

    def __init__(
        self,
        prices: Floats,
        powers: Floats,
        norm: Norm,
        retentions: Floats,
        budget: Budget | None = None,
    ) -> None:
        self.powers, self.norm, self.budget = powers, norm, budget or Budget()
        self.prices = unit_rows(np.ascontiguousarray(prices))
        self._tied = np.flatnonzero(tied(prices, retentions, _NUDGE))
        nudges = np.random.default_rng(0).normal(size=(_TIE_BREAKS, *powers[self._tied].shape))
        nudges[0] = powers.mean(axis=0) - powers[self._tied]
        nudges[1], nudges[2] = np.arange(1, prices.shape[1] + 1), -np.arange(1, prices.shape[1] + 1)
        self._nudged = self.prices[self._tied] + _NUDGE * unit_rows(nudges)

    def in_other_norm(self) -> "Problem":
        other = copy(self)
        other.norm = "l1" if self.norm == "l2" else "l2"
        return other

    def misses(self, parameters: Parameters) -> tuple[Floats, Floats]:
        """The prices with their ties broken, and the model's power less the metered one."""
        readings = self.prices.size + self._nudged.size
        each = 0.015 + len(parameters.batteries) * (0.04 + 2e-4 * parameters.periods)
        self.budget.charge(100 + readings * each)
        prices, misses = self.prices, parameters.respond(self.prices) - self.powers
        if len(self._tied):
            others = parameters.respond(self._nudged.reshape(-1, parameters.periods))
            others = others.reshape(self._nudged.shape) - self.powers[self._tied]
            best = np.square(others).sum(axis=2).argmin(axis=0), np.arange(len(self._tied))
            prices = prices.copy()
            prices[self._tied], misses[self._tied] = self._nudged[best], others[best]
        return prices, misses

    def descend(
        self, start: Parameters, layout: Layout, rounding: float = 1e-2, patience: float = 3e-3
    ) -> Candidate:
        """Levenberg-Marquardt steps, until two in a row gain less than the share `patience`."""
        split = 2 * start.periods
        columns = layout.columns[split:].reshape(start.batteries.shape)
        current, (prices, misses) = start, self.misses(start)
        loss, damping, stalled = self._loss(misses, rounding), 1e-2, 0
        count = len(start.batteries)
        each = count * (0.12 + 0.006 * count + 1.5e-4 * start.periods)
        step_work = 150 + misses.size * each + 0.004 * len(layout.first) ** 2
        for steps in range(100):
            if stalled == 2 or np.abs(misses).max() < EXACT / 100:
                break
            if steps and self.budget.spent():
                break
            self.budget.charge(step_work)
            weights = 1 / np.hypot(misses, rounding) if self.norm == "l1" else np.ones_like(misses)
            square, gradient = normal_equations(
                *(prices, current.batteries, columns, layout.columns[:split]),
                *(weights / weights.mean(), misses, len(layout.first)),
            )
            free = current.values[layout.first]
            held = np.where(gradient > 0, free <= layout.lower, free >= layout.upper)
            moving = np.flatnonzero((np.diag(square) > 0) & ~held)
            square = square[np.ix_(moving, moving)]
            diagonal, moved = np.diag(square).copy(), free.copy()
            for _ in range(7):
                self.budget.charge(50 + len(moving) ** 2 * (0.005 + 2e-5 * len(moving)))
                np.fill_diagonal(square, diagonal + damping * (0.1 * diagonal + 1.0))
                _, step, failed = dposv(square, gradient[moving])
                moved[moving] = free[moving] - step
                moved = np.clip(moved, layout.lower, layout.upper)
                trial = current.with_free(layout, moved)
                tried = self.misses(trial)
                if not failed and (gain := loss - self._loss(tried[1], rounding)) > 0:
                    break
                damping = max(damping * 8, 1e-4)
            else:
                break
            stalled = stalled + 1 if gain < patience * loss else 0
            current, (prices, misses) = trial, tried
            loss, damping = self._loss(misses, rounding), max(damping / 8, 1e-10)
        return Candidate(current, self._loss(misses, 0.0), bool(np.abs(misses).max() < EXACT))

    def polish(self, start: Parameters, layout: Layout) -> Candidate:
        found = self.descend(start, layout, patience=1e-4)
        for rounding in (1e-3, 1e-4, 1e-6) if self.norm == "l1" else ():
            sharper = self.descend(found.parameters, layout, rounding, patience=1e-4)
            found = best_of(found, sharper)
        return found

    def _loss(self, misses: Floats, rounding: float) -> float:
        squares = np.square(misses)
        if self.norm == "l2":
            return float(squares.mean())
        # √(m² + r²) - r, in a form that keeps its digits for small misses.
        return float((squares / (np.sqrt(squares + rounding**2) + rounding + 1e-300)).mean())
