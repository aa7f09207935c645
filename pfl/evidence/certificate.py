"""The facets of Π, once it has closed on the hull of the samples."""

import numpy as np
from scipy.spatial import KDTree

from pfl import tolerances
from pfl.arrays import Floats
from pfl.errors import SolverError
from pfl.geometry.cuts import Cuts


def implied_facets(cuts: Cuts, halfspaces: Floats) -> Floats:
    """For each halfspace of a hull, the cut that it copies, or else one that HiGHS derives.

    Raises SolverError if the cuts do not imply one of them.
    """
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
