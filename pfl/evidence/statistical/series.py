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
    arms = _counted_arms(samples)
    return samples[sorted(row for _, rows in arms for row in rows)]


def trial_series(samples: Samples) -> list[Series]:
    return [_series(arm, rows, samples) for arm, rows in _counted_arms(samples)]


def _counted_arms(samples: Samples) -> list[tuple[Arm, list[int]]]:
    """The rows that are averaged together, each up to its last look."""
    arms, rows = arms_of(samples), samples.rows_by_date()
    if np.isin(arms, [Arm.SEARCH, Arm.SCHEDULE, Arm.LOWER_BOUND]).any():
        # The risk allows for only one price of the lower bound: the first.
        lower = next(iter(_by_price(samples, Arm.LOWER_BOUND)), [])
        schedule = [row for row in rows if arms[row] == Arm.SCHEDULE]
        found = _closed_together(rows, set(schedule), set(lower))
    elif arms.any():
        found = [(Arm.REGION, _whole_looks(same)) for same in _by_price(samples, Arm.REGION)]
    else:
        # Whatever set a day's price, the load could draw what it drew. So these need no common one.
        found = [(Arm.NONE, _whole_looks(rows))]
    return [(arm, own) for arm, own in found if own]


def _closed_together(
    rows: list[int], schedule: set[int], lower: set[int]
) -> list[tuple[Arm, list[int]]]:
    """A goal's two arms up to one and the same day, so that a season weighs alike on both.

    That is the last day on which an arm has come to a new look while the schedule stands at one.
    Once the lower bound has had a look, only its own count. So no look is ever taken twice.
    """
    schedule_days = lower_days = 0
    last_looks, end = (0, 0), len(rows)
    for count, row in enumerate(rows, 1):
        schedule_days += row in schedule
        lower_days += row in lower
        looks = lower_days // LOOK, schedule_days // LOOK
        is_new = looks[0] > last_looks[0] if looks[0] else looks[1] > last_looks[1]
        if is_new and (schedule_days % LOOK == 0 or schedule_days < LOOK):
            last_looks, end = looks, count
    return [
        (Arm.SCHEDULE, [row for row in rows[:end] if row in schedule]),
        (Arm.LOWER_BOUND, [row for row in rows[:end] if row in lower]),
    ]


def _whole_looks(rows: list[int]) -> list[int]:
    """All of them before the first look."""
    return rows[: len(rows) // LOOK * LOOK or None]


def _by_price(samples: Samples, arm: Arm) -> list[list[int]]:
    """The arm's rows for each direction of price, in the order in which those were first stored."""
    directions = unit_rows(samples.cut_prices).round(9) + 0.0
    found: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(arms_of(samples) == arm).tolist():
        found.setdefault(directions[row].tobytes(), []).append(row)
    return list(found.values())


def _series(arm: Arm, rows: list[int], samples: Samples) -> Series:
    powers, price = samples.powers[rows], np.zeros(samples.periods)
    if arm in (Arm.LOWER_BOUND, Arm.REGION):
        prices = samples.cut_prices[rows]
        # Regret weighs most on the day with the smallest multiple of the price.
        price = prices[np.abs(prices).sum(axis=1).argmin()]
    errors = _forecast_errors(samples, rows) if arm is Arm.SCHEDULE else None
    if errors is None or np.isnan(errors).any():
        errors = powers - powers.mean(axis=0)
        errors *= np.sqrt(len(rows) / max(len(rows) - 1, 1))
    return Series(arm, price, powers, errors)


def _forecast_errors(samples: Samples, rows: list[int]) -> Floats:
    """The schedule's days differ by their prices on purpose, which is no scatter.

    So each is compared with the earlier days at its price, or else with what the agent expected.
    """
    errors = samples.powers - samples.column("forecast_centre", samples.periods)
    averaged, cut_prices = samples.averaged, samples.cut_prices
    for row in rows:
        if averaged[row] or np.isnan(errors[row, 0]):
            continue
        same = (cut_prices[:row] == samples.prices[row]).all(axis=1)
        if count := same.sum():
            # The earlier mean scatters too, by a known share.
            errors[row] = samples.powers[row] - samples.powers[:row][same].mean(axis=0)
            errors[row] *= np.sqrt(count / (count + 1))
    return np.asarray(errors[rows])
