"""Descent on the loss from one start.

Efficiency and wear only move the prices at which a battery starts to act, so the loss is flat in
them between jumps. Blurring each offer's price gives it a slope, and the blur is taken away in
stages.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dposv

from pfl.arrays import Flags, Floats
from pfl.fitting.descent import Norm
from pfl.fitting.lossy.days import Days
from pfl.fitting.lossy.model import Model, limits

# In units of a day's usual swing of price.
COARSE, MEDIUM, FINE = (0.3, 0.1), (0.03, 0.01), (3e-3, 1e-3, 1e-4, 1e-7)
# How far a covariate's coefficient is expected to differ between periods, in the frame's unit.
_SPREAD_OF_COEFFICIENTS = 0.03
_NO_MISS = 1e-11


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

    def loss(self, model: Model, blur: float = 0.0) -> float:
        misses = model.respond(self.days, blur) - self.days.powers
        return float((np.abs(misses) if self.norm == "l1" else np.square(misses)).mean())

    def centred(self, model: Model) -> Model:
        own = model.own.copy()
        own[:, 0] += (self.days.powers - model.respond(self.days, COARSE[0])).mean(axis=0)
        return replace(model, own=own)

    def anneal(self, model: Model, blurs: Iterable[float], patience: float = 0.02) -> Fitted:
        blur = 0.0
        for blur in blurs:
            model = self._descend(model, blur, patience)
        return Fitted(model, self.loss(model, blur))

    def _descend(self, model: Model, blur: float, patience: float) -> Model:
        """Levenberg-Marquardt steps, until two in a row gain less than the share `patience`."""
        days, (count, features) = self.days, (len(model.batteries), len(model.shared))
        linear = np.concatenate([(days.prices < 0)[..., None], days.features[..., 1:]], axis=2)
        table = np.tile(limits(len(model.own)), count)
        lower, upper, sizes = np.column_stack(
            [table, [0.0, np.inf, 0.3], *[[-np.inf, np.inf, 1.0]] * features]
        )
        held = np.r_[
            np.broadcast_to(self.held, model.batteries.shape).ravel(), [False] * (1 + features)
        ]
        misses = model.respond(days, blur) - days.powers
        # The corner of the ℓ1 loss is rounded less as the blur goes.
        corner = min(0.1 * np.sqrt(blur), 0.03) if self.norm == "l1" else np.inf
        stiffness = np.r_[1e-9, np.ones(features)] * _costs(misses, corner).mean()
        stiffness = stiffness / _SPREAD_OF_COEFFICIENTS**2 + 1e-12

        def objective(model: Model, misses: Floats) -> float:
            return float(_costs(misses, corner).sum() + (stiffness * np.square(model.own)).sum())

        loss, damping, stalled = objective(model, misses), 1e-3, 0
        for _ in range(40):
            if stalled == 2 or np.abs(misses).max() < _NO_MISS:
                break
            jacobian = np.concatenate([model.derive(days, blur), linear], axis=2) * sizes
            step = _Step(jacobian, days.features, misses, corner, stiffness, model.own)
            free = np.r_[model.batteries.ravel(), model.width, model.shared]
            stuck = held | np.where(step.gradient > 0, free <= lower, free >= upper)
            for _ in range(6):
                moved = np.clip(free + sizes * step.damped(damping, ~stuck), lower, upper)
                cut = model.batteries.size
                trial = Model(
                    moved[:cut].reshape(model.batteries.shape),
                    float(moved[cut]),
                    moved[cut + 1 :],
                    model.own + step.own((moved - free) / sizes),
                )
                tried = trial.respond(days, blur) - days.powers
                if (gain := loss - objective(trial, tried)) > 0:
                    break
                damping = max(damping * 8, 1e-4)
            else:
                break
            stalled = stalled + 1 if gain < patience * loss else 0
            model, misses, loss, damping = trial, tried, loss - gain, max(damping / 6, 1e-12)
        return model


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
