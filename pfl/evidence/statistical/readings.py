"""Confidence bounds on noisy samples that hold all at once, whenever one looks.

Samples with the same price form a group. The risk is shared out in advance among every sample,
and among every size that every group may ever reach. So no choice of prices and no rule for
stopping can spend more of it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri, ndtri

from pfl import tolerances
from pfl.arrays import Floats, Ints, unit_rows
from pfl.evidence.allowance import Allowance
from pfl.evidence.boxes import Boxes
from pfl.geometry.frame import Frame
from pfl.noise import Noise
from pfl.samples import Samples

# Half of each share of the risk goes to this many first samples, groups and repeats.
_USUAL_SAMPLES, _USUAL_GROUPS, _USUAL_REPEATS = 200, 30, 8


def _share(rank: Ints, usual: int) -> Floats:
    """Weights for the ranks 1, 2, … that sum to 1."""
    return usual / (rank + usual - 1.0) / (rank + usual)


@dataclass(frozen=True)
class Risk:
    """A quarter each goes to single readings, means, turns of the price and its change of size."""

    noise: Noise
    confidence: float
    periods: int

    def single(self, rank: Ints) -> Floats:
        """How many deviations the sample of each rank may be off by, in any period."""
        return self._deviations(_share(rank, _USUAL_SAMPLES))

    def mean(self, rank: Ints, repeats: Ints) -> Floats:
        return self._deviations(_share(rank, _USUAL_GROUPS) * _share(repeats, _USUAL_REPEATS))

    def turn(self, rank: Ints, repeats: Ints, nonzero: Ints, samples: int) -> Floats:
        """In at least one repeat, the price's relative errors lie this near their mean, in ℓ2.

        Only that part turns the price; their mean merely scales it. Infinite if it may flip it.
        """
        if not self.noise.price:
            return np.zeros(np.broadcast(rank, repeats).shape)
        risk = self._quarter * _share(rank, _USUAL_GROUPS) * _share(repeats, _USUAL_REPEATS)
        spread = np.sqrt(chdtri(np.maximum(nonzero - 1, 1), risk ** (1 / repeats))) * (nonzero > 1)
        least_size = self.least_size(nonzero, samples)
        return np.where(least_size > 0, self.noise.price * spread / np.abs(least_size), np.inf)

    def least_size(self, nonzero: Ints, samples: int) -> Floats:
        """The least share of its size that noise leaves a price with so many nonzero periods."""
        reach = self.single(np.array(max(samples, 1)))
        return np.asarray(1 - self.noise.price * reach / np.sqrt(nonzero))

    @property
    def _quarter(self) -> float:
        return (1 - self.confidence) / (4 if self.noise.price else 2)

    def _deviations(self, share: Floats) -> Floats:
        return np.asarray(-ndtri(self._quarter * share / (2 * self.periods)))


@dataclass(frozen=True, eq=False)
class Readings:
    """Samples in a frame, as `singles` and as the `means` of their groups.

    Groups are in order of first appearance; `group` gives each sample's. `spread` is the root
    mean square deviation of a group's readings. `slackness` is what regret adds to its cut.
    """

    prices: Floats
    normals: Floats
    repeats: Ints
    group: Ints
    singles: Boxes
    means: Boxes
    spread: Floats
    turns: Floats
    slackness: Floats

    @classmethod
    def of(cls, samples: Samples, frame: Frame, allowance: Allowance) -> "Readings":
        risk = Risk(allowance.noise, allowance.confidence, samples.periods)
        _, first, group = np.unique(
            samples.cut_prices + 0.0, axis=0, return_index=True, return_inverse=True
        )
        group = np.argsort(np.argsort(first))[group]
        prices, repeats = samples.cut_prices[np.sort(first)], np.bincount(group)
        ranks, noise = np.arange(1, len(prices) + 1), risk.noise
        reach = risk.single(np.arange(1, len(samples) + 1))[:, None]
        # The deviation depends on the true power, so take the largest that the reading allows.
        room = np.maximum(1 - reach * noise.meter, 1 / tolerances.HORIZON)
        largest = (np.abs(samples.powers) + allowance.half_step + reach * noise.meter_kw) / room
        deviations = noise.deviations(largest) / frame.scale
        points = frame.inward(samples.powers)

        def by_group(values: Floats) -> Floats:
            return np.column_stack([np.bincount(group, column) / repeats for column in values.T])

        spread = np.sqrt(by_group(np.square(deviations)))
        narrowing = (risk.mean(ranks, repeats) / np.sqrt(repeats))[:, None]
        nonzero = np.maximum(np.count_nonzero(prices, axis=1), 1)
        least_size = np.maximum(risk.least_size(nonzero, len(samples)), 1 / tolerances.HORIZON)
        # Rounding errs alike in every repeat, so means keep all of it.
        rounding = allowance.half_step / frame.scale + tolerances.PRECISION
        return cls(
            *(prices, unit_rows(prices), repeats, group),
            Boxes(points, reach * deviations + rounding),
            Boxes(by_group(points), narrowing * spread + rounding),
            spread,
            risk.turn(ranks, repeats, nonzero, len(samples)),
            allowance.slackness(prices) / frame.scale / least_size,
        )

    @cached_property
    def boxes(self) -> Boxes:
        return self.singles + self.means
