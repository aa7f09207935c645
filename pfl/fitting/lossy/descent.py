"""Descent on the loss from one start.

Efficiency and wear only move the prices at which a battery starts to act, so the loss is flat in
them between jumps. Blurring each offer's price gives it a slope, and the blur is taken away in
stages.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from scipy.linalg.lapack import dposv

from pfl.arrays import Flags, Floats
from pfl.fitting.budget import Budget
from pfl.fitting.lossy.days import Days
from pfl.fitting.lossy.model import CHARGE, Model, limits
from pfl.fitting.settings import Norm

# In units of a day's usual swing of price.
COARSE, MEDIUM, FINE = (0.3, 0.1), (0.03, 0.01), (3e-3, 1e-3, 1e-4, 1e-7)
# How far a covariate's coefficient is expected to differ between periods, in the frame's unit.
_SPREAD_OF_COEFFICIENTS = 0.03
_NO_MISS, _NO_BLUR = 1e-11, 1e-10


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model with its mean loss for each reading, at the last blur that it was fitted with."""

    model: Model
    loss: float


@dataclass(frozen=True, eq=False)
class Problem:
    """`held` marks the columns of the table that stay as they are, or single entries."""

    days: Days
    norm: Norm
    held: Flags
    budget: Budget = field(default_factory=Budget)

    def misses(self, model: Model, blur: float = 0.0) -> Floats:
        days, count = self.days, len(model.batteries)
        each = count * (0.15 + 0.0048 * len(model.own))
        self.budget.charge(90 + 13 * count + 0.012 * days.features.size + days.powers.size * each)
        return model.respond(days, blur) - days.powers

    def loss(self, model: Model, blur: float = 0.0) -> float:
        misses = self.misses(model, blur)
        return float((np.abs(misses) if self.norm == "l1" else np.square(misses)).mean())

    def centred(self, model: Model) -> Model:
        own = model.own.copy()
        own[:, 0] -= self.misses(model, COARSE[0]).mean(axis=0)
        return replace(model, own=own)

    def anneal(self, model: Model, blurs: Iterable[float], patience: float = 0.02) -> Fitted:
        blur = 0.0
        for blur in blurs:
            if blur in MEDIUM and not self.held[..., CHARGE].any():
                # A fit makes up for blur with power bounds so wide that they lose their slope.
                model = model.drawn_in(self.days, 0.95)
            model = self._descend(model, blur, patience)
        return Fitted(model, self.loss(model, blur))

    def leap(self, model: Model) -> Model:
        """The best model if no plan jumped. A descent cannot cross the jumps on the way to it."""
        misses = self.misses(model, _NO_BLUR)
        jacobian, stiffness = self._jacobian(model, _NO_BLUR), self._stiffness(model, misses, 1e-4)
        for corner in (1e-3, 1e-4, 1e-5, 1e-6, 1e-7):
            step = _Step(jacobian, self.days.features, misses, corner, stiffness, model.own)
            moved, change = self._moved(model, step, 1e-9)
            own = (self.days.features * (moved.own - model.own)).sum(axis=2)
            model, misses = moved, misses + jacobian @ change + own
        return model

    def _descend(self, model: Model, blur: float, patience: float) -> Model:
        """Levenberg-Marquardt steps, until two in a row gain less than the share `patience`."""
        days = self.days
        misses = self.misses(model, blur)
        # The corner of the ℓ1 loss is rounded less as the blur goes.
        corner = min(0.1 * np.sqrt(blur), 0.03) if self.norm == "l1" else np.inf
        stiffness = self._stiffness(model, misses, corner)

        def objective(model: Model, misses: Floats) -> float:
            return float(_costs(misses, corner).sum() + (stiffness * np.square(model.own)).sum())

        loss, damping, stalled = objective(model, misses), 1e-3, 0
        for _ in range(40):
            if stalled == 2 or np.abs(misses).max() < _NO_MISS:
                break
            jacobian = self._jacobian(model, blur)
            step = _Step(jacobian, days.features, misses, corner, stiffness, model.own)
            for _ in range(6):
                trial = self._moved(model, step, damping)[0]
                tried = self.misses(trial, blur)
                if (gain := loss - objective(trial, tried)) > 0:
                    break
                damping = max(damping * 8, 1e-4)
            else:
                break
            stalled = stalled + 1 if gain < patience * loss else 0
            model, misses, loss, damping = trial, tried, loss - gain, max(damping / 6, 1e-12)
        return model

    def _jacobian(self, model: Model, blur: float) -> Floats:
        """In the table's entries, the adjustable width and the shared coefficients."""
        days, count = self.days, len(model.batteries)
        # With the step that is made from it.
        each = count * (0.53 + 0.026 * count + 0.0036 * len(model.own))
        self.budget.charge(300 + 50 * count + 0.054 * days.features.size + days.powers.size * each)
        parts = model.derive(days, blur), (days.prices < 0)[..., None], days.features[..., 1:]
        return np.asarray(np.concatenate(parts, axis=2) * _limits_of(model)[2])

    @staticmethod
    def _stiffness(model: Model, misses: Floats, corner: float) -> Floats:
        """The pull of each period's own coefficients towards zero. It fades as the fit closes."""
        pull = _costs(misses, corner).mean() / _SPREAD_OF_COEFFICIENTS**2
        return np.asarray(np.r_[0.0, np.full(len(model.shared), pull)] + 1e-14)

    def _moved(self, model: Model, step: "_Step", damping: float) -> tuple[Model, Floats]:
        """The model after a step that keeps within the limits, and that step."""
        (lower, upper, sizes), cut = _limits_of(model), model.batteries.size
        free = np.concatenate([model.batteries.ravel(), [model.width], model.shared])
        stuck = np.where(step.gradient > 0, free <= lower, free >= upper)
        stuck[:cut] |= np.broadcast_to(self.held, model.batteries.shape).ravel()
        moved = np.clip(free + sizes * step.damped(damping, ~stuck), lower, upper)
        change, batteries = (moved - free) / sizes, moved[:cut].reshape(model.batteries.shape)
        own = model.own + step.own(change)
        return Model(batteries, float(moved[cut]), moved[cut + 1 :], own), change


