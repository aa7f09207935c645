"""A population: so many kW of each standard device, a level for each period, and covariates."""

from dataclasses import dataclass

import numpy as np

from pfl.arrays import Floats
from pfl.fitting.covariates import Covariates, Effect, shift
from pfl.fitting.population.library import Library
from pfl.loads.parts import Battery, Fixed, Load, Part


@dataclass(frozen=True, eq=False)
class Population:
    """`weights` has the kW of each of the library's devices, and `level` the rest of the power.

    The weights are not unique: quite different ones respond alike. Only totals mean something.
    """

    library: Library
    weights: Floats
    level: Floats
    effects: tuple[Effect, ...] = ()

    def fixed(self, covariates: Covariates) -> Floats:
        """The kW that no price moves on each day, shape (K, T), or (T,) without covariates."""
        return np.asarray(self.level + shift(self.effects, covariates))

    def load(self, period_hours: float) -> Load:
        """On a day of typical covariates."""
        parts: list[Part] = [Fixed(self.level)]
        for index in np.flatnonzero(self.weights):
            device = {key: values[index] for key, values in vars(self.library.fleet).items()}
            size = self.weights[index]
            scales = {"power": size, "quadratic": 1 / size}
            for key in device:
                stored = key in ("energy_min", "energy_max", "energy_initial")
                device[key] = device[key] * (
                    size * period_hours if stored else scales.get(key.split("_")[0], 1)
                )
            parts.append(Battery(**device))
        return Load(self.library.periods, parts, period_hours)
