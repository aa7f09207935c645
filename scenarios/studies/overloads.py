"""How sure a share of days over the limit is."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from scenarios.studies.comparison import CONFIDENCE
from scenarios.studies.results import Group


class Overloads(NamedTuple):
    """The `share` of all days that went over the limit, and the ends of its confidence interval."""

    share: float
    low: float
    high: float

    @classmethod
    def of(cls, group: Group) -> "Overloads":
        """By Wilson's interval, which keeps a width where all seeds agree."""
        share = group.overload_share
        weight = float(ndtri((1 + CONFIDENCE) / 2)) ** 2 / _independent_days(group)
        centre = (share + weight / 2) / (1 + weight)
        margin = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
        return cls(share, centre - margin, centre + margin)

    def could_be(self, share: float) -> bool:
        """Whether the true share could lie on either side of that one."""
        return round(self.low, 9) <= share < self.high

    def is_clearly_above(self, other: "Overloads") -> bool:
        """By Newcombe's interval for a difference of two shares."""
        return self.share - other.share > math.hypot(
            self.share - self.low, other.high - other.share
        )


def _independent_days(group: Group) -> float:
    """Fewer than all days where the seeds differ by more than chance, as their streets do."""
    days, seeds, share = max(group.days, 1), len(group.outcomes), group.overload_share
    shares = group.values("days_over_limit") * seeds / days
    if seeds < 2 or not np.ptp(shares) > 0:
        return days
    variance_of_the_mean = shares.var(ddof=1) / seeds
    return float(np.clip(share * (1 - share) / variance_of_the_mean, seeds, days))