def _limits_of(model: Model) -> Floats:
    return _limits(len(model.own), len(model.batteries), len(model.shared))


@cache
def _limits(periods: int, batteries: int, shared: int) -> Floats:
    table = np.tile(limits(periods), batteries)
    return np.column_stack([table, [0.0, np.inf, 0.3], *[[-np.inf, np.inf, 1.0]] * shared])


def _costs(misses: Floats, corner: float) -> Floats:
    """Squares for small misses, and in proportion to those beyond the `corner`."""
    return np.asarray(2 * np.square(misses) / (np.sqrt(1 + np.square(misses / corner)) + 1))


class _Step:
    """A Gauss-Newton step, with each period's own coefficients solved for and taken out."""

    def __init__(
        self,
        jacobian: Floats,
        features: Floats,
        misses: Floats,
        corner: float,
        stiffness: Floats,
        own: Floats,
    ) -> None:
        weights = 1 / np.sqrt(1 + np.square(misses / corner))[..., None]
        both = np.concatenate([jacobian, misses[..., None]], axis=2)
        weighted = (features * weights).transpose(1, 2, 0)
        links = weighted @ both.transpose(1, 0, 2)
        links[..., -1] += stiffness * own
        self._own = np.linalg.solve(
            weighted @ features.transpose(1, 0, 2) + np.diag(stiffness), links
        )
        width = both.shape[2]
        rooted = (both * np.sqrt(weights)).reshape(-1, width)
        square = rooted.T @ rooted - links.reshape(-1, width).T @ self._own.reshape(-1, width)
        self._square, self.gradient = square[:-1, :-1], square[:-1, -1]
        self._floor = 0.1 * float(weights.sum())

    def damped(self, damping: float, movable: Flags) -> Floats:
        moving = np.flatnonzero(movable)
        square = self._square[np.ix_(moving, moving)]
        diagonal = np.abs(np.diag(square))
        np.fill_diagonal(square, diagonal + damping * (0.1 * diagonal + self._floor))
        step = np.zeros(len(movable))
        if len(moving):
            _, solved, failed = dposv(square, self.gradient[moving])
            step[moving] = 0.0 if failed else -solved
        return step

    def own(self, step: Floats) -> Floats:
        return np.asarray(-self._own @ np.append(step, 1.0))
