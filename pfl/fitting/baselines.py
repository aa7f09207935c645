"""Two plain predictors that a model should beat, and its errors beside theirs."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pfl.arrays import Floats

# For each training day, on prices of variance 1.
_PENALTIES = np.logspace(-4, 4, 33)
# Errors below this share of the largest reading are rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Baselines:
    """Each period's `mean` power, and ridge regression on the day's standardised prices.

    The regression's weights are `patterns`ᵀ `responses`, which stays small where days are few.
    """

    mean: Floats
    mean_price: Floats
    patterns: Floats
    responses: Floats

    @classmethod
    def of(cls, prices: Floats, powers: Floats) -> Self:
        """The penalty is the one that best predicts each of these days from the others."""
        prices = _standardised(prices)
        days, mean, mean_price = len(prices), powers.mean(axis=0), prices.mean(axis=0)
        left, sizes, right = np.linalg.svd(prices - mean_price, full_matrices=False)
        kept = sizes > _ROUNDING * days
        left, sizes, right = left[:, kept], sizes[kept], right[kept]
        along = left.T @ (powers - mean)

        def left_out_loss(penalty: float) -> float:
            shares = sizes**2 / (sizes**2 + penalty)
            leverage = 1 / days + left**2 @ shares
            misses = powers - mean - (left * shares) @ along
            return float(np.square(misses / (1 - leverage)[:, None]).sum())

        penalty = min(days * _PENALTIES, key=left_out_loss) if kept.any() else 1.0
        return cls(mean, mean_price, right, along * (sizes / (sizes**2 + penalty))[:, None])

    def ridge(self, prices: Floats) -> Floats:
        return (
            self.mean + (_standardised(prices) - self.mean_price) @ self.patterns.T @ self.responses
        )

    def misses(self, prices: Floats, powers: Floats) -> Floats:
        """Those of the mean and of the regression, shape (2, K, T)."""
        return np.stack([self.mean - powers, self.ridge(prices) - powers])


def _standardised(prices: Floats) -> Floats:
    """Each day's prices less their mean, over their spread: the shape that a load answers."""
    varies = np.ptp(prices, axis=1, keepdims=True) > _ROUNDING * np.abs(prices).max(
        axis=1, keepdims=True
    )
    spread = np.where(varies, prices.std(axis=1, keepdims=True), np.inf)
    return np.asarray((prices - prices.mean(axis=1, keepdims=True)) / spread)


@dataclass(frozen=True)
class Errors:
    """The RMSE in kW of the model and of both baselines, on the same `days`."""

    days: int
    model_rmse: float
    mean_rmse: float
    ridge_rmse: float

    @classmethod
    def of(cls, model_misses: Floats, baseline_misses: Floats, powers: Floats) -> Self:
        sizes = [float(np.sqrt(np.square(m).mean())) for m in (model_misses, *baseline_misses)]
        return cls(len(model_misses), *(size * (size > rounding(powers)) for size in sizes))

    @property
    def beats_baselines(self) -> bool:
        return self.model_rmse < (1 - _ROUNDING) * min(self.mean_rmse, self.ridge_rmse)

    def explained(self, rmse: float) -> float | None:
        """The share of the mean's squared error that a predictor with this `rmse` removes."""
        return max(1 - (rmse / self.mean_rmse) ** 2, 0.0) if self.mean_rmse else None

    def explained_by_price(self, with_covariates: bool) -> float | None:
        """By the best predictor that sees nothing but the prices."""
        return self.explained(min(self.ridge_rmse, np.inf if with_covariates else self.model_rmse))

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"beats_baselines": self.beats_baselines}

    def with_shares(self, with_covariates: bool) -> dict[str, Any]:
        """For a fit's folds only: on later days, a shift of level would pass for an explanation."""
        return self.to_dict() | {
            "explained_by_model": self.explained(self.model_rmse),
            "explained_by_price": self.explained_by_price(with_covariates),
        }


def rounding(powers: Floats) -> float:
    return _ROUNDING * float(np.abs(powers).max())
