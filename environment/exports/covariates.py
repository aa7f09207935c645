"""Covariates from an ordinary time series, such as a weather forecast with a row for each hour."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import date, tzinfo
from itertools import islice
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
from environment.exports.table.covariate_units import unit_of
from environment.exports.table.loading import load_table
from environment.exports.table.table import Table
from environment.exports.timestamps import zones
from environment.exports.timestamps.hour_columns import hour_column
from environment.exports.timestamps.timeline import Timeline
from environment.exports.vocabulary import weather
from pfl.arrays import Floats
from pfl.clock import Clock
from pfl.day import as_date
from pfl.errors import InputError
from pfl.files.covariates_file import as_covariates, covariates_text, read_covariates
from pfl.files.samples_file import Days
from pfl.fitting.covariates import WEEKEND
from pfl.formats.dates import in_iso
from pfl.formats.encodings import decode
from pfl.formats.headers import numbered_columns
from pfl.formats.kinds import markup
from pfl.formats.stamps import DAY, HOUR, parse
from pfl.formats.text import split_rows
from pfl.formats.wrappers import ZIP, unpack
from pfl.limits import MAX_PERIODS, MAX_SAMPLES
from pfl.zones import find_zone

_ROLE = "covariates"
# A download with more columns than this is a weather service's whole catalogue.
_MOST_TAKEN_UNASKED = 4
_SAMPLED_ROWS = 200
# Weather services write these where they have no value.
_NO_VALUE = (-999.0, -999.9, -99.9, 9999.9)
# No air is this hot in °C or °F, or this cold in kelvin.
LEAST_KELVIN = 150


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

    def warnings(self, timezone: str | None, remedy: str) -> list[str]:
        """What is in doubt where the days have that `timezone`. The `remedy` gives them one."""
        found = [warning for read in self.understood.values() for warning in read.warnings]
        stated = {read.zone for read in self.understood.values()} - {"as written"}
        if stated and timezone is None:
            found.append(
                f"The times of {self.source} are taken {stated.pop()}, as the days have no "
                f"timezone. If they follow another clock, {remedy}."
            )
        return list(dict.fromkeys(found))

    def span(self, clock: Clock) -> tuple[date, date]:
        """The first and the last day that it touches."""
        spans = [one.days(clock.day_starts) for one in self.levels.values()]
        first, end = min(span.start for span in spans), max(span.stop for span in spans)
        return date.fromordinal(first), date.fromordinal(end - 1)

    def dates(self, clock: Clock) -> list[str]:
        """Those that it touches."""
        first, last = self.span(clock)
        days = range(first.toordinal(), last.toordinal() + 1)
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
        if len(rows) > 2 * days and (has_hours or not has_periods):
            return True
    with suppress(InputError):
        return _hour_column(path, unpack(path)) is not None
    return False


def _hour_column(path: Path, data: bytes) -> str | None:
    """In a text table, one that runs through the day in a form that is not read as a time."""
    with suppress(InputError):
        if not data.startswith(ZIP) and not markup(text := decode(path, data)):
            return hour_column(list(islice(split_rows(path, text), 10 * _SAMPLED_ROWS)))
    return None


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
    warn: Callable[[str], object] = lambda _: None,
) -> dict[str, Floats]:
    """For the `first` of the `days`, from a covariates file or a download that has them all.

    `names` are those that a model needs.
    """
    assert days.prices is not None
    dates = days.dates_to_join_by()
    if path is None or not is_series(path):
        found = as_covariates(path, days.prices.shape, dates, first=first, names=names)
        if path and (missing := _missing(names, found)):
            given = read_covariates(path, None, gaps=True)[1]
            raise InputError(other_names(path, given, missing, "the model needs the covariates"))
        return found
    dates = in_iso(dates or ())[:first]
    if not dates or not all(map(as_date, dates)):
        raise InputError(
            f"{path} goes by date. Give each day of the prices a date, written like 2026-03-31."
        )
    zone = clock.timezone or days.zone
    series = read_series(path, zone, names or ())
    if missing := _missing(names, series.levels):
        raise InputError(
            other_names(path, series.levels, missing, "the model needs the covariates")
        )
    remedy = "make a covariates file with 'pfl-probe import --covariates' and --timezone"
    for warning in series.warnings(zone, remedy):
        warn(warning)
    found = series.on(dates, clock)
    found = {name: rows for name, rows in found.items() if names is None or name in names}
    for name, rows in found.items():
        if lacking := [day for day, row in zip(dates, rows, strict=True) if np.isnan(row).any()]:
            more = f" and {len(set(lacking)) - 1:,} more days" if len(set(lacking)) > 1 else ""
            raise InputError(
                f"{path} lacks {name} for some hours of {lacking[0]}{more}. "
                "Download those days too."
            )
    return found


def other_names(path: Path, given: Iterable[str], missing: Sequence[str], who_needs: str) -> str:
    """The words for a file whose covariates are not those that are expected."""
    return (
        f"{path} gives {', '.join(given)}, but {who_needs} {', '.join(missing)}. If a column only "
        f"has another name, rename it, as 'pfl-probe import --covariates' does with --column "
        f"{missing[0]}=COLUMN."
    )


def _missing(names: Collection[str] | None, given: Collection[str]) -> list[str]:
    # The dates tell the weekends.
    return [name for name in names or () if name not in given and name != WEEKEND]


def _load(path: Path, data: bytes, recipe: Draft) -> Table:
    try:
        return load_table(path, data, recipe)
    except InputError:
        if recipe.time_format or (heading := _hour_column(path, data)) is None:
            raise
        raise InputError(
            f"{path} has several rows a day, as '{heading:.70}' shows, but its times are in a form "
            "that is not recognised. Give a recipe their time_columns and time_format."
        ) from None


def _read(
    path: Path, data: bytes, recipe: Draft, where: Mapping[str, str], names: Collection[str] = ()
) -> Series:
    zone = None if recipe.timezone is None else find_zone(recipe.timezone)
    recipe.where = {**(recipe.where or {}), **where} or None
    table = single_series.first_table(_load(path, data, recipe))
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
        notes, line.warnings = [], []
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
        if not wanted:
            taken = _taken_unasked(table, line, columns)
            wanted = [pair for pair in pairs if pair[1] in taken]
            if others := [column for column in columns if column not in taken]:
                notes = [f"not taken unless --column names them: {table.names(others)}"]
        pairs = wanted
    if len(dict(pairs)) < len(pairs):
        raise InputError(
            f"{table.source}: two of {table.names(column for _, column in pairs)} would have the "
            "same name. Give each its own, with --column NAME=COLUMN."
        )
    return dict(pairs), notes


def _taken_unasked(table: Table, line: Timeline, columns: list[int]) -> list[int]:
    """All series if they are few, and otherwise the temperature and the sun."""
    times = {
        column: sorted(
            t for t, cell in zip(line.times, table.cells(column), strict=True) if t and cell
        )
        for column in columns
    }
    most = max(map(len, times.values()))
    # A few values at odd times are notes, such as the alerts of a forecast.
    series = [i for i in columns if 5 * len(times[i]) >= most or _is_regular(times[i])]
    if len(series) <= _MOST_TAKEN_UNASKED:
        return series
    headings = [table.header[column] for column in series]
    known = weather.temperature(headings), weather.sun(headings)
    if not any(known):
        raise InputError(
            f"{table.source}: it is not clear which columns are wanted. Give --column some of "
            f"{table.names(columns)}."
        )
    return [column for column in series if table.header[column] in known]


def _is_regular(times: list[int]) -> bool:
    """Whether they come at the same hours of each day, and on more than one."""
    hours = {time % DAY for time in times}
    return len(times) >= 2 * len(hours) > 0


def _name(heading: str) -> str:
    """As a covariates file has it: no unit, and no number at the end, which would be a period's."""
    # XML has an element's number under the key "text".
    bare = weather.without_fahrenheit(weather.split_unit(heading)[0].removesuffix(" text"))
    words = "_".join(re.findall(r"[^\W_]+", bare.lower()))
    # A list's name is in the heading only where another list has the same key.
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
    unit = unit_of(table, column, value_columns(table, line.columns) == [column])
    notes = [f"missing values, interpolated: {levels.filled:,}"] if levels.filled else []
    if (celsius := _in_celsius(levels.values, unit or "", heading)) is not None:
        notes.append(f"converted from {unit}")
        levels, unit = levels._replace(values=celsius), "°C"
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
        warnings=tuple(line.warnings),
    )


def _in_celsius(values: Floats, unit: str, heading: str) -> Floats | None:
    """None unless the `unit` is another scale of temperature."""
    scale = weather.scale(unit)
    if scale == "°F":
        return (values - 32) / 1.8
    # A k may also stand for thousands, and kelvin for a difference.
    if scale == "K" and weather.is_temperature(heading) and np.nanmin(values) > LEAST_KELVIN:
        return values - 273.15
    return None
