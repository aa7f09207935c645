"""A goal's least value from both sides: one LP over the inner set and one over the outer set."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pfl import tolerances
from pfl.arrays import Floats
from pfl.errors import SolverError
from pfl.evidence.base import Evidence
from pfl.goal import Goal
from pfl.solver import Program

# Where the user gives no tolerance, as a share of the widest per-period range of the samples, or of
# a tenth of the power if that is more.
_USUAL_TOLERANCE = 0.01
# Below this value, in the frame's unit, the outer set is taken to set no bound.
_BOTTOMLESS = 1e4


@dataclass(frozen=True, eq=False)
class Side:
    """An LP's `value`, the `weights` of the goal's lines that prove it, and those of the samples.

    The weighted slopes are a price at which that side of the goal is at stake.
    """

    value: float
    weights: Floats
    support: Floats


def least_over_mixes(heights: Floats) -> Side:
    """The mix of columns whose largest row is least. The value is worked out from the mix."""
    lines, count = heights.shape
    matrix = np.block([[-heights, np.ones((lines, 1))], [np.ones(count), 0.0]])
    rows = np.r_[np.zeros(lines), 1.0], np.r_[np.full(lines, np.inf), 1.0]
    program = Program(
        np.eye(1, count + 1, count)[0], matrix, rows, (np.r_[np.zeros(count), -np.inf], np.inf)
    )
    mix = np.maximum(program.solve_precisely()[:-1], 0.0)
    mix /= mix.sum()
    return Side(float((heights @ mix).max()), np.maximum(program.duals()[:lines], 0.0), mix)


def least_of_singles(heights: Floats) -> Side:
    """The one column whose largest row is least."""
    lines, count = heights.shape
    best = int(heights.max(axis=0).argmin())
    line = int(heights[:, best].argmax())
    return Side(float(heights[line, best]), np.eye(1, lines, line)[0], np.eye(1, count, best)[0])


def least_over_cuts(slopes: Floats, intercepts: Floats, planes: Floats) -> Side | None:
    """None if the cuts set no bound. The value is worked out from the duals, which prove it."""
    lines, size = slopes.shape
    matrix = np.block(
        [[-slopes, np.ones((lines, 1))], [planes[:, :-1], np.zeros((len(planes), 1))]]
    )
    lowest = np.r_[np.full(size, -np.inf), intercepts.min() - _BOTTOMLESS]
    rows = np.r_[intercepts, -planes[:, -1]], np.inf
    program = Program(np.eye(1, size + 1, size)[0], matrix, rows, (lowest, np.inf))
    try:
        program.solve_precisely()
    except SolverError:
        return None
    weights, support = np.split(np.maximum(program.duals(), 0.0), [lines])
    if weights.sum() < 0.999:
        return None
    weights, support = weights / weights.sum(), support / weights.sum()
    unproven = float(np.abs(weights @ slopes - support @ planes[:, :-1]).sum())
    if unproven > 10 * tolerances.PRECISION:
        return None
    value = weights @ intercepts - support @ planes[:, -1]
    return Side(float(value) - 10 * unproven - tolerances.CONFIRMED, weights, support)


class GoalBounds:
    """For evidence of at least one sample. The sides are in its frame, and the rest in kW.

    Without `mixing`, the schedule is one of the metered profiles.
    """

    def __init__(self, goal: Goal, evidence: Evidence, *, mixing: bool = True) -> None:
        self.goal, self.evidence = goal, evidence
        self._least = least_over_mixes if mixing else least_of_singles
        frame, self.boxes = evidence.frame, evidence.boxes
        self.slopes, intercepts = goal.lines(evidence.periods)
        intercepts = intercepts + self.slopes @ frame.origin
        self._level = float(intercepts.max())
        self.intercepts = (intercepts - self._level) / frame.scale

    def heights(self, points: Floats) -> Floats:
        """Each line at each point, shape (lines, points)."""
        return np.asarray(self.slopes @ points.T + self.intercepts[:, None])

    @cached_property
    def inner(self) -> Side:
        """Its support weighs the evidence's boxes."""
        return self._least(
            self.heights(self.boxes.centres) + np.abs(self.slopes) @ self.boxes.radii.T
        )

    @cached_property
    def outer(self) -> Side | None:
        """Its support weighs the evidence's cuts."""
        if not self.evidence.consistent:
            return None
        planes = self.evidence.cuts.planes.copy()
        planes[:, -1] += self.evidence.contradiction
        return least_over_cuts(self.slopes, self.intercepts, planes)

    @property
    def upper(self) -> float:
        return self.in_kw(self.inner.value)

    @property
    def lower(self) -> float:
        least = 0.0 if self.goal.kind == "track" else -np.inf
        return max(min(self.in_kw(self.outer.value), self.upper), least) if self.outer else least

    @property
    def tolerance(self) -> float:
        given, evidence = self.goal.tolerance_kw, self.evidence
        size = max(evidence.span, np.abs(evidence.frame.origin).max() / 10)
        usual = max(_USUAL_TOLERANCE * size, 2 * evidence.allowance.noise.resolution_kw)
        wanted = float(usual) if given is None else given
        return max(wanted, tolerances.PRECISION * evidence.frame.scale)

    @property
    def settled(self) -> bool:
        return self.upper - self.lower <= self.tolerance

    @property
    def schedule(self) -> Floats:
        return self.evidence.frame.outward(self.inner.support @ self.boxes.centres)

    @property
    def margin(self) -> float:
        """The schedule is this near a feasible one in every period. `upper` allows for that."""
        return float((self.inner.support @ self.boxes.radii).max()) * self.evidence.frame.scale

    def in_kw(self, value: float) -> float:
        return self._level + value * self.evidence.frame.scale
