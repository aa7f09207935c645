"""Covariates from an ordinary time series, such as a weather forecast with a row for each hour."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import date, tzinfo
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from environment.exports.channels.columns import value_columns
from environment.exports.cleaning import holes
from environment.exports.cleaning.readings import Reading
from environment.exports.days import single_series
from environment.exports.days.assembly import localise
from environment.exports.days.levels import Levels
from environment.exports.days.values import Understood
from environment.exports.pipeline import keep_conditions, place_rows
from environment.exports.recipe.fields import Draft, FileRecipe, Recipe
from environment.exports.recipe.options import FileOptions, for_role, overridden, planned
from environment.exports.recipe.storage import OpenRecipeError, recipe_text
from environment.exports.table import numbers
from environment.exports.table.loading import load_table
from environment.exports.table.table import Table
from environment.exports.timestamps import zones
from environment.exports.timestamps.timeline import Timeline
from environment.exports.vocabulary import weather
from pfl.arrays import Floats
from pfl.clock import Clock
from pfl.day import as_date
from pfl.errors import InputError
from pfl.files.covariates_file import as_covariates, covariates_text
from pfl.files.samples_file import Days
from pfl.formats.dates import in_iso
from pfl.formats.encodings import decode
from pfl.formats.headers import numbered_columns
from pfl.formats.kinds import markup
from pfl.formats.stamps import DAY, HOUR, parse
from pfl.formats.wrappers import ZIP, unpack
from pfl.limits import MAX_PERIODS, MAX_SAMPLES
from pfl.zones import find_zone

_ROLE = "covariates"
# A download with more columns than this is a weather service's whole catalogue.
_MOST_TAKEN_UNASKED = 4
_SAMPLED_ROWS = 200
# Weather services write these where they have no value.
_NO_VALUE = (-999.0, -999.9, -99.9, 9999.9)


@dataclass(frozen=True, eq=False)
class ImportedCovariates:
    """Each covariate's `values`, shape (K, T), on the ISO `dates` that have all of them whole."""

    dates: tuple[str, ...]
    values: Mapping[str, Floats]
    left_out: Mapping[str, str]
    understood: Mapping[str, Understood]
    recipe: Recipe

    def to_csv(self) -> str:
        """The text of a covariates file."""
        return covariates_text(self.dates, self.values)

    def recipe_text(self, folder: str | PathLike[str] = ".") -> str:
        """The recipe that reads such files again, as the text of a TOML file in `folder`."""
        return recipe_text(self.recipe, Path(folder))

    def to_dict(self) -> dict[str, Any]:
        return {
            "days": len(self.dates),
            "periods": self.recipe.periods,
            "day_starts": self.recipe.day_starts,
            "first": self.dates[0],
            "last": self.dates[-1],
            "left_out": [{"date": day, "reason": why} for day, why in self.left_out.items()],
            "understood": {name: asdict(read) for name, read in self.understood.items()},
        }


@dataclass(frozen=True, eq=False)
class Series:
    """A download's covariates by name, on the local clock but not yet cut into days."""

    source: str
    levels: Mapping[str, Levels]
    understood: Mapping[str, Understood]

    def only(self, names: Iterable[str]) -> "Series":
        return replace(self, levels={name: self.levels[name] for name in names})

    def dates(self, clock: Clock) -> list[str]:
        """Those that it touches."""
        spans = [one.days(clock.day_starts) for one in self.levels.values()]
        days = range(min(span.start for span in spans), max(span.stop for span in spans))
        if len(days) > MAX_SAMPLES:
            raise InputError(f"{self.source} spans more than {MAX_SAMPLES:,} days. Split it.")
        return [date.fromordinal(day).isoformat() for day in days]

    def on(self, dates: Sequence[str], clock: Clock) -> dict[str, Floats]:
        """Each covariate on the ISO `dates`, shape (K, T), with NaN where it is not known."""
        edges = [date.fromisoformat(day).toordinal() * DAY + clock.edges * HOUR for day in dates]
        return {
            name: np.reshape([one.means(own.round()) for own in edges], (-1, clock.periods))
            for name, one in self.levels.items()
        }

    def whole_days(self, clock: Clock) -> tuple[tuple[str, ...], dict[str, Floats], dict[str, str]]:
        """The dates that have every covariate, their values, and why each other is left out."""
        dates = self.dates(clock)
        values, left_out = self.on(dates, clock), {}
        for row, day in enumerate(dates):
            if lacking := [name for name, rows in values.items() if np.isnan(rows[row]).any()]:
                left_out[day] = f"some of its hours have no {' or '.join(lacking)}"
        kept = [row for row, day in enumerate(dates) if day not in left_out]
        if not kept:
            raise InputError(
                f"{self.source} has no whole day ({dates[0]}: {left_out[dates[0]]}). Download "
                "whole days, or check the time zone."
            )
        whole = {name: rows[kept] for name, rows in values.items()}
        return tuple(dates[row] for row in kept), whole, left_out


