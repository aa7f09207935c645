"""How the risk of a false claim is shared out among all claims that may ever be made."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtri, stdtrit

from pfl.arrays import Floats, Ints
from pfl.day import Arm
from pfl.evidence.allowance import Allowance
from pfl.noise import Noise

# Where the scatter is measured, a mean is looked at only after each so many of its days.
LOOK = 10
# Each arm's share of the risk there, for its boxes and for its cuts. They add up to 1.
_ARMS = {
    Arm.NONE: (0.05, 0.0),
    Arm.SCHEDULE: (0.4, 0.0),
    Arm.LOWER_BOUND: (0.0, 0.25),
    Arm.REGION: (0.2, 0.1),
}
# Half of a mean's risk is spent by this look.
_USUAL_LOOKS = 3
# Half of each share of the risk goes to this many first samples, groups and repeats.
_USUAL_SAMPLES, _USUAL_GROUPS, _USUAL_REPEATS = 200, 30, 8


def _share(rank: Ints, usual: int) -> Floats:
    """Weights for the ranks 1, 2, … that sum to 1."""
    return usual / (rank + usual - 1.0) / (rank + usual)


@dataclass(frozen=True)
class Risk:
    """Under declared noise, a quarter each goes to single readings, means, rotations of the price
    and its change of size."""

    noise: Noise
    confidence: float
    periods: int
    days_differ: bool = False

    @classmethod
    def of(cls, allowance: Allowance, periods: int) -> "Risk":
        return cls(allowance.noise, allowance.confidence, periods, allowance.days_differ)

    def at_look(self, arm: Arm, rank: int, days: int) -> tuple[float, float]:
        """The risk for one side of one period of a mean's box, and for its cut.

        It is 0 before the first look. The caller takes each look only once, and `rank` numbers
        the prices of the arm REGION.
        """
        if days < LOOK:
            return 0.0, 0.0
        before, after = (n**2 / (n**2 + _USUAL_LOOKS**2) for n in (days // LOOK - 1, days // LOOK))
        risk = (1 - self.confidence) * (after - before)
        risk *= float(_share(np.array(rank), _USUAL_GROUPS)) if arm is Arm.REGION else 1.0
        return risk * _ARMS[arm][0] / (2 * self.periods), risk * _ARMS[arm][1]

    def single(self, rank: Ints) -> Floats:
        """How many deviations the sample of each rank may be off by, in any period."""
        return self._deviations(_share(rank, _USUAL_SAMPLES))

    def mean(self, rank: Ints, repeats: Ints) -> Floats:
        """How many standard errors the mean of a price's repeats may be off by, in any period."""
        if self.days_differ:
            risks = np.vectorize(lambda r, n: self.at_look(Arm.REGION, r, n)[0])(rank, repeats)
            return np.asarray(-stdtrit(repeats - 1, risks))
        return self._deviations(_share(rank, _USUAL_GROUPS) * _share(repeats, _USUAL_REPEATS))

    def rotation(self, rank: Ints, repeats: Ints, nonzero: Ints, samples: int) -> Floats:
        """In at least one repeat, the price's relative errors lie this near their mean, in ℓ2.

        Only that part rotates the price; their mean merely scales it. Infinite if it may flip it.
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
