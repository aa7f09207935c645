"""What is known about each day besides its prices, and how the fixed load depends on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pfl.arrays import Floats, Ints
from pfl.day import ordinals
from pfl.errors import InputError
from pfl.formats.dates import in_iso

# Each name has a value for every period of every day, shape (K, T), or for every day, shape (K, 1).
Covariates = Mapping[str, Floats]
# A population takes this one from the dates, unless it is given.
WEEKEND, LEAST_DAYS_FOR_WEEKENDS = "weekend", 14


@dataclass(frozen=True, eq=False)
class Effect:
    """How one covariate moves the fixed load, in kW for each unit above its `typical` values.

    In each period that is `daily` times the day's mean excess, plus `own` times the period's own.
    Both have shape (T,). A covariate with one value a day has one `typical` value and no `own`.
    """

    name: str
    typical: Floats
    daily: Floats
    own: Floats | None = None


def on_rows(covariates: Covariates, rows: Ints) -> dict[str, Floats]:
    return {name: values[rows] for name, values in covariates.items()}


def weekends(dates: Sequence[str] | None) -> dict[str, Floats]:
    """The covariate that is 1 on Saturdays and Sundays, if all the `dates` are such."""
    days = ordinals(dates and in_iso(dates))
    # Day 1 was a Monday.
    return {} if days is None else {WEEKEND: ((days - 1) % 7 >= 5).astype(np.float64)[:, None]}


def complete(covariates: Covariates) -> dict[str, Floats]:
    """Those that are known on every day."""
    return {name: values for name, values in covariates.items() if np.isfinite(values).all()}


def shift(effects: Sequence[Effect], covariates: Covariates) -> Floats | float:
    """What the `effects` add to each day's power. Raises InputError for a missing covariate."""
    missing = [effect.name for effect in effects if effect.name not in covariates]
    if missing:
        raise InputError(
            f"The model needs the covariates {', '.join(missing)}. Give them with --covariates."
        )
    total: Floats | float = 0.0
    for effect in effects:
        if covariates[effect.name].shape[1] != len(effect.typical):
            raise InputError(
                f"The model needs {len(effect.typical)} value(s) a day of {effect.name}. "
                "Give it in the form that it was fitted with."
            )
        excess = covariates[effect.name] - effect.typical
        total = total + np.outer(excess.mean(axis=1), effect.daily)
        if effect.own is not None:
            total = total + excess * effect.own
    return total
