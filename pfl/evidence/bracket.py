"""The load's least cost at any price, from both sides, without listing a vertex."""

import contextlib
from dataclasses import dataclass

import numpy as np

from pfl import tolerances
from pfl.arrays import Floats, unit_rows
from pfl.errors import SolverError
from pfl.evidence.boxes import Boxes
from pfl.geometry.cuts import Cuts
from pfl.geometry.frame import Frame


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


def brackets(prices: Floats, frame: Frame, cuts: Cuts, boxes: Boxes, doubt: float) -> Brackets:
    """`doubt` is how far the samples contradict each other, in the frame's unit."""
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
