"""The shadow of a convex set on two periods, as a polygon, from the set's cheapest points."""

from collections.abc import Callable

import numpy as np

from pfl.arrays import Floats, unit_rows
from pfl.errors import SolverError
from pfl.geometry.cuts import Cuts
from pfl.loads.parts import Load
from pfl.loads.response import Responder

Pair = tuple[int, int]

_FLAT = 1e-7


def of_points(points: Floats, pair: Pair) -> Floats:
    flat = points[:, list(pair)]
    return _polygon(lambda price: flat[(flat @ price).argmin()]) if len(flat) else flat


def of_load(load: Load, pair: Pair) -> Floats:
    load.check_region_is_known()
    respond, axes = Responder(load.without_own_costs()), np.eye(load.periods)[list(pair)]
    return _polygon(lambda price: axes @ respond(price @ axes))


def of_rows(rows: Floats, pair: Pair, window: Floats, origin: Floats) -> Floats:
    """Of {a·P ≥ b}, within the `window` [lows, highs] of the pair. `origin` is a power near it."""
    axes, scale = np.eye(len(origin))[list(pair)], float(np.ptp(window, axis=0).max())
    rows = np.vstack(
        [rows, np.column_stack([np.vstack([axes, -axes]), np.r_[window[0], -window[1]]])]
    )
    lengths = np.linalg.norm(rows[:, :-1], axis=1)
    planes = np.column_stack([rows[:, :-1], (rows[:, :-1] @ origin - rows[:, -1]) / scale])
    cuts = Cuts(planes[lengths > 0] / lengths[lengths > 0, None])

    def cheapest(price: Floats) -> Floats:
        direction = price @ axes
        point = cuts.lowest(unit_rows(direction) if direction.any() else axes[0]).point
        if point is None:
            raise SolverError("the cuts have no cheapest point in the window")
        return axes @ (origin + scale * point)

    try:
        return _polygon(cheapest)
    except SolverError:
        return np.empty((0, 2))


def rows_of(polygon: Floats) -> Floats:
    """The edges of one of these polygons, as rows [a, b] that mean a·P ≥ b."""
    edges = np.roll(polygon, -1, axis=0) - polygon
    inward = unit_rows(np.column_stack([-edges[:, 1], edges[:, 0]]))
    return np.column_stack([inward, (inward * polygon).sum(axis=1)])


def area(polygon: Floats) -> float:
    x, y = (polygon - polygon[:1]).T
    return abs(float(x @ np.roll(y, 1) - y @ np.roll(x, 1))) / 2


def _polygon(cheapest: Callable[[Floats], Floats]) -> Floats:
    """Start from the four extremes, and push each edge out until it is an edge of the set."""
    ahead = [cheapest(price) for price in np.array([[1.0, 0], [0, -1], [-1, 0], [0, 1], [1, 0]])]
    flat = _FLAT * np.ptp(ahead, axis=0).max() + 1e-14 * np.abs(ahead).max()
    corners = [ahead.pop()]
    while ahead:
        edge = ahead[-1] - corners[-1]
        if np.abs(edge).max() <= flat:
            ahead.pop()
            continue
        inward = unit_rows(np.array([-edge[1], edge[0]]))
        beyond = cheapest(inward)
        if inward @ (corners[-1] - beyond) > flat and len(ahead) + len(corners) < 2000:
            ahead.append(beyond)
        else:
            corners.append(ahead.pop())
    return np.array(corners[:-1] or corners)
