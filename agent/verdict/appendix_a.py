"""Appendix A's two checks of the gap, on request."""

import time
from dataclasses import replace
from typing import Literal

import numpy as np

from agent.verdict.gap_check import GapCheck, Measurement
from pfl import tolerances
from pfl.errors import SolverError
from pfl.evidence import gap as gaps
from pfl.evidence.milp import by_milp
from pfl.evidence.sandwich import Sandwich
from pfl.geometry.corners import Corners, corners_by_cdd, corners_by_qhull, enumerable, suits_cdd

Method = Literal["auto", "vertices", "milp"]

_MOST_MILP_ENTRIES = 200_000


def check(gap_check: GapCheck, method: Method, seconds: float) -> Measurement:
    """The gap by `method`, measured on the sets that are reported. `auto` ends with the MILP."""
    if not seconds:
        return gap_check.glance()
    deadline, measurement = time.monotonic() + seconds, gap_check.read(seconds)
    sandwich, allowed = measurement.claim.sandwich, gap_check.allowed
    if not len(sandwich.points) or measurement.gap.ray is not None:
        return measurement
    if method == "auto":
        decided = not measurement.gap.lower <= allowed < measurement.gap.upper
        if decided or sandwich.tariff.restricted or measurement.failure is not None:
            return measurement
    # The MILP's big M needs a bounded Π, which a tariff with a blind side never gives.
    method = "vertices" if method == "vertices" or sandwich.tariff.restricted else "milp"
    gap, failure = replace(measurement.gap, upper=np.inf), None
    try:
        gap = gap.joined(gaps.by_box(sandwich))
        if method == "vertices":
            found = _by_vertices(sandwich)
        else:
            found = _by_milp(sandwich, deadline - time.monotonic(), allowed)
        # A closed gap is claimed only if both routes agree.
        if found.upper <= allowed < measurement.gap.upper:
            raise SolverError(measurement.failure or "a second check did not confirm it")
        gap = gap.joined(found)
        if method == "milp" and gap.lower <= allowed < gap.upper:
            failure = "the MILP ran out of time or precision"
    except SolverError as error:
        failure = str(error)
    return Measurement(measurement.claim, gap, method, failure)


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
