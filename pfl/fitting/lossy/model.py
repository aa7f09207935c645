"""Lossy batteries with bounds that are the same all day, as a table of numbers."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from pfl.arrays import Flags, Floats
from pfl.fitting.lossy.days import Days, Units
from pfl.loads._storage import blurred_plans
from pfl.loads.parts import Adjustable, Battery, Fixed, Load, Part
from pfl.loads.response import least_retention

# The columns of the table. Energies but ROOM are shares: of the room, and for END_HIGH of the
# room above END_LOW. A ramp is how much an offer's price rises from no power to full power.
(
    CHARGE,
    DISCHARGE,
    EMPTY,
    ROOM,
    END_LOW,
    END_HIGH,
    INITIAL,
    RETENTION,
    EFFICIENCY,
    WEAR,
    CHARGE_RAMP,
    DISCHARGE_RAMP,
    VALUE,
    VALUE_SHARE,
) = range(COLUMNS := 14)

# What each of these columns is in the paper's battery.
IDEAL = {
    VALUE_SHARE: 0.0,
    VALUE: 0.0,
    CHARGE_RAMP: 0.0,
    DISCHARGE_RAMP: 0.0,
    WEAR: 0.0,
    EFFICIENCY: 1.0,
}
# And in the plainest battery.
PLAIN = IDEAL | {RETENTION: 1.0, EMPTY: 0.0, END_HIGH: 1.0, END_LOW: 0.0}
PLAINEST = np.array([PLAIN.get(column, 0.0) for column in range(COLUMNS)])

_TINY = 1e-9


@cache
def limits(periods: int) -> Floats:
    """Rows of each column's least value, its greatest, and the size of a large step."""
    table = np.tile([[0.0], [np.inf], [0.3]], COLUMNS)
    table[:, [CHARGE, DISCHARGE]] = [[0.0], [5.0], [0.3]]
    table[:, EMPTY] = -1.5, 0.5, 0.3
    table[:, ROOM] = 0.0, 5 * periods, max(periods / 24, 0.3)
    table[:, [END_LOW, END_HIGH, INITIAL]] = [[0.0], [1.0], [0.5]]
    table[:, RETENTION] = least_retention(periods) ** 0.1, 1.0, 0.04 * min(24 / periods, 1)
    table[:, EFFICIENCY] = 0.5, 1.0, 0.07
    table[:, VALUE] = -np.inf, np.inf, 1.0
    table[:, VALUE_SHARE] = 0.0, 3.0, 0.3
    return table


