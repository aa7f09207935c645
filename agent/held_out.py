"""The prices that matter: some to steer by, and some held out to report on."""

import numpy as np

from agent.answers.bracket import BracketAnswer
from pfl import Tariff
from pfl.arrays import Floats
from pfl.evidence.base import Evidence
from pfl.evidence.bracket import brackets

_HELD_OUT = 8
_DRAWN_DAYS = 200
_MOST_HELD_OUT = 40


def split_days(tariff: Tariff, periods: int) -> tuple[Floats, Floats]:
    """The tariff's distinct reference days, or else prices drawn from the whole tariff."""
    if tariff.reference is None:
        days = np.random.default_rng(0).uniform(*tariff.limits, (_DRAWN_DAYS, periods))
    else:
        days = tariff.reference[np.sort(np.unique(tariff.reference, axis=0, return_index=True)[1])]
    stride = max(_HELD_OUT, len(days) // _MOST_HELD_OUT)
    held = np.arange(len(days)) % stride == min(stride, max(len(days), 2)) - 1
    return days[~held], days[held]


def held_out_days(evidence: Evidence) -> Floats:
    """The days that no strategy steers by."""
    days = split_days(evidence.tariff, evidence.periods)[1]
    if (band := evidence.tariff.band) is not None:
        # A day that a probe stayed near is not held out.
        days = days[
            [np.abs(evidence.samples.prices - day).max(axis=1).min() > band for day in days]
        ]
    return days


def held_out_bracket(evidence: Evidence) -> BracketAnswer | None:
    """How narrowly the samples bracket the cost on the held-out days."""
    if not len(days := held_out_days(evidence)):
        return None
    found = brackets(days, evidence)
    widths = found.cost_upper - found.cost_lower
    # The samples' own range of cost is no wider than the true one, so the share errs high.
    ranges = np.ptp(days @ evidence.frame.outward(evidence.boxes.centres).T, axis=1)
    bounded = np.isfinite(widths)
    counted = bounded & (ranges > 0)
    return BracketAnswer(
        days=len(days),
        bounded=int(bounded.sum()),
        mean_width=float(widths[bounded].mean()) if bounded.any() else None,
        mean_share=float((widths[counted] / ranges[counted]).mean()) if counted.any() else None,
    )
