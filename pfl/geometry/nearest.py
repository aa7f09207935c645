"""Nearest points of hulls and cones: the inner problem of (A.3)."""

import numpy as np
from scipy.optimize import nnls

from pfl.arrays import Flags, Floats
from pfl.errors import SolverError
from pfl.tolerances import CONFIRMED, PRECISION, TIE

_WORKING_SET = 100
_MOST_SIFTED = 100_000
_MOST_WORK = 500_000_000


def nonnegative_weights(rows: Floats, target: Floats) -> Floats:
    """The weights w ≥ 0 that bring w·rows nearest to `target`."""
    try:
        return np.asarray(nnls(rows.T, target, maxiter=30 * (len(target) + len(rows)))[0])
    except RuntimeError as error:
        raise SolverError("the search for a nearest point did not converge") from error


def off_cone(vector: Floats, rays: Floats) -> Floats:
    """What is left of `vector` after its nearest point of cone(rays) is taken away."""
    return vector - nonnegative_weights(rays, vector) @ rays if len(rays) else vector


def towards_hull(point: Floats, points: Floats, rays: Floats) -> Floats:
    """The shortest step from `point` into Conv(points) + cone(rays).

    The step always ends inside, so rounding can only make its length too long.
    """
    if len(points) <= _WORKING_SET * points.shape[1]:
        return _towards_few(point, points, rays)
    # Start from the nearest points, and bring in those that lie on the near side of the step.
    offsets = points - point
    batch = 4 * points.shape[1]
    chosen = np.argpartition(np.square(offsets).sum(axis=1), batch)[:batch]
    while True:
        step = _towards_few(point, points[chosen], rays)
        length = float(np.linalg.norm(step))
        nearer = offsets @ step - length * (length - TIE)
        nearer[chosen] = 0.0
        entering = np.argpartition(nearer, batch)[:batch]
        if length <= TIE or nearer[entering].min() >= 0:
            return step
        chosen = np.r_[chosen, entering[nearer[entering] < 0]]


def _towards_few(point: Floats, points: Floats, rays: Floats) -> Floats:
    count, size = points.shape
    # Projecting onto the cone over the hull gives the same weights, up to their sum.
    rows = np.zeros((count + len(rays), size + 1))
    rows[:count, :-1] = points - point
    rows[count:, :-1] = rays
    rows[:count, -1] = np.abs(rows[:count]).max(axis=1).min() or 1.0
    weights = nonnegative_weights(rows, np.eye(size + 1)[-1])
    return np.asarray(weights @ rows[:, :-1] / weights[:count].sum())


def extreme_points(points: Floats, known: Floats | None = None) -> Floats:
    """The vertices of the hull of `points` and of the `known` vertices, without its facets.

    Where that would take too long, some other points stay among them.
    """
    known = points[:0] if known is None else known
    pool = np.vstack([known, np.unique(points, axis=0)])
    kept = np.ones(len(pool), dtype=bool)
    if pool.size > _MOST_SIFTED:
        return pool
    doubtful = np.flatnonzero(~_stands_out(pool))
    for index in doubtful[doubtful >= len(known)][: _MOST_WORK // (pool.size * pool.shape[1])]:
        kept[index] = False
        kept[index] = not kept.any() or (
            np.linalg.norm(towards_hull(pool[index], pool[kept], pool[:0])) > CONFIRMED
        )
    return pool[kept]


def _stands_out(points: Floats) -> Flags:
    """Which points are plainly vertices: the farthest along their own whitened direction."""
    whitened, strengths, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    whitened = whitened[:, strengths > PRECISION]
    stands_out = np.zeros(len(points), dtype=bool)
    for index, point in enumerate(whitened):
        reach = whitened @ point
        stands_out[index] = (reach >= 0.999 * reach[index]).sum() == 1
    return stands_out
