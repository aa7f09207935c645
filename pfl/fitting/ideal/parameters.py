"""θ of model (3) as one vector, and which of its entries a structure lets move together."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from pfl.arrays import Floats
from pfl.fitting.settings import Bounds
from pfl.geometry.frame import Frame
from pfl.loads._greedy import fleet_power
from pfl.loads.fleet import IDEAL, Fleet, least_retention
from pfl.loads.parts import Adjustable, Battery, Fixed, Load, Part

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

    def moved(self, layout: "Layout", step: Floats) -> "Parameters":
        """After a `step` in the free parameters, cut off at their limits."""
        free = np.clip(self.values[layout.first] + step, layout.lower, layout.upper)
        values = np.where(layout.columns < 0, self.values, free[layout.columns])
        return Parameters(self.periods, values)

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

    def load(self, frame: Frame, period_hours: float, losses: Floats | None = None) -> Load:
        """The load with the same responses. `losses` has each battery's settings of `IDEAL`."""
        (low, width), rows = self.box * frame.scale, self.batteries
        parts: list[Part] = [Fixed(frame.origin + low)]
        if width.any():
            parts.append(Adjustable(0.0, width))
        if losses is None:
            losses = np.tile(list(IDEAL.values()), (len(rows), 1))
        least, spread, empty, room = np.hsplit(rows[:, :-2] * frame.scale, 4)
        most, initial, rest = least + spread, rows[:, -2] * frame.scale, np.c_[rows[:, -1], losses]
        reach = Fleet(least, most, empty, empty + room, initial, *rest.T).bounds_within_reach()
        numbers = np.c_[initial * period_hours, rest].tolist()
        for *bounds, own in zip(least, most, *np.array(reach) * period_hours, numbers, strict=True):
            parts.append(Battery(*bounds, *own))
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
