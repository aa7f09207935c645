"""How badly samples break Theorem 2(a), and the least meter error that would mend them."""

import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pfl import tolerances
from pfl.arrays import Floats, Ints, unit_rows
from pfl.errors import SolverError
from pfl.geometry.cheapest import cheapest
from pfl.solver import Program

# Where there are more than the most, the LP corrects only a few readings: those most in conflict.
_MOST_READINGS, _FEW_READINGS = 40_000, 1_000
_SETTLED = 1e-6
_SHORT_SECONDS = 2.0


@dataclass(frozen=True)
class Conflict:
    """Sample k costs `excess[k]` more than sample `cheaper[k]` at its own unit price.

    Some reading must be wrong by `error` or more. If `suffices`, no reading need be wrong by more.
    """

    excess: Floats
    cheaper: Ints
    error: float
    suffices: bool


def measure_conflict(prices: Floats, points: Floats, seconds: float, plausible: float) -> Conflict:
    """An error that is already beyond what is `plausible` gets only a short search."""
    normals = unit_rows(prices)
    least, cheaper = cheapest(normals, points)
    excess = (normals * points).sum(axis=1) - least
    # Each pair alone needs this much, moving both samples straight towards each other.
    error = float((excess / np.maximum(2 * np.abs(normals).sum(axis=1), 1.0)).max())
    seconds = seconds if error <= plausible else min(seconds, _SHORT_SECONDS)
    worst = np.argsort(-excess, kind="stable")[: max(_FEW_READINGS // points.shape[1], 2)]
    everyone = points.size <= _MOST_READINGS
    chosen = np.arange(len(points)) if everyone else np.union1d(worst, cheaper[worst])
    ratio, settled = _least_error(normals[chosen], points[chosen] / error, seconds)
    return Conflict(excess, cheaper, error * ratio, settled and everyone)


def _least_error(normals: Floats, points: Floats, seconds: float) -> tuple[float, bool]:
    """A lower bound, known to be at least 1, and whether it is the optimum.

    With corrections u in [-1, 1], find the largest s for which the samples s·P + u agree: each
    costs the same h at its own price, and no other costs less. Rows are added as they are broken.
    """
    deadline = time.monotonic() + seconds
    count, size = points.shape
    prices, group = np.unique(normals, axis=0, return_inverse=True)
    columns = count * size + len(prices) + 1

    def costs_above_h(price: Ints, sample: Ints) -> sparse.csr_array:
        own = (prices[price] * points[sample]).sum(axis=1)
        values = np.column_stack([prices[price], -np.ones(len(price)), own])
        readings = sample[:, None] * size + np.arange(size)
        places = np.column_stack([readings, count * size + price, np.full(len(price), columns - 1)])
        starts = np.arange(len(price) + 1) * (size + 2)
        return sparse.csr_array((values.ravel(), places.ravel(), starts), (len(price), columns))

    limit = np.r_[np.ones(count * size), np.full(len(prices), np.inf), 1.0]
    cost = np.r_[np.zeros(columns - 1), -1.0]
    program = Program(cost, costs_above_h(group, np.arange(count)), (0.0, 0.0), (-limit, limit))
    # An interior solution breaks far fewer of the missing rows than a vertex does.
    program.configure(solver="ipm", run_crossover="off", presolve="off")
    shrink = 1.0
    while True:
        try:
            solution = program.solve(deadline - time.monotonic())
        except SolverError:
            return 1 / shrink, False
        shrink = max(float(solution[-1]), tolerances.PRECISION)
        corrected = shrink * points + solution[: count * size].reshape(count, size)
        broken = _most_broken(prices, solution[count * size : -1], corrected)
        if not len(broken[0]):
            return 1 / shrink, True
        if time.monotonic() > deadline:
            return 1 / shrink, False
        program.add_rows(costs_above_h(*broken), (0.0, np.inf))


def _most_broken(prices: Floats, levels: Floats, points: Floats) -> tuple[Ints, Ints]:
    """Pairs (price, sample): the worst broken row of each price, and of each sample."""
    planes = np.column_stack([prices, -levels])
    lifted = np.column_stack([points, np.ones(len(points))])
    below, sample = cheapest(planes, lifted)
    under, price = cheapest(lifted, planes)
    pairs = np.vstack(
        [
            np.column_stack([np.arange(len(prices)), sample])[below < -_SETTLED],
            np.column_stack([price, np.arange(len(points))])[under < -_SETTLED],
        ]
    )
    pairs = np.unique(pairs, axis=0)
    return pairs[:, 0], pairs[:, 1]
