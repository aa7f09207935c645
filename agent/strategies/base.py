"""What every strategy offers, and how a price becomes a probe."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from agent.day_log import DayLog
from agent.result import Result
from agent.settings import AgentSettings
from pfl.arrays import Floats
from pfl.clock import Clock
from pfl.day import Arm
from pfl.evidence.base import Evidence
from pfl.geometry.cuts import Lowest
from pfl.tariff import Tariff

# Among a probe's forecasts, this marks a fallback.
FALLBACK = {"fallback": np.ones(1)}


class Terms(Protocol):
    """What a strategy is told about the run. The first `history` days were not probes."""

    @property
    def log(self) -> DayLog: ...
    @property
    def clock(self) -> Clock: ...
    @property
    def settings(self) -> AgentSettings: ...
    @property
    def seed(self) -> int: ...
    @property
    def budget(self) -> int: ...
    @property
    def history(self) -> int: ...
    @property
    def may_end_early(self) -> bool: ...


class Probe(NamedTuple):
    """A price, with the vertex of Π that it aims at, in kW.

    `slack` is how far Π overshoots the hull along the price, in the frame's unit. It is a lower
    bound on the gap. With several groups, a price of shape (T,) is for them all. `forecasts` has
    what is expected of each group.
    """

    price: Floats
    target: Floats | None = None
    slack: float = 0.0
    arm: Arm = Arm.NONE
    forecasts: Sequence[Mapping[str, Floats]] = ()


class Strategy(ABC):
    """Made from the evidence and the `Terms`.

    It is `finished` once its own purpose is met, or it has `stopped_short` of that.
    A `day_long` strategy has a `purpose` short of closing the gap. A `passive` one ignores the gap.
    Once a `conclusive` one has finished, no further price is suggested. One that is `for_groups`
    is made from the evidence of all groups. One that `uses_market` takes the market price even
    without a band.
    """

    day_long: ClassVar[bool] = False
    purpose: ClassVar[str] = "close the gap"
    passive: ClassVar[bool] = False
    conclusive: ClassVar[bool] = False
    ends_exactly: ClassVar[bool] = False
    for_groups: ClassVar[bool] = False
    uses_market: ClassVar[bool] = False
    finished = stopped_short = False

    @staticmethod
    def usual_budget(periods: int) -> int:
        return 500

    @property
    def outlives_conflict(self) -> bool:
        """Whether it can go on although the samples contradict model (1)."""
        return False

    @abstractmethod
    def propose(self) -> Probe | None:
        """The next probe for the evidence as it stands, or None if it has nothing left to try."""

    def fallback(self) -> Probe | None:
        """A safe probe for a day on which a solver fails. None leaves the day to the gap check."""
        return None

    def contribute(self, result: Result) -> Result:
        """The result with what this strategy knows besides. The verdict is not its to change."""
        return result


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
