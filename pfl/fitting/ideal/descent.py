"""Descent on the loss (4) from one start.

Within a cell of the parameters every response is linear in them, so a Gauss-Newton step is exact
there. The ℓ1 loss is reached by reweighting, with its corner rounded less and less.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pfl.arrays import Flags, Floats, unit_rows
from pfl.fitting.budget import Budget
from pfl.fitting.descent import Candidate, LevenbergMarquardt, best_of, damped_step
from pfl.fitting.ideal.parameters import Layout, Parameters, layout
from pfl.fitting.settings import Bounds, Norm
from pfl.loads._greedy import normal_equations

# Misses below this share of the power range are rounding.
EXACT = 1e-10
_TIE_BREAKS = 10
_NUDGE = 1e-9
_METHOD = LevenbergMarquardt(
    steps=100, tries=7, tolerance=EXACT / 100, damping=1e-2, divisor=8, least=1e-10
)

Fitted = Candidate[Parameters]


def tied(prices: Floats, retentions: ArrayLike = 1.0, within: float = 0.0) -> Flags:
    """Which prices can leave a load with these retentions indifferent between responses."""
    prices = unit_rows(prices)
    found = (np.abs(prices) <= within).any(axis=1)
    for retention in np.unique(retentions):
        with np.errstate(under="ignore"):
            costs = np.sort(prices * retention ** np.arange(prices.shape[1]), axis=1)
        found |= (np.diff(costs) <= within * np.abs(costs[:, 1:])).any(axis=1)
    return np.asarray(found)


def is_exact(found: Fitted) -> bool:
    return bool(np.abs(found.misses).max() < EXACT)


class Problem:
    """Samples in a frame of size 1. A tied price is tried with several small nudges.

    If one of the `retentions` is NaN, all are fitted.
    """

    def __init__(
        self,
        prices: Floats,
        powers: Floats,
        norm: Norm,
        retentions: Sequence[float],
        budget: Budget | None = None,
    ) -> None:
        self.powers, self.norm, self.budget = powers, norm, budget or Budget()
        self.prices = unit_rows(np.ascontiguousarray(prices))
        self.retentions, self.free_retention = retentions, bool(np.isnan(retentions).any())
        self._tied = np.flatnonzero(tied(prices, np.nan_to_num(retentions, nan=1.0), _NUDGE))
        nudges = np.random.default_rng(0).normal(size=(_TIE_BREAKS, *powers[self._tied].shape))
        nudges[0] = powers.mean(axis=0) - powers[self._tied]
        nudges[1], nudges[2] = np.arange(1, prices.shape[1] + 1), -np.arange(1, prices.shape[1] + 1)
        self._nudged = self.prices[self._tied] + _NUDGE * unit_rows(nudges)

    def layout(self, bounds: Bounds) -> Layout:
        return layout(self.prices.shape[1], len(self.retentions), bounds, self.free_retention)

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
        self, start: Parameters, bounds: Bounds, rounding: float = 1e-2, patience: float = 3e-3
    ) -> Fitted:
        """The local optimum, with its mean loss for each reading."""
        shape, split, count = self.layout(bounds), 2 * start.periods, len(start.batteries)
        columns = shape.columns[split:].reshape(start.batteries.shape)
        each = count * (0.12 + 0.006 * count + 1.5e-4 * start.periods)

        def evaluated(model: Parameters) -> Fitted:
            prices, misses = self.misses(model)
            return Candidate(model, self._loss(misses, rounding), prices, misses)

        def linearised(current: Fitted) -> Callable[[float], Fitted]:
            model, misses, free = current.model, current.misses, current.model.values[shape.first]
            self.budget.charge(150 + misses.size * each + 0.004 * len(free) ** 2)
            weights = 1 / np.hypot(misses, rounding) if self.norm == "l1" else np.ones_like(misses)
            square, gradient = normal_equations(
                *(current.prices, model.batteries, columns, shape.columns[:split]),
                *(weights / weights.mean(), misses, len(free)),
            )
            held = np.where(gradient > 0, free <= shape.lower, free >= shape.upper)
            size = np.count_nonzero(movable := (np.diag(square) > 0) & ~held)

            def stepped(damping: float) -> Fitted:
                self.budget.charge(50 + size**2 * (0.005 + 2e-5 * size))
                step = damped_step(square, gradient, movable, damping, 1.0)
                return evaluated(model.moved(shape, step))

            return stepped

        found = _METHOD.run(evaluated(start), linearised, patience, self.budget)
        return replace(found, loss=self._loss(found.misses, 0.0))

    def polish(self, start: Parameters, bounds: Bounds) -> Fitted:
        found = self.descend(start, bounds, patience=1e-4)
        for rounding in (1e-3, 1e-4, 1e-6) if self.norm == "l1" else ():
            found = best_of(found, self.descend(found.model, bounds, rounding, patience=1e-4))
        return found

    def _loss(self, misses: Floats, rounding: float) -> float:
        squares = np.square(misses)
        if self.norm == "l2":
            return float(squares.mean())
        # √(m² + r²) - r, in a form that keeps its digits for small misses.
        return float((squares / (np.sqrt(squares + rounding**2) + rounding + 1e-300)).mean())
