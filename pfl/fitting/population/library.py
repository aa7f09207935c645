"""A fixed library of standard devices of 1 kW, and their plans at any price."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from pfl.arrays import Floats
from pfl.loads._storage import each_plan
from pfl.loads.fleet import IDEAL, Fleet
from pfl.loads.stages import Stages

KINDS = ("cars", "jobs", "batteries", "stores", "heat stores")

# A quadratic cost stands for a spread of devices. Like wear, it is a share of the prices' spread.
_QUADRATIC = (0.0, 0.08, 0.5)
_CHARGER_EFFICIENCY = 0.95


def price_spread(prices: Floats) -> float:
    """How much prices usually vary within a day, which sizes the devices' own costs."""
    spreads = prices.std(axis=1)
    return float(np.median(spreads[spreads > 0]) if spreads.any() else np.abs(prices).max() or 1.0)


class Library:
    """The periods are taken to fill a day that starts at the hour `day_starts`.

    With `remember`, it keeps the plans at each price, so that a daily refit plans only new days.
    A `continuous` one is for a timeline, and has `stages`.
    """

    def __init__(
        self,
        periods: int,
        spread: float,
        day_starts: float = 0.0,
        *,
        remember: bool = False,
        continuous: bool = False,
    ) -> None:
        self.periods, self._hours = periods, 24 / periods
        self._starts = day_starts + np.arange(periods) * self._hours
        kinds, devices = zip(
            *(
                (kind, device | dict.fromkeys(("quadratic_charge", "quadratic_discharge"), curve))
                for (kind, device), curve in (
                    self._on_a_timeline() if continuous else product(self._devices(), _QUADRATIC)
                )
            ),
            strict=True,
        )
        arrays = {key: np.array([device[key] for device in devices]) for key in devices[0]}
        for key in ("wear", "quadratic_charge", "quadratic_discharge"):
            arrays[key] = arrays[key] * spread
        self.fleet, self.kinds = Fleet(**arrays), np.array(kinds)
        self.rows = np.ascontiguousarray(self.fleet.storage_rows())
        self._known: dict[bytes, Floats] | None = {} if remember else None
        self.stages = Stages(self.fleet, remember=remember) if continuous else None

    def __len__(self) -> int:
        return len(self.fleet)

    def plans(self, prices: Floats) -> Floats:
        """Each device's kW at each price on a closed day, shape (K, T, N)."""
        if self._known is None:
            return each_plan(np.ascontiguousarray(prices), self.rows)
        for price in prices:
            if price.tobytes() not in self._known:
                self._known[price.tobytes()] = each_plan(np.array([price]), self.rows)[0].astype(
                    np.float32
                )
        return np.array([self._known[price.tobytes()] for price in prices])

    def _devices(self) -> Iterator[tuple[str, dict[str, Any]]]:
        for arrives, leaves, hours in product((16, 17, 18, 19, 21), (30, 31, 32), (0.7, 1.5, 3, 5)):
            yield "cars", self._job(arrives, leaves, hours)
        windows = (0, 24), (6, 22), (8, 17), (10, 15), (12, 20), (22, 30)
        for window, hours in product(windows, (1, 2, 4)):
            yield "jobs", self._job(*window, hours)
        losses = (0.99, 0.0), (0.95, 0.0), (0.95, 0.4), (0.95, 0.9), (0.87, 0.0), (0.87, 0.6)
        for hours, full, (kept, wear) in product((1, 2, 3, 5, 8), (0.0, 0.5), losses):
            start = hours * full
            yield "batteries", self._store((-1, 1), (0, hours), start, start, kept, wear=wear)
        for hours, way, value in product((2, 6, 24), ((-1, 1), (0, 1), (-1, 0)), (0.7, 1.0, 1.3)):
            yield (
                "stores",
                self._store(way, (-hours, hours), 0, None, 0.93, energy_value_share=value),
            )
        for room, leak, down in product((0.5, 1, 2, 4), (0.02, 0.05, 0.15), (0.4, 1)):
            kept = (1 - leak) ** self._hours
            yield (
                "heat stores",
                self._store((-down, 1), (-room, room), 0, 0, retention=kept, wear=0.02),
            )

    def _on_a_timeline(self) -> Iterator[tuple[tuple[str, dict[str, Any]], float]]:
        """Each device with its quadratic cost. Long jobs stand for slow chargers, or for a tier."""
        straight, curved = 0.0, _QUADRATIC[-1]
        nights = product((14.5, 17, 19, 21.5), (30.5, 32.5, 35, 38))
        for (arrives, leaves), hours in product(nights, (1, 2.5, 4.5, 7)):
            yield ("cars", self._job(arrives, leaves, hours)), straight
        for arrives, leaves, hours in product((16, 19), (31, 35), (2, 5)):
            yield ("cars", self._job(arrives, leaves, hours)), curved
        windows = (0, 24), (6, 22), (8, 17), (10, 15), (12, 20), (15, 19), (17, 22), (0, 8)
        for window, hours, curve in product(windows, (1, 3), (straight, curved)):
            yield ("jobs", self._job(*window, hours)), curve
        wears = [(0.95, wear) for wear in (0.0, 0.2, 0.4, 0.65, 0.95, 1.3, 1.8)]
        batteries = [
            *product((1.2, 2, 3.2, 6), [(0.99, 0.0), *wears, (0.87, 0.3)], [straight]),
            *product((2, 8), [(0.95, 0.0), (0.87, 0.3)], [curved]),
        ]
        for hours, (kept, wear), curve in batteries:
            store = self._store((-1, 1), (0, hours), hours / 2, None, kept, wear=wear)
            yield ("batteries", store), curve
        houses = product((0.8, 1.8, 4), (0.02, 0.045, 0.1), (0.2, 0.5, 1), (0.05, 0.15))
        for room, leak, down, wear in houses:
            kept = (1 - leak) ** self._hours
            store = self._store((-down, 1), (-room, room), 0, None, retention=kept, wear=wear)
            yield ("heat stores", store), straight

    def _job(self, start: float, end: float, hours: float) -> dict[str, Any]:
        """It runs for so many `hours` between two times of day, wrapping round the day's end."""
        after = (self._starts - start) % 24 + np.array([[0], [-24]])
        there = (np.minimum(after + self._hours, end - start) - np.maximum(after, 0)).clip(0)
        need = min(hours, 0.9 * (end - start)) * _CHARGER_EFFICIENCY
        return self._store(
            (0, there.sum(axis=0) / self._hours), (0, need), 0, need, _CHARGER_EFFICIENCY
        )

    def _store(
        self,
        power: tuple[Any, Any],
        energy: tuple[float, float],
        start: float,
        end: float | None,
        efficiency: float = 1.0,
        **others: float,
    ) -> dict[str, Any]:
        """It keeps within the `energy` in kWh, and ends the day with at least `end`."""
        least, most = (np.full(self.periods, bound / self._hours) for bound in energy)
        least[-1] = least[-1] if end is None else end / self._hours
        bounds = {
            "power_min": power[0] * np.ones(self.periods),
            "power_max": power[1] * np.ones(self.periods),
            "energy_min": least,
            "energy_max": most,
        }
        losses = dict.fromkeys(("efficiency_charge", "efficiency_discharge"), efficiency)
        return (
            bounds
            | {"energy_initial": start / self._hours, "retention": 1.0}
            | IDEAL
            | losses
            | others
        )
