"""What the samples had shown at earlier points of a run."""

import contextlib
from dataclasses import dataclass

import numpy as np

from pfl import Samples, SolverError, Tariff, tolerances
from pfl.arrays import Floats
from pfl.evidence import gap as gaps
from pfl.evidence.allowance import Allowance
from pfl.evidence.kinds import evidence_of

# Up to this horizon the gap is worked out exactly at each point; beyond, it is searched for.
EXACT_GAP_PERIODS = 3


@dataclass(frozen=True, eq=False)
class State:
    """As in a result. `gap` is a lower bound in kW, infinite while Π is open, NaN if not known."""

    inner: Floats
    outer: Floats
    gap: float


def stops(first: int, last: int, periods: int) -> list[int]:
    """Counts of samples worth showing: all of a short run, and ever sparser in a long one."""
    most = 120 if periods <= 3 else 40 if periods <= 24 else 8
    if last - first < most:
        return list(range(first, last + 1))
    return sorted({first + round(step) - 1 for step in np.geomspace(1, last - first + 1, most)})


def even_stops(first: int, last: int, periods: int) -> list[int]:
    """For what is learnt late as well as early, as a bracket is."""
    most = 60 if periods <= 24 else 24
    return sorted({round(count) for count in np.linspace(first, last, most)})


def state_of(
    samples: Samples, tariff: Tariff | None = None, allowance: Allowance | None = None
) -> State:
    """For at least one sample. Samples that contradict each other give empty sets."""
    evidence, periods = evidence_of(samples, tariff, allowance), samples.periods
    if not evidence.consistent:
        return State(np.empty((0, periods)), np.empty((0, periods + 1)), np.nan)
    sandwich, gap = evidence.sandwich(), np.nan
    with contextlib.suppress(SolverError):
        if len(sandwich.points):
            exact = periods <= EXACT_GAP_PERIODS
            gap = (gaps.estimate(sandwich) if exact else gaps.search(sandwich)).lower
            gap *= gap > tolerances.PRECISION
    frame = sandwich.frame
    return State(
        frame.outward(sandwich.points), frame.rows(sandwich.cuts.planes), gap * frame.scale
    )
