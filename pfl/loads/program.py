"""A part that is an optimisation model of the user's, and the checks that make it a load."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from os import PathLike
from pathlib import Path

import numpy as np
from scipy import sparse

from pfl import tolerances
from pfl.arrays import Floats
from pfl.errors import InputError, SolverError
from pfl.limits import MAX_MAGNITUDE
from pfl.loads.program_plans import ProgramPlans, cheapest_plan, held
from pfl.loads.program_source import ProgramSource
from pfl.solver import Arrays, NoOptimumError, Statement


@dataclass(frozen=True, eq=False)
class ProgramFile:
    """A part that is an optimisation model, which minimises its own objective plus its bill.

    Args:
        file: An LP or MPS file. Its objective is in price × kWh.
        power: The T names of its columns for the power in kW; by default power_1, …, power_T.
    """

    file: str | PathLike[str] | ProgramSource
    power: Sequence[str] | None = None


def plans_of(part: ProgramFile | ProgramPlans, periods: int, name: str) -> ProgramPlans:
    """Raises InputError, under the part's `name`, unless it has a response to every price."""
    if isinstance(part, ProgramPlans):
        if len(part.columns) != periods:
            raise InputError(f"{name} has {len(part.columns)} periods. Give it {periods}.")
        return part
    try:
        file = part.file
        source = file if isinstance(file, ProgramSource) else ProgramSource.read(Path(file))
        return _checked(source, _columns(source, part.power, periods))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except SolverError as error:
        raise InputError(
            f"{name} cannot be solved ({error}). Simplify the model, or scale its numbers."
        ) from None


def _columns(source: ProgramSource, power: Sequence[str] | None, periods: int) -> list[int]:
    default = [f"power_{period + 1}" for period in range(periods)]
    names = default if power is None else [power] if isinstance(power, str) else list(power)
    if len(names) != periods:
        raise InputError(
            f"power names {len(names)} columns, but there are {periods} periods. "
            "Name one column for each period."
        )
    places = {name: place for place, name in enumerate(source.statement.names)}
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"power names '{name}' twice. Give each period a column of its own.")
        if name not in places:
            lowered = {known.lower(): known for known in places}
            near = [lowered[word] for word in get_close_matches(str(name).lower(), lowered)]
            shown = ", ".join(f"'{known}'" for known in near or list(places)[:5])
            raise InputError(
                f"{source.path} has no column '{name}'. List each period's column in power. "
                + (f"The nearest names are {shown}." if near else f"Its first are {shown}.")
            )
    if power is None and f"power_{periods + 1}" in places:
        raise InputError(
            f"{source.path} has a column 'power_{periods + 1}', but there are {periods} periods. "
            "Change periods, or list each period's column in power."
        )
    return [places[name] for name in names]


def _checked(source: ProgramSource, columns: list[int]) -> ProgramPlans:
    statement, path = source.statement, source.path
    _check_kind(statement, path)
    arrays, curvature = statement.arrays, statement.curvature
    free = arrays._replace(cost=0 * arrays.cost)
    try:
        start = cheapest_plan(free)
    except NoOptimumError:
        raise InputError(
            f"{path} is infeasible: no plan meets all its rows and bounds. Loosen them. "
            "A column is at least 0 unless the file gives it another lower bound."
        ) from None
    curved = np.flatnonzero(curvature.diagonal())
    ends = _ends(free, [*columns, *curved])
    for period in np.flatnonzero(np.abs(ends[:, columns]).max(axis=0) > MAX_MAGNITUDE)[:1]:
        raise InputError(
            f"{path} leaves the power of period {period + 1}, "
            f"'{statement.names[columns[period]]}', unbounded. Give it a bound on each side."
        )
    # A convex objective can fall for ever only along a line on which it has no curvature.
    if _least(held(arrays, curvature[curved], start), arrays.cost) == -np.inf:
        raise InputError(
            f"The objective of {path} is unbounded. Bound the columns in it, or check whether "
            "it should be minimised or maximised."
        )
    least, most = _least(arrays, arrays.cost), -_least(arrays, -arrays.cost)
    reach = np.abs(ends[:, curved]).max(axis=0)
    cost_range = most - least + abs(curvature[curved][:, curved]) @ reach @ reach / 2
    plans = ProgramPlans(
        source, columns, arrays, curvature, float(cost_range), np.ptp(ends[:, columns], axis=0)
    )
    constant = cost_range < np.inf and cost_range <= tolerances.TOUCHING * abs(least)
    return plans.without_own_cost() if constant else plans


def _check_kind(statement: Statement, path: Path) -> None:
    arrays, curvature = statement.arrays, statement.curvature
    if statement.semicontinuous:
        raise InputError(f"{path} has semi-continuous columns. Model each with a binary column.")
    if not (np.abs(np.r_[arrays.cost, arrays.matrix.data, curvature.data]) <= MAX_MAGNITUDE).all():
        raise InputError(f"{path} has a coefficient above {MAX_MAGNITUDE:g}. Scale it down.")
    if curvature.nnz and arrays.integers.any():
        raise InputError(
            f"{path} has both integer columns and a quadratic objective, which HiGHS cannot "
            "solve. Make the objective piecewise linear."
        )
    count, groups = sparse.csgraph.connected_components(abs(curvature), directed=False)
    convex = (curvature.diagonal() >= 0).all()
    for group in np.flatnonzero(np.bincount(groups, minlength=count) > 1):
        coupled = np.flatnonzero(groups == group)
        values = np.linalg.eigvalsh(curvature[coupled][:, coupled].toarray())
        convex &= values[0] >= -tolerances.COPLANAR * values[-1]
    if not convex:
        raise InputError(
            f"The objective of {path} is not convex, so HiGHS cannot solve it. "
            "Check the signs of its quadratic terms."
        )


def _ends(arrays: Arrays, columns: list[int]) -> Floats:
    """Each column's bounds. For `columns`, an infinite one gives way to what the rows imply."""
    ends, program = np.array([arrays.column_lower, arrays.column_upper]), arrays.program()
    for column in columns:
        for side, sign in enumerate((1.0, -1.0)):
            if abs(ends[side, column]) > MAX_MAGNITUDE:
                cost = np.zeros(len(arrays.cost))
                cost[column] = sign
                program.set_cost(cost)
                try:
                    ends[side, column] = program.solve_precisely()[column]
                except NoOptimumError:
                    ends[side, column] = -sign * np.inf
    return ends


def _least(arrays: Arrays, cost: Floats) -> float:
    """The least of cost·x over a feasible program, with its integers relaxed."""
    try:
        relaxed = arrays._replace(cost=cost, integers=np.zeros_like(arrays.integers))
        return float(cost @ cheapest_plan(relaxed))
    except NoOptimumError:
        return -np.inf
