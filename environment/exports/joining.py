"""Prices and power on common days and periods."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from environment.exports.clocks import find_zone
from environment.exports.hints import HintOptions, hints_for
from environment.exports.price_units import plain_price_unit
from environment.exports.series import Series, Understood, read_series
from environment.exports.whole_days import CLOCK_CHANGE
from pfl.arrays import Floats
from pfl.errors import InputError
from pfl.files.samples_file import Days
from pfl.limits import MAX_PERIODS
from pfl.samples import About


@dataclass(frozen=True, eq=False)
class Imported:
    """The whole days, each other ISO date with its reason, and how each file was read."""

    days: Days
    periods: int
    left_out: Mapping[str, str]
    understood: Mapping[str, Understood]

    def to_dict(self) -> dict[str, Any]:
        dates, deviations = self.days.dates or (), self.days.columns.get("price_deviation")
        return {
            "days": len(dates),
            "periods": self.periods,
            **self.days.about.model_dump(),
            "price_deviation": 0.0 if deviations is None else float(deviations.max()),
            "first": dates[0],
            "last": dates[-1],
            "left_out": [{"date": day, "reason": why} for day, why in self.left_out.items()],
            "understood": {role: asdict(read) for role, read in self.understood.items()},
        }


def import_days(
    prices: str | PathLike[str] | None = None,
    meter: str | PathLike[str] | None = None,
    *,
    timezone: str | None = None,
    periods: int | None = None,
    price_column: str | None = None,
    meter_column: str | None = None,
    where: Mapping[str, str] | None = None,
    add: str | Sequence[str] = (),
    subtract: str | Sequence[str] = (),
    **hints: Unpack[HintOptions],
) -> Imported:
    """Read a price export, a meter export or both into whole local days, with power in kW.

    The keywords are the options of `pfl-probe import`. Raises InputError, naming the option that
    settles it, where a file is ambiguous, and where no whole day remains.
    """
    if prices is None and meter is None:
        raise InputError("There is nothing to import. Give --prices, --meter or both.")
    if periods is not None and not 1 <= periods <= MAX_PERIODS:
        raise InputError(f"--periods is {periods}. Give a number from 1 to {MAX_PERIODS}.")
    added, subtracted = ((one,) if isinstance(one, str) else tuple(one) for one in (add, subtract))
    if (added or subtracted) and meter is None:
        raise InputError("--add and --subtract name series of the meter. Give --meter.")
    zone = None if timezone is None else find_zone(timezone)
    files = {"price": (prices, price_column), "meter": (meter, meter_column)}
    series = {
        role: read_series(
            Path(path),
            replace(
                hints_for(role, column, where or {}, hints),
                add=added,
                subtract=subtracted,
                periods=periods,
            ),
            zone,
        )
        for role, (path, column) in files.items()
        if path is not None
    }
    names = " and ".join(dict.fromkeys(one.understood.file for one in series.values()))
    for name in where or {}:
        if not any(name in one.conditions for one in series.values()):
            raise InputError(f"There is no column '{name}' in {names}. Correct --where.")
    days = _common_days(names, list(series.values()))
    if zone is None and len(series) == 2:
        _check_clocks(names, days, *series.values())
    periods = _periods(names, {len(one.whole[d]) for one in series.values() for d in days}, periods)
    blocks = {
        role: np.array([one.whole[day].reshape(periods, -1).mean(axis=1) for day in days])
        for role, one in series.items()
    }
    resolution = series["meter"].resolution(periods) if meter else None
    # A step that is not much finer than the changes in the power is chance, not rounding.
    if (
        resolution
        and not series["meter"].is_interpolated
        and resolution >= np.ptp(blocks["meter"], axis=0).max() / 10
    ):
        resolution = None
    about = About(
        period_hours=24 / periods,
        resolution_kw=resolution and float(f"{resolution:.12g}"),
        price_unit=plain_price_unit(series["price"].understood.unit) if prices else None,
    )
    columns = blocks.get("price"), blocks.get("meter"), tuple(map(_iso, days)), about
    deviations = _deviations(series["price"], days, periods) if prices else None
    return Imported(
        Days(*columns, columns={} if deviations is None else {"price_deviation": deviations}),
        periods,
        _left_out(series, set(days)),
        {role: one.understood for role, one in series.items()},
    )


def _deviations(prices: Series, days: list[int], periods: int) -> Floats | None:
    """For each day, the most by which a price differs from its period's mean; None if none does."""
    # From the period's first price, so that equal prices differ by exactly zero.
    steps = (block - block[:, :1] for block in (prices.whole[d].reshape(periods, -1) for d in days))
    most = np.array([np.abs(step - step.mean(axis=1, keepdims=True)).max() for step in steps])
    return most.round(12)[:, None] if most.round(12).any() else None


def _iso(day: int) -> str:
    return date.fromordinal(day).isoformat()


def _common_days(names: str, series: list[Series]) -> list[int]:
    for one in series:
        if not one.whole:
            reasons = [f"{_iso(day)}: {why}" for day, why in list(one.left_out.items())[:3]]
            raise InputError(
                f"{one.understood.file} has no whole day ({'; '.join(reasons) or 'no times'}). "
                "Export whole days, or check --timezone and --stamps."
            )
    days = sorted(set(series[0].whole) & set(series[-1].whole))
    if not days:
        spans = " and ".join(f"{_iso(min(s.whole))} to {_iso(max(s.whole))}" for s in series)
        raise InputError(f"{names} share no whole day: they cover {spans}. Export the same days.")
    return days


def _check_clocks(names: str, days: list[int], prices: Series, meter: Series) -> None:
    """Refuse to join times as written where the files show that their clocks may differ."""
    universal = [set(one.offsets.values()) == {0} for one in (prices, meter)]
    for day in days:
        offsets = {prices.offsets.get(day), meter.offsets.get(day)}
        if len(offsets) > 1 and (None not in offsets or any(universal)):
            raise InputError(
                f"{names} do not state the same time zone on {_iso(day)}. Give --timezone, "
                "such as Europe/London; times without a zone are taken to be in it."
            )


def _periods(names: str, lengths: set[int], wanted: int | None) -> int:
    finest = math.gcd(*lengths)
    if wanted is None and finest > MAX_PERIODS:
        raise InputError(f"{names}: more than {MAX_PERIODS} intervals a day. Give --periods.")
    if wanted is not None and finest % wanted:
        fitting = [str(n) for n in range(1, min(finest, MAX_PERIODS) + 1) if finest % n == 0]
        raise InputError(
            f"{names}: {finest} intervals a day cannot be averaged to {wanted}. "
            f"Give --periods one of {', '.join(fitting)}."
        )
    return wanted or finest


def _left_out(series: Mapping[str, Series], kept: set[int]) -> dict[str, str]:
    seen = {day for one in series.values() for day in (*one.whole, *one.left_out)}
    reasons = {}
    for day in sorted(set(range(min(seen), max(seen) + 1)) - kept):
        found = {
            role: one.left_out.get(day, "no rows")
            for role, one in series.items()
            if day not in one.whole
        }
        if CLOCK_CHANGE in found.values():
            reasons[_iso(day)] = CLOCK_CHANGE
        else:
            reasons[_iso(day)] = "; ".join(
                f"{role} file: {why}" if len(series) > 1 else why for role, why in found.items()
            )
    return reasons
