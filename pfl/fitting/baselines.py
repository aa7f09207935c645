"""Two plain predictors that a model should beat, and its errors beside theirs."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pfl.arrays import Floats
from pfl.fitting.covariates import Covariates

# For each training day, on prices of variance 1.
_PENALTIES = np.logspace(-4, 4, 33)
# How much a covariate of variance 1 counts beside those prices.
_WEIGHTS = (0.1, 0.3, 1.0, 3.0, 10.0)
# Errors below this share of the largest reading are rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Baselines:
    """Each period's `mean` power, and ridge regression on the day's standardised prices.

    The regression's weights are `patterns`ᵀ `responses`, which stays small where days are few.
    The values of the `covariates` follow the prices in `mean_price` and in each pattern.
    """

    mean: Floats
    mean_price: Floats
    patterns: Floats
    responses: Floats
    covariates: tuple[str, ...] = ()

    @classmethod
    def of(cls, prices: Floats, powers: Floats, covariates: Covariates | None = None) -> Self:
        """The penalty and each covariate's weight best predict each of these days from the rest."""
        known, mean = covariates or {}, powers.mean(axis=0)
        inputs = np.hstack([_standardised(prices), *known.values()])
        centre, end = inputs.mean(axis=0), prices.shape[1]
        scales = 1.0 * (np.arange(len(centre)) < end)
        best = _regression(inputs - centre, powers - mean, scales)
        for values in known.values():
            columns = slice(end, end := end + values.shape[1])
            size, start = (values - centre[columns]).std(), scales
            for weight in _WEIGHTS if size > _ROUNDING * np.abs(values).max() else ():
                tried = start.copy()
                tried[columns] = weight / size
                if (found := _regression(inputs - centre, powers - mean, tried))[0] < best[0]:
                    best, scales = found, tried
        return cls(mean, centre, best[1], best[2], tuple(known))

    def ridge(self, prices: Floats, covariates: Covariates | None = None) -> Floats:
        known = [(covariates or {})[name] for name in self.covariates]
        inputs = np.hstack([_standardised(prices), *known])
        return np.asarray(self.mean + (inputs - self.mean_price) @ self.patterns.T @ self.responses)

    def misses(
        self, prices: Floats, powers: Floats, covariates: Covariates | None = None
    ) -> Floats:
        """Those of the mean and of the regression, shape (2, K, T)."""
        return np.stack([self.mean - powers, self.ridge(prices, covariates) - powers])


def _regression(inputs: Floats, powers: Floats, scales: Floats) -> tuple[float, Floats, Floats]:
    """For centred data: the least loss on days left out in turn, its patterns and responses."""
    days = len(inputs)
    left, sizes, right = np.linalg.svd(inputs * scales, full_matrices=False)
    kept = sizes > _ROUNDING * days
    left, sizes, right = left[:, kept], sizes[kept], right[kept]
    along = left.T @ powers

    def left_out_loss(penalty: float) -> float:
        shares = sizes**2 / (sizes**2 + penalty)
        leverage = 1 / days + left**2 @ shares
        misses = powers - (left * shares) @ along
        return float(np.square(misses / (1 - leverage)[:, None]).sum())

    loss, penalty = min((left_out_loss(p), p) for p in days * _PENALTIES) if days > 1 else (0, 1)
    return loss, right * scales, along * (sizes / (sizes**2 + penalty))[:, None]


def _standardised(prices: Floats) -> Floats:
    """Each day's prices less their mean, over their spread: the shape that a load answers."""
    varies = np.ptp(prices, axis=1, keepdims=True) > _ROUNDING * np.abs(prices).max(
        axis=1, keepdims=True
    )
    spread = np.where(varies, prices.std(axis=1, keepdims=True), np.inf)
    return np.asarray((prices - prices.mean(axis=1, keepdims=True)) / spread)


@dataclass(frozen=True)
class Errors:
    """The RMSE in kW of the model and of both baselines, on the same `days`.

    Where the ridge regression of a fit has covariates, `price_rmse` is that of one without.
    """

    days: int
    model_rmse: float
    mean_rmse: float
    ridge_rmse: float
    price_rmse: float | None = None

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
        if self.price_rmse is not None:
            return self.explained(self.price_rmse)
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
