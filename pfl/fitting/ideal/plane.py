"""The exact optimum of (4) for two periods.

There a battery is a hexagon with fixed normals, and so a sum of a box, a segment and two triangles
of any sizes. The response of a sum is linear in those sizes, so (4) is one LP or QP.
"""

import numpy as np
from scipy import sparse

from pfl import tolerances
from pfl.arrays import Floats, unit_rows
from pfl.errors import SolverError
from pfl.fitting.ideal.parameters import Parameters
from pfl.fitting.settings import Norm
from pfl.geometry.nearest import nonnegative_weights
from pfl.solver import Model

_MOST_ROUNDS = 5000


def fit_plane(
    prices: Floats, powers: Floats, retentions: Floats, norm: Norm
) -> tuple[Parameters, float]:
    """The best parameters and their loss, for one period or two."""
    periods, prices = prices.shape[1], unit_rows(prices)
    shapes = [np.array([0 * axis, axis]) for axis in np.eye(periods)]
    for retention in retentions if periods == 2 else ():
        edge = [[0.0, retention], [1.0, 0.0]]
        shapes += [np.array(edge + corner) for corner in ([], [[0.0, 0.0]], [[1.0, retention]])]
    design, ties = _design(prices, shapes)
    sizes, loss = (_least_absolute if norm == "l1" else _least_squares)(design, ties, powers)
    batteries = np.zeros((len(retentions), 4 * periods + 2))
    batteries[:, -1] = retentions
    for battery, (segment, lower, upper) in zip(
        batteries, sizes[2 * periods :].reshape(-1, 3), strict=False
    ):
        whole, retention = segment + lower + upper, battery[-1]
        power = [0.0, 0.0, whole, retention * whole]
        battery[:-2] = [
            *power,
            0.0,
            retention * (segment + upper),
            whole,
            retention * (lower + upper),
        ]
    return Parameters.of(sizes[: 2 * periods].reshape(2, -1), batteries), loss


Tie = tuple[int, int, Floats]


def _design(prices: Floats, shapes: list[Floats]) -> tuple[Floats, list[Tie]]:
    """Each shape's cheapest corner at each price, and (sample, shape, steps) where others tie."""
    count, periods = prices.shape
    columns, ties = [np.tile(np.eye(periods), (count, 1))], []
    for index, shape in enumerate(shapes):
        costs = prices @ shape.T
        best = shape[costs.argmin(axis=1)]
        columns.append(best.reshape(-1, 1))
        cheapest = costs <= costs.min(axis=1, keepdims=True) + tolerances.TIE
        for sample in np.flatnonzero(cheapest.sum(axis=1) > 1):
            ties.append((int(sample), periods + index, shape[cheapest[sample]] - best[sample]))
    return np.hstack(columns), ties


def _least_squares(design: Floats, ties: list[Tie], powers: Floats) -> tuple[Floats, float]:
    """The QP as nonnegative least squares. Each way to settle a shape's ties is another column."""
    (count, periods), width = powers.shape, design.shape[1]
    plain = design.T.reshape(width, count, periods)
    columns, shapes = plain[periods:], np.arange(periods, width)
    for _ in range(_MOST_ROUNDS):
        centred = (columns - columns.mean(axis=1, keepdims=True)).reshape(len(columns), -1)
        weights = nonnegative_weights(centred, (powers - powers.mean(axis=0)).ravel())
        rest = powers - np.tensordot(weights, columns, 1)
        misses, settled = rest - rest.mean(axis=0), plain.copy()
        for sample, shape, steps in ties:
            settled[shape, sample] += steps[(steps @ misses[sample]).argmax()]
        better = np.flatnonzero(np.tensordot(settled, misses) > tolerances.COPLANAR)
        if not ties or not len(better):
            sizes = np.bincount(shapes, weights, width)
            return np.r_[rest.mean(axis=0), sizes[periods:]], float(np.square(misses).sum())
        columns = np.vstack([columns[weights > 0], settled[better]])
        shapes = np.r_[shapes[weights > 0], better]
    raise SolverError("The least squares did not converge. Try --norm l1.")


def _least_absolute(design: Floats, ties: list[Tie], powers: Floats) -> tuple[Floats, float]:
    periods, width = powers.shape[1], design.shape[1]
    model = Model()
    sizes = model.columns(width, (np.where(np.arange(width) < periods, -np.inf, 0.0), np.inf))
    terms = [(sizes, sparse.coo_array(design))]
    for sample, shape, steps in ties:
        slides = model.columns(len(steps), (0.0, np.inf))
        model.rows(
            [(slides, -np.ones((1, len(steps)))), (sizes, np.eye(width)[[shape]])], (0.0, np.inf)
        )
        terms.append(
            (
                slides,
                sparse.eye_array(powers.size, periods, k=-sample * periods)
                @ sparse.coo_array(steps.T),
            )
        )
    model.add_misses(terms, powers.ravel())
    program = model.program()
    solution = program.solve()
    return np.r_[solution[:periods], np.maximum(solution[periods:width], 0.0)], program.objective()
