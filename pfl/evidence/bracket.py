"""The load's least cost at any price, from both sides, without listing a vertex."""

import contextlib
from dataclasses import dataclass

import numpy as np

from pfl import tolerances
from pfl.arrays import Floats, unit_rows
from pfl.errors import InputError, SolverError
from pfl.evidence.base import Evidence


@dataclass(frozen=True, eq=False)
class Brackets:
    """At each price λ, the load's least λ·P lies between `cost_lower` and `cost_upper`.

    A schedule within `margin` of `power`, in kW and of shape (K, T), is feasible and costs at most
    `cost_upper`. For exact readings the margin is zero.
    """

    cost_lower: Floats
    cost_upper: Floats
    power: Floats
    margin: Floats


def brackets(prices: Floats, evidence: Evidence) -> Brackets:
    """Raises InputError if there are no samples, or they contradict each other."""
    if not len(evidence) or not evidence.consistent or not len(evidence.boxes.centres):
        raise InputError(
            "The samples bound no cost: there are none, or they contradict each other. "
            "'pfl-probe audit' says more."
        )
    frame, cuts, boxes, doubt = (
        evidence.frame,
        evidence.cuts,
        evidence.boxes,
        evidence.contradiction,
    )
    normals = unit_rows(prices)
    lowest = np.full(len(prices), -np.inf)
    for index, normal in enumerate(normals):
        with contextlib.suppress(SolverError):
            lowest[index] = cuts.lowest(normal).value if normal.any() else 0.0
    best = boxes.cheapest(normals)
    power, margin = frame.outward(boxes.centres[best]), boxes.radii[best] * frame.scale
    lengths = (prices * normals).sum(axis=1) * frame.scale
    lower = prices @ frame.origin + lengths * (lowest - doubt - tolerances.CONFIRMED)
    return Brackets(lower, (prices * power + np.abs(prices) * margin).sum(axis=1), power, margin)
