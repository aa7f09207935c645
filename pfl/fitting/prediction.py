"""What a model says at given prices, and how far that is from what was metered."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pfl import tolerances
from pfl.arrays import Floats, finite
from pfl.errors import InputError, SolverError
from pfl.fitting.descent import Norm, tied
from pfl.geometry.frame import Frame
from pfl.loads.parts import Load
from pfl.loads.region import Region
from pfl.loads.response import Responder
from pfl.samples import Samples

# A sample this far from the model's region, as a share of the power range, lies outside it.
_OUTSIDE = 1e-6


@dataclass(frozen=True, eq=False)
class Prediction:
    """The model's `power` in kW, shape (K, T). The other fields need the metered power.

    `outside` maps the index of each day outside the model's region to its ℓ1 distance in kW.
    """

    power: Floats
    rmse: float | None = None
    rmse_over_peak: float | None = None
    outside: dict[int, float] | None = None

    def to_dict(self) -> dict[str, Any]:
        outside = None if self.outside is None else numbered(self.outside)
        return vars(self) | {"power": self.power.tolist(), "outside": outside}


def numbered(distances: dict[int, float]) -> list[dict[str, float]]:
    return [{"sample": index + 1, "distance": distance} for index, distance in distances.items()]


def predict(load: Load, prices: ArrayLike, powers: ArrayLike | None = None) -> Prediction:
    """Solve (2) at each of the `prices`, shape (K, T), and compare with the metered `powers`."""
    if not isinstance(load, Load):
        raise InputError("Give a pfl.Load, such as the `load` of a fit or of a scenario.")
    prices = np.atleast_2d(finite(prices, "prices"))
    if prices.shape[1:] != (load.periods,) or not len(prices):
        raise InputError(f"The model has {load.periods} periods. Give prices with as many.")
    power = Responder(load).each(prices)
    if powers is None:
        return Prediction(power)
    samples = Samples(prices, np.atleast_2d(finite(powers, "powers")))
    rmse, peak = (
        float(np.sqrt(np.square(power - samples.powers).mean())),
        np.abs(samples.powers).max(),
    )
    return Prediction(power, rmse, rmse / peak if peak else None, outside(load, samples, power))


def outside(load: Load, samples: Samples, responses: Floats) -> dict[int, float]:
    frame = Frame.around(samples.powers)
    region, least = Region(load, frame.origin, frame.scale), _OUTSIDE * frame.scale
    missed = np.abs(responses - samples.powers).sum(axis=1) > least
    distinct, which = np.unique(samples.powers[missed], axis=0, return_inverse=True)
    distances = region.distances(distinct)[which]
    return {
        int(index): float(distance)
        for index, distance in zip(np.flatnonzero(missed), distances, strict=True)
        if distance > least
    }


def nearest_responses(load: Load, samples: Samples, norm: Norm) -> Floats:
    """P̂ of (4): the response to each sample's price and, in a tie, the one nearest the sample."""
    frame = Frame.around(samples.powers)
    region = Region(load, frame.origin, frame.scale)
    responses = Responder(load).each(samples.prices)
    may_tie = tied(samples.prices, load.fleet.retention, tolerances.PIVOT) | bool(load.polytopes)
    missed = np.abs(responses - samples.powers).max(axis=1) > tolerances.COPLANAR * frame.scale
    for index in np.flatnonzero(may_tie & missed):
        # If the solver fails, the response at hand is still optimal: the loss is only overstated.
        with contextlib.suppress(SolverError):
            power, price = samples.powers[index], samples.prices[index]
            responses[index] = region.nearest(power, norm == "l2", price)
    return responses


def total_loss(misses: Floats, norm: Norm) -> float:
    return float((np.abs(misses) if norm == "l1" else np.square(misses)).sum())
