"""An inner and an outer bound on Ω, and the frame in which they are held."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pfl import tolerances
from pfl.arrays import Floats
from pfl.geometry.cuts import Cuts
from pfl.geometry.nearest import towards_hull
from pfl.tariff import Tariff


@dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates x = (P - origin) / scale, in which the samples have a size near 1."""

    origin: Floats
    scale: float

    @classmethod
    def spanning(cls, low: Floats, high: Floats) -> "Frame":
        largest = max(*high.tolist(), *(-low).tolist())
        span = max((high - low).tolist())
        return cls((low + high) / 2, max(span, tolerances.LEAST_SCALE * largest) or 1.0)

    @classmethod
    def around(cls, powers: Floats) -> "Frame":
        if not len(powers):
            return cls(np.zeros(powers.shape[1]), 1.0)
        return cls.spanning(powers.min(axis=0), powers.max(axis=0))

    def inward(self, power: Floats) -> Floats:
        return (power - self.origin) / self.scale

    def outward(self, point: Floats) -> Floats:
        return self.origin + point * self.scale

    def rows(self, planes: Floats) -> Floats:
        """Planes as rows [a, b] that mean a·P ≥ b in kW."""
        normals = planes[:, :-1]
        return np.column_stack([normals, normals @ self.origin - planes[:, -1] * self.scale])


@dataclass(frozen=True, eq=False)
class Sandwich:
    """Conv(points) ⊆ Ω ⊆ cuts. No price of the `tariff` can see along its `rays`, C*."""

    frame: Frame
    points: Floats
    cuts: Cuts
    tariff: Tariff
    rays: Floats

    @cached_property
    def distinct(self) -> Floats:
        """The points without repeats, of which a long history has many."""
        return np.unique(self.points, axis=0)

    def inner_cost(self, direction: Floats) -> float:
        return float((self.distinct @ direction).min(initial=np.inf))

    def step_inside(self, point: Floats) -> Floats:
        """The shortest step from `point` into Conv(points) + C*; it is an admissible price."""
        return towards_hull(point, self.distinct, self.rays)
