"""Every plan that a fleet can follow, as the rows and columns of an LP."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pfl import tolerances
from pfl.arrays import Floats, Ints
from pfl.loads.fleet import Fleet
from pfl.solver import Program

# HiGHS's tolerances are absolute. At these sizes of cost and power they fall below TIE.
_COST_SIZE = 1024.0
_POWER_SIZE = 128.0


@dataclass(frozen=True)
class Schedules:
    """A fleet's plans x: `balance` x = `start` and `lower` ≤ x ≤ `upper`.

    x holds every battery's intake, then its energies, and last the discharge of those that are
    not ideal, each battery in its own unit. The intake is an ideal one's power, another's charge.
    """

    fleet: Fleet
    balance: sparse.csc_array
    start: Floats
    lower: Floats
    upper: Floats
    units: Floats

    @classmethod
    def of(cls, fleet: Fleet) -> "Schedules":
        count, periods = fleet.power_min.shape
        lowest, highest = fleet.reachable()
        held = np.abs(np.column_stack([lowest, highest, fleet.energy_initial])).max(axis=1)
        # Powers of two scale without rounding, so a bound of 40 comes back as 40.
        units = 2.0 ** np.ceil(np.log2(np.where(held > 0, held, 1.0))) / _POWER_SIZE
        kept = np.repeat(fleet.retention, periods)
        kept[::periods] = 0.0
        same = sparse.eye_array(count * periods)
        before = sparse.diags_array(kept[1:], offsets=-1, shape=same.shape)
        start = np.zeros((count, periods))
        start[:, 0] = fleet.retention * fleet.energy_initial / units
        real = ~fleet.ideal
        stored = sparse.diags_array(np.repeat(fleet.efficiency_charge, periods))
        drawn = sparse.diags_array(np.repeat(1 / fleet.efficiency_discharge, periods), format="csc")
        charge, discharge = fleet.flows()
        intake = np.where(real[:, None], charge, [fleet.power_min, fleet.power_max])
        bounds = np.hstack([intake, [fleet.energy_min, fleet.energy_max], discharge[:, real]])
        lower, upper = (bounds / np.r_[units, units, units[real]][:, None]).reshape(2, -1)
        blocks = [-stored, same - before, drawn[:, np.flatnonzero(np.repeat(real, periods))]]
        return cls(fleet, sparse.hstack(blocks, format="csc"), start.ravel(), lower, upper, units)

    @cached_property
    def _real(self) -> Ints:
        """The batteries that are not ideal."""
        return np.flatnonzero(~self.fleet.ideal)

    def program(self) -> Program:
        rows = (self.start, self.start)
        return Program(0.0, self.balance, rows, (self.lower, self.upper)).precise()

    def cost(self, price: Floats) -> Floats:
        """Each column's cost at `price`, with wear and end value but without quadratic costs."""
        fleet = self.fleet
        if not len(self._real):
            # The paper's load is solved thousands of times, and needs none of the rest.
            rows = np.zeros((2, *fleet.power_min.shape))
            rows[0] = price / (np.abs(price).max() or 1.0) * _COST_SIZE
            return rows.ravel()
        value = fleet.energy_value + fleet.energy_value_share * np.median(price)
        # Batteries do not interact, so each may see its costs in its own unit.
        size = np.maximum(np.abs(price).max(), np.maximum(fleet.wear, np.abs(value)))
        size[size == 0] = 1.0
        intake = price / size[:, None]
        energy = np.zeros_like(intake)
        energy[:, -1] -= value / size
        discharge = (fleet.wear / size)[:, None] - intake
        return np.asarray(np.vstack([intake, energy, discharge[self._real]]) * _COST_SIZE).ravel()

    def power(self, plan: Floats) -> Floats:
        count, real = len(self.units), self._real
        rows = plan.reshape(-1, self.fleet.power_min.shape[1])
        drawn = self.units @ rows[:count]
        return np.asarray(drawn - self.units[real] @ rows[2 * count :] if len(real) else drawn)

    def to_power(self, scale: float) -> sparse.csc_array:
        """The matrix that takes a plan to its power, in units of `scale` kW."""
        weights = np.r_[self.units, 0 * self.units, -self.units[self._real]] / scale
        same = sparse.eye_array(self.fleet.power_min.shape[1])
        return sparse.csc_array(sparse.kron(weights[None], same, format="csc"))

    def end_energies(self, plan: Floats) -> Floats:
        count = len(self.units)
        return self.units * plan.reshape(-1, self.fleet.power_min.shape[1])[count : 2 * count, -1]

    def optimal_face(self, plan: Floats, reduced_costs: Floats) -> "Schedules":
        """The plans that cost as little as the optimal `plan`."""
        tied = np.abs(reduced_costs) <= tolerances.TIE * _COST_SIZE
        lower, upper = np.where(tied, self.lower, plan), np.where(tied, self.upper, plan)
        return replace(self, lower=lower, upper=upper)
