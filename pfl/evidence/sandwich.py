"""An inner and an outer bound on Ω."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pfl.arrays import Floats
from pfl.geometry.cuts import Cuts
from pfl.geometry.frame import Frame
from pfl.geometry.nearest import towards_hull
from pfl.tariff import Tariff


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
