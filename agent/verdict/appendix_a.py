"""Appendix A's two checks of the gap, on request."""

import time
from dataclasses import replace
from typing import Literal

import numpy as np

from agent.verdict.gauge import Gauge, Reading
from pfl import tolerances
from pfl.errors import SolverError
from pfl.evidence import gap as gaps
from pfl.evidence.milp import by_milp
from pfl.evidence.sandwich import Sandwich
from pfl.geometry.corners import Corners, corners_by_cdd, corners_by_qhull, enumerable, facets_of
from pfl.geometry.cuts import Cuts
from pfl.geometry.nearest import extreme_points

Method = Literal["auto", "vertices", "milp"]

_MOST_CUTS_FOR_CDD = 500
_MOST_MILP_ENTRIES = 200_000


def check(sandwich: Sandwich, gauge: Gauge, method: Method, seconds: float) -> Reading:
    """The gap by `method`. Each looks for a cheap witness first, and `auto` ends with the MILP."""
    deadline = time.monotonic() + seconds
    if not len(sandwich.points):
        return gauge.read()
    if method == "auto":
        reading = gauge.read(seconds)
        decided = not reading.gap.lower <= gauge.allowed < reading.gap.upper
        if decided or sandwich.tariff.restricted or reading.failure is not None:
            return reading
    # The MILP's big M needs a bounded Π, which a tariff with a blind side never gives.
    method = "vertices" if method == "vertices" or sandwich.tariff.restricted else "milp"
    gap = gaps.Gap()
    try:
        gap = gaps.search(sandwich, hint=gauge.hint)
        if gap.ray is None:
            gap = gap.joined(gaps.by_box(sandwich))
        if gap.ray is not None:
            return Reading(gap)
        if method == "vertices":
            found = _by_vertices(sandwich)
        else:
            found = _by_milp(sandwich, deadline - time.monotonic(), gauge.allowed)
        if found.upper > gauge.allowed:
            gap = gap.joined(found)
            undecided = method == "milp" and gap.lower <= gauge.allowed
            failure = "the MILP ran out of time or precision" if undecided else None
            return Reading(gap, failure=failure, method=method)
        # A closed gap is claimed only if a second route agrees.
        second = gauge.read()
        if second.gap.upper > gauge.allowed:
            raise SolverError(second.failure or "a second check did not confirm it")
        return replace(second, gap=second.gap.joined(found), method=method)
    except SolverError as error:
        return Reading(gap, failure=str(error), method=method)


def _by_vertices(sandwich: Sandwich) -> gaps.Gap:
    """Check (A.2) on the corners that either library finds, since cddlib can drop some."""
    if not enumerable(len(sandwich.cuts), sandwich.cuts.size):
        raise SolverError("Π has too many vertices to list")
    inside = sandwich.points.mean(axis=0)
    found = [corners_by_qhull(sandwich.cuts.planes, inside)]
    planes = facets_of(sandwich.cuts, inside)
    if len(planes) <= _MOST_CUTS_FOR_CDD:
        try:
            listed = corners_by_cdd(planes)
            inside_cuts = [
                sandwich.cuts.holds(point, tolerances.CONFIRMED) for point in listed.points
            ]
            found.append(Corners(listed.points[inside_cuts], listed.rays[:0]))
        except SolverError:
            pass
    points, rays = (np.vstack([getattr(c, name) for c in found]) for name in ("points", "rays"))
    return gaps.by_corners(sandwich, Corners(points, rays))


def _by_milp(sandwich: Sandwich, seconds: float, allowed: float) -> gaps.Gap:
    points = extreme_points(sandwich.points)
    planes = facets_of(sandwich.cuts, points.mean(axis=0))
    if points.size + planes.size > _MOST_MILP_ENTRIES:
        raise SolverError("the MILP is too large")
    return by_milp(replace(sandwich, points=points, cuts=Cuts(planes)), seconds, allowed)
