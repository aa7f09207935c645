"""The inner set under noise: what lies in the hull wherever in its box each point may be."""

from itertools import product

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from pfl import tolerances
from pfl.arrays import Floats
from pfl.errors import SolverError
from pfl.evidence.statistical.readings import Readings
from pfl.geometry.corners import corners_by_qhull
from pfl.solver import Program

# The erosion takes 2^T hulls.
MOST_ERODED_PERIODS = 4


def inner_points(readings: Readings) -> Floats:
    """Its vertices. There are none while the samples are no thicker than the noise."""
    points = readings.boxes.centres
    if not len(points):
        return points
    try:
        return _eroded(readings) if points.shape[1] <= MOST_ERODED_PERIODS else _shrunk(readings)
    except (QhullError, SolverError):
        return points[:0]


def _eroded(readings: Readings) -> Floats:
    """Along a price, every box's dearest corner is on the same side. So intersect, over the sides,
    the hulls of those corners."""
    boxes = readings.boxes
    size = boxes.centres.shape[1]
    if size == 1:
        low, high = boxes.least_cost(np.array([[1.0], [-1.0]])) * [1, -1]
        return np.array([[low], [high]])[: 2 * (low <= high)]
    sides = product((-1.0, 1.0), repeat=size)
    planes = -np.vstack([ConvexHull(boxes.centres + s * boxes.radii).equations for s in sides])
    inside = np.unique(readings.known_means.centres, axis=0).mean(axis=0)
    if (planes @ np.append(inside, 1.0)).min() < 1e-3:
        deepest = np.column_stack([planes[:, :-1], -np.ones(len(planes))])
        *centre, depth = Program(-np.eye(size + 1)[-1], deepest, (-planes[:, -1], np.inf)).solve()
        inside = np.array(centre)
        if depth < 100 * tolerances.PRECISION:
            return boxes.centres[:0]
    corners = corners_by_qhull(planes, inside).points
    return corners[np.unique(corners.round(9), axis=0, return_index=True)[1]]


def _shrunk(readings: Readings) -> Floats:
    """If every box fits in κ times the hull about its centre, 1 - κ times the hull is safe."""
    points, radius = readings.known_means.centres, readings.known_means.radii.max(axis=0)
    centre, shrink = points.mean(axis=0), 0.0
    if len(points) <= len(centre):
        return points[:0]
    for step in np.diag(radius):
        # The least total weight of points that add up to the step is its size in units of the hull.
        shrink += max(
            Program(1.0, (points - centre).T / step.max(), (way, way), (0.0, np.inf)).solve().sum()
            for way in (step / step.max(), -step / step.max())
        )
        if shrink >= 1:
            return points[:0]
    return np.asarray(centre + (1 - shrink) * (points - centre))
