"""Check (A.5), corrected: the greatest ℓ∞ distance from Π to Conv(Γ), as one MILP."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pfl import tolerances
from pfl.errors import SolverError
from pfl.evidence.gap import Gap, gap_at
from pfl.evidence.sandwich import Sandwich
from pfl.solver import Model


def by_milp(sandwich: Sandwich, seconds: float, enough: float) -> Gap:
    """Bounds on (A.3) for a bounded Π; the search may stop once the gap is below `enough`.

    The inner problem, min d subject to |Γα - P| ≤ d, is replaced by its KKT conditions. Its
    multipliers form a price of unit ℓ1 length, which bounds every big M by the data's width.
    """
    low, high = sandwich.cuts.ranges()
    if not np.isfinite([low, high]).all():
        raise SolverError("the MILP needs a bounded Π")
    points, planes = sandwich.points, sandwich.cuts.planes
    count, size = points.shape
    width = float(np.ptp(points, axis=0).max())
    farthest = float(np.maximum(high - points.mean(axis=0), points.mean(axis=0) - low).max())
    signs = np.vstack([np.eye(size), -np.eye(size)])
    each_side, each_point = sparse.eye_array(2 * size), sparse.eye_array(count)

    model = Model()
    power = model.columns(size, (low - tolerances.COPLANAR, high + tolerances.COPLANAR))
    distance = model.columns(1, (0.0, farthest), cost=-1.0)
    weights = model.columns(count, (0.0, 1.0))
    price = model.columns(2 * size, (0.0, 1.0))
    least_cost = model.columns(1)
    used, binding = model.switches(count), model.switches(2 * size)
    model.rows([(power, planes[:, :-1])], (-planes[:, -1], np.inf))
    model.rows([(weights, np.ones((1, count)))], (1.0, 1.0))
    model.rows([(price, np.ones((1, 2 * size)))], (1.0, 1.0))
    room = [(distance, np.ones((2 * size, 1))), (weights, -signs @ points.T), (power, signs)]
    model.rows(room, (0.0, np.inf))
    model.rows([*room, (binding, 2 * farthest * each_side)], (-np.inf, 2 * farthest))
    model.rows([(price, each_side), (binding, -each_side)], (-np.inf, 0.0))
    dearer = [(price, points @ signs.T), (least_cost, -np.ones((count, 1)))]
    model.rows(dearer, (0.0, np.inf))
    model.rows([*dearer, (used, width * each_point)], (-np.inf, width))
    model.rows([(weights, each_point), (used, -each_point)], (-np.inf, 0.0))
    # Implied at a positive distance, and it spares the search many branches.
    model.rows([(binding, np.tile(np.eye(size), 2))], (0.0, 1.0))

    stretch = float(np.sqrt(size))
    program = model.program().configure(
        mip_feasibility_tolerance=tolerances.INTEGRALITY,
        mip_abs_gap=enough / stretch / 4,
        mip_rel_gap=1e-6,
    )
    found = program.search(model.integers, seconds)
    gap = Gap()
    if found.values is not None and sandwich.cuts.holds(
        found.values[power], tolerances.INTEGRALITY
    ):
        gap = gap_at(sandwich, found.values[power])
    upper = stretch * (min(max(-found.bound, 0.0), farthest) + 4 * tolerances.INTEGRALITY)
    return replace(gap, upper=np.inf).joined(Gap(upper=upper))
