"""The truth about a load, worked out by brute force. It imports nothing from the product.

A load is the [load] table of a scenario. Each part's vertices are listed, and the least cost of
a sum is the sum of the parts' least costs.
"""

from itertools import combinations, product

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog, minimize
from scipy.spatial import ConvexHull, QhullError


def battery_rows(battery, periods, hours=1.0):
    """Model (3) as printed, with the dense Υ₁ and Υ₂: rows·P ≤ limits."""
    retention, steps = battery.get("retention", 1.0), np.arange(periods)
    gain = np.tril(retention ** np.abs(steps[:, None] - steps)) * hours
    kept = battery.get("energy_initial", 0.0) * retention ** (steps + 1)
    bound = {
        key: over_day(battery, key, periods) for key in battery if key[-4:] in ("_min", "_max")
    }
    rows = np.vstack([np.eye(periods), -np.eye(periods), gain, -gain])
    limits = [
        bound["power_max"],
        -bound["power_min"],
        bound["energy_max"] - kept,
        kept - bound.get("energy_min", 0.0),
    ]
    return rows, np.concatenate(limits)


def flow_rows(battery, periods, hours=1.0):
    """For x = [charge, discharge]: rows·x ≤ limits, and the matrix that takes x to the power."""
    rows, limits = battery_rows(battery, periods, hours)
    gain, most, least = rows[2 * periods :], limits[:periods], -limits[periods : 2 * periods]
    into, out = (battery.get(f"efficiency_{way}", 1.0) for way in ("charge", "discharge"))
    rows = np.vstack([np.eye(2 * periods), -np.eye(2 * periods), np.c_[gain * into, -gain / out]])
    highest, lowest = np.r_[most, -least].clip(0), np.r_[least, -most].clip(0)
    to_power = np.c_[np.eye(periods), -np.eye(periods)]
    return rows, np.r_[highest, -lowest, limits[2 * periods :]], to_power


def region_rows(battery, periods, hours=1.0):
    """As `flow_rows`, with x the power itself where nothing is lost on the way."""
    if all(value == 1 for key, value in battery.items() if key.startswith("efficiency")):
        return *battery_rows(battery, periods, hours), np.eye(periods)
    return flow_rows(battery, periods, hours)


def storage_optimum(battery, price, hours=1.0, power=None, near=1e-7):
    """The least cost with the battery's own, up to a constant, and the power that attains it.

    With `power`, of the plans that draw it. Fails if there are none.
    """
    periods = len(price)
    rows, limits, to_power = flow_rows(battery, periods, hours)
    value = battery.get("energy_value", 0) + battery.get("energy_value_share", 0) * np.median(price)
    linear = np.r_[price, battery.get("wear", 0) - price] * hours - value * rows[5 * periods - 1]
    squares = [battery.get(f"quadratic_{way}", 0) * hours for way in ("charge", "discharge")]
    squares = np.repeat(squares, periods)
    if power is not None:
        rows, limits = np.r_[rows, to_power, -to_power], np.r_[limits, power + near, near - power]
    found = linprog(linear, rows, limits, bounds=(None, None), options={"presolve": False})
    assert found.success, found.message
    if squares.any():
        found = minimize(
            lambda x: (linear @ x + squares @ x**2, linear + 2 * squares * x),
            found.x,
            jac=True,
            method="SLSQP",
            constraints={
                "type": "ineq",
                "fun": lambda x: limits - rows @ x,
                "jac": lambda _: -rows,
            },
            options={"ftol": 1e-11, "maxiter": 1000},
        )
    return found.fun, to_power @ found.x


def over_day(part, key, periods):
    return np.resize(np.asarray(part[key], float), periods)


def vertices_of(rows, limits, slack=1e-12):
    """Every point where as many rows as there are periods meet, and no row is broken."""
    chosen = np.array(list(combinations(range(len(rows)), rows.shape[1])))
    chosen = chosen[np.abs(np.linalg.det(rows[chosen])) > 1e-12]
    points = np.linalg.solve(rows[chosen], limits[chosen][..., None])[..., 0]
    return points[(points @ rows.T <= limits + slack * np.abs(limits).max()).all(axis=1)]


