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
from pfl.geometry.corners import Corners, corners_by_cdd, corners_by_qhull, enumerable, suits_cdd

Method = Literal["auto", "vertices", "milp"]

_MOST_MILP_ENTRIES = 200_000


def check(gauge: Gauge, method: Method, seconds: float) -> Reading:
    """The gap by `method`, measured on the sets that are reported. `auto` ends with the MILP."""
    if not seconds:
        return gauge.glance()
    deadline, reading = time.monotonic() + seconds, gauge.read(seconds)
    sandwich, allowed = reading.claim.sandwich, gauge.allowed
    if not len(sandwich.points) or reading.gap.ray is not None:
        return reading
    if method == "auto":
        decided = not reading.gap.lower <= allowed < reading.gap.upper
        if decided or sandwich.tariff.restricted or reading.failure is not None:
            return reading
    # The MILP's big M needs a bounded Π, which a tariff with a blind side never gives.
    method = "vertices" if method == "vertices" or sandwich.tariff.restricted else "milp"
    gap, failure = replace(reading.gap, upper=np.inf), None
    try:
        gap = gap.joined(gaps.by_box(sandwich))
        if method == "vertices":
            found = _by_vertices(sandwich)
        else:
            found = _by_milp(sandwich, deadline - time.monotonic(), allowed)
        # A closed gap is claimed only if both routes agree.
        if found.upper <= allowed < reading.gap.upper:
            raise SolverError(reading.failure or "a second check did not confirm it")
        gap = gap.joined(found)
        if method == "milp" and gap.lower <= allowed < gap.upper:
            failure = "the MILP ran out of time or precision"
    except SolverError as error:
        failure = str(error)
    return Reading(reading.claim, gap, method, failure)


def _by_vertices(sandwich: Sandwich) -> gaps.Gap:
    """Check (A.2) on the corners that either library finds, since cddlib can drop some."""
    if not enumerable(len(sandwich.cuts), sandwich.cuts.size):
        raise SolverError("Π has too many vertices to list")
    inside = sandwich.points.mean(axis=0)
    found = [corners_by_qhull(sandwich.cuts.planes, inside)]
    if suits_cdd(len(sandwich.cuts), sandwich.cuts.size):
        try:
            listed = corners_by_cdd(sandwich.cuts.planes)
            inside_cuts = [
                sandwich.cuts.holds(point, tolerances.CONFIRMED) for point in listed.points
            ]
            found.append(Corners(listed.points[inside_cuts], listed.rays[:0]))
        except SolverError:
            pass
    points, rays = (np.vstack([getattr(c, name) for c in found]) for name in ("points", "rays"))
    return gaps.by_corners(sandwich, Corners(points, rays))


def _by_milp(sandwich: Sandwich, seconds: float, allowed: float) -> gaps.Gap:
    if sandwich.points.size + sandwich.cuts.planes.size > _MOST_MILP_ENTRIES:
        raise SolverError("the MILP is too large")
    return by_milp(sandwich, seconds, allowed)
