"""The outer set under noise: one cut for each price, moved back by what the noise could hide."""

import contextlib

import numpy as np

from pfl import tolerances
from pfl.arrays import Floats
from pfl.errors import SolverError
from pfl.evidence.boxes import Boxes
from pfl.evidence.statistical.readings import Readings
from pfl.geometry.corners import Corners, corners_by_qhull, enumerable
from pfl.geometry.cuts import Cuts

_TIGHTENINGS = 3
_MOST_PAIRS = 2_000_000
_MULTIPLIERS = (0.25, 1.0, 4.0)


def outer_levels(readings: Readings, price_noise: bool) -> tuple[Floats, Floats]:
    """For each group, a cost that Ω cannot undercut at its price, and a rotation's leverage."""
    normals, group = readings.normals, readings.group
    own = _least(normals[group], readings.singles) - readings.regret_shift[group]
    averaged = readings.floors - readings.regret_shift
    levels = np.full(len(normals), -np.inf)
    if not price_noise:
        np.maximum.at(levels, group, own)
        return np.maximum(levels, averaged), np.zeros(len(normals))
    # A price for one period alone cannot be rotated.
    straight = readings.rotations == 0
    levels[straight] = averaged[straight]
    leverage = np.ones(len(group))

    def tighten(leverage: Floats) -> None:
        # The repeat that was rotated least may be any of them, so allow for the worst.
        found = np.full(len(normals), np.inf)
        with np.errstate(invalid="ignore"):
            np.minimum.at(found, group, own - readings.rotations[group] * leverage)
        np.fmax(levels, np.where(np.isnan(found), -np.inf, found), out=levels)

    with contextlib.suppress(SolverError), np.errstate(invalid="ignore"):
        if not np.isfinite(cuts_of(normals, levels).ranges()).all():
            tighten(_leverage_from_radius(readings, own))
        for _ in range(_TIGHTENINGS):
            leverage = _leverage(readings, cuts_of(normals, levels))
            tighten(leverage)
    return levels, np.bincount(group, np.minimum(leverage, 1.0)) / readings.repeats


def cuts_of(normals: Floats, levels: Floats) -> Cuts:
    known = (levels > -(tolerances.HORIZON**0.5)) & normals.any(axis=1)
    return Cuts(np.column_stack([normals, -levels])[known])


def _least(normals: Floats, boxes: Boxes) -> Floats:
    return np.asarray((normals * boxes.centres - np.abs(normals) * boxes.radii).sum(axis=1))


def _leverage(readings: Readings, cuts: Cuts) -> Floats:
    """For each sample P at price λ, a bound on the spread of λ∘(x - P), where x is optimal at λ.

    The rotated price λ' has λ'·(x - P) ≥ 0, so λ·x ≥ λ·P less the rotation times that spread.
    """
    normals, points = readings.normals[readings.group], readings.singles.centres
    blur = np.linalg.norm(normals * readings.singles.radii, axis=1)
    corners = _few_corners(cuts, points)
    if corners is None:
        low, high = cuts.ranges()
        reach = np.where(normals != 0, normals * np.maximum(high - points, points - low), 0.0)
        return np.asarray(np.linalg.norm(reach, axis=1) + blur)

    def spread(steps: Floats) -> Floats:
        weighted = normals[:, None] * steps
        nonzero = np.maximum(np.count_nonzero(normals, axis=1), 1)[:, None]
        centred = np.square(weighted).sum(axis=2) - np.square(weighted.sum(axis=2)) / nonzero
        return np.asarray(np.sqrt(np.maximum(centred, 0.0)))

    # x lies in the cuts and costs no more than some sample. That cap is priced in with a
    # multiplier, after which the convex spread is greatest at a corner.
    above_cap = (
        normals @ corners.points.T
        - readings.boxes.least_cost(readings.normals)[readings.group, None]
    )
    climbs, along_rays = normals @ corners.rays.T, spread(corners.rays[None])
    needed = np.where(
        climbs > tolerances.PIVOT, along_rays / np.maximum(climbs, tolerances.PIVOT), np.inf
    )
    least = needed.max(axis=1, initial=0.0)
    at_corners = spread(corners.points[None] - points[:, None])
    bounds = [
        (at_corners - np.maximum(m, least)[:, None] * above_cap).max(axis=1) for m in _MULTIPLIERS
    ]
    return np.asarray(
        np.where(np.isfinite(least), np.maximum(np.min(bounds, axis=0), 0.0), np.inf) + blur
    )


def _few_corners(cuts: Cuts, points: Floats) -> Corners | None:
    inside = points.mean(axis=0)
    if not (
        len(cuts) and cuts.size <= 4 and enumerable(len(cuts), cuts.size) and cuts.holds(inside)
    ):
        return None
    corners = corners_by_qhull(cuts.planes, inside)
    return corners if 0 < len(corners.points) * len(points) <= _MOST_PAIRS else None


def _leverage_from_radius(readings: Readings, own: Floats) -> Floats:
    """A first bound where no cut holds Ω in yet.

    If Ω has radius R, cuts moved back in proportion to R hold it. Where those cuts have a smaller
    radius for one R, they do for every larger one too, so Ω cannot be that large.
    """
    points, group = readings.singles.centres, readings.group
    centre, weight = points.mean(axis=0), np.abs(readings.normals[group]).max(axis=1)
    offset = np.linalg.norm(np.abs(points - centre) + readings.singles.radii, axis=1)
    own = np.minimum(own, readings.normals[group] @ centre)
    radius, leverage = 100.0, np.full(len(points), np.inf)
    for _ in range(4):
        levels = np.full(len(readings.normals), np.inf)
        np.minimum.at(levels, group, own - readings.rotations[group] * weight * (radius + offset))
        low, high = cuts_of(readings.normals, levels).ranges()
        held = float(np.linalg.norm(np.maximum(high - centre, centre - low)))
        if not held < radius:
            break
        radius, leverage = held, weight * (held + offset)
    return leverage
