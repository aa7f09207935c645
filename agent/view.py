"""What a strategy may see. It gets copies, so nothing that it does can change a verdict."""

from collections.abc import Callable
from copy import deepcopy
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from agent.day_log import DayLog
from pfl import InputError, Samples, Tariff
from pfl.arrays import Flags, Floats, profile, unit_rows
from pfl.day import as_date
from pfl.evidence import doubt
from pfl.evidence.base import Evidence
from pfl.evidence.sandwich import Sandwich
from pfl.goal import Goal

_RANDOM_STREAM = 10


class View:
    """The day whose price is wanted, and all the days before it. The agent makes one for each call.

    Attributes:
        periods: T, the number of periods in a day.
        date: The day's ISO date, or None where days are only counted.
        market: The day's market price, shape (T,), or None.
        base: The day's other demand in kW, shape (T,), or None.
        covariates: What else is known of the day, by name, each of shape (1,) or (T,).
        pending: The other dates that have a price and still lack their readings.
        pending_prices: Their prices, with a row for each date and group.
    """

    def __init__(
        self,
        log: DayLog,
        goal: Goal | None,
        evidence: Callable[[], Evidence],
        believed: Callable[[], Flags] | None = None,
    ) -> None:
        self._log, self._evidence, self._believed = log, evidence, believed
        base = log.base
        if base is None and goal and goal.base:
            base = goal.offset(log.periods)
        self.periods, self.date = log.periods, log.today.date or None
        self.market, self.base = deepcopy(log.market), deepcopy(base)
        self.covariates = deepcopy(dict(log.today.covariates))
        self.pending = tuple(dict.fromkeys(day.date for day in log.pending))
        self.pending_prices = np.reshape([day.price for day in log.pending], (-1, log.periods))

    @cached_property
    def tariff(self) -> Tariff:
        """The prices that may be published today. `tariff.nearest(price)` is always one of them."""
        return deepcopy(self._log.tariff_today)

    @cached_property
    def samples(self) -> Samples:
        """The readings so far, the history first. Those that steering holds back are left out."""
        return deepcopy(self._log.samples[self._kept])

    @cached_property
    def history(self) -> int:
        """How many of the `samples` came before this run's first price."""
        asked = np.flatnonzero(self._log.asked)
        return int(self._kept[: asked[0] if len(asked) else None].sum())

    @cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers that depend on the seed and the day alone."""
        if date := as_date(self.date or ""):
            return np.random.default_rng([self._log.seed, _RANDOM_STREAM, date.toordinal()])
        return self._log.rng(_RANDOM_STREAM)

    def in_doubt(self) -> Floats:
        """The vertices of Π that lie outside the hull, farthest first, in kW, shape (N, T).

        While Π is unbounded, it is cut with a large box. Beyond six periods, only some far ones
        are listed. Those at the top that an open day already tests come last.
        """
        vertices = self._sets.frame.outward(doubt.vertices_in_doubt(self._sets))
        tested = 0
        while tested < min(len(vertices), len(self.pending)) and self._is_tested(vertices[tested]):
            tested += 1
        return np.roll(vertices, -tested, axis=0)

    def price_for(self, vertex: ArrayLike) -> Floats:
        """The price of today's tariff, shape (T,), that solves (D.9) for a `vertex` of Π in kW.

        At that price the load either draws the vertex or rules it out. For any other point, it is
        the price that best separates that from the hull.
        """
        sets = self._sets
        point = sets.frame.inward(profile(vertex, self.periods, "the vertex"))
        directions = doubt.central_price(sets.cuts, point, sets.rays), sets.step_inside(point)
        prices = [
            price
            for direction in directions
            if direction is not None and direction.any()
            for price in self._log.tariff_today.roundings(unit_rows(direction))
        ]
        if not prices:
            raise InputError(
                "price_for got a point that is not in doubt. Give it one of in_doubt()."
            )
        evidence = self._evidence()
        useful = (price for price in prices if not len(evidence) or evidence.opening(price))
        return next(useful, prices[0])

    @cached_property
    def _kept(self) -> Flags:
        return self._believed() if self._believed else np.ones(len(self._log.samples), dtype=bool)

    @cached_property
    def _sets(self) -> Sandwich:
        if self._log.groups > 1:
            raise InputError("Each of several groups has its own region. Set tariff.groups = 1.")
        return doubt.boxed(self._evidence())

    def _is_tested(self, vertex: Floats) -> bool:
        price = self.price_for(vertex)
        return any(np.allclose(other, price) for other in self.pending_prices)
