"""Descent on the loss from one start.

Efficiency and wear only move the prices at which a battery starts to act, so the loss is flat in
them between jumps. Blurring each offer's price gives it a slope, and the blur is taken away in
stages.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from pfl.arrays import Flags, Floats
from pfl.fitting.budget import Budget
from pfl.fitting.descent import Candidate, LevenbergMarquardt, damped_step
from pfl.fitting.lossy.days import Days
from pfl.fitting.lossy.model import CHARGE, Model, limits
from pfl.fitting.settings import Norm

# In units of a day's usual swing of price.
COARSE, MEDIUM, FINE = (0.3, 0.1), (0.03, 0.01), (3e-3, 1e-3, 1e-4, 1e-7)
# How far a covariate's coefficient is expected to differ between periods, in the frame's unit.
_SPREAD_OF_COEFFICIENTS = 0.03
_NO_BLUR = 1e-10
# A fit makes up for blur with power bounds so wide that they lose their slope. One that no plan
# reaches is drawn in to this share of the most that any does.
_TIGHTENED = 0.95
# The corners of the ℓ1 loss that a full step goes through, from rounded to sharp.
_CORNERS = 1e-3, 1e-4, 1e-5, 1e-6, 1e-7
# Just enough to keep a step's equations solvable.
_LEAST_DAMPING, _LEAST_RIDGE = 1e-9, 1e-14
_METHOD = LevenbergMarquardt(
    steps=40, tries=6, tolerance=1e-11, damping=1e-3, divisor=6, least=1e-12
)

Fitted = Candidate[Model]


class _Work(NamedTuple):
    """What a step is charged, in microseconds as fitted to measured times: see `Budget`."""

    call: float
    battery: float
    feature: float
    # For each reading and battery: a constant, and what each battery and each period adds to it.
    reading: tuple[float, float, float]

    def of(self, model: Model, days: Days) -> float:
        batteries, (constant, per_battery, per_period) = len(model.batteries), self.reading
        each = batteries * (constant + per_battery * batteries + per_period * len(model.own))
        overhead = self.call + self.battery * batteries + self.feature * days.features.size
        return overhead + days.powers.size * each


_RESPONSE = _Work(call=90, battery=13, feature=0.012, reading=(0.15, 0.0, 0.0048))
_JACOBIAN_AND_STEP = _Work(call=300, battery=50, feature=0.054, reading=(0.53, 0.026, 0.0036))


@dataclass(frozen=True, eq=False)
class Problem:
    """`held` marks the columns of the table that stay as they are, or single entries."""

    days: Days
    norm: Norm
    held: Flags
    budget: Budget = field(default_factory=Budget)

    def misses(self, model: Model, blur: float = 0.0) -> Floats:
        self.budget.charge(_RESPONSE.of(model, self.days))
        return model.respond(self.days, blur) - self.days.powers

    def fitted(self, model: Model, blur: float = 0.0) -> Fitted:
        """With its mean loss for each reading."""
        misses = self.misses(model, blur)
        loss = (np.abs(misses) if self.norm == "l1" else np.square(misses)).mean()
        return Candidate(model, float(loss), self.days.prices, misses)

    def loss(self, model: Model) -> float:
        return self.fitted(model).loss

    def centred(self, model: Model) -> Model:
        own = model.own.copy()
        own[:, 0] -= self.misses(model, COARSE[0]).mean(axis=0)
        return replace(model, own=own)

    def anneal(self, model: Model, blurs: Iterable[float], patience: float = 0.02) -> Fitted:
        blur = 0.0
        for blur in blurs:
            if blur in MEDIUM and not self.held[..., CHARGE].any():
                model = model.tightened(self.days, _TIGHTENED)
            model = self._descend(model, blur, patience)
        return self.fitted(model, blur)

    def full_step(self, model: Model) -> Model:
        """The best model if no plan jumped. A descent cannot cross the jumps on the way to it."""
        misses = self.misses(model, _NO_BLUR)
        jacobian, ridge = self._jacobian(model, _NO_BLUR), self._ridge(model, misses, _CORNERS[1])
        for corner in _CORNERS:
            step = _Step(jacobian, self.days.features, misses, corner, ridge, model.own)
            moved, change = self._moved(model, step, _LEAST_DAMPING)
            own = (self.days.features * (moved.own - model.own)).sum(axis=2)
            model, misses = moved, misses + jacobian @ change + own
        return model

    def _descend(self, model: Model, blur: float, patience: float) -> Model:
        days, misses = self.days, self.misses(model, blur)
        # The corner of the ℓ1 loss is rounded less as the blur goes, and never over more than 3 %
        # of the load's range, beyond which the loss would count outliers as squares.
        corner = min(0.1 * np.sqrt(blur), 0.03) if self.norm == "l1" else np.inf
        ridge = self._ridge(model, misses, corner)

        def evaluated(model: Model, misses: Floats) -> Fitted:
            loss = _pseudo_huber(misses, corner).sum() + (ridge * np.square(model.own)).sum()
            return Candidate(model, float(loss), days.prices, misses)

        def linearised(current: Fitted) -> Callable[[float], Fitted]:
            model, jacobian = current.model, self._jacobian(current.model, blur)
            step = _Step(jacobian, days.features, current.misses, corner, ridge, model.own)

            def stepped(damping: float) -> Fitted:
                trial = self._moved(model, step, damping)[0]
                return evaluated(trial, self.misses(trial, blur))

            return stepped

        return _METHOD.run(evaluated(model, misses), linearised, patience).model

    def _jacobian(self, model: Model, blur: float) -> Floats:
        """In the table's entries, the adjustable width and the shared coefficients."""
        days = self.days
        self.budget.charge(_JACOBIAN_AND_STEP.of(model, days))
        parts = model.derive(days, blur), (days.prices < 0)[..., None], days.features[..., 1:]
        return np.asarray(np.concatenate(parts, axis=2) * _limits_of(model)[2])

    @staticmethod
    def _ridge(model: Model, misses: Floats, corner: float) -> Floats:
        """The pull of each period's own coefficients towards zero. It fades as the fit closes."""
        pull = _pseudo_huber(misses, corner).mean() / _SPREAD_OF_COEFFICIENTS**2
        return np.asarray(np.r_[0.0, np.full(len(model.shared), pull)] + _LEAST_RIDGE)

    def _moved(self, model: Model, step: "_Step", damping: float) -> tuple[Model, Floats]:
        """The model after a step that keeps within the limits, and that step."""
        (lower, upper, sizes), cut = _limits_of(model), model.batteries.size
        free = np.concatenate([model.batteries.ravel(), [model.width], model.shared])
        stuck = np.where(step.gradient > 0, free <= lower, free >= upper)
        stuck[:cut] |= np.broadcast_to(self.held, model.batteries.shape).ravel()
        change = damped_step(step.square, step.gradient, ~stuck, damping, step.floor)
        moved = np.clip(free + sizes * change, lower, upper)
        change, batteries = (moved - free) / sizes, moved[:cut].reshape(model.batteries.shape)
        own = model.own - step.own @ np.append(change, 1.0)
        return Model(batteries, float(moved[cut]), moved[cut + 1 :], own), change


