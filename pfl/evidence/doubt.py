"""The vertices of Π that lie outside the hull, and the price (D.9) that tests one of them."""

import numpy as np
from scipy.spatial import KDTree

from pfl import tolerances
from pfl.arrays import Floats, unit_rows
from pfl.evidence import gap as gaps
from pfl.evidence.base import Evidence
from pfl.evidence.sandwich import Sandwich
from pfl.geometry.corners import corners_by_cdd, corners_by_qhull, enumerable, suits_cdd
from pfl.geometry.cuts import Cuts
from pfl.geometry.frame import Frame
from pfl.geometry.nearest import towards_hull
from pfl.geometry.simplex import box_planes

# Where Π is unbounded, it is cut off at so many times the samples' size. It is also a size in kW,
# for as long as there are none.
_BOX = 100.0
_MOST_PERIODS_LISTED = 6
_MOST_CLIMBS = 12


def boxed(evidence: Evidence) -> Sandwich:
    """Both sets, with Π inside a large box. Before any sample, the hull is the origin."""
    size, frame = evidence.periods, evidence.frame
    planes = evidence.cuts.planes if len(evidence) else np.empty((0, size + 1))
    points = evidence.points if len(evidence) else np.empty((0, size))
    if not len(points):
        # Under noise, the inner set is empty at first.
        points = frame.inward(evidence.samples.powers) if len(evidence) else np.zeros((1, size))
    # From the samples alone, as the evidence's own frame depends on the order of events.
    around = Frame.around(evidence.samples.powers) if len(evidence) else frame
    reach = max(np.abs(around.origin).max(), around.scale) if len(points) == 1 else around.scale
    box = box_planes(size, _BOX * reach / frame.scale)
    box[:, -1] -= box[:, :-1] @ frame.inward(around.origin)
    cuts = Cuts(np.vstack([box, planes]))
    return Sandwich(frame, points, cuts, evidence.tariff, evidence.rays)


def vertices_in_doubt(sets: Sandwich) -> Floats:
    """Farthest first, in the frame's unit. Where Π has too many to list, some far ones."""
    size, planes = sets.cuts.size, sets.cuts.planes
    if size <= _MOST_PERIODS_LISTED and enumerable(len(planes), size):
        vertices = corners_by_qhull(planes, sets.distinct.mean(axis=0)).points
        vertices = vertices[np.sort(np.unique(vertices.round(9), axis=0, return_index=True)[1])]
    else:
        vertices = _far_vertices(sets)
    vertices = vertices[KDTree(sets.distinct).query(vertices)[0] > tolerances.PRECISION]
    distances = np.array([np.linalg.norm(sets.step_inside(vertex)) for vertex in vertices])
    # Of those that are equally far but for rounding, the one with the least powers comes first.
    relative = distances / (distances.max(initial=0.0) or 1.0)
    order = np.lexsort([*vertices.round(6).T[::-1], -relative.round(8)])
    return np.asarray(vertices[order[distances[order] > tolerances.PRECISION]])


def central_price(cuts: Cuts, vertex: Floats, rays: Floats) -> Floats | None:
    """(D.9): the unit price at which the `vertex` is the cheapest of Π by the widest margin.

    That is the price whose least product with the vertex's unit edges is largest, among those
    that reward none of the tariff's blind `rays`. None if there is no such price.
    """
    normals = cuts.planes[cuts.tight(vertex), :-1]
    if len(normals) == cuts.size == np.linalg.matrix_rank(normals):
        edges = unit_rows(np.asarray(np.linalg.inv(normals).T, np.float64))
    elif len(normals) and suits_cdd(len(normals), cuts.size):
        edges = corners_by_cdd(np.column_stack([normals, np.zeros(len(normals))])).rays
    else:
        return None
    if not len(edges):
        return None
    # By duality, that price is the point of the edges' hull that is nearest to the origin.
    centre = towards_hull(np.zeros_like(vertex), edges, rays)
    return unit_rows(centre) if np.linalg.norm(centre) > tolerances.PRECISION else None


def _far_vertices(sets: Sandwich) -> Floats:
    """Those that a climb reaches from each of the tariff's sharpest prices."""
    starts = gaps.start_directions(sets)[:_MOST_CLIMBS]
    found = (gaps.climb(sets, direction).witness for direction in starts)
    vertices = np.reshape([vertex for vertex in found if vertex is not None], (-1, sets.cuts.size))
    return np.unique(vertices, axis=0)