class Truth:
    """Ω of a load of a few periods."""

    def __init__(self, load, periods, period_hours=1.0):
        self.periods = periods
        self.parts = [over_day(part, "power", periods)[None] for part in load.get("fixed", [])]
        for part in load.get("adjustable", []):
            ends = [over_day(part, key, periods) for key in ("power_min", "power_max")]
            self.parts.append(np.array(list(product(*np.transpose(ends)))))
        for part in load.get("battery", []):
            rows, limits, to_power = region_rows(part, periods, period_hours)
            self.parts.append(vertices_of(rows, limits) @ to_power.T)
        self.parts += [np.array(part["vertices"], float) for part in load.get("polytope", [])]
        self.width = sum(np.ptp(part, axis=0) for part in self.parts).max()
        self.size = np.abs(sum(np.abs(part).max(axis=0) for part in self.parts)).max()

    @classmethod
    def of(cls, scenario, day=1):
        settings = scenario.settings.model_dump()
        load = {
            kind: [
                part for part in parts if (part["joins"] or 1) <= day < (part["leaves"] or np.inf)
            ]
            for kind, parts in settings["load"].items()
        }
        return cls(load, settings["periods"], settings["period_hours"])

    def cost(self, prices):
        return sum((np.asarray(prices) @ part.T).min(axis=-1) for part in self.parts)

    def respond(self, price):
        return sum(part[(part @ price).argmin()] for part in self.parts)

    def vertices(self):
        """For a region that is not flat."""
        points = np.zeros((1, self.periods))
        for part in self.parts:
            points = (points[:, None] + np.unique(part.round(9), axis=0)).reshape(-1, self.periods)
            if np.linalg.matrix_rank(points - points[0], tol=1e-6) == self.periods:
                points = points[ConvexHull(points, qhull_options="Qt C-1e-7").vertices]
        return points


def least_cost(load, price, period_hours=1.0):
    """The least cost at any horizon, by one dense LP for each battery."""
    periods = len(price)
    cost = sum(over_day(part, "power", periods) @ price for part in load.get("fixed", []))
    for part in load.get("adjustable", []):
        ends = [over_day(part, key, periods) * price for key in ("power_min", "power_max")]
        cost += np.minimum(*ends).sum()
    for part in load.get("battery", []):
        rows, limits, to_power = region_rows(part, periods, period_hours)
        cost += linprog(price @ to_power, rows, limits, bounds=(None, None)).fun
    return cost


def facet_normals(points):
    """Inward unit normals of the hull of `points`; across a flat hull, both ways."""
    centred = points - points.mean(axis=0)
    _, strengths, axes = np.linalg.svd(np.vstack([centred, 0 * np.eye(points.shape[1])]), False)
    rank = int((strengths > 1e-8 * strengths[0] + 1e-14 * np.abs(points).max()).sum())
    normals = [axes, -axes] if rank < max(points.shape[1], 2) else []
    if rank > 1:
        rounding = axes[:rank].T / strengths[:rank]
        try:
            hull = ConvexHull(centred @ rounding)
        except QhullError:
            hull = ConvexHull(centred @ rounding, qhull_options="QJ")
        normals.append(-hull.equations[:, :-1] @ rounding.T)
    normals = np.vstack(normals)
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def distance_to_hull(point, vertices):
    """In the plane: the least distance to any edge of the hull."""
    hull = ConvexHull(vertices)
    if (hull.equations @ [*point, 1]).max() <= 0:
        return 0.0
    start, along = vertices[hull.simplices[:, 0]], np.diff(vertices[hull.simplices], axis=1)[:, 0]
    share = np.clip(((point - start) * along).sum(axis=1) / (along**2).sum(axis=1), 0, 1)
    return np.linalg.norm(start + share[:, None] * along - point, axis=1).min()


def gap_in_the_plane(prices, powers):
    """The distance (A.3) for two periods and a bounded Π."""
    corners = vertices_of(-prices, -(prices * powers).sum(axis=1), slack=1e-10)
    return max(distance_to_hull(corner, powers) for corner in corners)


