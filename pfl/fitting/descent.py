"""Levenberg-Marquardt descent, as the fits of ideal and of lossy batteries both make it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy.linalg.lapack import dposv

from pfl.arrays import Flags, Floats
from pfl.fitting.budget import Budget

M = TypeVar("M")


@dataclass(frozen=True, eq=False)
class Candidate(Generic[M]):
    """A model with its loss, and its power less the metered one at these `prices`."""

    model: M
    loss: float
    prices: Floats
    misses: Floats


def best_of(*candidates: Candidate[M]) -> Candidate[M]:
    return min(candidates, key=lambda candidate: candidate.loss)


@dataclass(frozen=True, kw_only=True)
class LevenbergMarquardt:
    """At most `steps` steps of `tries` each, or until no miss is as large as `tolerance`.

    The damping starts at `damping`. A step that gains divides it by `divisor`, down to `least`.
    """

    steps: int
    tries: int
    tolerance: float
    damping: float
    divisor: float
    least: float

    def run(
        self,
        current: Candidate[M],
        linearised: Callable[[Candidate[M]], Callable[[float], Candidate[M]]],
        patience: float,
        budget: Budget | None = None,
    ) -> Candidate[M]:
        """`linearised` gives the step from a candidate as a function of the damping.

        It ends early once two steps in a row gain less than the share `patience`.
        """
        damping, stalled = self.damping, 0
        for step in range(self.steps):
            done = stalled == 2 or np.abs(current.misses).max() < self.tolerance
            if done or (step and budget and budget.spent()):
                break
            stepped = linearised(current)
            for _ in range(self.tries):
                if (trial := stepped(damping)).loss < current.loss:
                    break
                damping = max(damping * 8, 1e-4)
            else:
                break
            stalled = stalled + 1 if current.loss - trial.loss < patience * current.loss else 0
            current, damping = trial, max(damping / self.divisor, self.least)
        return current


def damped_step(
    square: Floats, gradient: Floats, movable: Flags, damping: float, floor: float
) -> Floats:
    """Solve the normal equations in the `movable` parameters. The step is zero if that fails."""
    moving, step = np.flatnonzero(movable), np.zeros(len(movable))
    square = square[np.ix_(moving, moving)]
    diagonal = np.abs(np.diag(square))
    np.fill_diagonal(square, diagonal + damping * (0.1 * diagonal + floor))
    if len(moving):
        _, solved, failed = dposv(square, gradient[moving])
        step[moving] = 0.0 if failed else -solved
    return step
