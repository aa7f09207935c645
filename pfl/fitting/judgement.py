"""Judging a prior as the paper does: regions E and F of Fig. 1(b), and Theorem 3."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc

from pfl import tolerances
from pfl.arrays import Floats, unit_rows
from pfl.errors import SolverError
from pfl.evidence.base import Evidence
from pfl.evidence.gap import gap_at
from pfl.loads.parts import Load
from pfl.loads.region import Region
from pfl.samples import Samples
from pfl.solver import Model

_STARTS = 16
_CLIMBS = 4
# Each start reads all the cuts, so many cuts get fewer starts.
_MOST_ENTRIES = 2_000_000
_SIGNIFICANCE = 0.01


@dataclass(frozen=True)
class NoiseTest:
    """Theorem 3(b): with the right structure, the mean squared loss `f` tends to `trace`, tr(Σ).

    `p_value` is the chance that meter noise alone would give so large an f.
    """

    f: float
    trace: float
    p_value: float
    rejected: bool


def noise_test(misses: Floats, deviations: Floats) -> NoiseTest:
    """Cautious: the fit can only have lowered f below that of the true parameters."""
    variances, total = np.square(deviations), float(np.square(misses).sum())
    # A weighted sum of χ² variables, matched in mean and variance by a gamma variable.
    unit = 2 * np.square(variances).sum() / variances.sum()
    p_value = float(gammaincc(variances.sum() / unit, total / unit))
    count = len(misses)
    return NoiseTest(
        total / count, float(variances.sum()) / count, p_value, p_value < _SIGNIFICANCE
    )


def beyond_outer(samples: Samples, responses: Floats) -> float:
    """Region E: the most by which the model passes one of the cuts of Π, in kW."""
    return float(
        (unit_rows(samples.prices) * (samples.powers - responses)).sum(axis=1).max(initial=0.0)
    )


def into_gap(load: Load, evidence: Evidence) -> float | None:
    """Region F: how far from the hull a point was found that lies in the model and in Π, in kW.

    None where the samples contradict each other, or the model misses Π altogether.
    """
    if not evidence.consistent:
        return None
    sandwich, model, size = evidence.sandwich(), Model(), evidence.periods
    point = Region(load, sandwich.frame.origin, sandwich.frame.scale).add_to(model)
    planes = evidence.cuts.planes
    model.rows([(point, planes[:, :-1])], (-planes[:, -1] - tolerances.COPLANAR, np.inf))
    program, cost, farthest = model.program(), np.zeros(model.width), 0.0
    starts = min(_STARTS * (4 if size < 4 else 1), 1 + _MOST_ENTRIES // max(planes.size, 1))
    for start in np.random.default_rng(0).normal(size=(starts, size)):
        reached, direction = 0.0, unit_rows(start)
        for _ in range(_CLIMBS):
            cost[point] = direction
            program.set_cost(cost)
            try:
                gap = gap_at(sandwich, program.solve()[point])
            except SolverError:
                return farthest * sandwich.frame.scale or None
            farthest = max(farthest, gap.lower)
            if gap.direction is None or gap.lower <= 1.001 * reached:
                break
            reached, direction = gap.lower, gap.direction
    return farthest * sandwich.frame.scale
