"""Prices and power on common days and periods."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from environment.exports.cleaning.readings import CLOCK_CHANGE
from environment.exports.days.totals import filled_share
from environment.exports.days.values import DailyValues, Understood, averaged
from environment.exports.pipeline import read_download
from environment.exports.recipe.fields import FileRecipe, Recipe
from environment.exports.recipe.options import FileOptions, for_role, overridden, planned
from environment.exports.recipe.storage import OpenRecipeError, recipe_text
from environment.exports.vocabulary.price_units import plain_price_unit
from pfl.arrays import Floats
from pfl.errors import InputError
from pfl.files.samples_file import ClockChanges, Days
from pfl.limits import MAX_PERIODS
from pfl.samples import About
from pfl.zones import find_zone


@dataclass(frozen=True, eq=False)
class Imported:
    """The whole days, each other ISO date with its reason, and how each file was read."""

    days: Days
    periods: int
    left_out: Mapping[str, str]
    understood: Mapping[str, Understood]
    recipe: Recipe = field(default_factory=Recipe)

    def recipe_text(self, folder: str | PathLike[str] = ".") -> str:
        """The recipe that reads such files again, as the text of a TOML file in `folder`."""
        return recipe_text(self.recipe, Path(folder))

    def to_dict(self) -> dict[str, Any]:
        dates, deviations = self.days.dates or (), self.days.columns.get("price_deviation")
        # A download may hold nothing but the day of a clock change.
        span = dates or tuple(self.left_out)
        return {
            "days": len(set(dates)),
            "groups": len(dates) // len(set(dates)) if dates else 1,
            "periods": self.periods,
            **self.days.about.model_dump(),
            "price_deviation": 0.0 if deviations is None else float(deviations.max()),
            "first": span[0],
            "last": span[-1],
            "left_out": [{"date": day, "reason": why} for day, why in self.left_out.items()],
            "understood": {role: asdict(read) for role, read in self.understood.items()},
        }


def import_days(
    prices: str | PathLike[str] | None = None,
    meter: str | PathLike[str] | None = None,
    *,
    recipe: str | PathLike[str] | None = None,
    timezone: str | None = None,
    periods: int | None = None,
    day_starts: float | None = None,
    price_column: str | None = None,
    meter_column: str | None = None,
    where: Mapping[str, str] | None = None,
    add: str | Sequence[str] = (),
    subtract: str | Sequence[str] = (),
    sum_over: str | None = None,
    groups: str | PathLike[str] | None = None,
    **options: Unpack[FileOptions],
) -> Imported:
    """Read a price export, a meter export or both into whole local days, with power in kW.

    The keywords are the options of `pfl-probe import`, and override the fields of the `recipe`.
    With several groups, `days` has a row for each date and group. Raises InputError, naming the
    option that settles it, where a file is ambiguous, and where no whole day remains.
    """
    if prices is None and meter is None:
        raise InputError(
            "There is nothing to import. Give --prices, --meter or both, or --covariates."
        )
    plan = saved = planned(recipe, timezone, periods, day_starts)
    added, subtracted = ([one] if isinstance(one, str) else list(one) for one in (add, subtract))
    if (added or subtracted or sum_over or groups) and meter is None:
        raise InputError(
            "--add, --subtract, --sum-over and --groups are for a meter. Give --meter."
        )
    zone = None if plan.timezone is None else find_zone(plan.timezone)
    summed = {
        "add": added,
        "subtract": subtracted,
        "sum_over": sum_over,
        "groups": groups and str(groups),
    }
    files: dict[str, tuple[Any, dict[str, Any]]] = {
        "price": (prices, {"column": price_column}),
        "meter": (meter, {"column": meter_column, **summed}),
    }
    series, by_group, unmet = {}, [], set(where or {})
    for role, (path, own) in files.items():
        if path is None:
            continue
        draft = overridden(plan, role, for_role(role, options) | own)
        before = draft.stated()
        try:
            series[role], *by_group = read_download(Path(path), draft, zone, where or {})
        except InputError as error:
            so_far = plan.model_copy(update={role: FileRecipe(**draft.stated())})
            read_by = f" It was read by {recipe}: check the download, or correct that recipe."
            raise OpenRecipeError(
                f"{error}{read_by * bool(getattr(saved, role))}", so_far, draft
            ) from None
        plan = plan.model_copy(update={role: FileRecipe(**draft.stated())})
        unmet -= set(draft.where or ())
        if recipe is not None and (
            detected := [key for key in draft.stated() if key not in (*before, "where")]
        ):
            read, note = (
                series[role].understood,
                f"not in the recipe, so detected: {', '.join(detected)}",
            )
            series[role] = replace(
                series[role], understood=replace(read, notes=(*read.notes, note))
            )
    names = " and ".join(dict.fromkeys(one.understood.file for one in series.values()))
    if unmet:
        raise InputError(f"There is no column '{min(unmet)}' in {names}. Correct --where.")
    return _joined(names, series, by_group, plan)


def _joined(
    names: str, series: dict[str, DailyValues], by_group: list[DailyValues], plan: Recipe
) -> Imported:
    prices, meter = series.get("price"), series.get("meter")
    days = _common_days(names, list(series.values()))
    if plan.timezone is None and prices and meter:
        _check_clocks(names, days, prices, meter)
    lengths = {len(one.days.whole[day]) for one in series.values() for day in days}
    lengths = lengths or {
        v.shape[1] for one in series.values() for v in one.days.clock_changes.values()
    }
    periods = _periods(names, lengths, plan.periods, _meter_lengths(meter, days))
    count, understood = len(by_group) or 1, {role: one.understood for role, one in series.items()}
    if plan.periods is None and (finest := math.gcd(*_meter_lengths(meter, days))) > periods:
        note = (
            f"averaged to {periods} periods, which hides short peaks; --periods {finest} keeps all"
        )
        understood["meter"] = replace(understood["meter"], notes=(*understood["meter"].notes, note))

    def block(parts: list[DailyValues]) -> Floats:
        rows = [averaged(one.days.whole[day], periods) for day in days for one in parts]
        return np.reshape(rows, (-1, periods))

    meters = by_group or ([meter] if meter else [])
    powers, resolution, columns = None, None, {}
    if meter:
        powers = block(meters)
        resolution = max(one.resolution(periods) or 0.0 for one in meters)
        # A step that is not much finer than the changes in the power is chance, not rounding.
        spread = np.ptp(powers, axis=0).max() if days else 0.0
        if not meter.is_interpolated and resolution >= spread / 10:
            resolution = None
        columns = _gaps(meters, days)
    if by_group:
        columns["group"] = np.tile(np.arange(1.0, count + 1), len(days))[:, None]
    if prices and days and (deviations := _deviations(prices, days, periods)) is not None:
        columns["price_deviation"] = deviations.repeat(count, axis=0)
    about = About(
        period_hours=24 / periods,
        resolution_kw=float(f"{resolution:.12g}") if resolution else None,
        price_unit=plain_price_unit(prices.understood.unit) if prices else None,
        day_starts=plan.day_starts or None,
        price_periods=_price_periods(prices, days, periods),
    )
    dates = tuple(_iso(day) for day in days for _ in range(count))
    found = Days(block([prices] * count) if prices else None, powers, dates, about, columns=columns)
    changes = _clock_changes(prices, meters, periods)
    return Imported(
        replace(found, clock_changes=changes, zone=_zone(series, plan)),
        periods,
        _left_out(series, set(days)),
        understood,
        plan.model_copy(update={"periods": periods}),
    )


def _price_periods(prices: DailyValues | None, days: list[int], periods: int) -> int | None:
    """How many prices the last day has, if they are repeated to fill its periods."""
    count = len(prices.days.whole[days[-1]]) if prices and days else periods
    return count if count < periods else None


def _zone(series: Mapping[str, DailyValues], plan: Recipe) -> str | None:
    """The zone on whose clock the days were cut, if it is known."""
    offsets = {offset for one in series.values() for offset in one.offsets.values()}
    return plan.timezone or ("UTC" if offsets == {0} else None)


def _gaps(meters: list[DailyValues], days: list[int]) -> dict[str, Floats]:
    """The columns that say what was not metered, with a row for each day and group."""
    found: dict[str, list[float]] = {
        "filled_share": [filled_share(one.days, day) for day in days for one in meters],
        "customers_absent": [one.days.absent.get(day, 0) for day in days for one in meters],
    }
    return {k: np.array(v, dtype=np.float64)[:, None] for k, v in found.items() if any(v)}


def _clock_changes(
    prices: DailyValues | None, meters: list[DailyValues], periods: int
) -> ClockChanges:
    """The price, and each group's power, on the days that were left out for a change of clock."""
    found: dict[str, dict[str, Floats]] = {}
    for day, passes in prices.days.clock_changes.items() if prices else ():
        found[_iso(day)] = {"price": averaged(passes.mean(axis=0), periods)[None]}
    for day in sorted({day for one in meters for day in one.days.clock_changes}):
        known = [values for one in meters if (values := one.days.values(day)) is not None]
        if len(known) < len(meters) or any(values.shape[-1] % periods for values in known):
            continue
        passes = np.array([np.broadcast_to(averaged(own, periods), (2, periods)) for own in known])
        # The mean of an hour that came twice could hide an overload in one of its passes.
        higher = passes.sum(axis=0).argmax(axis=0)
        power = passes[:, higher, np.arange(periods)]
        found.setdefault(_iso(day), {}).update(power=power, **_gaps(meters, [day]))
    return found