@dataclass(frozen=True, eq=False)
class Model:
    """`batteries` has shape (N, COLUMNS). The adjustable part has one `width`.

    The fixed load is the days' features times coefficients: `shared` ones for the covariates,
    shape (F - 1,), plus each period's `own`, shape (T, F).
    """

    batteries: Floats
    width: float
    shared: Floats
    own: Floats

    @classmethod
    def blank(cls, days: Days) -> "Model":
        _, periods, features = days.features.shape
        own = np.zeros((periods, features))
        return cls(np.empty((0, COLUMNS)), 0.0, np.zeros(features - 1), own)

    @property
    def ideal(self) -> bool:
        return bool((self.batteries[:, list(IDEAL)] == list(IDEAL.values())).all())

    @property
    def slopes(self) -> Floats:
        """Each period's whole coefficients of the covariates."""
        return self.shared + self.own[:, 1:]

    def plain(self, marked: Flags) -> "Model":
        """With the `marked` columns, or entries, as in the plainest battery."""
        return replace(self, batteries=np.where(marked, PLAINEST, self.batteries))

    def drawn_in(self, days: Days, share: float) -> "Model":
        """With each power bound that no plan reaches put at `share` of the most that any does."""
        batteries = self.batteries.copy()
        for battery in batteries:
            plans = replace(self, batteries=battery[None])._plans(days, 0.0, False)[0]
            for bound, ramp, most in (
                (CHARGE, CHARGE_RAMP, plans.max()),
                (DISCHARGE, DISCHARGE_RAMP, -plans.min()),
            ):
                if 0 < most < 0.999 * battery[bound]:
                    battery[[bound, ramp]] *= share * most / battery[bound]
        return replace(self, batteries=batteries)

    def shift(self, days: Days) -> Floats:
        """What the covariates add."""
        return np.asarray((days.features[..., 1:] * self.slopes).sum(axis=2))

    def respond(self, days: Days, blur: float = 0.0) -> Floats:
        return self._with_rest(days, self._plans(days, blur, False)[0])

    def derive(self, days: Days, blur: float) -> Floats:
        """The response's Jacobian in the table's entries, shape (K, T, N × COLUMNS)."""
        raw = self._plans(days, blur, True)[1]
        jacobian = np.empty((*days.prices.shape, len(self.batteries), COLUMNS))
        for index, battery in enumerate(self.batteries):
            empty, room, low, high, initial = battery[EMPTY : INITIAL + 1]
            chain = np.eye(COLUMNS - 1, COLUMNS)
            chain[EMPTY : INITIAL + 1, EMPTY : INITIAL + 1] = [
                [room, empty, 0, 0, 0],
                [room, empty + 1, 0, 0, 0],
                [room, empty + low, room, 0, 0],
                [room, empty + low + high * (1 - low), room * (1 - high), room * (1 - low), 0],
                [room, empty + initial, 0, 0, room],
            ]
            own = jacobian[:, :, index]
            own[:] = (raw[index].reshape(-1, COLUMNS - 1) @ chain).reshape(own.shape)
            own[..., VALUE_SHARE] = own[..., VALUE] * days.medians[:, None]
        return jacobian.reshape(*days.prices.shape, -1)

    def load(self, units: Units, period_hours: float) -> Load:
        scale, periods = units.frame.scale, len(self.own)
        parts: list[Part] = [Fixed(units.frame.outward(self.own[:, 0]))]
        if self.width * scale > _TINY:
            parts.append(Adjustable(0.0, self.width * scale))
        for row in self._rows():
            least, spread, empty, room = row[: 4 * periods].reshape(4, -1) * scale
            initial, retention, gain, loss, wear, *squares, value, share = row[
                4 * periods :
            ].tolist()
            full, lowest, highest = empty + room, initial * scale, initial * scale
            # An energy bound that cannot be met moves to the nearest that can.
            for t in range(periods):
                lowest = retention * lowest + least[t] / loss
                highest = retention * highest + (least[t] + spread[t]) * gain
                empty[t], full[t] = min(empty[t], highest), max(full[t], lowest)
                lowest, highest = max(lowest, empty[t]), min(highest, full[t])
            energies = empty * period_hours, full * period_hours, initial * scale * period_hours
            charging, discharging = (square * units.price / scale for square in squares)
            costs = wear * units.price, charging, discharging, value * units.price, share
            parts.append(Battery(least, least + spread, *energies, retention, gain, loss, *costs))
        return Load(periods, parts, period_hours)

    def _with_rest(self, days: Days, plans: Floats) -> Floats:
        rest = self.own[:, 0] + self.width * (days.prices < 0)
        return np.asarray(plans + rest + (self.shift(days) if len(self.shared) else 0.0))

    def _plans(self, days: Days, blur: float, derive: bool) -> tuple[Floats, Floats]:
        return blurred_plans(days.prices, days.medians, self._rows(), blur * days.swings, derive)

    def _rows(self) -> Floats:
        """The batteries in the form that `_storage` takes."""
        periods = len(self.own)
        rows = np.empty((len(self.batteries), 4 * periods + 9))
        for row, battery in zip(rows, self.batteries.tolist(), strict=True):
            charge, discharge, empty, room, low, high, initial, retention, efficiency = battery[
                :WEAR
            ]
            wear, up, down, value, share = battery[WEAR:]
            empty *= room
            bounds = row[: 4 * periods].reshape(4, -1)
            bounds[:] = [[-discharge], [charge + discharge], [empty], [room]]
            bounds[2:, -1] = empty + low * room, high * (1 - low) * room
            squares = up / 2 / max(charge, _TINY), down / 2 / max(discharge, _TINY)
            start = empty + initial * room
            row[4 * periods :] = (
                start,
                retention,
                efficiency,
                efficiency,
                wear,
                *squares,
                value,
                share,
            )
        return rows
