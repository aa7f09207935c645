"""θ of model (3) as one vector, and which of its entries a structure lets move together."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from pfl.arrays import Floats
from pfl.fitting.settings import Bounds
from pfl.loads._greedy import fleet_power
from pfl.loads.parts import Adjustable, Battery, Fixed, Load, Part
from pfl.loads.response import least_retention

_MET = 1e-9


@dataclass(frozen=True, eq=False)
class Parameters:
    """T least powers and T power ranges of the box, then one row of `_greedy` for each battery."""

    periods: int
    values: Floats

    @classmethod
    def of(cls, box: Floats, batteries: Floats) -> "Parameters":
        return cls(box.shape[1], np.r_[box.ravel(), batteries.ravel()])

    @property
    def box(self) -> Floats:
        return self.values[: 2 * self.periods].reshape(2, -1)

    @property
    def batteries(self) -> Floats:
        return self.values[2 * self.periods :].reshape(-1, 4 * self.periods + 2)

    def with_free(self, layout: "Layout", free: Floats) -> "Parameters":
        return Parameters(
            self.periods, np.where(layout.columns < 0, self.values, free[layout.columns])
        )

    def respond(self, prices: Floats) -> Floats:
        low, width = self.box
        return np.asarray(fleet_power(prices, self.batteries) + low + width * (prices < 0))

    def trimmed(self, prices: Floats) -> "Parameters":
        """Without the room to consume more, if no price of `prices` ever tested that room."""
        if (prices <= 0).any():
            return self
        trimmed = Parameters(self.periods, self.values.copy())
        trimmed.box[1] = 0.0
        for battery in trimmed.batteries:
            last = _plans(prices, battery)[1, :, -1].max()
            battery[-3] = np.clip(last - battery[3 * self.periods - 1], 0.0, battery[-3])
        return trimmed

    def around_plans(self, prices: Floats, room: float) -> "Parameters":
        """With each bound that no plan at these `prices` meets put `room` beyond those plans.

        The responses at the `prices` stay the same.
        """
        moved = Parameters(self.periods, self.values.copy())
        untested = (prices >= 0).all(axis=0)
        moved.box[1] = np.where(untested, room, moved.box[1])
        for battery in moved.batteries:
            plans, limits = _plans(prices, battery), battery[:-2].reshape(2, 2, -1)
            low, high = plans.min(axis=1), plans.max(axis=1)
            low -= room * (low > limits[:, 0] + _MET)
            high += room * (high < limits.sum(axis=1) - _MET)
            limits[:, 0], limits[:, 1] = low, high - low
        return moved

    def load(self, origin: Floats, scale: float, period_hours: float) -> Load:
        """The load with the same responses, for powers `origin` + `scale`·x."""
        low, width = self.box * scale
        parts: list[Part] = [Fixed(origin + low)]
        if width.any():
            parts.append(Adjustable(0.0, width))
        for row in self.batteries:
            least, spread, empty, room = row[:-2].reshape(4, -1) * scale
            initial, retention = float(row[-2] * scale), float(row[-1])
            full = empty + room
            # An energy bound that cannot be met moves to the nearest that can.
            lowest = highest = initial
            for t in range(self.periods):
                lowest = retention * lowest + least[t]
                highest = retention * highest + (least[t] + spread[t])
                empty[t], full[t] = min(empty[t], highest), max(full[t], lowest)
                lowest, highest = max(lowest, empty[t]), min(highest, full[t])
            energies = empty * period_hours, full * period_hours, initial * period_hours
            parts.append(Battery(least, least + spread, *energies, retention))
        return Load(self.periods, parts, period_hours)


def _plans(prices: Floats, battery: Floats) -> Floats:
    """One battery's powers and energies at each price, shape (2, K, T)."""
    plans = np.stack([fleet_power(np.ascontiguousarray(prices), battery[None])] * 2)
    energy = battery[-2]
    for t in range(prices.shape[1]):
        energy = plans[1, :, t] = battery[-1] * energy + plans[0, :, t]
    return plans


@dataclass(frozen=True, eq=False)
class Layout:
    """Entry i of θ moves with free parameter `columns[i]`, or is held if that is -1.

    Free parameter j is read at entry `first[j]`, and stays between `lower[j]` and `upper[j]`.
    """

    columns: NDArray[np.intc]
    first: NDArray[np.intp]
    lower: Floats
    upper: Floats


@cache
def layout(periods: int, batteries: int, bounds: Bounds, free_retention: bool) -> Layout:
    own = np.arange(periods)
    power = own if bounds == "varying" else 0 * own
    energy = own if bounds == "varying" else (own == periods - 1) * 1
    one, held = np.zeros(1, int), np.full(1, -1)
    free, positive = (-np.inf, np.inf), (0.0, np.inf)
    battery = [
        *[(power, free), (power, positive), (energy, free), (energy, positive)],
        # Varying energy bounds can stand in for any initial energy.
        (held if bounds == "varying" else one, free),
        (one if free_retention else held, (least_retention(periods) ** 0.1, 1.0)),
    ]
    columns = []
    limits: list[tuple[float, float]] = []
    for shared, limit in [(own, free), (power, positive), *battery * batteries]:
        distinct, which = np.unique(shared, return_inverse=True)
        columns.append(shared if shared is held else which + len(limits))
        limits += [limit] * int((distinct >= 0).sum())
    flat = np.concatenate(columns).astype(np.intc)
    names, first = np.unique(flat, return_index=True)
    return Layout(flat, first[names >= 0], *np.array(limits).T)
