"""What every strategy offers, and how a price becomes a probe."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pfl.arrays import Floats
from pfl.day import Arm
from pfl.errors import SolverError
from pfl.evidence.base import Evidence
from pfl.evidence.gap import Gap
from pfl.geometry.cuts import Lowest
from pfl.tariff import Tariff


class Probe(NamedTuple):
    """A price, with the vertex of Π that it aims at, in kW.

    `slack` is how far Π overshoots the hull along the price, in the frame's unit. That is a lower
    bound on the gap, and the gap is checked only when it is within the tolerance. With several
    groups, a price of shape (T,) is for them all. `forecasts` has what is expected of each group.
    """

    price: Floats
    target: Floats | None = None
    slack: float = 0.0
    arm: Arm = Arm.NONE
    forecasts: Sequence[Mapping[str, Floats]] = ()


class Strategy(ABC):
    """A way to choose the next price. It is `finished` once it wants no more of them."""

    finished = False

    @abstractmethod
    def propose(self) -> Probe | None:
        """The next probe for the days as they stand, or None if it has nothing to try."""

    def doubt(self) -> str | None:
        """A warning that the settings ask more of it than it is likely to do."""
        return None


def aim(evidence: Evidence, price: Floats, known: Lowest | None = None) -> Probe | None:
    """The probe at `price`, or None if the samples already tell the load's cost there.

    Its target minimises the price over Π, so the price solves (D.9) for it.
    """
    if (opening := evidence.opening(price, known)) is None:
        return None
    vertex = opening.lowest and evidence.cuts.vertex(opening.lowest)
    return Probe(price, None if vertex is None else evidence.frame.outward(vertex), opening.slack)


def aim_along(evidence: Evidence, direction: Floats | None) -> Probe | None:
    """The probe at the first publishable form of `direction` that can teach anything."""
    prices = [] if direction is None else evidence.tariff.roundings(direction)
    return next(filter(None, (aim(evidence, price) for price in prices)), None)


def aim_across(evidence: Evidence, gap: Gap) -> Probe | None:
    """The probe that tests the far side of the `gap`: a vertex of Π or, if Π is open, a ray."""
    # Without a direction, only noise keeps the sets apart, and repeating an old price narrows that.
    old_price = evidence.samples.prices[len(evidence) // 2]
    with suppress(SolverError):
        if probe := aim_along(evidence, old_price if gap.direction is None else gap.direction):
            return probe
    if gap.ray is None:
        return None
    # A ray that hardly any allowed price rewards is closed only by a corner of the tariff.
    low, high = evidence.tariff.window
    corner = np.where(gap.ray < 0, high, low)
    return Probe(corner) if corner @ gap.ray < 0 and not evidence.published(corner) else None


def waiting_price(tariff: Tariff, can_teach: Callable[[Tariff], bool]) -> Floats | None:
    """For a day whose band is of no use: its market price, if a reference day's band is of some."""
    if tariff.market is None or tariff.reference is None:
        return None
    hopeful = any(can_teach(replace(tariff, market=day)) for day in tariff.reference)
    return tariff.nearest(tariff.market) if hopeful else None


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
