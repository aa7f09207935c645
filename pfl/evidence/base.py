"""The one interface to what samples prove: an inner set and an outer set that hold Ω between."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from pfl.arrays import Floats
from pfl.evidence.allowance import Allowance
from pfl.evidence.boxes import Boxes
from pfl.evidence.sandwich import Sandwich
from pfl.geometry.cuts import Cuts, Lowest
from pfl.geometry.frame import Frame
from pfl.samples import Samples
from pfl.tariff import Tariff


class Opening(NamedTuple):
    """How far Π reaches past the samples along a price, in the frame's unit, and where."""

    slack: float
    lowest: Lowest | None = None


class Evidence(ABC):
    """Samples with their `allowance`. All sets are held in the `frame`.

    `contradiction` is how far the samples undercut each other beyond the allowance. `pending`
    holds the prices whose readings are awaited, which count as published.
    """

    contradiction = 0.0

    def __init__(self, periods: int, tariff: Tariff, allowance: Allowance) -> None:
        self.periods, self.tariff, self.allowance = periods, tariff, allowance
        self.rays = tariff.blind_rays(periods)
        self.pending: Floats = np.empty((0, periods))

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def add(self, price: Floats, power: Floats, date: str = "") -> None: ...

    @abstractmethod
    def answered(self, price: Floats) -> bool: ...

    def awaited(self, price: Floats) -> bool:
        return bool(len(self.pending) and (self.pending == price).all(axis=1).any())

    def published(self, price: Floats) -> bool:
        return self.answered(price) or self.awaited(price)

    @property
    @abstractmethod
    def samples(self) -> Samples: ...

    @property
    @abstractmethod
    def frame(self) -> Frame: ...

    @property
    @abstractmethod
    def cuts(self) -> Cuts:
        """The outer set."""

    @property
    @abstractmethod
    def points(self) -> Floats:
        """Points whose hull is the inner set. There may be none."""

    @property
    @abstractmethod
    def boxes(self) -> Boxes:
        """Boxes that each hold a feasible profile."""

    @property
    @abstractmethod
    def consistent(self) -> bool: ...

    @property
    @abstractmethod
    def span(self) -> float:
        """The widest per-period range of the samples, in kW."""

    @abstractmethod
    def opening(self, price: Floats, known: Lowest | None = None) -> Opening | None:
        """None if publishing `price` would narrow nothing. `known` is an earlier answer for it."""

    @abstractmethod
    def least_regret(self) -> tuple[float, int]:
        """The least regret under which the samples agree, and the sample that needs it."""

    @property
    def margin(self) -> float:
        """How far a point of the inner set may be from a feasible profile in any period, in kW."""
        return 0.0

    @property
    def confidence(self) -> float | None:
        """With which the claims hold; None if they are certain."""
        return None

    def sandwich(self, points: Floats | None = None) -> Sandwich:
        """Both sets, or the outer one with other `points` inside."""
        points = self.points if points is None else points
        return Sandwich(self.frame, points, self.cuts, self.tariff, self.rays)

    def vertices(self, deadline: float = np.inf) -> Floats:
        """The `points` that the inner set needs, and perhaps a few more."""
        return self.points

    def inner_facets(self, deadline: float = np.inf) -> Floats | None:
        """The halfspaces of the inner set plus C*, if the outer set could meet them exactly."""
        return None

    def powers(self, points: Floats) -> Floats:
        """Some of the `points` in kW."""
        return self.frame.outward(points)
