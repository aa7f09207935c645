"""The response (2): the cheapest power that a load can draw at a price."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pfl import tolerances
from pfl.arrays import Floats, profile
from pfl.loads._greedy import fleet_power
from pfl.loads.parts import Fleet, Load
from pfl.solver import Program

# HiGHS's tolerances are absolute. At these sizes of cost and power they fall below TIE.
_COST_SIZE = 1024.0
_POWER_SIZE = 128.0
# Past this many battery-periods, the greedy plan takes over from the LP, in linear time.
_LARGE_FLEET = 500
_TIE_BREAKS = 4


def least_retention(periods: int) -> float:
    """Below this, the greedy plan's powers of the retention would leave the range of a float."""
    return float(10 ** (-150 / max(periods, 50)))


@dataclass(frozen=True)
class Schedules:
    """A fleet's plans x: `balance` x = `start`, `lower` ≤ x ≤ `upper`, and power = `to_power` x.

    x holds every battery's powers and then its energies, each battery in its own unit.
    """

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
        return cls(
            sparse.hstack([-same, same - before], format="csc"),
            start.ravel(),
            (np.stack([fleet.power_min, fleet.energy_min]) / units[:, None]).ravel(),
            (np.stack([fleet.power_max, fleet.energy_max]) / units[:, None]).ravel(),
            units,
        )

    def program(self) -> Program:
        rows = (self.start, self.start)
        return Program(0.0, self.balance, rows, (self.lower, self.upper)).precise()

    def cost(self, price: Floats) -> Floats:
        # Batteries do not interact, so each may see the price in its own unit.
        cost = np.zeros((2, len(self.units), len(price)))
        cost[0] = price * _COST_SIZE
        return cost.ravel()

    def power(self, plan: Floats) -> Floats:
        return np.asarray(self.units @ plan.reshape(2, len(self.units), -1)[0])

    def optimal_face(self, plan: Floats, reduced_costs: Floats) -> "Schedules":
        """The plans that cost as little as the optimal `plan`."""
        tied = np.abs(reduced_costs) <= tolerances.TIE * _COST_SIZE
        lower, upper = np.where(tied, self.lower, plan), np.where(tied, self.upper, plan)
        return Schedules(self.balance, self.start, lower, upper, self.units)


class Responder:
    """Solves (2) for one load, at price after price. No answer depends on an earlier one."""

    def __init__(self, load: Load) -> None:
        self._periods = load.periods
        self._low, self._high = load.box()
        self._polytopes = [np.asarray(part.vertices, dtype=np.float64) for part in load.polytopes]
        fleet = load.fleet
        large = fleet.power_min.size > _LARGE_FLEET
        self._rows = (
            fleet.rows()
            if large and fleet.retention.min() >= least_retention(load.periods)
            else None
        )
        self._schedules = Schedules.of(fleet) if len(fleet) and self._rows is None else None
        self._program = self._schedules.program() if self._schedules else None

    def __call__(self, price: ArrayLike, rng: np.random.Generator | None = None) -> Floats:
        """P̂(λ, Ω) in kW, shape (T,).

        Ties end at the solver's vertex, or with `rng` at a random point of the optimal face.
        """
        price = profile(price, self._periods, "price")
        price /= np.abs(price).max() or 1.0
        power = np.where(price < 0, self._high, self._low)
        if rng is not None:
            anywhere = rng.uniform(self._low, self._high)
            power = np.where(np.abs(price) <= tolerances.TIE, anywhere, power)
        for vertices in self._polytopes:
            power = power + _cheapest_vertex(vertices, price, rng)
        return power + self._fleet_power(price, rng)

    def each(self, prices: Floats) -> Floats:
        """The response to each row of `prices`."""
        return np.array([self(price) for price in prices]).reshape(prices.shape)

    def _fleet_power(self, price: Floats, rng: np.random.Generator | None) -> Floats:
        if self._rows is not None:
            if rng is None:
                return np.asarray(fleet_power(price[None], self._rows)[0])
            nudged = price + tolerances.TIE * rng.normal(size=(_TIE_BREAKS, self._periods))
            return np.asarray(rng.dirichlet(np.ones(_TIE_BREAKS)) @ fleet_power(nudged, self._rows))
        if self._schedules is None or self._program is None:
            return np.zeros(self._periods)
        self._program.forget()
        self._program.set_cost(self._schedules.cost(price))
        plan = self._program.solve()
        if rng is not None:
            face = self._schedules.optimal_face(plan, self._program.reduced_costs()).program()
            corners = []
            for _ in range(self._periods + 1):
                face.set_cost(rng.normal(size=len(plan)))
                corners.append(face.solve())
            plan = plan + rng.dirichlet(np.ones(len(corners))) @ (np.array(corners) - plan)
        return self._schedules.power(plan)


def _cheapest_vertex(vertices: Floats, price: Floats, rng: np.random.Generator | None) -> Floats:
    costs = (vertices - vertices[0]) @ price
    best: Floats = vertices[costs.argmin()]
    if rng is None:
        return best
    tied = vertices[costs <= costs.min() + tolerances.TIE * np.ptp(vertices, axis=0).max()]
    return np.asarray(best + rng.dirichlet(np.ones(len(tied))) @ (tied - best))
