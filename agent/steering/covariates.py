"""The covariates that the model gets: without wild values, and with stand-ins for missing ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from agent.steering.outliers import find_outliers
from pfl import Samples
from pfl.arrays import Floats
from pfl.fitting.covariates import Covariates
from pfl.wording import amount

# A covariate is used while it is known on half of so many last days.
_RECENT_DAYS = 14
_DAYS_OF_A_STAND_IN = 3
# A wild value lies beyond the others by so many times their range: by more while they are few.
_REACH, _REACH_AT_FIRST, _FEW_DAYS = 4.0, 10.0, 7
_CALM = 3.0
# The two scales of temperature are too alike for that test, but no day is 15 degrees beyond all of
# the last four weeks.
_DAYS_OF_A_SEASON, _FAR_DEGREES, _NEAR_DEGREES = 28, 15.0, 8.0
_TEMPERATURE_SCALES: dict[str, Callable[[float], float]] = {
    "Fahrenheit": lambda degrees: (degrees - 32) / 1.8,
    "Celsius": lambda degrees: degrees * 1.8 + 32,
}


@dataclass
class Usable:
    """For the `past` days, with a row for each sample, and for `today`, with one row."""

    past: dict[str, Floats] = field(default_factory=dict)
    today: dict[str, Floats] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def usable_covariates(days: Samples, today: Covariates, groups: int) -> Usable:
    """`days` are whole days in the order of their dates, each with its groups in turn."""
    found = Usable()
    for name, block in days.covariates.items():
        given = today.get(name, np.full(1, np.nan))
        row = np.broadcast_to(given if block.shape[1] > 1 else given.mean(), block.shape[1])
        values = np.vstack([block[::groups], row])
        wild = _wild_days(values, is_temperature="temp" in name)
        is_given = ~np.isnan(values).any(axis=1)
        values[list(wild)] = np.nan
        known = ~np.isnan(values).any(axis=1)
        if not len(days) or known[:-1][-_RECENT_DAYS:].mean() < 0.5:
            if wild and len(days) and is_given[:-1][-_RECENT_DAYS:].mean() >= 0.5:
                found.warnings.append(
                    f"The covariate {name} has changed its unit, so it is left out until it is "
                    "known on half of the last 14 days. The forecast is less sure."
                )
            continue
        if not known[-1]:
            values[-1] = values[known][-_DAYS_OF_A_STAND_IN:].mean(axis=0)
            cause = wild.get(len(values) - 1, "is missing")
            found.warnings.append(
                f"The covariate {name} {cause}, so the mean of its last days stands in. "
                "The forecast is less sure."
            )
        found.past[name] = np.repeat(_interpolated(values[:-1], known[:-1]), groups, axis=0)
        found.today[name] = values[-1:]
    return found


def _wild_days(values: Floats, is_temperature: bool) -> dict[int, str]:
    lows, highs, means = values.min(axis=1), values.max(axis=1), values.mean(axis=1)

    def fault(day: int, others: Sequence[int]) -> str | None:
        if not others:
            return None
        if is_temperature:
            near = sorted(others, key=lambda other: abs(other - day))[:_DAYS_OF_A_SEASON]
            if scale := _other_scale(means[day], means[near]):
                return f"is about {amount(means[day])}, as if it were in degrees {scale}"
        low, high = lows[list(others)].min(), highs[list(others)].max()
        if low == high:
            # A switch such as `holiday` has no range until it is first on.
            return None
        # A calm spell says little of how far the weather can go, so its size counts too.
        span = max(high - low, min(max(-low, high), _CALM * (high - low)))
        reach = span * (_REACH if len(others) >= _FEW_DAYS else _REACH_AT_FIRST)
        if low - reach <= lows[day] and highs[day] <= high + reach:
            return None
        farthest = highs[day] if highs[day] > high + reach else lows[day]
        return (
            f"is {amount(farthest)}, far beyond the {amount(low)} to {amount(high)} of the other "
            "days. It may be in another unit"
        )

    known = np.flatnonzero(~np.isnan(lows)).tolist()
    found = find_outliers(known, fault, len(values))
    return found.faults | dict.fromkeys(found.outdated, "is outdated")


def _other_scale(degrees: float, others: Floats) -> str | None:
    """The scale in which a day's mean temperature is near the `others`, if it is far from them."""

    def distance(value: float) -> float:
        return float(max(others.min() - value, value - others.max(), 0.0))

    for scale, converted in _TEMPERATURE_SCALES.items():
        if distance(degrees) > _FAR_DEGREES and distance(converted(degrees)) < _NEAR_DEGREES:
            return scale
    return None


def _interpolated(values: Floats, known: np.ndarray) -> Floats:
    places = np.arange(len(values))
    return np.column_stack([np.interp(places, places[known], column[known]) for column in values.T])
