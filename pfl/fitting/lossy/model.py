"""Lossy batteries with bounds that are the same all day, as a table of numbers."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from pfl.arrays import Flags, Floats
from pfl.fitting.ideal.parameters import Parameters
from pfl.fitting.lossy.days import Days, Units
from pfl.loads._storage import blurred_plans
from pfl.loads.parts import Load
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
    def slopes(self) -> Floats:
        """Each period's whole coefficients of the covariates."""
        return self.shared + self.own[:, 1:]

    def plain(self, marked: Flags) -> "Model":
        """With the `marked` columns, or entries, as in the plainest battery."""
        return replace(self, batteries=np.where(marked, PLAINEST, self.batteries))

    def tightened(self, days: Days, share: float) -> "Model":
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

    def respond(self, days: Days, blur: float = 0.0) -> Floats:
        rest = self.own[:, 0] + self.width * (days.prices < 0)
        shift = (days.features[..., 1:] * self.slopes).sum(axis=2) if len(self.shared) else 0.0
        return np.asarray(self._plans(days, blur, False)[0] + rest + shift)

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
        scale, price, periods = units.frame.scale, units.price, len(self.own)
        ideal, losses = np.hsplit(self._rows(), [4 * periods + 2])
        width = self.width if self.width * scale > _TINY else 0.0
        box = np.stack([self.own[:, 0], np.full(periods, width)])
        # The unit of each of the two efficiencies, the wear, the two squares and the end values.
        losses = losses * [1, 1, price, price / scale, price / scale, price, 1]
        return Parameters.of(box, ideal).load(units.frame, period_hours, losses)

    def _plans(self, days: Days, blur: float, derive: bool) -> tuple[Floats, Floats]:
        return blurred_plans(days.prices, days.medians, self._rows(), blur * days.swings, derive)

    def _rows(self) -> Floats:
        """The batteries in the form that `_storage` takes."""
        periods = len(self.own)
        rows = np.empty((len(self.batteries), 4 * periods + 9))
        for row, battery in zip(rows, self.batteries.tolist(), strict=True):
            charge, discharge, empty, room, low, high, initial, retention = battery[:EFFICIENCY]
            efficiency, wear, up, down, value, share = battery[EFFICIENCY:]
            empty *= room
            bounds = row[: 4 * periods].reshape(4, -1)
            bounds[:] = [[-discharge], [charge + discharge], [empty], [room]]
            bounds[2:, -1] = empty + low * room, high * (1 - low) * room
            squares = up / 2 / max(charge, _TINY), down / 2 / max(discharge, _TINY)
            losses = efficiency, efficiency, wear, *squares, value, share
            row[4 * periods :] = empty + initial * room, retention, *losses
        return rows
