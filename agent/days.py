"""The prices that matter: some to steer by, and some held out to report on."""

import numpy as np

from pfl import Tariff
from pfl.arrays import Floats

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
