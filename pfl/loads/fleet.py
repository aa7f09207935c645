"""Many batteries as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pfl.arrays import Floats, Ints

EFFICIENCIES = ("efficiency_charge", "efficiency_discharge")
PENALTIES = ("wear", "quadratic_charge", "quadratic_discharge")
OWN_COSTS = (*PENALTIES, "energy_value", "energy_value_share")
# What each setting is in the paper's battery, in the order of `_storage`'s rows.
IDEAL = dict.fromkeys(EFFICIENCIES, 1.0) | dict.fromkeys(OWN_COSTS, 0.0)


def least_retention(periods: int) -> float:
    """Below this, the greedy plan's powers of the retention would leave the range of a float."""
    return float(10 ** (-150 / max(periods, 50)))


@dataclass(frozen=True, eq=False)
class Fleet:
    """N batteries as arrays: bounds of shape (N, T), the rest of shape (N,).

    Energy is divided by the period's length, so an ideal step is E_t = retention·E_(t-1) + P_t.
    """

    power_min: Floats
    power_max: Floats
    energy_min: Floats
    energy_max: Floats
    energy_initial: Floats
    retention: Floats
    efficiency_charge: Floats
    efficiency_discharge: Floats
    wear: Floats
    quadratic_charge: Floats
    quadratic_discharge: Floats
    energy_value: Floats
    energy_value_share: Floats

    @classmethod
    def joined(cls, fleets: Sequence["Fleet"]) -> "Fleet":
        return cls(**{k: np.concatenate([vars(one)[k] for one in fleets]) for k in vars(fleets[0])})

    def __len__(self) -> int:
        return len(self.retention)

    def __getitem__(self, chosen: NDArray[np.bool_] | Ints) -> "Fleet":
        return Fleet(**{key: values[chosen] for key, values in vars(self).items()})

    @property
    def ideal(self) -> NDArray[np.bool_]:
        """Which batteries have no losses but their retention, and no costs of their own."""
        return np.asarray(np.all([getattr(self, key) == IDEAL[key] for key in IDEAL], axis=0))

    def rows(self) -> Floats:
        """The batteries in the form that `_greedy` takes, which knows only ideal ones."""
        power, energy = self.power_max - self.power_min, self.energy_max - self.energy_min
        return np.column_stack(
            [self.power_min, power, self.energy_min, energy, self.energy_initial, self.retention]
        )

    def storage_rows(self) -> Floats:
        """The batteries in the form that `_storage` takes."""
        return np.column_stack([self.rows(), *(getattr(self, key) for key in IDEAL)])

    def flows(self) -> tuple[Floats, Floats]:
        """The bounds of charge and of discharge, each of shape (2, N, T): least, then most."""
        power = np.stack([self.power_min, self.power_max])
        return np.maximum(power, 0.0), np.maximum(-power[::-1], 0.0)

    def gains(self) -> Floats:
        """The least and the most energy that each period can add, shape (2, N, T)."""
        charge, discharge = self.flows()
        stored = charge * self.efficiency_charge[:, None]
        return stored - discharge[::-1] / self.efficiency_discharge[:, None]

    def bounds_within_reach(self) -> tuple[Floats, Floats]:
        """The energy bounds, each moved just as far as it takes for a plan to meet them all."""
        lower, upper = self.energy_min.copy(), self.energy_max.copy()
        reach, gains = np.stack([self.energy_initial] * 2), self.gains()
        for t in range(lower.shape[1]):
            low, high = reach = self.retention * reach + gains[:, :, t]
            lower[:, t], upper[:, t] = np.minimum(lower[:, t], high), np.maximum(upper[:, t], low)
            reach = reach.clip(lower[:, t], upper[:, t])
        return lower, upper

    def reachable(self) -> tuple[Floats, Floats]:
        """The least and the most energy that each battery can hold after each period."""
        lowest, highest = np.empty_like(self.energy_min), np.empty_like(self.energy_max)
        low = high = self.energy_initial
        least, most = self.gains()
        for t in range(lowest.shape[1]):
            low = np.maximum(self.retention * low + least[:, t], self.energy_min[:, t])
            high = np.minimum(self.retention * high + most[:, t], self.energy_max[:, t])
            lowest[:, t], highest[:, t] = low, high
        return lowest, highest