def _deviations(prices: DailyValues, days: list[int], periods: int) -> Floats | None:
    """For each day, the most by which a price differs from its period's mean; None if none does."""
    # From the period's first price, so that equal prices differ by exactly zero.
    rows = (prices.days.whole[day] for day in days)
    blocks = (averaged(row, math.lcm(len(row), periods)).reshape(periods, -1) for row in rows)
    steps = (block - block[:, :1] for block in blocks)
    most = np.array([np.abs(step - step.mean(axis=1, keepdims=True)).max() for step in steps])
    return most.round(12)[:, None] if most.round(12).any() else None


def _iso(day: int) -> str:
    return date.fromordinal(day).isoformat()


def _common_days(names: str, series: list[DailyValues]) -> list[int]:
    days = sorted(set(series[0].days.whole) & set(series[-1].days.whole))
    if not days and len(series) > 1:
        covered = [[*one.days.whole] or [*one.days.clock_changes] for one in series]
        spans = " and ".join(f"{_iso(min(own))} to {_iso(max(own))}" for own in covered)
        raise InputError(f"{names} share no whole day: they cover {spans}. Export the same days.")
    return days


def _check_clocks(names: str, days: list[int], prices: DailyValues, meter: DailyValues) -> None:
    """Refuse to join times as written where the files show that their clocks may differ."""
    universal = [set(one.offsets.values()) == {0} for one in (prices, meter)]
    for day in days:
        offsets = {prices.offsets.get(day), meter.offsets.get(day)}
        if len(offsets) > 1 and (None not in offsets or any(universal)):
            raise InputError(
                f"{names} do not state the same time zone on {_iso(day)}. Give --timezone, "
                "such as Europe/London; times without a zone are taken to be in it."
            )


