"""Which of the days' bases are plausible. One in watts would make any load seem not to matter."""

import numpy as np

from pfl import Samples
from pfl.arrays import Floats

# A wild base is so many times the usual one, and so many times the usual reading.
_TIMES_THE_BASES, _TIMES_THE_READINGS = 100.0, 10.0


def highest_plausible_base(samples: Samples) -> float:
    """In kW. It is infinite until there is a base to compare with."""
    peaks = _peaks(samples.column("base", samples.periods))
    if not (peaks > 0).any():
        return np.inf
    usual = np.quantile(peaks[peaks > 0], 0.5, method="lower")
    trusted = peaks[(samples.column("reading_trusted")[:, 0] != 0) & (peaks > 0)]
    readings = np.median(_peaks(samples.powers))
    return float(max(_TIMES_THE_BASES * usual, _TIMES_THE_READINGS * readings, *2 * trusted))


def wild_bases(samples: Samples) -> dict[int, float]:
    """The rows whose base is not plausible, each with the peak of that base."""
    peaks = _peaks(samples.column("base", samples.periods))
    rows = np.flatnonzero(peaks > highest_plausible_base(samples))
    return {int(row): float(peaks[row]) for row in rows}


def _peaks(profiles: Floats) -> Floats:
    return np.asarray(np.abs(profiles).max(axis=1))
