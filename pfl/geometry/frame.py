"""The centred and scaled coordinates in which all geometry is done."""

from dataclasses import dataclass

import numpy as np

from pfl import tolerances
from pfl.arrays import Floats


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

    def planes(self, rows: Floats) -> Floats:
        """The inverse of `rows`."""
        normals = rows[:, :-1]
        return np.column_stack([normals, (normals @ self.origin - rows[:, -1]) / self.scale])
