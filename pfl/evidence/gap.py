"""The distance (A.3) from the farthest point of Π to Conv(Γ), over admissible prices."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from pfl import tolerances
from pfl.arrays import Floats, unit_rows
from pfl.errors import SolverError
from pfl.evidence.sandwich import Sandwich
from pfl.geometry.corners import Corners, corners_by_qhull, enumerable
from pfl.geometry.nearest import off_cone, towards_hull

_DOUBTFUL = 100 * tolerances.PRECISION
_STARTS = 12
_CLIMBS = 6
_NEIGHBOURS = 40
_MOST_PROJECTIONS = 20_000


@dataclass(frozen=True)
class Gap:
    """Bounds on (A.3) in the frame's unit, and what shows the lower one.

    That is a `witness` point of ΔΩ or a `ray` along which Π is unbounded. A price along
    `direction` would settle it.
    """

    lower: float = 0.0
    upper: float = np.inf
    witness: Floats | None = None
    ray: Floats | None = None
    direction: Floats | None = None

    def joined(self, other: "Gap") -> "Gap":
        """Both results at once. Raises SolverError if they cannot both be right."""
        better = self if self.lower >= other.lower else other
        upper = min(self.upper, other.upper)
        if better.lower > upper * (1 + tolerances.PRECISION) + tolerances.PRECISION:
            raise SolverError("two measurements of the gap disagree")
        return replace(better, upper=max(upper, better.lower))


def search(sandwich: Sandwich, enough: float = np.inf, hint: Floats | None = None) -> Gap:
    """A lower bound in any dimension, from a few LPs. It stops early once it exceeds `enough`.

    The first climb starts from `hint`, an admissible price.
    """
    best = Gap()
    hints = [] if hint is None else [unit_rows(hint)]
    for direction in [*hints, *start_directions(sandwich)]:
        found = climb(sandwich, direction, enough)
        best = found if found.lower > best.lower else best
        if best.lower > enough or best.lower == np.inf:
            break
    return best


def climb(sandwich: Sandwich, direction: Floats, enough: float = np.inf) -> Gap:
    """Go back and forth between the lowest point of Π at a price, and the price that best
    separates that point from the hull."""
    best = Gap()
    for _ in range(_CLIMBS):
        lowest = sandwich.cuts.lowest(direction)
        if lowest.point is None:
            return Gap(np.inf, np.inf, ray=lowest.ray, direction=direction)
        found, reached = gap_at(sandwich, lowest.point), best.lower
        best = found if found.lower > reached else best
        if best.lower > enough or found.direction is None or found.lower <= reached * 1.001:
            break
        direction = found.direction
    return best


def estimate(sandwich: Sandwich) -> Gap:
    """To steer or draw by: the gap itself where Π has few corners, or else a lower bound."""
    if not len(sandwich.points):
        return Gap()
    listed = len(sandwich.cuts) and enumerable(len(sandwich.cuts), sandwich.cuts.size)
    return by_corners(sandwich) if listed else search(sandwich)


def gap_at(sandwich: Sandwich, point: Floats) -> Gap:
    """The lower bound that one point of Π gives."""
    return _separated(sandwich, point, sandwich.step_inside(point))


def by_corners(sandwich: Sandwich, corners: Corners | None = None) -> Gap:
    """Check (A.2), and (A.3) with it: the distance is greatest at a corner of Π."""
    points = sandwich.distinct
    if corners is None:
        corners = corners_by_qhull(sandwich.cuts.planes, points.mean(axis=0))
    for ray in corners.rays:
        escape = off_cone(ray, sandwich.rays)
        if np.linalg.norm(escape) > tolerances.PIVOT:
            if not sandwich.cuts.admits_ray(ray, float(np.linalg.norm(escape)) / 2):
                raise SolverError("nearly parallel cuts gave a ray that Π does not have")
            return Gap(np.inf, np.inf, ray=ray, direction=unit_rows(-escape))
    if not len(corners.points):
        raise SolverError("no corner of Π was found")
    tree = KDTree(points)
    ceilings = tree.query(corners.points)[0]
    best, upper = Gap(), 0.0
    for done, index in enumerate(np.argsort(-ceilings, kind="stable")):
        if ceilings[index] <= max(upper, tolerances.CONFIRMED) or done == _MOST_PROJECTIONS:
            upper = max(upper, float(ceilings[index]))
            break
        corner = corners.points[index]
        if len(points) > 2 * _NEIGHBOURS:
            nearby = points[tree.query(corner, _NEIGHBOURS)[1]]
            if np.linalg.norm(towards_hull(corner, nearby, sandwich.rays)) <= upper:
                continue
        step = towards_hull(corner, points, sandwich.rays)
        if (distance := float(np.linalg.norm(step))) > upper:
            upper, best = distance, _separated(sandwich, corner, step)
    return replace(best, upper=upper)


def by_box(sandwich: Sandwich) -> Gap:
    """A rough upper bound in any dimension, from the box around Π."""
    low, high = sandwich.cuts.ranges()
    axes = np.eye(len(low))
    for direction in np.vstack([axes[np.isinf(low)], -axes[np.isinf(high)]]):
        if sandwich.tariff.admits(direction):
            return Gap(np.inf, np.inf, ray=sandwich.cuts.lowest(direction).ray, direction=direction)
    if not np.isfinite([low, high]).all():
        return Gap()
    middle = (low + high) / 2
    centre = middle + sandwich.step_inside(middle)
    return Gap(upper=float(np.linalg.norm(np.maximum(high - centre, centre - low))))


def _separated(sandwich: Sandwich, point: Floats, step: Floats) -> Gap:
    direction = unit_rows(step)
    if not sandwich.tariff.admits(direction):
        # Only rounding can have put it outside.
        direction = unit_rows(sandwich.tariff.fitted(direction[None])[0])
    margin = sandwich.inner_cost(direction) - float(direction @ point)
    if margin <= tolerances.CONFIRMED:
        return Gap()
    # Between nearly parallel cuts, a point that rounding lets through can lie well outside Π.
    if (
        margin < _DOUBTFUL
        and sandwich.cuts.lowest(direction).value > direction @ point + margin / 2
    ):
        return Gap()
    return Gap(margin, witness=point, direction=direction)


def start_directions(sandwich: Sandwich) -> Floats:
    """The tariff's sharpest prices, each period apart, and then a fixed spread of others."""
    size, tariff = sandwich.cuts.size, sandwich.tariff
    low, high = tariff.limits
    if tariff.restricted:
        near, far = sorted((low, high), key=abs)
        sharp = near + (far - near) * np.vstack([np.eye(size), 1 - np.eye(size)])
        spread = np.random.default_rng(0).uniform(low, high, (_STARTS, size))
    else:
        sharp = np.vstack([np.eye(size), -np.eye(size)])
        spread = np.random.default_rng(0).normal(size=(_STARTS, size))
    directions = unit_rows(np.vstack([sharp[:: 1 + size // _STARTS], spread]))
    # Each LP is dear at a day-long horizon, where the bound is only a rough guide anyway.
    return directions[directions.any(axis=1)][:: 1 + size // 32]
