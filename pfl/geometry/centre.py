"""The analytic centre of a polytope: the point that keeps as far as it can from all its walls."""

import numpy as np

from pfl import tolerances
from pfl.arrays import Floats
from pfl.solver import Program

_MOST_STEPS = 100
_CLOSE_ENOUGH = 1e-3


def analytic_centre(walls: Floats, weights: Floats, total: Floats) -> Floats | None:
    """Maximise Σ weights·log(walls·(x, 1)) where total·x = 1. None if there is no room inside."""
    normals, offsets, size = walls[:, :-1], walls[:, -1], len(total)
    matrix = np.block([[normals, -np.ones((len(walls), 1))], [total, 0.0]])
    rows = np.r_[-offsets, 1.0], np.r_[np.full(len(walls), np.inf), 1.0]
    point = Program(-np.eye(1, size + 1, size)[0], matrix, rows).solve_precisely()[:-1]
    if (normals @ point + offsets).min() <= tolerances.COPLANAR:
        return None
    for _ in range(_MOST_STEPS):
        scaled = normals / (normals @ point + offsets)[:, None]
        slope = weights @ scaled
        system = np.block([[(scaled.T * weights) @ scaled, total[:, None]], [total, 0.0]])
        try:
            step = np.linalg.solve(system, np.append(slope, 0.0))[:-1]
        except np.linalg.LinAlgError:
            break
        # Newton's step, but never most of the way to a wall.
        point = point + step / max(1.0, -(scaled @ step).min() / 0.7)
        if slope @ step < _CLOSE_ENOUGH:
            break
    return point