def import_covariates(
    file: str | PathLike[str],
    columns: str | Sequence[str] = (),
    *,
    recipe: str | PathLike[str] | None = None,
    timezone: str | None = None,
    periods: int | None = None,
    day_starts: float | None = None,
    where: Mapping[str, str] | None = None,
    **options: Unpack[FileOptions],
) -> ImportedCovariates:
    """Read a time series into whole local days, with each covariate's mean in each period.

    `columns` are the file's, each as COLUMN or NAME=COLUMN. The keywords are as in `import_days`.
    """
    plan = planned(recipe, timezone, periods, day_starts)
    named = [columns] if isinstance(columns, str) else list(columns)
    draft = overridden(plan, _ROLE, for_role(_ROLE, options) | {"columns": named})
    try:
        series = _read(Path(file), unpack(Path(file)), draft, where or {})
    except InputError as error:
        so_far = plan.model_copy(update={_ROLE: FileRecipe(**draft.stated())})
        raise OpenRecipeError(str(error), so_far, draft) from None
    finest = min(one.step for one in series.levels.values())
    # Most covariates go with hourly samples, however seldom or unevenly they are read.
    usual = DAY // finest if finest < HOUR and DAY % finest == 0 else 24
    count = plan.periods or min(usual, MAX_PERIODS)
    found = series.whole_days(Clock(count, 24 / count, plan.day_starts or 0.0))
    plan = plan.model_copy(update={"periods": count, _ROLE: FileRecipe(**draft.stated())})
    return ImportedCovariates(*found, series.understood, plan)


def is_series(path: Path) -> bool:
    """Whether the file is a download, rather than a table with a row for each day."""
    with suppress(InputError):
        data = unpack(path)
        if data.startswith(ZIP) or markup(decode(path, data)):
            return True
        table = load_table(path, data, Draft(role=_ROLE))
        rows = [cells for _, cells in table.rows[:_SAMPLED_ROWS]]
        columns = [[s for cell in cells for s in parse(cell)] for cells in zip(*rows, strict=True)]
        # A column such as the day of issue repeats its date in a table of days too.
        days = max(len({stamp.day for stamp in stamps} - {None}) for stamps in columns)
        has_hours = any(len({stamp.seconds for stamp in stamps}) > 1 for stamps in columns)
        has_periods = any(
            own.numbers[:2] == [1, 2] for own in numbered_columns(table.header).values()
        )
        return len(rows) > 2 * days and (has_hours or not has_periods)
    return False


def read_series(
    path: Path, timezone: str | None, names: Collection[str] = (), data: bytes | None = None
) -> Series:
    """A download as it is detected, from its unpacked `data` if that is at hand.

    If it has any of the `names`, it gives only those.
    """
    try:
        return _read(path, data or unpack(path), Draft(role=_ROLE, timezone=timezone), {}, names)
    except InputError as error:
        raise InputError(
            f"{error} Options and recipes are for 'pfl-probe import --covariates', which makes a "
            "covariates file of it."
        ) from None


def covariates_of(
    path: Path | None,
    days: Days,
    clock: Clock,
    *,
    first: int | None = None,
    names: Collection[str] | None = None,
) -> dict[str, Floats]:
    """For the `first` of the `days`, from a covariates file or a download that has them all."""
    assert days.prices is not None
    dates = days.dates_to_join_by()
    if path is None or not is_series(path):
        return as_covariates(path, days.prices.shape, dates, first=first, names=names)
    dates = in_iso(dates or ())[:first]
    if not dates or not all(map(as_date, dates)):
        raise InputError(
            f"{path} goes by date. Give each day of the prices a date, written like 2026-03-31."
        )
    found = read_series(path, clock.timezone or days.zone, names or ()).on(dates, clock)
    found = {name: rows for name, rows in found.items() if names is None or name in names}
    for name, rows in found.items():
        if lacking := [day for day, row in zip(dates, rows, strict=True) if np.isnan(row).any()]:
            more = f" and {len(set(lacking)) - 1:,} more days" if len(set(lacking)) > 1 else ""
            raise InputError(
                f"{path} lacks {name} for some hours of {lacking[0]}{more}. "
                "Download those days too."
            )
    return found


