"""A goal's least value from both sides: one LP over the inner set and one over the outer set."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from pfl import tolerances
from pfl.arrays import Floats
from pfl.errors import SolverError
from pfl.evidence.base import Evidence
from pfl.evidence.boxes import Boxes
from pfl.evidence.groups import Groups, as_groups
from pfl.goal import Goal
from pfl.solver import Program

# Where the user gives no tolerance, as a share of the widest per-period range of the samples, or of
# a tenth of the power if that is more.
_USUAL_TOLERANCE = 0.01
# Below this value, in the frame's unit, the outer set is taken to set no bound.
_BOTTOMLESS = 1e4
_COLUMNS_AT_ONCE = 400


@dataclass(frozen=True, eq=False)
class Side:
    """An LP's `value`, the `weights` of the goal's lines that prove it, and those of the samples.

    The weighted slopes are a price at which that side of the goal is at stake.
    """

    value: float
    weights: Floats
    support: Floats


def least_over_mixes(heights: Sequence[Floats]) -> Side:
    """One mix of each group's columns, so that the largest row of their sum is least.

    The value is worked out from the mixes. Of a long history few columns matter, so the LP starts
    with the lowest, and takes in those that its duals show to be of use (column generation).
    """
    used = [np.sort(np.argsort(part.mean(axis=0))[:_COLUMNS_AT_ONCE]) for part in heights]
    while True:
        side = _least_over_all([part[:, own] for part, own in zip(heights, used, strict=True)])
        costs = [side.weights @ part for part in heights]
        useful = [
            np.argsort(cost)[:_COLUMNS_AT_ONCE][: (cost < cost[own].min() - tolerances.HIGHS).sum()]
            for cost, own in zip(costs, used, strict=True)
        ]
        if not any(map(len, useful)):
            break
        used = [np.union1d(own, more) for own, more in zip(used, useful, strict=True)]
    starts = np.cumsum([0, *(part.shape[1] for part in heights)])
    support = np.zeros(starts[-1])
    support[np.concatenate([start + own for start, own in zip(starts, used, strict=False)])] = (
        side.support
    )
    return Side(side.value, side.weights, support)


def _least_over_all(heights: Sequence[Floats]) -> Side:
    table, sizes = np.hstack(heights), [part.shape[1] for part in heights]
    (lines, count), groups = table.shape, len(heights)
    members = np.repeat(np.eye(groups), sizes, axis=1)
    matrix = np.block([[-table, np.ones((lines, 1))], [members, np.zeros((groups, 1))]])
    rows = np.r_[np.zeros(lines), np.ones(groups)], np.r_[np.full(lines, np.inf), np.ones(groups)]
    program = Program(
        np.eye(1, count + 1, count)[0], matrix, rows, (np.r_[np.zeros(count), -np.inf], np.inf)
    )
    mixes = np.split(np.maximum(program.solve_precisely()[:-1], 0.0), np.cumsum(sizes)[:-1])
    mix = np.concatenate([part / part.sum() for part in mixes])
    return Side(float((table @ mix).max()), np.maximum(program.duals()[:lines], 0.0), mix)


def least_of_singles(heights: Sequence[Floats]) -> Side:
    """One column of each group, so that the largest row of their sum is low: least, for one group.

    From the best day that the groups have in common, each in turn swaps its column if that helps.
    """
    common = min(part.shape[1] for part in heights)
    totals = np.sum([part[:, :common] for part in heights], axis=0)
    chosen = [int(totals.max(axis=0).argmin())] * len(heights)
    total = totals[:, chosen[0]]
    for group, part in list(enumerate(heights)) * len(heights):
        swapped = (total - part[:, chosen[group]])[:, None] + part
        chosen[group] = int(swapped.max(axis=0).argmin())
        total = swapped[:, chosen[group]]
    support = [np.eye(1, part.shape[1], k)[0] for part, k in zip(heights, chosen, strict=True)]
    return Side(float(total.max()), np.eye(1, len(total), total.argmax())[0], np.hstack(support))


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
    """For at least one sample of each group. The sides are in shares of the groups' summed scale,
    and the rest in kW.

    Without `mixing`, the schedule is one metered profile of each group.
    """

    def __init__(self, goal: Goal, evidence: Evidence | Groups, *, mixing: bool = True) -> None:
        self.goal, self.groups = goal, as_groups(evidence)
        self._least = least_over_mixes if mixing else least_of_singles
        self.scale = self.groups.scale
        self._shares = [group.frame.scale / self.scale for group in self.groups]
        self.boxes = [
            Boxes(boxes.centres * share, boxes.radii * share)
            for boxes, share in zip((one.boxes for one in self.groups), self._shares, strict=True)
        ]
        self.slopes, intercepts = goal.lines(self.groups.periods)
        intercepts = intercepts + self.slopes @ self.groups.origin
        self._level = float(intercepts.max())
        self.intercepts = (intercepts - self._level) / self.scale

    def heights(self, points: Floats) -> Floats:
        """One group's part of each line at each of its points, shape (lines, points)."""
        return np.asarray(self.slopes @ points.T + self.intercepts[:, None] / len(self.boxes))

    @cached_property
    def inner(self) -> Side:
        """Its support weighs the groups' boxes, one group after another."""
        return self._least(
            [self.heights(one.centres) + np.abs(self.slopes) @ one.radii.T for one in self.boxes]
        )

    @cached_property
    def outer(self) -> Side | None:
        """Its support weighs the groups' cuts, one group after another."""
        if not self.groups.consistent:
            return None
        normals = block_diag(*(group.cuts.planes[:, :-1] for group in self.groups))
        offsets = [group.cuts.planes[:, -1] + group.contradiction for group in self.groups]
        slopes = np.hstack([self.slopes * share for share in self._shares])
        return least_over_cuts(slopes, self.intercepts, np.c_[normals, np.hstack(offsets)])

    @property
    def mixes(self) -> list[Floats]:
        """For each group, the weights of its boxes in the schedule."""
        return np.split(self.inner.support, np.cumsum([len(b.centres) for b in self.boxes])[:-1])

    @property
    def upper(self) -> float:
        return self.in_kw(self.inner.value)

    @property
    def lower(self) -> float:
        least = self.goal.least_conceivable
        return max(min(self.in_kw(self.outer.value), self.upper), least) if self.outer else least

    @property
    def tolerance(self) -> float:
        given, groups = self.goal.tolerance_kw, self.groups
        size = max(groups.span, np.abs(groups.origin).max() / 10)
        steps = sum(group.allowance.noise.resolution_kw for group in groups)
        wanted = float(max(_USUAL_TOLERANCE * size, 2 * steps)) if given is None else given
        return max(wanted, tolerances.PRECISION * self.scale)

    @property
    def settled(self) -> bool:
        return self.upper - self.lower <= self.tolerance

    @property
    def schedules(self) -> Floats:
        """Each group's part of the schedule, shape (G, T)."""
        parts = zip(self.groups, self.mixes, strict=True)
        return np.array([one.frame.outward(mix @ one.boxes.centres) for one, mix in parts])

    @property
    def margin(self) -> float:
        """The schedule is this near a feasible one in every period. `upper` allows for that."""
        radii = np.vstack([boxes.radii for boxes in self.boxes])
        return float((self.inner.support @ radii).max()) * self.scale

    def in_kw(self, value: float) -> float:
        return self._level + value * self.scale
