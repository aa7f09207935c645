"""A dense dual simplex method for LPs with few variables and many cuts.

HiGHS spends time on every row at every call, which is most of a run once Π has thousands of
cuts. This method answers the plain cases, checks its answer, and leaves the rest to HiGHS.
"""

import numpy as np

from pfl.arrays import Floats
from pfl.geometry._pivots import box_corner, drift, exchange, pivot
from pfl.tolerances import COPLANAR, PIVOT, TIE

Basis = tuple[int, ...]

# A corner of this box is the first basis. It is wide enough for any useful Π, and narrow enough
# that walking in from it loses only three digits.
_BOX = 1e3
_PIVOTS_PER_INVERSION = 100
_NEVER_STALLS = 12
_NUDGE = 1e-8


def box_planes(size: int, reach: float = _BOX) -> Floats:
    """A box about the origin. The default one comes first in the rows of `dual_simplex`."""
    return np.column_stack([np.vstack([np.eye(size), -np.eye(size)]), np.full(2 * size, reach)])


def dual_simplex(
    planes: Floats, direction: Floats, start: Basis | None
) -> tuple[Floats, Basis | None] | None:
    """A point that minimises direction·x, with its basis if it is a vertex; None if in doubt.

    `planes` is in column-major order, and `start` is an earlier basis for the same direction.
    """
    size, steering = len(direction), direction
    if size > _NEVER_STALLS:
        # A price with many zeros ties every ratio test. The end is judged by the true price.
        steering = direction + _NUDGE * (2 + np.sin(np.square(np.arange(size))))
    if start is None:
        basis, tableau = box_corner(steering, _BOX)
    else:
        basis, tableau = list(start), _tableau(planes[list(start)], steering)
    for _ in range(10 + size // 4):
        if tableau is None:
            return None
        pivots = pivot(planes, tableau, basis, _PIVOTS_PER_INVERSION, COPLANAR, PIVOT, TIE)
        if pivots is None:
            return None
        if pivots == 0 or (pivots < _PIVOTS_PER_INVERSION and drift(planes, tableau, basis) < TIE):
            break
        tableau = _tableau(planes[basis], steering)
    else:
        return None
    weights = tableau[:-1, :size] @ direction
    if min(weights.tolist()) < -COPLANAR:
        return None
    if min(basis) >= 2 * size:
        return tableau[-1, :-2].copy(), tuple(basis)
    if weights[np.array(basis) < 2 * size].max() > TIE:
        return None
    with np.errstate(invalid="ignore"):
        point, vertex = _leave_box(planes, tableau, basis)
    return (point, vertex) if np.isfinite(point).all() else None


def _tableau(tight: Floats, direction: Floats) -> Floats | None:
    """Rows (edge, 0, dual weight) for the edges that leave the vertex, then (vertex, 1, 0)."""
    size = len(direction)
    square = np.zeros((size + 1, size + 1))
    square[:size] = tight
    square[size, size] = 1.0
    tableau = np.zeros((size + 1, size + 2))
    try:
        tableau[:, :-1] = np.linalg.inv(square).T
    except np.linalg.LinAlgError:
        return None
    tableau[:-1, -1] = tableau[:-1, :size] @ direction
    return tableau


def _leave_box(planes: Floats, tableau: Floats, basis: list[int]) -> tuple[Floats, Basis | None]:
    """Slide along the optimal face from the box to a vertex, if the face has one."""
    box = 2 * len(basis)
    cuts = planes[box:]
    for leaving in [index for index, row in enumerate(basis) if row < box]:
        heights, falls = cuts @ tableau[-1, :-1], -(cuts @ tableau[leaving, :-1])
        if falls.max(initial=0.0) <= PIVOT:
            falls = -falls
        blocking = np.flatnonzero(falls > PIVOT)
        if not len(blocking):
            # A line of Π: the point of it nearest the samples serves best.
            line = tableau[leaving, :-2]
            tableau[-1, :-2] -= line * (line @ tableau[-1, :-2]) / (line @ line)
            continue
        entering = box + int(blocking[(heights[blocking] / falls[blocking]).argmin()])
        exchange(tableau, tableau[:, :-1] @ planes[entering], leaving)
        basis[leaving] = entering
    return tableau[-1, :-2].copy(), tuple(basis) if min(basis) >= box else None
