"""Where days differ: which days are averaged together, and how they scatter."""

from typing import NamedTuple

import numpy as np

from pfl.arrays import Floats, unit_rows
from pfl.day import Arm
from pfl.evidence.statistical.risk import LOOK
from pfl.samples import Samples


class Series(NamedTuple):
    """The `powers` of one arm's days up to its last look, and their `errors`, whose mean square
    estimates the variance. A `price` of zero gives no cut."""

    arm: Arm
    price: Floats
    powers: Floats
    errors: Floats


def arms_of(samples: Samples) -> np.ndarray:
    return samples.column("trial_arm")[:, 0]


def counted_days(samples: Samples) -> Samples:
    """The days whose average the claims are about: a goal's, the region's, or else the history."""
    arms = arms_of(samples)
    if np.isin(arms, [Arm.SEARCH, Arm.SCHEDULE, Arm.LOWER_BOUND]).any():
        return samples[np.isin(arms, [Arm.SCHEDULE, Arm.LOWER_BOUND])]
    return samples[arms == Arm.REGION] if arms.any() else samples


def trial_series(samples: Samples) -> list[Series]:
    days = counted_days(samples)
    arms, found = arms_of(days), []
    # Whatever set a day's price, the load could draw what it drew. So these need no common price.
    for arm in (Arm.NONE, Arm.SCHEDULE):
        if len(own := days[arms == arm]):
            found.append(_series(arm, own, np.zeros(days.periods), samples))
    directions = unit_rows(days.cut_prices).round(9) + 0.0
    for arm in (Arm.LOWER_BOUND, Arm.REGION):
        rows: dict[bytes, list[int]] = {}
        for row in np.flatnonzero(arms == arm).tolist():
            rows.setdefault(directions[row].tobytes(), []).append(row)
        # The risk allows for only one price of the lower bound: the first.
        for same in list(rows.values())[: 1 if arm is Arm.LOWER_BOUND else None]:
            prices = days.cut_prices[same]
            # Regret weighs most on the day with the smallest multiple of the price.
            least = prices[np.abs(prices).sum(axis=1).argmin()]
            found.append(_series(arm, days[same], least, samples))
    return found


def _series(arm: Arm, days: Samples, price: Floats, every: Samples) -> Series:
    days = days[: len(days) // LOOK * LOOK or None]
    errors = _forecast_errors(every)[: len(days)] if arm is Arm.SCHEDULE else None
    if errors is None or np.isnan(errors).any():
        errors = days.powers - days.powers.mean(axis=0)
        errors *= np.sqrt(len(days) / max(len(days) - 1, 1))
    return Series(arm, price, days.powers, errors)


def _forecast_errors(samples: Samples) -> Floats:
    """The schedule's days differ by their prices on purpose, which is no scatter.

    So each is compared with the earlier days at its price, or else with what the agent expected.
    """
    errors = samples.powers - samples.column("forecast_centre", samples.periods)
    rows = np.flatnonzero(arms_of(samples) == Arm.SCHEDULE)
    for row in rows[~samples.averaged[rows] & ~np.isnan(errors[rows, 0])]:
        same = (samples.cut_prices[:row] == samples.prices[row]).all(axis=1)
        if count := same.sum():
            # The earlier mean scatters too, by a known share.
            errors[row] = samples.powers[row] - samples.powers[:row][same].mean(axis=0)
            errors[row] *= np.sqrt(count / (count + 1))
    return np.asarray(errors[rows])
