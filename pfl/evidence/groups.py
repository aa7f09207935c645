"""The evidence of each group. Any group's response can be combined with any other's."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pfl.arrays import Floats
from pfl.evidence.allowance import Allowance
from pfl.evidence.base import Evidence
from pfl.evidence.kinds import evidence_of
from pfl.samples import Samples
from pfl.tariff import Tariff


class Groups:
    """The sum's inner set is the sum of the groups' inner sets, and so is its outer set."""

    def __init__(self, each: list[Evidence]) -> None:
        self.each = each
        self.periods, self.rays = each[0].periods, each[0].rays

    @classmethod
    def of(cls, samples: Samples, tariff: Tariff, allowance: Allowance) -> "Groups":
        if tariff.groups == 1:
            return cls([evidence_of(samples, tariff, allowance)])
        if allowance.days_differ:
            # A day's chance is common to the groups, so only their sum's scatter can be measured.
            summed = allowance.with_noise(
                resolution_kw=allowance.noise.resolution_kw * tariff.groups
            )
            return cls([evidence_of(samples.totals(tariff.groups), tariff, summed)])
        # The groups share the risk, so that all their claims hold together.
        own = replace(allowance, confidence=1 - (1 - allowance.confidence) / tariff.groups)
        numbers = range(1, tariff.groups + 1)
        return cls([evidence_of(samples[samples.groups == g], tariff, own) for g in numbers])

    def __iter__(self) -> Iterator[Evidence]:
        return iter(self.each)

    @property
    def days(self) -> int:
        """The fewest samples that a group has."""
        return min(map(len, self.each))

    @property
    def tariff(self) -> Tariff:
        return self.each[0].tariff

    @property
    def allowance(self) -> Allowance:
        """The first group's. Another's differs at most in a step that was inferred."""
        return self.each[0].allowance

    @property
    def consistent(self) -> bool:
        return all(group.consistent for group in self)

    @property
    def span(self) -> float:
        return sum(group.span for group in self)

    @property
    def scale(self) -> float:
        return sum(group.frame.scale for group in self)

    @property
    def origin(self) -> Floats:
        return np.asarray(np.sum([group.frame.origin for group in self], axis=0))

    def can_learn_from(self, price: Floats) -> bool:
        return any(group.opening(price) for group in self)

    def before(self, days: int) -> "Groups":
        """As it was with only the first `days` samples of each group."""
        return Groups([evidence_of(one.samples[:days], one.tariff, one.allowance) for one in self])


def as_groups(evidence: Evidence | Groups) -> Groups:
    return evidence if isinstance(evidence, Groups) else Groups([evidence])
