"""One timeline: devices plan whenever prices are published, as far as those reach."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from environment.customers import Customers
from environment.devices import Devices
from environment.street import KINDS, Street
from pfl.arrays import Floats, Ints
from pfl.day import Outlook
from pfl.errors import InputError
from pfl.limits import MAX_PARTS
from pfl.loads.ahead import Plans, plan_ahead
from pfl.loads.fleet import Fleet
from pfl.loads.parts import Battery, Fixed, Load
from pfl.loads.response import Chance
from pfl.loads.timeline import daily, lasting, lasts


@dataclass(frozen=True, eq=False)
class _Followed:
    """The `plans` that some `devices` follow from the period `first` on."""

    devices: Devices
    plans: Plans
    first: int

    def energies(self, period: int) -> Floats:
        """When that period begins."""
        passed = period - self.first
        return self.plans.energy[:, passed - 1] if passed else self.devices.fleet.energy_initial


class Timeline:
    """Days are numbered from 0, and their periods run on from one to the next.

    A day's prices come `notice_hours` before it starts. All devices then plan again, from the
    energy that they have to the end of that day. The `load`'s other parts answer day by day.
    """

    def __init__(
        self, load: Load, streets: Sequence[Street], groups: int, notice_hours: float
    ) -> None:
        if not math.isclose(load.periods * load.period_hours, 24, rel_tol=1e-4):
            raise InputError(
                f"environment.continuous needs a day of 24 hours, and {load.periods} periods of "
                f"{load.period_hours:g} h make {load.periods * load.period_hours:g}. Set "
                f"period_hours to {24 / load.periods:g}."
            )
        self.periods, self.streets, self._groups = load.periods, streets, groups
        self._notice = math.floor(notice_hours * load.periods / 24 + 1e-9)
        self._street_devices = [street.timeline() for street in streets]
        # The first period that has not happened yet.
        self._now = 0
        self._followed: list[_Followed] = []
        self._batteries: list[tuple[Fleet, Ints]] = []
        self._prices: list[Floats] = []
        self._markets: list[Floats | None] = []
        # For each day, the kW of the other parts, the load's batteries, and the streets' kinds.
        self._powers: list[Floats] = []
        self.observe_homes: Callable[[int, int, Floats], None] | None = None
        self.rewire(load)

    def rewire(self, load: Load, numbers: Sequence[int] | None = None) -> None:
        """The load from the next day that is published, as in `Customers`."""
        numbers = range(len(load.batteries)) if numbers is None else numbers
        self._fleet = load.fleet, np.array(numbers, dtype=np.intp)
        others = [part for part in load.parts if not isinstance(part, Battery)]
        self.others = Load(load.periods, others or [Fixed(0)], load.period_hours)
        self._others = Customers(self.others, (), self._groups)

    def publish(self, day: int, outlook: Outlook, prices: Floats, ties: Chance = None) -> None:
        """The `prices` (G, T) of the day after the last, or new ones for a day that is to come."""
        for days in self._batteries, self._prices, self._markets, self._powers:
            del days[day:]
        self._batteries.append(self._fleet)
        self._prices.append(prices)
        self._markets.append(outlook.market)
        self._powers.append(np.zeros((2 + len(KINDS), self._groups, self.periods)))
        self._powers[day][0] = self._others.respond("", prices, ties)
        self.advance(day * self.periods - self._notice)
        self._plan((day + 1) * self.periods)

    def advance(self, period: int) -> None:
        """All before that period has happened, and no later price can change it."""
        self._now = max(self._now, period)

    def power(self, day: int) -> Floats:
        """Each group's kW, shape (G, T): as drawn so far, and after that as planned."""
        return np.asarray(self._powers[day].sum(axis=0))

    def by_kind(self, day: int) -> Floats:
        """The streets' kW of each kind, shape (kinds, T)."""
        return np.asarray(self._powers[day][2:].sum(axis=1))

    def unsteered(self) -> "Timeline":
        """A copy that goes on from here without a tier."""
        other = copy.copy(self)
        other.streets, other.observe_homes = (
            [street.without_tier() for street in self.streets],
            None,
        )
        other._batteries, other._prices = [*self._batteries], [*self._prices]
        other._markets, other._powers = [*self._markets], [day.copy() for day in self._powers]
        return other

    def devices(self, first: int, end: int) -> list[Devices]:
        """The load's batteries and each street's devices over some periods, in their usual state.

        Days that are not published yet have the load as it is now.
        """
        unpublished = max(math.ceil(end / self.periods) - len(self._batteries), 0)
        batteries = [*self._batteries, *[self._fleet] * unpublished]
        own = _batteries_over(batteries, first, end, self._groups)
        return [own, *(devices(first, end) for devices in self._street_devices)]

    def present_devices(self, end: int) -> list[Devices]:
        """The `devices` from now on, with the energy that each has now."""
        found = self.devices(self._now, end)
        for place, old in enumerate(self._followed):
            found[place] = found[place].holding(old.devices.keys, old.energies(self._now))
        return found

    def _plan(self, end: int) -> None:
        first_day, skipped = divmod(self._now, self.periods)
        prices, markets = (
            np.hstack(self._prices[first_day:])[:, skipped:],
            self._markets[first_day:],
        )
        known = [market for market in markets if market is not None]
        market = np.concatenate(known)[skipped:] if len(known) == len(markets) else None
        own, *others = found = self.present_devices(end)
        plans = [plan_ahead(own.fleet, prices[own.owners])]
        powers = np.zeros((1 + len(KINDS), *prices.shape))
        powers[0] = own.powers(plans[0].power)[0]
        for number, (street, devices) in enumerate(zip(self.streets, others, strict=True)):
            plans.append(street.plan_ahead(devices, prices, market))
            by_home = devices.powers(plans[-1].power)
            powers[1:] += (street.groups(self._groups) == np.c_[: self._groups]) @ by_home
            if self.observe_homes:
                self.observe_homes(number, self._now, by_home.sum(axis=0))
        self._followed = [_Followed(*pair, self._now) for pair in zip(found, plans, strict=True)]
        for day in range(first_day, len(self._powers)):
            begins = day * self.periods - self._now
            self._powers[day][1:, :, max(-begins, 0) :] = powers[
                ..., max(begins, 0) : begins + self.periods
            ]


def _batteries_over(
    days: Sequence[tuple[Fleet, Ints]], first: int, end: int, groups: int
) -> Devices:
    """Over the periods `first` up to `end`. Each group counts as one home.

    `days` has the batteries of each day so far, each with a number that it keeps.
    """
    periods = days[0][0].power_min.shape[1]
    covered = range(first // periods, -(-end // periods))
    parts = [lasting([days[day] for day in covered], first % periods, end - first)]
    for day in range(covered.start - 1, covered.stop):
        fleet, numbers = days[max(day, 0)]
        new = ~lasts(fleet)
        own = daily(fleet[new], day * periods - first, end - first)
        parts.append((own, numbers[new] + (day + 2) * MAX_PARTS))
    keys = np.concatenate([keys for _, keys in parts])
    fleet = Fleet.joined([fleet for fleet, _ in parts])
    fixed = np.zeros((1, groups, end - first))
    return Devices(fixed, fleet, keys % MAX_PARTS % groups, np.zeros_like(keys), keys)
