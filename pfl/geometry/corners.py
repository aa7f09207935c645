"""The corners of an intersection of halfspaces: by Qhull on its polar, or by cddlib."""

import contextlib
from dataclasses import dataclass
from math import comb

import cdd
import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull, QhullError

from pfl import tolerances
from pfl.arrays import Floats, unit_rows
from pfl.errors import SolverError
from pfl.geometry.cuts import Cuts
from pfl.solver import Program

_MOST_CORNERS = 400_000
_MOST_CUTS_FOR_CDD = 500
_FEW_CUTS = 200
# Sifting costs an LP for each cut, and an LP grows with the periods.
_MOST_SIFTED = 100_000


@dataclass(frozen=True)
class Corners:
    """A polyhedron as Conv(points) + cone(rays). A line appears as two opposite rays."""

    points: Floats
    rays: Floats

    @classmethod
    def of(cls, generators: Floats) -> "Corners":
        """From rows (x, w), which stand for the point x / w or, with w near zero, the ray x."""
        places, weights = generators[:, :-1], generators[:, -1]
        near = weights * tolerances.HORIZON > np.abs(places).max(axis=1, initial=0.0)
        return cls(places[near] / weights[near, None], unit_rows(places[~near]))


def enumerable(cuts: int, size: int) -> bool:
    """Whether so many cuts in so many dimensions are likely to have few enough corners to list."""
    worst = 2 * comb(max(cuts - size // 2, 0), size // 2)
    typical = 2 * cuts * 5.5 ** min(size - 3, 30)
    return size <= 12 and min(worst, typical) <= _MOST_CORNERS


def suits_cdd(cuts: int, size: int) -> bool:
    """cddlib cannot be interrupted, so it gets only what it finishes in seconds."""
    return cuts <= _MOST_CUTS_FOR_CDD and enumerable(cuts, size)


def corners_by_qhull(planes: Floats, inside: Floats) -> Corners:
    """The corners of {x: planes·(x, 1) ≥ 0}, which holds `inside` and may be flat or unbounded."""
    centre, span = _interior(planes, inside)
    normals = planes[:, :-1] @ span.T
    heights = planes @ np.append(centre, 1.0)
    bounding = heights > tolerances.COPLANAR
    normals, heights = normals[bounding], heights[bounding]
    across, lines = _split_space(normals)
    polar = -(normals @ across.T) / heights[:, None]
    found = _polar_facets(polar)
    places = found[:, :-1] @ across @ span + np.outer(found[:, -1], centre)
    corners = Corners.of(np.column_stack([places, found[:, -1]]))
    return Corners(corners.points, np.vstack([corners.rays, lines @ span, -lines @ span]))


def facets_of(cuts: Cuts, inside: Floats) -> Floats:
    """The facets of Π, which holds `inside`; where they cannot be sifted out, all its cuts."""
    planes = np.unique(cuts.planes, axis=0)
    if len(planes) > _FEW_CUTS and enumerable(len(planes), cuts.size):
        # Sifting is quadratic, so first drop the cuts that are not vertices of the polar.
        heights = planes @ np.append(inside, 1.0)
        if heights.min() > tolerances.PRECISION and cuts.size > 1:
            with contextlib.suppress(QhullError):
                polar = np.vstack([planes[:, :-1] / heights[:, None], np.zeros(cuts.size)])
                kept = ConvexHull(polar, qhull_options=f"Qt C-{tolerances.TIE}").vertices
                planes = planes[kept[kept < len(planes)]]
    if len(planes) * cuts.size**1.5 > _MOST_SIFTED:
        return planes
    return Cuts(planes).irredundant()


def corners_by_cdd(planes: Floats) -> Corners:
    """Vertex(Π) of (A.2). cddlib can drop corners silently, so never rely on this alone."""
    size = planes.shape[1] - 1
    rows = np.vstack([np.roll(planes, 1, axis=1), np.eye(size + 1)[0]])
    try:
        matrix = cdd.matrix_from_array(rows.tolist(), rep_type=cdd.RepType.INEQUALITY)
        found = cdd.copy_generators(cdd.polyhedron_from_matrix(matrix))
    except RuntimeError as error:
        raise SolverError(f"cddlib failed: {error}") from error
    generators = np.roll(np.array(found.array).reshape(-1, size + 1), -1, axis=1)
    generators = np.vstack([generators, -generators[sorted(found.lin_set)]])
    # It also invents corners; those that break a cut are dropped.
    heights = unit_rows(generators) @ planes.T
    return Corners.of(generators[heights.min(axis=1, initial=0.0) >= -tolerances.PRECISION])


def _split_space(normals: Floats) -> tuple[Floats, Floats]:
    """Orthonormal bases of the space that `normals` span and of the rest."""
    size = normals.shape[1]
    if size == 0:
        return np.empty((0, 0)), np.empty((0, 0))
    padded = np.vstack([normals, np.zeros((size, size))])
    _, strengths, axes = np.linalg.svd(padded, full_matrices=False)
    rank = int((strengths > tolerances.PRECISION).sum())
    return axes[:rank], axes[rank:]


def _interior(planes: Floats, inside: Floats) -> tuple[Floats, Floats]:
    """A point of the polyhedron's relative interior, and a basis of the space that it spans."""
    size = len(inside)
    heights = planes @ np.append(inside, 1.0)
    tight = heights <= tolerances.CONFIRMED
    if not tight.any():
        return inside, np.eye(size)
    # Look for one direction that climbs off as many of the tight planes as possible. The planes
    # that none can leave are the equations of a flat polyhedron.
    normals, count = planes[tight, :-1], int(tight.sum())
    reach = np.full(size, 1 / tolerances.PRECISION / 100)
    solution = Program(
        np.r_[np.zeros(size), -np.ones(count)],
        sparse.hstack([normals, -sparse.eye_array(count)]),
        # With no room at all, planes that are opposite up to rounding defeat the solver.
        (-tolerances.PIVOT * reach[0], np.inf),
        (np.r_[-reach, np.zeros(count)], np.r_[reach, np.ones(count)]),
    ).solve()
    span = _split_space(normals[solution[size:] < 0.01])[1]
    if not (solution[size:] >= 0.01).any():
        return inside, span
    climb = unit_rows(solution[:size] @ span.T @ span)
    falls = -(planes[~tight, :-1] @ climb)
    room = (heights[~tight][falls > 0] / falls[falls > 0]).min(initial=1.0)
    centre = inside + climb * room / 2
    if (
        (planes[tight] @ np.append(centre, 1.0) <= tolerances.COPLANAR) & (solution[size:] >= 0.01)
    ).any():
        raise SolverError("Π is too thin to find a point inside it")
    return centre, span


def _polar_facets(polar: Floats) -> Floats:
    """Rows (x, w) for the facets x·y ≤ w of the hull of `polar` and the origin."""
    size = polar.shape[1]
    if size == 0:
        return np.ones((1, 1))
    points = np.vstack([polar, np.zeros(size)])
    if size == 1:
        return np.array([[1.0, points.max()], [-1.0, -points.min()]])
    # A sliver's polar is a needle, which Qhull handles only once it is made round.
    _, strengths, axes = np.linalg.svd(points, full_matrices=False)
    rounding = axes.T / strengths
    # Merging facets that differ only by rounding spares Qhull its slow, failing cases.
    for options in (f"Qt C-{tolerances.TIE}", "Qt", "Qt Q12", "QJ"):
        try:
            equations = ConvexHull(points @ rounding, qhull_options=options).equations
        except QhullError:
            continue
        equations = np.unique(equations, axis=0)
        return np.column_stack([equations[:, :-1] @ rounding.T, -equations[:, -1]])
    raise SolverError("Qhull could not list the corners of Π")
