"""The check of a finished hull, by a route that shares nothing with how it was built."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from pfl import tolerances
from pfl.arrays import Floats
from pfl.errors import SolverError
from pfl.evidence.gap import by_corners
from pfl.evidence.sandwich import Sandwich
from pfl.geometry.cheapest import cheapest
from pfl.geometry.corners import corners_by_qhull


@dataclass(frozen=True)
class Certificate:
    """Π lies within `gap` of the hull of the vertices, and `planes` are the facets that hold it."""

    gap: float
    planes: Floats


def certify(sandwich: Sandwich, vertices: Floats, halfspaces: Floats) -> Certificate:
    """Prove that a hull, given as `vertices` and as `halfspaces`, is all of Π.

    Raises SolverError, with the check that failed, if it cannot.
    """
    least = cheapest(halfspaces[:, :-1], sandwich.points)[0]
    if (least + halfspaces[:, -1]).min() < -tolerances.PRECISION:
        raise SolverError("the hull does not hold every sample")
    planes = _implied(sandwich, halfspaces)
    if not len(vertices):
        raise SolverError("the hull has no vertex")
    hull = Sandwich(sandwich.frame, vertices, sandwich.cuts, sandwich.tariff, sandwich.rays)
    gap = by_corners(hull, corners_by_qhull(planes, vertices.mean(axis=0)))
    if gap.upper > tolerances.PRECISION:
        raise SolverError("the facets do not close around the hull's vertices")
    return Certificate(gap.upper, planes)


def _implied(sandwich: Sandwich, halfspaces: Floats) -> Floats:
    """For each halfspace, the cut that it copies, or else the one that HiGHS derives from Π."""
    cuts = sandwich.cuts
    if not len(cuts):
        raise SolverError("the samples give no cut")
    misses, nearest = KDTree(cuts.planes).query(halfspaces)
    planes: Floats = cuts.planes[nearest]
    for index in np.flatnonzero(misses > tolerances.CONFIRMED):
        normal, offset = halfspaces[index, :-1], halfspaces[index, -1]
        lowest = cuts.lowest_by_highs(normal).value
        if lowest + offset < -tolerances.PRECISION:
            raise SolverError("a facet of the hull is not implied by the samples' cuts")
        planes[index] = np.append(normal, max(-lowest, offset))
    return planes