def false_claim(result, truth, floor=-1.0, cap=1.0):
    """What is untrue in `result`, or None."""
    rounding = 1e-9 * truth.width + 1e-12 * truth.size
    inner, outer = result.inner, result.outer
    if result.status == "inconsistent":
        return "the samples were called inconsistent"
    if len(outer) and (outer[:, -1] - truth.cost(outer[:, :-1])).max() > rounding:
        return "an outer row cuts into the region"
    if not len(inner):
        return None
    spread = np.random.default_rng(0).uniform(floor, cap, (2000, truth.periods))
    spread /= np.linalg.norm(spread, axis=1, keepdims=True)
    prices = np.vstack([spread, outer[:, :-1], facet_normals(inner)])
    excess = (prices @ inner.T).min(axis=1) - truth.cost(prices)
    if (excess + result.margin * np.abs(prices).sum(axis=1)).min() < -rounding:
        return "an inner point is outside the region"
    if floor >= 0:
        seen = prices.min(axis=1) >= prices.max(axis=1) * floor / cap - 1e-12
        prices, excess = prices[seen], excess[seen]
    if result.gap_upper is not None and excess.max() > result.gap_upper + rounding:
        return f"the gap is at least {excess.max():g}, above gap_upper {result.gap_upper:g}"
    if result.status == "identified" and result.gap_upper is None:
        return "identified without a bound on the gap"
    return _false_range(result, truth, rounding) or _false_gap(result, prices, rounding)


def _false_range(result, truth, rounding):
    axes = np.eye(truth.periods)
    low, high = truth.cost(axes), -truth.cost(-axes)
    sure, possible = result.sure_range, result.possible_range
    # A range of one value says only that the power is within the margin of it.
    doubt = rounding + result.margin * (np.ptp(sure, axis=1) <= rounding)
    if (sure[:, 0] < low - doubt).any() or (sure[:, 1] > high + doubt).any():
        return "the sure range is too wide"
    if possible is not None:
        missed = np.maximum(possible[:, 0] - low, high - possible[:, 1]).max()
        if missed > 10 * rounding:
            return f"the possible range misses {missed:g} of the region"
    return None


def _false_gap(result, prices, rounding):
    """Whether the reported arrays have the reported gap, along a few of the admissible prices."""
    inner, outer = result.inner, result.outer
    if result.gap_upper is None:
        return None
    centre, scale = inner.mean(axis=0), np.ptp(inner, axis=0).max() or 1.0
    limits = (outer[:, :-1] @ centre - outer[:, -1]) / scale
    exact = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    for price in prices[[0, 1, -2, -1]]:
        lowest = linprog(price, -outer[:, :-1], limits, bounds=(None, None), options=exact)
        slack = ((inner - centre) @ price).min() - lowest.fun * scale if lowest.success else 0.0
        if slack > result.gap_upper + 10 * rounding:
            return f"outer passes inner by {slack:g}, above gap_upper {result.gap_upper:g}"
    witness = result.witness
    if witness is not None and (outer[:, -1] - outer[:, :-1] @ witness).max() > 100 * rounding:
        return "the witness is outside the outer set"
    return None


def least_goal(load, lines, periods, period_hours=1.0):
    """The least over Ω of the largest of slopes·P + intercepts, as one LP over all batteries."""
    slopes, intercepts = lines
    fixed = sum(over_day(part, "power", periods) for part in load.get("fixed", [])) + np.zeros(
        periods
    )
    blocks = [flow_rows(part, periods, period_hours) for part in load["battery"]]
    rows = block_diag(*(rows for rows, *_ in blocks), np.zeros((0, 1)))
    net = np.tile(np.hstack([slopes, -slopes]), len(blocks))
    rows = np.vstack([rows, np.column_stack([net, -np.ones(len(slopes))])])
    limits = np.concatenate([*(limits for _, limits, _ in blocks), -intercepts - slopes @ fixed])
    return linprog(np.eye(rows.shape[1])[-1], rows, limits, bounds=(None, None)).fun


def peak_lines(base, periods=None):
    chosen = np.arange(len(base)) if periods is None else np.array(periods) - 1
    return np.eye(len(base))[chosen], np.asarray(base, float)[chosen]


def track_lines(target):
    axes = np.eye(len(target))
    return np.vstack([axes, -axes]), np.r_[np.negative(target), target]