def _meter_lengths(meter: DailyValues | None, days: list[int]) -> set[int]:
    if meter is None:
        return set()
    whole = {len(meter.days.whole[day]) for day in days}
    return whole or {passes.shape[1] for passes in meter.days.clock_changes.values()}


def _periods(names: str, lengths: set[int], wanted: int | None, metered: set[int]) -> int:
    """By default the coarsest file's. A price can be repeated, but a reading cannot be split."""
    common = math.gcd(*lengths)
    if wanted is None and common > MAX_PERIODS:
        raise InputError(f"{names}: more than {MAX_PERIODS} intervals a day. Give --periods.")

    def fits(periods: int) -> bool:
        nested = all(length % periods == 0 or periods % length == 0 for length in lengths)
        return nested and not any(length % periods for length in metered)

    if wanted is not None and not fits(wanted):
        finest = math.gcd(*metered) if metered else math.lcm(*lengths)
        fitting = [str(n) for n in range(1, min(finest, MAX_PERIODS) + 1) if fits(n)]
        raise InputError(
            f"{names}: {finest} intervals a day cannot be averaged to {wanted}. "
            f"Give --periods one of {', '.join(fitting)}."
        )
    return wanted or common


def _left_out(series: Mapping[str, DailyValues], kept: set[int]) -> dict[str, str]:
    seen = {day for one in series.values() for day in (*one.days.whole, *one.days.left_out)}
    reasons = {}
    for day in sorted(set(range(min(seen), max(seen) + 1)) - kept):
        found = {
            role: one.days.left_out.get(day, "no rows")
            for role, one in series.items()
            if day not in one.days.whole
        }
        if CLOCK_CHANGE in found.values():
            reasons[_iso(day)] = CLOCK_CHANGE
        else:
            reasons[_iso(day)] = "; ".join(
                f"{role} file: {why}" if len(series) > 1 else why for role, why in found.items()
            )
    return reasons
