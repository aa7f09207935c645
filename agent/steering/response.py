"""What the fitted population would draw at prices that are not yet published.

On closed days, that is one day. On a timeline it is tonight's stage and the next.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from agent.steering.ensemble import Ensemble
from pfl.arrays import Floats, Ints
from pfl.loads._storage import each_plan
from pfl.loads.stages import Stages, State

# The next stage counts so much beside tonight's, as tomorrow's price can still mend some of it.
_NEXT_STAGE = 0.7
# The price difference at which batteries start to trade is known only to about this share.
_STRETCH = 0.05


@dataclass(frozen=True, eq=False)
class Response(ABC):
    """The `model`'s answer to today's prices, over a run of W periods.

    A *case* is one of the model's fits, with one small error in the price. The share `joined` of
    its devices answers the price, and the others add `at_market`, shape (W, devices).
    """

    model: Ensemble
    joined: float
    at_market: Floats

    @property
    @abstractmethod
    def periods(self) -> Ints:
        """For each of the W periods, its place in its day."""

    @property
    @abstractmethod
    def parts(self) -> list[tuple[slice, float]]:
        """The runs of periods that each have a peak, and how much that counts."""

    @property
    @abstractmethod
    def today(self) -> slice:
        """The periods of the day that is priced."""

    @abstractmethod
    def powers(self, prices: Floats, owners: Ints, errors: Floats) -> list[tuple[Ints, Floats]]:
        """For each group, the `prices` that it may take, and its kW at them (K, cases, W).

        Each price is meant for the group in `owners`, but may serve others too.
        """

    def reduced(self, plans: Floats, count: int) -> Self:
        """A faster one, as `Ensemble.reduced` makes it."""
        model = self.model.reduced(plans, count)
        return self._with(model, np.searchsorted(self.model.devices, model.devices))

    def _with(self, model: Ensemble, kept: Ints) -> Self:
        return replace(self, model=model, at_market=self.at_market[:, kept])

    def _weighted(self, plans: Floats, group: int, errors: int) -> Floats:
        """From the devices' plans (K × errors, W, devices) to the group's kW (K, cases, W)."""
        weights = self.model.weights[:, :, group]
        powers = self.joined * (plans @ weights) + (1 - self.joined) * (self.at_market @ weights)
        powers = powers.swapaxes(1, 2) + self._fixed(group)
        return np.asarray(powers.reshape(-1, errors * powers.shape[1], powers.shape[2]))

    def _fixed(self, group: int) -> Floats:
        return self.model.fixed[:, group]

    def market_power(self) -> Floats:
        """Each group's kW today if all had the market's prices all along, shape (G, T)."""
        moved = self.at_market[self.today] @ self.model.weights.mean(axis=1)
        return np.asarray(moved.T + self.model.fixed.mean(axis=0))


class ClosedResponse(Response):
    """A price is planned once, and serves all groups."""

    @classmethod
    def of(cls, model: Ensemble, joined: float, market: Floats) -> "ClosedResponse":
        return cls(
            model, joined, each_plan(np.array([market]), model.library.rows[model.devices])[0]
        )

    @property
    def periods(self) -> Ints:
        return np.arange(self.model.library.periods)

    @property
    def parts(self) -> list[tuple[slice, float]]:
        return [(self.today, 1.0)]

    @property
    def today(self) -> slice:
        return slice(0, self.model.library.periods)

    def powers(self, prices: Floats, owners: Ints, errors: Floats) -> list[tuple[Ints, Floats]]:
        moved = _with_errors(prices, errors)
        plans, every = (
            each_plan(moved, self.model.library.rows[self.model.devices]),
            np.arange(len(prices)),
        )
        return [(every, self._weighted(plans, g, len(errors))) for g in range(self.model.groups)]


@dataclass(frozen=True, eq=False)
class TimelineResponse(Response):
    """`states` has a row for each group, as its evening's prices are already published.

    The next stage is played as if the same price followed, with the opposite error.
    `yesterday` is the change in the fixed power (fits, G, T) from today back to the day before.
    """

    stages: Stages
    states: State
    yesterday: Floats

    @classmethod
    def of(
        cls, model: Ensemble, joined: float, market: Floats, states: Sequence[State], fixed: Floats
    ) -> "TimelineResponse":
        """The last of the `states` is the market's, and `fixed` is yesterday's fixed power."""
        assert model.library.stages is not None
        stages = model.library.stages.of_devices(model.devices)
        *own, unsteered = (state.of_devices(model.devices) for state in states)
        tonight, after = stages.step(unsteered, market[None])
        at_market = np.hstack([tonight, stages.step(after, market[None])[0]])[0]
        by_group = State(*map(np.array, zip(*own, strict=True)))
        return cls(model, joined, at_market, stages, by_group, fixed - model.fixed)

    @property
    def periods(self) -> Ints:
        count = self.stages.periods
        return np.asarray((np.arange(2 * count) - self.stages.evening) % count)

    @property
    def parts(self) -> list[tuple[slice, float]]:
        count, total = self.stages.periods, 1 + _NEXT_STAGE
        return [(slice(0, count), 1 / total), (slice(count, 2 * count), _NEXT_STAGE / total)]

    @property
    def today(self) -> slice:
        return slice(self.stages.evening, self.stages.evening + self.stages.periods)

    def powers(self, prices: Floats, owners: Ints, errors: Floats) -> list[tuple[Ints, Floats]]:
        moved, following = (_with_errors(prices, sign * errors, _STRETCH) for sign in (1, -1))
        rows = owners.repeat(len(errors))
        tonight, after = self.stages.step(State(*(field[rows] for field in self.states)), moved)
        plans = np.hstack([tonight, self.stages.step(after, following)[0]])
        return [
            (
                np.flatnonzero(owners == group),
                self._weighted(plans[rows == group], group, len(errors)),
            )
            for group in range(self.model.groups)
        ]

    def _with(self, model: Ensemble, kept: Ints) -> Self:
        states = self.states.of_devices(kept)
        return replace(
            super()._with(model, kept), stages=self.stages.of_devices(kept), states=states
        )

    def _fixed(self, group: int) -> Floats:
        fixed, evening = self.model.fixed[:, group, self.periods], self.stages.evening
        fixed[:, :evening] += self.yesterday[:, group, self.periods[:evening]]
        return fixed


def _with_errors(prices: Floats, errors: Floats, stretch: float = 0.0) -> Floats:
    """A row for each price and error. With an error, its swings grow or shrink by the `stretch`."""
    swings = (prices - prices.mean(axis=1, keepdims=True))[:, None]
    moved = prices[:, None] + errors + stretch * np.sign(errors[:, :1]) * swings
    return np.asarray(moved.reshape(-1, prices.shape[1]))
