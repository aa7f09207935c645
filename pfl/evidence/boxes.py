"""Points of Ω that are known only to within a box."""

from dataclasses import dataclass

import numpy as np

from pfl.arrays import Floats, Ints

_BLOCK_ENTRIES = 2**18


@dataclass(frozen=True, eq=False)
class Boxes:
    """Each row of `centres` and of the half-widths `radii` is a box that holds a point of Ω."""

    centres: Floats
    radii: Floats

    def __add__(self, other: "Boxes") -> "Boxes":
        return Boxes(np.vstack([self.centres, other.centres]), np.vstack([self.radii, other.radii]))

    def cheapest(self, directions: Floats) -> Ints:
        """For each direction, the box whose dearest corner costs least."""
        parts = np.array_split(
            directions, 1 + len(directions) * len(self.centres) // _BLOCK_ENTRIES
        )
        costs = (part @ self.centres.T + np.abs(part) @ self.radii.T for part in parts)
        return np.concatenate([cost.argmin(axis=1) for cost in costs])

    def least_cost(self, directions: Floats) -> Floats:
        """For each direction, a cost that the load can surely reach."""
        if not len(self.centres):
            return np.full(len(directions), np.inf)
        best = self.cheapest(directions)
        costs = directions * self.centres[best] + np.abs(directions) * self.radii[best]
        return np.asarray(costs.sum(axis=1))
