"""A load's region Ω as rows and columns of a program, and the nearest points in it."""

from typing import Any

import numpy as np
from scipy import sparse

from pfl import tolerances
from pfl.arrays import Floats, unit_rows
from pfl.geometry.nearest import towards_hull
from pfl.loads._storage import storage_plans
from pfl.loads.parts import Load
from pfl.loads.program_plans import cheapest_plan
from pfl.loads.schedules import Schedules
from pfl.solver import Model, Program

Terms = list[tuple[slice, Any]]


class Region:
    """Ω in coordinates x = (P - `origin`) / `scale`."""

    def __init__(self, load: Load, origin: Floats, scale: float) -> None:
        load.check_region_is_known()
        self._load, self._origin, self._scale = load, origin, scale
        self._schedules = Schedules.of(load.fleet) if len(load.fleet) else None

    def add_to(self, model: Model, price: Floats | None = None) -> slice:
        """Add columns x that range over Ω or, with a `price`, over the load's cheapest plans.

        These count a battery's own costs. One with a quadratic cost is held to its response.
        A program's integer columns are marked in `model.integers`.
        """
        periods, scale = self._load.periods, self._scale
        same = sparse.eye_array(periods)
        schedules, held = (self._schedules, 0.0) if price is None else self._cheapest(price)
        bill = None if price is None else price * self._load.period_hours
        price = np.zeros(periods) if price is None else price / (np.abs(price).max() or 1.0)
        low, high = (np.array(self._load.box()) + held - self._origin) / scale
        ends = (
            np.where(price < -tolerances.TIE, high, low),
            np.where(price > tolerances.TIE, low, high),
        )
        terms: Terms = [(model.columns(periods, ends), same)]
        for part in self._load.polytopes:
            vertices = np.asarray(part.vertices) / scale
            costs = (vertices - vertices[0]) @ price
            vertices = vertices[costs <= costs.min() + tolerances.COPLANAR]
            weights = model.columns(len(vertices), (0.0, 1.0))
            model.rows([(weights, np.ones((1, len(vertices))))], (1.0, 1.0))
            terms.append((weights, vertices.T))
        for program in self._load.programs:
            plan, to_power = program.add_to(model, bill)
            terms.append((plan, to_power / scale))
        if schedules:
            plan = model.columns(len(schedules.lower), (schedules.lower, schedules.upper))
            model.rows([(plan, schedules.balance)], (schedules.start, schedules.start))
            terms.append((plan, schedules.to_power(scale)))
        point = model.columns(periods)
        model.rows([(point, -same), *terms], (0.0, 0.0))
        return point

    def _cheapest(self, price: Floats) -> tuple[Schedules | None, Floats]:
        """The cheapest plans of the batteries with linear costs, and the power of the others."""
        fleet, schedules, held = self._load.fleet, self._schedules, np.zeros(len(price))
        curved = fleet.quadratic_charge + fleet.quadratic_discharge > 0
        if curved.any():
            prices = np.array([price], dtype=np.float64)
            held = storage_plans(prices, fleet[curved].storage_rows())[0][0]
            schedules = None if curved.all() else Schedules.of(fleet[~curved])
        if schedules and (cost := schedules.cost(price)).any():
            program = schedules.program()
            program.set_cost(cost)
            schedules = schedules.optimal_face(program.solve(), program.reduced_costs())
        return schedules, held

    def nearest(self, power: Floats, squared: bool, price: Floats | None = None) -> Floats:
        """The power of Ω, or of its cheapest face, nearest to `power` in ℓ1 or ℓ2.

        Where integers make Ω other than convex, ℓ2 gives the nearest power of its hull.
        """
        model = Model()
        point = self.add_to(model, price)
        target = (power - self._origin) / self._scale
        if not squared:
            model.add_misses([(point, sparse.eye_array(len(power)))], target)
            return self._origin + _solved(model, model.program())[point] * self._scale
        # Wolfe's method: project onto the corners found so far, and ask the LP for a nearer one.
        program, cost, step = model.program(), np.zeros(model.width), -target
        corners = np.empty((0, len(power)))
        for _ in range(20 * len(power)):
            cost[point] = unit_rows(step)
            program.set_cost(cost)
            corner = _solved(model, program, cost)[point]
            if len(corners) and cost[point] @ (target + step - corner) < tolerances.COPLANAR:
                break
            corners = np.vstack([corners, corner])
            step = towards_hull(target, corners, corners[:0])
        return power + step * self._scale

    def distances(self, powers: Floats) -> Floats:
        """The ℓ1 distance in kW from each of the `powers` to Ω."""
        if any(part.arrays.integers.any() for part in self._load.programs):
            return np.array([np.abs(self.nearest(power, False) - power).sum() for power in powers])
        model, same = Model(), sparse.eye_array(self._load.periods)
        point, target = self.add_to(model), model.columns(self._load.periods)
        model.add_misses([(point, same), (target, -same)], np.zeros(self._load.periods))
        program, distances = model.program(), np.zeros(len(powers))
        for index, power in enumerate(powers):
            program.fix_columns(target, (power - self._origin) / self._scale)
            # HiGHS has given wrong optima from a warm start after a change of bounds.
            program.forget()
            program.configure(presolve="off").solve()
            distances[index] = program.objective() * self._scale
        return distances


def _solved(model: Model, relaxed: Program, cost: Floats | None = None) -> Floats:
    """The optimum of `model` at `cost`, which `relaxed` gives unless there are integers."""
    if not model.integers.any():
        return relaxed.solve()
    arrays = model.arrays()
    return cheapest_plan(arrays if cost is None else arrays._replace(cost=cost))
