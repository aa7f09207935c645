"""What each simulated home draws and pays. The agent never sees it."""

import datetime
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from environment import Simulation
from environment.street import Street
from environment.timeline import Timeline
from pfl.arrays import Flags, Floats
from pfl.day import Day
from scenarios.definition.scenario import Scenario

# A home with two devices is of both kinds.
HOME_KINDS = {
    "car": "car",
    "heat_pump": "heat pump",
    "battery": "battery",
    "solar": "solar",
    "plain": "no device",
}


class Bills(NamedTuple):
    """In price × kWh a day: the mean bill of each kind of home, with the flat fee and all charges.

    `other_revenue` is what the operator gets beyond the published fee on all the metered power: a
    tier's charges, less the fee's changes for the homes that have not joined.
    """

    by_kind: dict[str, float]
    other_revenue: float


class HomeMeters:
    """They read only on a timeline."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        # By street and day, with a row for each home.
        self._powers: dict[tuple[int, int], Floats] = {}

    def fit_to(self, simulation: Simulation) -> None:
        if isinstance(simulation.load, Timeline):
            simulation.load.observe_homes = self._note

    def bills(self, days: list[list[Day]]) -> Bills | None:
        """Over `days`, each with a record for every group. None if no home was metered."""
        if not (self._powers and days and self._scenario.markets):
            return None
        streets = list(enumerate(self._scenario.streets))
        paid = [np.mean([self._paid(*street, day) for day in days], axis=0) for street in streets]
        bills, revenues = np.hstack(paid)
        kinds = np.hstack([list(_kinds(street)) for _, street in streets])
        by_kind = zip(HOME_KINDS, kinds, strict=True)
        means = {kind: float(bills[has].mean()) for kind, has in by_kind if has.any()}
        return Bills(means, float(revenues.sum()))

    def _note(self, street: int, first: int, plans: Floats) -> None:
        """Plans from the period `first` to a day's end. Later ones replace them."""
        periods = self._scenario.periods
        for day in range(first // periods, (first + plans.shape[1]) // periods):
            begins = day * periods - first
            power = self._powers.setdefault((street, day), np.zeros((len(plans), periods)))
            power[:, max(-begins, 0) :] = plans[:, max(begins, 0) : begins + periods]

    def _paid(self, number: int, street: Street, groups: list[Day]) -> Floats:
        """Rows for each home's bill on one day, and for its part of the other revenue."""
        scenario, day = self._scenario, groups[0]
        assert scenario.calendar is not None
        count = (datetime.date.fromisoformat(day.date) - scenario.calendar.start).days
        power, published = self._powers[number, count], np.array([one.price for one in groups])
        prices, charges = street.prices_by_home(published, day.market), street.charges
        tier = charges.tier.price * np.maximum(power - charges.tier.kw, 0) if charges.tier else 0.0
        group_of = street.groups(len(groups))
        # The published fee is booked only while a group's meter draws, and so is its correction.
        is_drawn = np.array([one.power for one in groups], dtype=np.float64) > 0
        revenue = (prices - published[group_of]) * power * is_drawn[group_of] + tier
        if charges.feed_in_price is not None:
            prices = np.where(power < 0, np.minimum(prices, charges.feed_in_price), prices)
        bill = (prices + (scenario.tariff.fee or 0.0)) * power + tier
        return np.asarray(np.sum([bill, revenue], axis=2) * scenario.settings.period_hours)


def _kinds(street: Street) -> Iterator[Flags]:
    """Which homes are of each of the `HOME_KINDS`."""
    homes = street.homes
    owned = homes.has_car, homes.has_heat_pump, homes.has_battery, homes.has_solar
    yield from owned
    yield ~np.any(owned, axis=0)
