"""What all parts of a scenario's load have in common."""

from abc import abstractmethod

import numpy as np
from pydantic import Field

from pfl.loads.parts import Part
from pfl.settings import Settings


class PartTable(Settings):
    """A part is there from the day on which it `joins` to the day before it `leaves`."""

    name: str | None = None
    joins: int | None = Field(default=None, ge=1)
    leaves: int | None = Field(default=None, ge=1)

    def present(self, day: int) -> bool:
        joined, left = day >= (self.joins or 1), day >= (self.leaves or np.inf)
        # A part that leaves before it joins is away in between.
        away_between = self.joins and self.leaves and self.leaves < self.joins
        return joined or not left if away_between else joined and not left

    @abstractmethod
    def parts(self, periods: int, period_hours: float) -> list[Part]: ...
