"""Samples as the fit sees them: prices and powers of size 1, and what the fixed load depends on."""

from dataclasses import dataclass, replace

import numpy as np

from pfl.arrays import Floats, Ints
from pfl.fitting.covariates import Covariates, Effect
from pfl.geometry.frame import Frame
from pfl.samples import Samples

_LEAST_SWING = 0.1


@dataclass(frozen=True, eq=False)
class Units:
    """The `frame` of power, the size of a `price`, and each covariate's mean and spreads."""

    frame: Frame
    price: float
    covariates: dict[str, tuple[Floats, list[float]]]

    @classmethod
    def of(cls, samples: Samples, covariates: Covariates) -> "Units":
        swings = samples.prices.std(axis=1)
        size = np.median(swings[swings > 0]) if swings.any() else np.abs(samples.prices).max()
        known = {}
        for name, values in covariates.items():
            typical = values.mean(axis=0)
            # A part that varies only by rounding is left out.
            least = 1e-9 * np.abs(values).max()
            spreads = [float(part.std()) for part in _parts(values - typical)]
            known[name] = typical, [spread if spread > least else np.inf for spread in spreads]
        return cls(Frame.around(samples.powers), float(size) or 1.0, known)

    def days(self, samples: Samples, covariates: Covariates) -> "Days":
        prices = np.ascontiguousarray(samples.prices / self.price)
        features = [np.ones(prices.shape)]
        for name, (typical, spreads) in self.covariates.items():
            for part, spread in zip(_parts(covariates[name] - typical), spreads, strict=True):
                features.append(np.broadcast_to(part / spread, prices.shape))
        powers = self.frame.inward(samples.powers)
        swings = np.maximum(prices.std(axis=1), _LEAST_SWING)
        return Days(prices, np.median(prices, axis=1), swings, powers, np.stack(features, axis=2))

    def effects(self, coefficients: Floats) -> tuple[Effect, ...]:
        """From the coefficients of the features after the first, shape (T, F - 1)."""
        columns, effects = iter(coefficients.T * self.frame.scale), []
        for name, (typical, spreads) in self.covariates.items():
            daily, *own = (next(columns) / spread for spread in spreads)
            effects.append(Effect(name, typical, daily - sum(own), *own))
        return tuple(effects)


def _parts(excess: Floats) -> list[Floats]:
    """The day's mean and, if there is a value a period, each period's departure from it."""
    daily = excess.mean(axis=1, keepdims=True)
    return [daily, excess - daily] if excess.shape[1] > 1 else [daily]


@dataclass(frozen=True, eq=False)
class Days:
    """`features` has shape (K, T, F). The first is 1, and the others are the covariates."""

    prices: Floats
    medians: Floats
    swings: Floats
    powers: Floats
    features: Floats

    def informative(self, rows: Ints) -> Ints:
        """The `rows` without a few days whose prices mostly tie, on which any plan is as good."""
        prices = np.sort(self.prices[rows])
        tied = 2 * (np.diff(prices) == 0).sum(axis=1) > prices.shape[1]
        return rows[~tied] if tied.mean() < 0.25 else rows

    def __getitem__(self, rows: Ints) -> "Days":
        return replace(self, **{name: array[rows] for name, array in vars(self).items()})
