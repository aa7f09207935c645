"""A street's devices on any date, and their response to prices."""

import copy
import datetime
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from environment.devices import Devices
from environment.exports.sessions import Sessions
from environment.street import drivers
from environment.street.charges import Charges
from environment.street.day import HEATING_SPAN, KINDS, household_use, street_devices
from environment.street.drivers import Stays
from environment.street.homes import Homes
from environment.street.replay import Replay
from environment.street.settings import StreetSettings
from environment.weather import Weather
from pfl.arrays import Floats, Ints, finite
from pfl.errors import InputError
from pfl.limits import MAX_PART_PERIODS
from pfl.loads._storage import storage_plans
from pfl.loads.ahead import Plans, impatience, plan_ahead
from pfl.loads.parts import Battery, Fixed, Load
from pfl.tariff import Tier
from pfl.wording import counted

__all__ = ["KINDS", "Street"]

# The purposes that a date's random numbers serve.
_DAY, _DRIVERS = (), (1,)


class Street:
    """Homes that each minimise their own bill, on closed days or on a timeline.

    The homes come from the settings' seed alone. A day comes from that, the scenario's `seed` and
    the date, so it can be replayed at another price. A timeline begins on the weather's `start`.
    """

    def __init__(
        self,
        settings: StreetSettings,
        periods: int,
        period_hours: float,
        day_starts: float,
        weather: Weather,
        seed: int,
        price_unit: str | None,
        *,
        tier: Tier | None = None,
        sessions: Sessions | None = None,
    ) -> None:
        if not math.isclose(periods * period_hours, 24, rel_tol=1e-4):
            raise InputError(
                f"A street needs a day of 24 hours, and {periods} periods of {period_hours:g} h "
                f"make {periods * period_hours:g}. Set period_hours to {24 / periods:g}."
            )
        self._homes_given = settings.homes
        if sessions and settings.cars is None:
            homes = max(settings.homes, sessions.drivers)
            # As a share, since a count of 1 would mean every home.
            settings = settings.model_copy(
                update={"homes": homes, "cars": sessions.drivers / homes}
            )
        if settings.homes * periods > (most := MAX_PART_PERIODS // len(KINDS)):
            raise InputError(f"Homes times periods is above {most:,}. Use fewer of either.")
        self.settings, self._weather, self._seed = settings, weather, seed
        self._periods, self._period_hours = periods, period_hours
        self._edges = day_starts + np.linspace(0, 24, periods + 1)
        self.homes = Homes.drawn(settings, price_unit)
        self.charges = Charges(settings.feed_in_price, tier)
        self._replay = sessions and Replay(sessions, self.homes, settings.seed, weather.start)
        self._dealt: dict[int, Ints] = {}

    def without_tier(self) -> "Street":
        other = copy.copy(self)
        other.charges = replace(self.charges, tier=None)
        return other

    def check_days(self, days: int | None) -> None:
        """Raises InputError if its real sessions cannot fill so many days; None is any number."""
        if self._replay:
            self._replay.check(days)

    def remarks(self, days: int) -> Iterator[str]:
        """What to know of its real sessions, over so many days."""
        if len(self.homes) > self._homes_given:
            yield (
                f"The street has {counted(len(self.homes), 'home')} instead of "
                f"{self._homes_given:,}, so that each driver has one. To draw fewer, set its cars."
            )
        yield from self._replay.remarks(days) if self._replay else ()

    def devices(self) -> dict[str, int]:
        """How many homes have each kind."""
        homes = self.homes
        owned = homes.has_car, homes.has_battery, homes.has_heat_pump, homes.has_solar
        return dict(zip(KINDS, [len(homes), *(int(has.sum()) for has in owned)], strict=True))

    def most_regret(self) -> float:
        """What the homes can overpay in a day to spare their devices, in price × kWh.

        It is infinite where some do not pay just the published price.
        """
        homes = self.homes
        if self.charges or not homes.joined.all():
            return math.inf
        heating = homes.heating_per_degree * HEATING_SPAN * homes.heat_wear * homes.has_heat_pump
        batteries = homes.battery_power * homes.battery_wear * homes.has_battery
        return float(24 * (heating + batteries).sum())

    def groups(self, count: int) -> Ints:
        """Each home's group, from 0, when there are `count` groups."""
        if count not in self._dealt:
            self._dealt[count] = self.homes.dealt(count)
        return self._dealt[count]

    def day(self, date: datetime.date) -> Devices:
        """What each home must draw on that date as a closed day, and what it can shift."""
        if self._replay:
            raise InputError(
                "Real sessions cross midnight, so they need one timeline. Set "
                "environment.continuous = true, and play the street in a run or a Simulation."
            )
        rng = self._chance(date, _DAY)
        household = household_use(self.homes, self._edges, rng)
        stays = drivers.closed_stays(self.homes, self.settings, rng)
        weather = self._weather.actual(date)
        return street_devices(self.homes, self._edges, weather, household, stays, closed=True)

    def timeline(self) -> Callable[[int, int], Devices]:
        """A function from the timeline's periods `first` up to `end` to the devices over them."""
        homes, periods = self.homes, self._periods

        def date_of(day: int) -> datetime.date:
            return self._weather.start + datetime.timedelta(day)

        @lru_cache(4)
        def conditions(day: int) -> Floats:
            """Rows for the temperature, the sun, and each home's household use."""
            date = date_of(day)
            weather, rng = self._weather.actual(date), self._chance(date, _DAY)
            return np.vstack(
                [weather["temp"], weather["sun"], household_use(homes, self._edges, rng)]
            )

        @lru_cache(16)
        def intended(day: int) -> Stays:
            rng = self._chance(date_of(day), _DRIVERS)
            return drivers.intended_stays(homes, self.settings, date_of(day), rng)

        @lru_cache(16)
        def begun(day: int) -> Stays:
            dates = [intended(one) for one in range(day - drivers.MOST_NIGHTS, day + 1)]
            return drivers.kept_stays(dates, len(homes)).later(24.0 * day)

        def stays(start: float, end: float) -> Stays:
            if self._replay:
                return self._replay.stays(start, end)
            days = range(int(start // 24) - drivers.MOST_NIGHTS, math.ceil(end / 24))
            return Stays.joined(list(map(begun, days))).during(start, end)

        def devices(first: int, end: int) -> Devices:
            days = range(first // periods, math.ceil(end / periods))
            skipped = first % periods
            rows = np.hstack(list(map(conditions, days)))[:, skipped : skipped + end - first]
            edges = self._edges[0] + np.arange(first, end + 1) * 24 / periods
            weather, there = {"temp": rows[0], "sun": rows[1]}, stays(edges[0], edges[-1])
            return street_devices(homes, edges, weather, rows[2:], there, closed=False)

        return devices

    def plan_ahead(self, devices: Devices, prices: Floats, market: Floats | None) -> Plans:
        """On the timeline, at each group's row of `prices`."""
        own = self.prices_by_home(prices, market)
        plans = plan_ahead(devices.fleet, own[devices.owners])
        if self.charges:
            # Plans that were made apart are the best ones too where no charge falls due on them.
            due = self.charges.are_due(devices.powers(plans.power).sum(axis=0), own)[devices.owners]
            fleet, fixed = devices.fleet[due], devices.fixed.sum(axis=0)
            together = self.charges.plans(fleet, devices.owners[due], fixed, own, impatience(own))
            plans.power[due], plans.energy[due] = together
        return plans

    def prices_by_home(self, prices: Floats, market: Floats | None) -> Floats:
        """Its group's row of `prices` or, if it has not joined, the `market` price."""
        own, joined = prices[self.groups(len(prices))], self.homes.joined
        if joined.all():
            return own
        if market is None:
            raise InputError("Homes that have not joined answer the market price. Give it too.")
        return np.where(joined[:, None], own, market)

    def respond(
        self, date: datetime.date, prices: ArrayLike, market: Floats | None = None
    ) -> Floats:
        """On a closed day, each group's kW at its own row of `prices`; both have shape (G, T)."""
        return np.asarray(self.powers(date, prices, market).sum(axis=0))

    def by_kind(
        self, date: datetime.date, prices: ArrayLike, market: Floats | None = None
    ) -> dict[str, Floats]:
        """On a closed day, the kW of each kind over all groups."""
        return dict(zip(KINDS, self.powers(date, prices, market).sum(axis=1), strict=True))

    def load(self, date: datetime.date) -> Load:
        """The closed day's region, with the devices' own costs but without any charges."""
        day = self.day(date)
        arrays = dict(vars(day.fleet))
        for key in ("energy_min", "energy_max", "energy_initial"):
            arrays[key] = arrays[key] * self._period_hours
        batteries = [
            Battery(**dict(zip(arrays, values, strict=True)))
            for values in zip(*arrays.values(), strict=True)
        ]
        fixed = Fixed(day.fixed.sum(axis=(0, 1)))
        return Load(self._periods, [fixed, *batteries], self._period_hours)

    def powers(self, date: datetime.date, prices: ArrayLike, market: Floats | None) -> Floats:
        """On a closed day, in kW, shape (kinds, G, T)."""
        prices = np.ascontiguousarray(finite(prices, "prices"))
        if prices.shape[1:] != (self._periods,) or not len(prices):
            raise InputError(
                f"prices has shape {prices.shape}. Give a row of {self._periods} for each group."
            )
        day, homes, groups = self.day(date), self.homes, self.groups(len(prices))
        own = self.prices_by_home(prices, market)
        powers = np.stack(
            [day.fixed[:, groups == group].sum(axis=1) for group in range(len(prices))], axis=1
        )
        device_groups, together = groups[day.owners], np.zeros(len(day.owners), bool)
        if self.charges:
            # Without a tier, a home that cannot export pays one price for all that it draws.
            together = (homes.has_solar | homes.has_battery | bool(self.charges.tier))[day.owners]
            fleet, owners, fixed = day.fleet[together], day.owners[together], day.fixed.sum(axis=0)
            plans = self.charges.plans(fleet, owners, fixed, own).power
            np.add.at(powers, (day.kinds[together], device_groups[together]), plans)
        rows, joined = np.ascontiguousarray(day.fleet.storage_rows()), homes.joined[day.owners]
        for kind, group, answers in product(np.unique(day.kinds), range(len(prices)), {*joined}):
            alike = (day.kinds == kind) & (device_groups == group) & (joined == answers)
            price = np.array([prices[group] if answers else market])
            powers[kind, group] += storage_plans(price, rows[~together & alike])[0][0]
        return powers

    def _chance(self, date: datetime.date, purpose: tuple[int, ...]) -> np.random.Generator:
        return np.random.default_rng([date.toordinal(), self.settings.seed, self._seed, *purpose])
