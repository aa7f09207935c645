"""A convex hull that is updated in place, one double-description step for each point."""

import numpy as np

from pfl.arrays import Floats, Table, unit_rows
from pfl.geometry._incidence import Incidence
from pfl.tolerances import COPLANAR

# A facet's serial number and its slot. Slots are used again; the serial tells tenants apart.
Facet = tuple[int, int]


class Hull:
    """Conv(points) + cone(rays), with facets that are never triangulated.

    A plane is a row (n, -c) with a unit normal, and means n·x ≥ c. A generator is a row (x, 1)
    for a point or (r, 0) for a ray. While the hull is flat, `equations` hold on all of it.
    A point that passes no plane by more than `slack` is left out.
    """

    def __init__(self, point: Floats, rays: Floats, slack: float = 0.0) -> None:
        size, self._slack = len(point), slack
        self.equations: Floats = np.column_stack([np.eye(size), -point])
        self.fresh: list[Facet] = []
        self._generators = [np.append(point, 1.0)]
        self._incidence = Incidence()
        self._incidence.add_generator([])
        self._planes = Table(np.empty((0, size + 1)))
        self._serials: list[int] = []
        self._made = 0
        # The plane at infinity: it lets the first point be treated like every later one.
        self._place([self._incidence.add_facet([])], np.eye(size + 1)[size:])
        for ray in rays:
            self._include(np.append(ray, 0.0))

    def __len__(self) -> int:
        return len(self._incidence)

    def add(self, point: Floats) -> None:
        generator = np.array([*point.tolist(), 1.0])
        if self._slack and np.linalg.norm(misses := self.equations @ generator) <= self._slack:
            if not (self._planes.rows @ generator < -self._slack).any():
                return
            # Put on the flat exactly, or a later apex would magnify the miss.
            generator[:-1] -= misses @ self.equations[:, :-1]
        self._include(generator)

    def plane(self, facet: Facet) -> Floats | None:
        """The facet's plane, or None if it has since been replaced or lies at infinity."""
        serial, slot = facet
        if self._serials[slot] != serial:
            return None
        plane: Floats = self._planes.rows[slot].copy()
        return plane if any(plane.tolist()[:-1]) else None

    def facets(self) -> list[Facet]:
        return [(serial, slot) for slot, serial in enumerate(self._serials) if serial >= 0]

    def halfspaces(self) -> Floats:
        """Planes whose intersection is the hull: its facets, and each equation both ways."""
        planes = self._planes.rows[[slot for _, slot in self.facets()]]
        return np.vstack([planes[planes[:, :-1].any(axis=1)], self.equations, -self.equations])

    def vertices(self) -> Floats:
        chosen = self._incidence.extreme_generators() if len(self._generators) > 1 else [0]
        generators = np.array(self._generators)[chosen]
        return generators[generators[:, -1] > 0, :-1]

    def _include(self, generator: Floats) -> None:
        if len(self.equations) and np.linalg.norm(self.equations @ generator) > COPLANAR:
            self._raise_dimension(generator)
            return
        planes = self._planes.rows
        heights = planes @ generator
        touched = (heights <= COPLANAR).nonzero()[0]
        beyond = heights[touched] < -COPLANAR
        visible = touched[beyond].tolist()
        if not visible:
            return
        self._generators.append(generator)
        ridge_size = len(generator) - len(self.equations) - 2
        below, above, slots = self._incidence.cover(
            visible, touched[~beyond].tolist(), heights, COPLANAR, ridge_size
        )
        gone, kept = np.array(below, np.intp), np.array(above, np.intp)
        # The one mix of two neighbouring planes that passes through the new generator.
        mixed = heights[kept, None] * planes[gone] - heights[gone, None] * planes[kept]
        # NaN fails every comparison, so a vacant slot is never touched.
        planes[visible] = np.nan
        for slot in visible:
            self._serials[slot] = -1
        self._place(slots, mixed)

    def _raise_dimension(self, generator: Floats) -> None:
        """Make a pyramid: the old hull becomes its base, and each old facet tilts to the apex."""
        misses = self.equations @ generator
        turned = np.linalg.svd(misses[None, :])[2] @ self.equations
        base, self.equations = turned[0] * np.sign(turned[0] @ generator), turned[1:]
        slots = [slot for _, slot in self.facets()]
        planes = self._planes.rows[slots]
        planes -= np.outer(planes @ generator / (base @ generator), base)
        base_slot = self._incidence.add_facet(range(len(self._generators)))
        self._generators.append(generator)
        self._incidence.add_generator(slots)
        self._place([*slots, base_slot], np.vstack([planes, base]))

    def _place(self, slots: list[int], planes: Floats) -> None:
        while len(self._serials) <= max(slots, default=-1):
            self._planes.append(planes[0])
            self._serials.append(-1)
        lengths = np.sqrt(np.square(planes[:, :-1]).sum(axis=1, keepdims=True))
        self._planes.rows[slots] = planes / np.where(lengths > 0, lengths, 1.0)
        made = list(enumerate(slots, self._made))
        for serial, slot in made:
            self._serials[slot] = serial
        self.fresh += made
        self._made += len(made)


def outermost_first(points: Floats) -> list[int]:
    """A stack of the distinct points that does not depend on their order.

    On top is a wide simplex, so that the first planes are well conditioned.
    """
    distinct = np.unique(points, axis=0, return_index=True)[1]
    order = distinct[np.argsort(np.square(points[distinct]).sum(axis=1), kind="stable")]
    rest = points[order] - points[order[-1]]
    simplex = [int(order[-1])]
    for _ in range(points.shape[1]):
        farthest = int(np.square(rest).sum(axis=1).argmax())
        simplex.append(int(order[farthest]))
        axis = unit_rows(rest[farthest])
        rest = rest - np.outer(rest @ axis, axis)
    return [*order.tolist(), *reversed(simplex)]
