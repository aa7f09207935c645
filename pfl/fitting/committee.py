"""Several fits of one prior that all agree with the samples, kept up as samples come."""

from abc import ABC, abstractmethod

import numpy as np

from pfl.arrays import Floats
from pfl.fitting.judgement import noise_test
from pfl.fitting.settings import Norm
from pfl.geometry.frame import Frame
from pfl.loads.parts import Load
from pfl.noise import Noise
from pfl.samples import Samples

MOST_SAMPLES = 300
# Exact readings are matched if no miss is above this share of the power range.
_MATCHED = 1e-6
# Under noise, a fit is doubted only on evidence that many rounds will hardly give by chance.
_UNLIKELY = 1e-4


class Committee(ABC):
    """Its best fit `agrees` with the samples, or nothing found does.

    With fewer than `samples_needed`, the search may miss a right prior by far.
    """

    samples_needed = 0

    def __init__(self, noise: Noise, frame: Frame, seed: int) -> None:
        self.frame, self.noise, self.seed = frame, noise, seed
        self.agrees = True

    @abstractmethod
    def refit(self, samples: Samples) -> None:
        """From warm starts."""

    @abstractmethod
    def misses(self, samples: Samples) -> Floats:
        """The best fit's power less the metered one, in kW."""

    @abstractmethod
    def disagreement(self, samples: Samples, prices: Floats) -> Floats:
        """How far the fits differ at each price and in each period, in the frame's unit."""

    @abstractmethod
    def load(self, samples: Samples, period_hours: float) -> Load:
        """The best fit."""

    def close_calls(self, prices: Floats, rng: np.random.Generator) -> Floats:
        """Prices made from these to set the fits apart, where chance alone seldom would."""
        return prices[:0]

    @property
    def norm(self) -> Norm:
        return "l2" if self.noise and not self.noise.price else "l1"

    def tolerates(self, misses: Floats, samples: Samples) -> bool:
        """Whether the meter explains these misses, in kW."""
        # A fit to rounded readings can itself be off by half a step.
        misses = np.sign(misses) * np.maximum(np.abs(misses) - self.noise.resolution_kw, 0.0)
        least = _MATCHED * self.frame.scale
        if not (self.noise.meter or self.noise.meter_kw):
            return bool(np.abs(misses).max() <= least)
        deviations = np.maximum(self.noise.deviations(samples.powers), least)
        return noise_test(misses, deviations).p_value > _UNLIKELY
