"""The cheapest of many points at each of many prices."""

import contextlib

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from pfl.arrays import Floats, Ints

_BLOCK_ENTRIES = 2**18


def cheapest(normals: Floats, points: Floats) -> tuple[Floats, Ints]:
    """For each normal, the least normal·point and which point has it, in bounded memory."""
    candidates = np.unique(points, axis=0, return_index=True)[1]
    if points.shape[1] == 1:
        candidates = candidates[[0, -1]]
    elif points.shape[1] <= 3 and len(candidates) > 1000:
        # Only a vertex can be cheapest, which makes a long history cost linear time.
        with contextlib.suppress(QhullError):
            candidates = candidates[ConvexHull(points[candidates]).vertices]
    columns = np.ascontiguousarray(points[candidates].T)
    block = max(_BLOCK_ENTRIES // len(candidates), 32)
    best = [
        (normals[start : start + block] @ columns).argmin(axis=1)
        for start in range(0, len(normals), block)
    ]
    chosen = candidates[np.concatenate([np.empty(0, np.intp), *best])]
    return (normals * points[chosen]).sum(axis=1), chosen
