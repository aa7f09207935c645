"""What every strategy offers, and how a price becomes a probe."""

from abc import ABC, abstractmethod
from math import hypot
from typing import NamedTuple

import numpy as np

from pfl.arrays import Floats
from pfl.evidence.bounded import Evidence
from pfl.geometry.cuts import Lowest
from pfl.tariff import Tariff
from pfl.tolerances import CONFIRMED


class Probe(NamedTuple):
    """A price, with the vertex of Π that it aims at, in kW.

    `slack` is how far Π overshoots the hull along the price, in the frame's unit. It is a lower
    bound on the gap.
    """

    price: Floats
    target: Floats | None = None
    slack: float = 0.0


class Strategy(ABC):
    """A strategy is `finished` once its own goal is met, although the gap may still be open."""

    finished = False

    @abstractmethod
    def propose(self) -> Probe | None:
        """The next probe for the evidence as it stands, or None if it has nothing left to try."""


def aim(evidence: Evidence, price: Floats, known: Lowest | None = None) -> Probe | None:
    """The probe at `price`, or None if the samples already tell the load's cost there.

    Its target minimises the price over Π, so the price solves (D.9) for it.
    """
    length = hypot(*price.tolist())
    if not length or evidence.published(price):
        return None
    slack, lowest = evidence.overshoot(price / length, known)
    if slack <= CONFIRMED:
        return None
    vertex = evidence.cuts.vertex(lowest)
    return Probe(price, None if vertex is None else evidence.frame.outward(vertex), slack)


def aim_along(evidence: Evidence, direction: Floats | None) -> Probe | None:
    """The probe at the first publishable form of `direction` that can teach anything."""
    prices = [] if direction is None else evidence.tariff.roundings(direction)
    return next(filter(None, (aim(evidence, price) for price in prices)), None)


def sharp_prices(tariff: Tariff, periods: int) -> Floats:
    """The tariff's sharpest prices for each period apart: facet normals of most loads."""
    low, high = tariff.limits
    near, axes = min(max(low, 0.0), high), np.eye(periods, dtype=bool)
    prices = [np.where(axes, end, near) for end in (high, low) if end != near]
    if tariff.restricted and near and periods > 2:
        prices.append(np.where(axes, near, high if high > 0 else low))
    return np.array([tariff.price(price) for price in np.vstack(prices)])


def first_probe(tariff: Tariff, periods: int) -> Probe:
    low, high = tariff.limits
    price = np.full(periods, min(max(low, 0.0), high))
    price[0] = high if high > 0 else low
    return Probe(tariff.price(price), slack=np.inf)
