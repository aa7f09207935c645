"""The response (2): the cheapest power that a load can draw at a price."""

import numpy as np
from numpy.typing import ArrayLike

from pfl import tolerances
from pfl.arrays import Floats, finite, profile
from pfl.loads._greedy import fleet_power
from pfl.loads._storage import storage_plans
from pfl.loads.fleet import Fleet, least_retention
from pfl.loads.parts import Load
from pfl.loads.schedules import Schedules

__all__ = ["Responder", "Schedules", "least_retention"]

# Past this many battery-periods, the greedy plan takes over from the LP, in linear time.
_LARGE_FLEET = 500
_TIE_BREAKS = 4

Chance = np.random.Generator | None


class Responder:
    """Solves (2) for one load, at price after price. No answer depends on an earlier one.

    Args:
        load: The load, of T periods.
    """

    def __init__(self, load: Load) -> None:
        load.check_days_are_alike()
        self._periods, self._period_hours = load.periods, load.period_hours
        self._low, self._high = load.box()
        self._polytopes = [np.asarray(part.vertices, dtype=np.float64) for part in load.polytopes]
        self._programs, self._functions = load.programs, load.functions
        self._ideal = load.fleet.ideal
        ideal, real = load.fleet[self._ideal], load.fleet[~self._ideal]
        self._planners: list[tuple[_Solved | _Greedy, bool]] = []
        if len(ideal):
            large = ideal.power_min.size > _LARGE_FLEET
            greedy = large and ideal.retention.min() >= least_retention(load.periods)
            self._planners.append((_Greedy(ideal) if greedy else _Solved(ideal), True))
        if len(real):
            self._planners.append((_Greedy(real), False))

    def __call__(self, price: ArrayLike, rng: Chance = None) -> Floats:
        """The response P̂(λ, Ω) in kW, shape (T,).

        Args:
            price: Shape (T,). Its unit matters only to a load with costs of its own.
            rng: With it, a tie ends at a random point of the optimal face, not the solver's vertex.
        """
        return np.asarray(self._plans(profile(price, self._periods, "price")[None], rng)[0])

    def each(self, prices: Floats) -> Floats:
        """The response in kW to each row of `prices`. Both have shape (K, T)."""
        if not len(prices):
            return np.empty(prices.shape)
        profile(prices[0], self._periods, "price")
        return self._plans(np.ascontiguousarray(finite(prices, "price")), None)

    def with_end_energies(self, price: ArrayLike, rng: Chance = None) -> tuple[Floats, Floats]:
        """A response, and the kWh with which it leaves each battery."""
        ends = np.empty((1, len(self._ideal)))
        power = self._plans(profile(price, self._periods, "price")[None], rng, ends)
        return power[0], ends[0] * self._period_hours

    def _plans(self, prices: Floats, rng: Chance, ends: Floats | None = None) -> Floats:
        directions = prices / _sizes(prices)
        power = np.where(directions < 0, self._high, self._low)
        if rng is not None:
            anywhere = rng.uniform(self._low, self._high)
            power = np.where(np.abs(directions) <= tolerances.TIE, anywhere, power)
        for vertices in self._polytopes:
            power = power + [_cheapest_vertex(vertices, price, rng) for price in directions]
        for program in self._programs:
            power = power + [program.respond(price * self._period_hours, rng) for price in prices]
        for function in self._functions:
            power = power + [function.power(price) for price in prices]
        # Adding zeros turns -0.0 into 0.0.
        batteries = np.zeros(prices.shape)
        for planner, ideal in self._planners:
            # Costs of a battery's own are weighed against the price at its real size.
            plans, left = planner(directions if ideal else prices, rng, ends is not None)
            batteries += plans
            if ends is not None:
                ends[:, self._ideal == ideal] = left
        return power + batteries


class _Solved:
    """Plans ideal batteries by an LP: the summed powers, and each battery's end energy."""

    def __init__(self, fleet: Fleet) -> None:
        self._schedules = Schedules.of(fleet)
        self._program = self._schedules.program()

    def __call__(self, prices: Floats, rng: Chance, ends: bool) -> tuple[Floats, Floats]:
        schedules, plans = self._schedules, [self._plan(price, rng) for price in prices]
        left = [schedules.end_energies(plan) for plan in plans if ends]
        return np.array([schedules.power(plan) for plan in plans]), np.array(left)

    def _plan(self, price: Floats, rng: Chance) -> Floats:
        self._program.forget()
        self._program.set_cost(self._schedules.cost(price))
        plan = self._program.solve()
        if rng is None:
            return plan
        face = self._schedules.optimal_face(plan, self._program.reduced_costs()).program()
        corners = []
        for _ in range(len(price) + 1):
            face.set_cost(rng.normal(size=len(plan)))
            corners.append(face.solve())
        return np.asarray(plan + rng.dirichlet(np.ones(len(corners))) @ (np.array(corners) - plan))


class _Greedy:
    """Plans any batteries as `_Solved` does, in time linear in their number."""

    def __init__(self, fleet: Fleet) -> None:
        self._rows = fleet.storage_rows()
        self._ideal_rows = fleet.rows() if fleet.ideal.all() else None

    def __call__(self, prices: Floats, rng: Chance, ends: bool) -> tuple[Floats, Floats]:
        if rng is None:
            return self._plans(prices, ends)
        (price,) = prices
        nudges = tolerances.TIE * _sizes(prices) * rng.normal(size=(_TIE_BREAKS, len(price)))
        shares = rng.dirichlet(np.ones(_TIE_BREAKS))
        plans, left = self._plans(price + nudges, ends)
        return (shares @ plans)[None], (shares @ left)[None]

    def _plans(self, prices: Floats, ends: bool) -> tuple[Floats, Floats]:
        if ends or self._ideal_rows is None:
            return storage_plans(prices, self._rows)
        return fleet_power(prices, self._ideal_rows), np.empty((len(prices), 0))


def _sizes(prices: Floats) -> Floats:
    sizes = np.abs(prices).max(axis=1, keepdims=True)
    return np.where(sizes > 0, sizes, 1.0)


def _cheapest_vertex(vertices: Floats, price: Floats, rng: Chance) -> Floats:
    costs = (vertices - vertices[0]) @ price
    best: Floats = vertices[costs.argmin()]
    if rng is None:
        return best
    tied = vertices[costs <= costs.min() + tolerances.TIE * np.ptp(vertices, axis=0).max()]
    return np.asarray(best + rng.dirichlet(np.ones(len(tied))) @ (tied - best))
