"""The plans that a user's program allows, and the cheapest of them at a price."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from pfl import tolerances
from pfl.arrays import Flags, Floats
from pfl.errors import SolverError
from pfl.loads.program_source import ProgramSource
from pfl.solver import Arrays, Model, NoOptimumError

# HiGHS's tolerances are absolute. At this size of cost they fall below TIE.
_COST_SIZE = 1024.0


@dataclass(frozen=True, eq=False)
class ProgramPlans:
    """A checked `ProgramFile`. `columns` are the places of its power in a plan x.

    Its own cost is `arrays.cost`·x + x·`curvature` x / 2, and varies by at most `cost_range`.
    Each period's power varies by at most its entry in `widths`.
    """

    source: ProgramSource
    columns: list[int]
    arrays: Arrays
    curvature: sparse.csr_array
    cost_range: float
    widths: Floats

    def without_own_cost(self) -> "ProgramPlans":
        free = self.arrays._replace(cost=0 * self.arrays.cost)
        flat = sparse.csr_array(self.curvature.shape)
        return replace(self, arrays=free, curvature=flat, cost_range=0.0)

    def respond(self, bill: Floats, rng: np.random.Generator | None) -> Floats:
        """The power at a `bill` for each kW of each period; with `rng`, any of those that tie."""
        arrays = self._priced(bill)
        plan = cheapest_plan(arrays)
        if rng is None:
            return plan[self.columns]
        if arrays.integers.any():
            plan = self._tied_plan(arrays, plan, rng)
        face, power = _optimal_face(_fixed(arrays, arrays.integers, plan)), plan[self.columns]
        corners = [cheapest_plan(self._aimed(face, rng)) for _ in range(len(bill) + 1)]
        steps = np.array(corners)[:, self.columns] - power
        return np.asarray(power + rng.dirichlet(np.ones(len(steps))) @ steps)

    def add_to(self, model: Model, bill: Floats | None) -> tuple[slice, sparse.csr_array]:
        """Add every plan, or the cheapest at `bill`. Returns them, and the matrix to the power."""
        arrays = self.arrays
        if bill is not None:
            arrays = self._priced(bill)
            whole = arrays.integers.any()
            arrays = _no_dearer(arrays, cheapest_plan(arrays)) if whole else _optimal_face(arrays)
        bounds = arrays.column_lower, arrays.column_upper
        plan = model.columns(len(arrays.cost), bounds, whole=arrays.integers)
        model.rows([(plan, arrays.matrix)], (arrays.row_lower, arrays.row_upper))
        return plan, sparse.eye_array(len(arrays.cost), format="csr")[self.columns]

    def _priced(self, bill: Floats) -> Arrays:
        """The program at `bill`, with columns of quadratic cost held to their best values."""
        cost = self.arrays.cost.copy()
        cost[self.columns] += bill
        arrays = self.arrays._replace(cost=cost)
        if not self.curvature.nnz:
            return arrays
        factor = _factor(np.r_[cost, self.curvature.data])
        program = arrays._replace(cost=cost * factor).program()
        program.set_curvature(self.curvature * factor)
        best = _fixed(arrays, self.curvature.diagonal() > 0, plan := program.solve())
        try:
            cheapest_plan(best)
        except SolverError:
            # The quadratic solver meets the rows less closely than the linear one asks.
            return _fixed(arrays, np.ones(len(plan), bool), plan)._replace(
                row_lower=arrays.row_lower - np.inf, row_upper=arrays.row_upper + np.inf
            )
        return best

    def _aimed(self, arrays: Arrays, rng: np.random.Generator) -> Arrays:
        cost = np.zeros(len(arrays.cost))
        cost[self.columns] = rng.normal(size=len(self.columns))
        return arrays._replace(cost=cost)

    def _tied_plan(self, arrays: Arrays, best: Floats, rng: np.random.Generator) -> Floats:
        """A plan with other integers that costs as little as `best`, or else `best`."""
        with suppress(SolverError):
            other = cheapest_plan(self._aimed(_no_dearer(arrays, best), rng))
            other = cheapest_plan(_fixed(arrays, arrays.integers, other))
            if arrays.cost @ (other - best) <= _tie(arrays, best):
                return other
        return best


def cheapest_plan(arrays: Arrays) -> Floats:
    """An optimal x, from a solver that remembers nothing. Raises NoOptimumError if none exists."""
    arrays = arrays._replace(cost=arrays.cost * _factor(arrays.cost))
    if not arrays.integers.any():
        return arrays.program().solve_precisely()
    program = arrays.program().configure(
        mip_rel_gap=0.0, mip_abs_gap=0.0, mip_feasibility_tolerance=tolerances.INTEGRALITY
    )
    found = program.search(arrays.integers, np.inf)
    if found.values is None or not found.proven:
        raise SolverError("HiGHS proved no integer plan the cheapest in the time allowed")
    plan = np.clip(found.values, arrays.column_lower, arrays.column_upper)
    leaks = np.where(arrays.integers, np.abs(plan - plan.round()), 0.0)
    # An integer that is nearly whole lets power through a large coefficient.
    with suppress(NoOptimumError):
        whole = cheapest_plan(_fixed(arrays, arrays.integers, plan.round()))
        if not leaks.any() or arrays.cost @ (whole - plan) <= _tie(arrays, whole):
            return whole
    if not leaks.any():
        raise SolverError("HiGHS gave integers that no plan has")
    return _branched(arrays, int(leaks.argmax()), plan[leaks.argmax()])


def _branched(arrays: Arrays, column: int, value: float) -> Floats:
    """The cheaper of the best plans with the integer `column` below and above `value`."""
    lower, upper = arrays.column_lower.copy(), arrays.column_upper.copy()
    lower[column], upper[column] = np.ceil(value), np.floor(value)
    plans = []
    for side in (arrays._replace(column_lower=lower), arrays._replace(column_upper=upper)):
        with suppress(NoOptimumError):
            plans.append(cheapest_plan(side))
    if not plans:
        raise NoOptimumError("no plan has whole integers")
    return min(plans, key=lambda plan: float(arrays.cost @ plan))


def held(arrays: Arrays, matrix: Any, plan: Floats, lower: float = 0.0) -> Arrays:
    """With rows that keep `matrix` (x - `plan`) between `lower` and 0."""
    values = matrix @ plan
    return arrays._replace(
        matrix=sparse.vstack([arrays.matrix, matrix], format="csc"),
        row_lower=np.r_[arrays.row_lower, values + lower],
        row_upper=np.r_[arrays.row_upper, values],
    )


def _no_dearer(arrays: Arrays, plan: Floats) -> Arrays:
    cost = arrays.cost * _factor(arrays.cost) / _COST_SIZE
    return held(arrays, sparse.csr_array(cost[None]), plan, -np.inf)


def _fixed(arrays: Arrays, chosen: Flags, plan: Floats) -> Arrays:
    return arrays._replace(
        column_lower=np.where(chosen, plan, arrays.column_lower),
        column_upper=np.where(chosen, plan, arrays.column_upper),
        integers=arrays.integers & ~chosen,
    )


def _optimal_face(arrays: Arrays) -> Arrays:
    """All optimal plans of an LP: those that stay at each bound with a shadow price."""
    program = arrays._replace(cost=arrays.cost * _factor(arrays.cost)).program()
    plan, least = program.solve_precisely(), tolerances.TIE * _COST_SIZE
    lower, upper = arrays.row_lower, arrays.row_upper
    binding, values = np.abs(program.duals()) > least, np.clip(arrays.matrix @ plan, lower, upper)
    return _fixed(arrays, np.abs(program.reduced_costs()) > least, plan)._replace(
        row_lower=np.where(binding, values, lower), row_upper=np.where(binding, values, upper)
    )


def _factor(cost: Floats) -> float:
    """A power of two, so that scaling rounds nothing."""
    return float(_COST_SIZE / 2.0 ** np.ceil(np.log2(np.abs(cost).max() or 1.0)))


def _tie(arrays: Arrays, plan: Floats) -> float:
    return float(tolerances.TIE * np.abs(arrays.cost) @ np.maximum(np.abs(plan), 1.0))
