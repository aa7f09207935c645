"""How far the readings may lie from a prediction, judged by the errors on held-out days."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any, Self

import numpy as np

from pfl.arrays import Floats

_PERCENT = 90
# Neighbouring periods share their errors until each has this many.
_POOLED = 50


@dataclass(frozen=True, eq=False)
class Band:
    """A prediction ± `half_width`, in kW for each period, is meant to hold `level` of the readings.

    `held_out_coverage` is the share of each fold's readings in the band that the other folds set.
    """

    level: float
    half_width: Floats
    held_out_coverage: float

    @classmethod
    def of(cls, misses: Sequence[Floats], least: float) -> Self | None:
        """From each fold's `misses`, and no narrower than `least`. None if they are too few."""
        sizes = [np.abs(fold) for fold in misses if len(fold)]
        count = sum(fold.size for fold in sizes)
        if len(sizes) < 2 or _rank(count) > count:
            return None
        held = sum(
            int((fold <= _half_width(sizes[:index] + sizes[index + 1 :], least)).sum())
            for index, fold in enumerate(sizes)
        )
        return cls(_PERCENT / 100, _half_width(sizes, least), held / count)

    def coverage(self, misses: Floats) -> float:
        return float((np.abs(misses) <= self.half_width).mean())

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"half_width": self.half_width.tolist()}


def _rank(count: int) -> int:
    """The conformal rank: one more error like these is this small with the wanted chance."""
    return ceil((count + 1) * _PERCENT / 100)


def _half_width(folds: Sequence[Floats], least: float) -> Floats:
    sizes = np.vstack(folds)
    days, periods = sizes.shape
    window = min(ceil(_POOLED / days), periods)
    starts = np.clip(np.arange(periods) - window // 2, 0, periods - window)
    rank = min(_rank(days * window), days * window)
    widths = [np.sort(sizes[:, start : start + window], axis=None)[rank - 1] for start in starts]
    return np.maximum(widths, least)
