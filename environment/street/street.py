"""A street's response to prices, on any date."""

import datetime
import math

import numpy as np
from numpy.typing import ArrayLike

from environment.street.day import HEATING_SPAN, KINDS, StreetDay, draw_day
from environment.street.feed_in import plan_together
from environment.street.homes import Homes
from environment.street.settings import StreetSettings
from environment.weather import Weather
from pfl.arrays import Floats, Ints, finite
from pfl.errors import InputError
from pfl.limits import MAX_PART_PERIODS
from pfl.loads._storage import storage_plans
from pfl.loads.parts import Battery, Fixed, Load

__all__ = ["KINDS", "Street"]


class Street:
    """Homes that each minimise their own bill, day by day.

    The homes come from the settings' seed alone. A day comes from that, the scenario's `seed` and
    the date, so it can be replayed at another price.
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
    ) -> None:
        if not math.isclose(periods * period_hours, 24, rel_tol=1e-4):
            raise InputError(
                f"A street needs a day of 24 hours, and {periods} periods of {period_hours:g} h "
                f"make {periods * period_hours:g}. Set period_hours to {24 / periods:g}."
            )
        if settings.homes * periods > (most := MAX_PART_PERIODS // len(KINDS)):
            raise InputError(f"Homes times periods is above {most:,}. Use fewer of either.")
        self._settings, self._weather, self._seed = settings, weather, seed
        self._periods, self._period_hours = periods, period_hours
        self._edges = day_starts + np.linspace(0, 24, periods + 1)
        self._homes = Homes.drawn(settings, price_unit)
        self._dealt: dict[int, Ints] = {}

    def devices(self) -> dict[str, int]:
        """How many homes have each kind."""
        homes = self._homes
        owned = homes.has_car, homes.has_battery, homes.has_heat_pump, homes.has_solar
        return dict(zip(KINDS, [len(homes), *(int(has.sum()) for has in owned)], strict=True))

    def most_regret(self) -> float:
        """What the homes can overpay in a day to spare their devices, in price × kWh.

        It is infinite with a feed-in price, as the homes then do not pay the published price.
        """
        if self._settings.feed_in_price is not None:
            return math.inf
        homes = self._homes
        heating = homes.heating_per_degree * HEATING_SPAN * homes.heat_wear * homes.has_heat_pump
        batteries = homes.battery_power * homes.battery_wear * homes.has_battery
        return float(24 * (heating + batteries).sum())

    def groups(self, count: int) -> Ints:
        """Each home's group, from 0, when there are `count` groups."""
        if count not in self._dealt:
            self._dealt[count] = self._homes.dealt(count)
        return self._dealt[count]

    def day(self, date: datetime.date) -> StreetDay:
        """What each home must draw on that date, and what it can shift."""
        rng = np.random.default_rng([date.toordinal(), self._settings.seed, self._seed])
        return draw_day(self._homes, self._edges, self._weather.actual(date), rng)

    def respond(self, date: datetime.date, prices: ArrayLike) -> Floats:
        """Each group's kW at its own row of `prices`; both have shape (G, T)."""
        return np.asarray(self._powers(date, prices).sum(axis=0))

    def by_kind(self, date: datetime.date, prices: ArrayLike) -> dict[str, Floats]:
        """The kW of each kind, over all groups."""
        return dict(zip(KINDS, self._powers(date, prices).sum(axis=1), strict=True))

    def load(self, date: datetime.date) -> Load:
        """The day's feasible region, with the devices' own costs but without a feed-in price."""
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

    def _powers(self, date: datetime.date, prices: ArrayLike) -> Floats:
        """In kW, shape (kinds, G, T)."""
        prices = np.ascontiguousarray(finite(prices, "prices"))
        if prices.shape[1:] != (self._periods,) or not len(prices):
            raise InputError(
                f"prices has shape {prices.shape}. Give a row of {self._periods} for each group."
            )
        day, groups = self.day(date), self.groups(len(prices))
        powers = np.stack(
            [day.fixed[:, groups == group].sum(axis=1) for group in range(len(prices))], axis=1
        )
        device_groups, together = groups[day.owners], np.zeros(len(day.owners), bool)
        if (feed_in_price := self._settings.feed_in_price) is not None:
            # A home that cannot export pays one price for all it draws, so its devices plan apart.
            together = (self._homes.has_solar | self._homes.has_battery)[day.owners]
            fleet, owners, fixed = day.fleet[together], day.owners[together], day.fixed.sum(axis=0)
            plans = plan_together(fleet, owners, fixed, prices[groups], feed_in_price)
            np.add.at(powers, (day.kinds[together], device_groups[together]), plans)
        rows = np.ascontiguousarray(day.fleet.storage_rows())
        for kind in np.unique(day.kinds):
            for group, price in enumerate(prices):
                chosen = ~together & (day.kinds == kind) & (device_groups == group)
                powers[kind, group] += storage_plans(price[None], rows[chosen])[0][0]
        return powers
