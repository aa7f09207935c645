"""The devices of some homes over a run of periods, before any price."""

from dataclasses import dataclass, replace

import numpy as np

from pfl.arrays import Floats, Ints
from pfl.loads.fleet import Fleet


@dataclass(frozen=True, eq=False)
class Devices:
    """`fixed` is the kW that no price moves, shape (kinds, homes, periods).

    Each device that answers prices is a battery of the `fleet`, with its home in `owners` and the
    number of its kind in `kinds`. On a timeline, it keeps its number in `keys` from one run of
    periods to the next.
    """

    fixed: Floats
    fleet: Fleet
    owners: Ints
    kinds: Ints
    keys: Ints

    def holding(self, keys: Ints, energies: Floats) -> "Devices":
        """Where the devices with those `keys` start from these `energies`."""
        _, own, given = np.intersect1d(self.keys, keys, assume_unique=True, return_indices=True)
        initial = self.fleet.energy_initial.copy()
        initial[own] = energies[given]
        return replace(self, fleet=replace(self.fleet, energy_initial=initial))

    def powers(self, plans: Floats) -> Floats:
        """With the devices' `plans` added to the fixed power, shape (kinds, homes, periods)."""
        powers = self.fixed.copy()
        np.add.at(powers, (self.kinds, self.owners), plans)
        return powers