def _limits_of(model: Model) -> Floats:
    return _limits(len(model.own), len(model.batteries), len(model.shared))


@cache
def _limits(periods: int, batteries: int, shared: int) -> Floats:
    """Rows with each parameter's least value, its most, and the size of a usual step in it."""
    table = np.tile(limits(periods), batteries)
    return np.column_stack([table, [0.0, np.inf, 0.3], *[[-np.inf, np.inf, 1.0]] * shared])


def _pseudo_huber(misses: Floats, corner: float) -> Floats:
    """Squares for small misses, and in proportion to those beyond the `corner`."""
    return np.asarray(2 * np.square(misses) / (np.sqrt(1 + np.square(misses / corner)) + 1))


class _Step:
    """A Gauss-Newton step, with each period's own coefficients solved for and taken out.

    They move by -`own` @ (the step, 1).
    """

    def __init__(
        self,
        jacobian: Floats,
        features: Floats,
        misses: Floats,
        corner: float,
        ridge: Floats,
        own: Floats,
    ) -> None:
        weights = 1 / np.sqrt(1 + np.square(misses / corner))[..., None]
        both = np.concatenate([jacobian, misses[..., None]], axis=2)
        weighted = (features * weights).transpose(1, 2, 0)
        links = weighted @ both.transpose(1, 0, 2)
        links[..., -1] += ridge * own
        self.own = np.linalg.solve(weighted @ features.transpose(1, 0, 2) + np.diag(ridge), links)
        width = both.shape[2]
        rooted = (both * np.sqrt(weights)).reshape(-1, width)
        square = rooted.T @ rooted - links.reshape(-1, width).T @ self.own.reshape(-1, width)
        self.square, self.gradient = square[:-1, :-1], square[:-1, -1]
        self.floor = 0.1 * float(weights.sum())