def _read(
    path: Path, data: bytes, recipe: Draft, where: Mapping[str, str], names: Collection[str] = ()
) -> Series:
    zone = None if recipe.timezone is None else find_zone(recipe.timezone)
    recipe.where = {**(recipe.where or {}), **where} or None
    table = single_series.first_table(load_table(path, data, recipe))
    keep_conditions(table, recipe, {})
    table, line = place_rows(table, recipe, zone)
    table = single_series.with_bare_numbers(table)
    recipe.pending = ("columns",)
    chosen, notes = _columns(table, line, recipe, names)
    recipe.pending = ()
    stated, line.offsets = zones.file_zone(table, line, recipe, zone)
    levels, understood = {}, {}
    for name, column in chosen.items():
        levels[name], read = _levels(table, line, column, recipe, stated, zone)
        understood[name] = replace(read, notes=(*read.notes, *notes))
        notes = []
    recipe.settle(columns=[f"{name}={table.reference(column)}" for name, column in chosen.items()])
    return Series(table.source, levels, understood)


def _columns(
    table: Table, line: Timeline, recipe: Draft, names: Collection[str]
) -> tuple[dict[str, int], list[str]]:
    """Each covariate's column, and a note on those that were passed over."""
    columns = value_columns(table, line.columns)
    if not columns:
        raise InputError(f"{table.source} has no column of numbers. Export it with its values.")
    pairs, notes = [], []
    for given in recipe.columns or filter(None, [recipe.column]):
        own, equals, heading = given.partition("=")
        if not equals or table.matches(given):
            own, heading = "", given
        column = table.find(heading, "--column", columns)
        pairs.append((_name(own or table.header[column]), column))
    if not pairs:
        pairs = [(_name(table.header[column]), column) for column in columns]
        wanted = [pair for pair in pairs if pair[0] in names]
        if not wanted and len(columns) > _MOST_TAKEN_UNASKED:
            headings = [table.header[column] for column in columns]
            known = weather.temperature(headings), weather.sun(headings)
            wanted = [pair for pair in pairs if table.header[pair[1]] in known]
            if not wanted:
                raise InputError(
                    f"{table.source}: it is not clear which columns are wanted. Give --column "
                    f"some of {table.names(columns)}."
                )
            others = [column for column in columns if table.header[column] not in known]
            notes = [f"not taken unless --column names them: {table.names(others)}"]
        pairs = wanted or pairs
    if len(dict(pairs)) < len(pairs):
        raise InputError(
            f"{table.source}: two of {table.names(column for _, column in pairs)} would have the "
            "same name. Give each its own, with --column NAME=COLUMN."
        )
    return dict(pairs), notes


def _name(heading: str) -> str:
    """As a covariates file has it: no unit, and no number at the end, which would be a period's."""
    words = "_".join(re.findall(r"[^\W_]+", weather.split_unit(heading)[0].lower()))
    # A list's name is in the heading only on days when the download has other lists too.
    name = words.removeprefix("hourly_") or "covariate"
    return f"{name}_value" if name[-1].isdigit() or name == "date" else name


def _levels(
    table: Table,
    line: Timeline,
    column: int,
    recipe: Draft,
    stated: tzinfo | None,
    zone: tzinfo | None,
) -> tuple[Levels, Understood]:
    heading, ending = table.header[column], line.marks == "end"
    written = numbers.read_numbers(table, column, recipe.decimal)
    readings = [
        Reading(time, row, table.rows[row][0], value, False, None, line.offsets[row])
        for row, (time, value) in enumerate(
            zip(line.times, holes.without_sentinels(written, is_price=False), strict=True)
        )
        if time is not None and not math.isnan(value) and value not in _NO_VALUE
    ]
    if not readings:
        raise InputError(f"{table.source}: '{heading:.70}' holds no values. Name other columns.")
    single_series.refuse_several_series(table, [*line.columns, column], readings)
    readings, clock = localise(table, readings, stated, zone, ending)
    levels = Levels.of(readings, ending)
    unplaced = [row[0] for row, time in zip(table.rows, line.times, strict=True) if time is None]
    unit = single_series.unit_of(table, column, line.columns)
    notes = [f"missing values, interpolated: {levels.filled:,}"] if levels.filled else []
    if weather.is_fahrenheit(unit or ""):
        notes.append("kept in °F: give a street's weather.file the download itself, to get °C")
    return levels, Understood(
        file=table.source,
        column=heading,
        unit=unit,
        cumulative=False,
        time_columns=tuple(table.header[i] for i in line.used),
        date_order=line.order,
        stamps=line.marks,
        interval_minutes=(levels.step / 60,),
        zone=clock,
        rows=len(readings),
        skipped_lines=tuple(sorted({*table.skipped, *unplaced})),
        formula=f"'{heading}'",
        notes=tuple(notes),
    )
