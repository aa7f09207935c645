"""Π, the intersection of the samples' cuts, and the LP min n·x over it."""

from typing import NamedTuple

import numpy as np

from pfl import tolerances
from pfl.arrays import Flags, Floats, Table, unit_rows
from pfl.errors import SolverError
from pfl.geometry.nearest import off_cone
from pfl.geometry.simplex import Basis, box_planes, dual_simplex
from pfl.solver import Program

_MOST_RANGES = 200
_FEW_PERIODS = 24
# The direction of a tiny residual has few correct digits.
_ROUGH_RAY = 1e-4
# The slopes at which a ray still runs along a cut, or away from it.
_ALONG = (-tolerances.BLUR, np.inf)


class Lowest(NamedTuple):
    """The least n·x over Π. It is -inf along `ray`, or else attained at `point`.

    `basis` lists the cuts that make the point a vertex, where they are known.
    """

    value: float
    point: Floats | None = None
    basis: Basis | None = None
    ray: Floats | None = None


class Cuts:
    """An intersection of halfspaces, each a plane (n, -c) with a unit normal: n·x ≥ c."""

    def __init__(self, planes: Floats) -> None:
        self.size = planes.shape[1] - 1
        self._table = Table(np.vstack([box_planes(self.size), planes]))
        self._ranges: tuple[Floats, Floats] | None = None

    def __len__(self) -> int:
        return len(self.planes)

    @property
    def planes(self) -> Floats:
        return self._table.rows[2 * self.size :]

    def add(self, plane: Floats) -> None:
        self._table.append(plane)
        self._ranges = None

    def admits_ray(self, ray: Floats, slack: float = tolerances.PRECISION) -> bool:
        """Whether no cut stops a unit `ray`."""
        return bool((self.planes[:, :-1] @ ray).min(initial=0.0) >= -slack)

    def give_way(self, distances: Floats) -> None:
        """Move each cut back."""
        self.planes[:, -1] += distances
        self._ranges = None

    def holds(self, point: Floats, slack: float = tolerances.COPLANAR) -> bool:
        heights = self.planes @ np.append(point, 1.0)
        return bool(heights.min(initial=0.0) >= -slack)

    def vertex(self, lowest: Lowest) -> Floats | None:
        """The point of `lowest`, if it is a vertex."""
        if lowest.point is None or lowest.basis is not None:
            return lowest.point
        tight = self.planes[self.tight(lowest.point), :-1]
        return lowest.point if len(tight) and np.linalg.matrix_rank(tight) == self.size else None

    def normals(self, basis: Basis) -> Floats:
        return self._table.rows[list(basis), :-1]

    def tight(self, point: Floats) -> Flags:
        """Which cuts pass through `point`."""
        heights = self.planes @ np.append(point, 1.0)
        return np.asarray(heights <= tolerances.COPLANAR * max(np.abs(point).max(), 1.0))

    def lowest(self, direction: Floats, start: Basis | None = None) -> Lowest:
        """Minimise along a unit `direction`, from the basis of an earlier call with the same one.

        Raises SolverError if Π is empty or the numbers cannot decide.
        """
        if _FEW_PERIODS < self.size > len(self):
            # So few cuts hardly ever bound a price, and that is quickly seen.
            return self.lowest_by_highs(direction)
        if start and max(start) >= len(self._table.rows):
            start = None
        found = dual_simplex(self._table.rows, direction, start)
        if found is None:
            return self.lowest_by_highs(direction)
        point, basis = found
        return Lowest(float(direction @ point), point, basis)

    def lowest_by_highs(self, direction: Floats) -> Lowest:
        """As `lowest`: slower, but by another route and at any distance."""
        normals = self.planes[:, :-1]
        ray = -off_cone(direction, normals)
        if np.linalg.norm(ray) > tolerances.PIVOT and self.admits_ray(unit_rows(ray), _ROUGH_RAY):
            return Lowest(-np.inf, ray=unit_rows(ray))
        try:
            point = Program(direction, normals, (-self.planes[:, -1], np.inf)).solve_precisely()
        except SolverError:
            # Cuts that are opposite up to their last digits meet at a place that no digit fixes.
            # Π counts as unbounded between them, which claims the least and calls for a probe.
            ray = unit_rows(Program(direction, normals, _ALONG, (-1.0, 1.0)).solve_precisely())
            if direction @ ray < -tolerances.PRECISION and self.admits_ray(ray):
                return Lowest(-np.inf, ray=ray)
            raise
        return Lowest(float(direction @ point), point)

    def ranges(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each coordinate, which may be infinite."""
        if self.size > _MOST_RANGES:
            raise SolverError("there are too many periods to bound each one")
        if self._ranges is None:
            low = [self.lowest(axis).value for axis in np.eye(self.size)]
            high = [-self.lowest(-axis).value for axis in np.eye(self.size)]
            self._ranges = np.array(low), np.array(high)
        return self._ranges

    def bounds(self, direction: Floats) -> bool:
        """Whether min direction·x is finite."""
        return bool(np.linalg.norm(off_cone(direction, self.planes[:, :-1])) <= tolerances.PIVOT)

    def bounded(self) -> bool:
        """Whether it is in every direction: the normals span, and some positive mix of all is 0."""
        normals = self.planes[:, :-1]
        spans = len(normals) > self.size == np.linalg.matrix_rank(normals)
        return bool(spans and self.bounds(-normals.mean(axis=0)))

    def irredundant(self) -> Floats:
        """The planes that are facets: those that the others do not imply."""
        planes = np.unique(self.planes, axis=0)
        trial = Cuts(planes)
        kept = np.ones(len(planes), dtype=bool)
        always_true = np.eye(self.size + 1)[-1]
        for index, plane in enumerate(planes):
            # Moved back rather than dropped, which keeps this LP bounded.
            trial.planes[index] = plane + always_true
            try:
                implied = trial.lowest(plane[:-1]).value + plane[-1] >= -tolerances.CONFIRMED
            except SolverError:
                implied = False
            kept[index] = not implied
            trial.planes[index] = always_true if implied else plane
        return planes[kept]
