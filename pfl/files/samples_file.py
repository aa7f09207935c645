"""The samples file: `[date,]price_1,…,price_T,power_1,…,power_T`, one row a sample."""

import csv
import io
import re
import tomllib
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import tomli_w

from pfl.arrays import TOO_LARGE, Floats, finite
from pfl.day import NUMBERS, Day
from pfl.errors import InputError
from pfl.formats import day_columns
from pfl.formats.dates import are_dates, readings
from pfl.formats.day_columns import Notes
from pfl.formats.frames import DataFrame, is_frame
from pfl.formats.headers import Numbered, find_header, numbered_columns
from pfl.formats.text import Row, as_written, decimal_mark, number, read_rows, read_text
from pfl.limits import MAX_MAGNITUDE, MAX_PERIODS, MAX_SAMPLES
from pfl.samples import About, Samples, days_frame

SampleSource: TypeAlias = "Samples | DataFrame | str | PathLike[str]"
# For an ISO date, its "price" of shape (1, T), its "power" of shape (G, T), or both.
ClockChanges: TypeAlias = Mapping[str, Mapping[str, Floats]]

_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|average|mean|合计):?", re.IGNORECASE)
_FORMULA = re.compile(r"[=+\-@\t\r]")
_HEADER_HELP = (
    "The header must be price_1,…,price_T and, for samples, power_1,…,power_T. "
    "'pfl-probe import' makes such a file from a download of prices, readings or both."
)


@dataclass(frozen=True, eq=False)
class Days:
    """The contents of a samples file, which may lack its prices or its powers.

    `columns` are its optional ones, as in `Samples`. `notes` are its other columns, each a
    name and its cells, and `remarks` its lines of text. `clock_changes` are days of 23 or 25 hours,
    put on the 24 of the clock. They are no samples, but will do to set a price by. `zone` is the
    time zone on whose clock an import cut the days.
    """

    prices: Floats | None
    powers: Floats | None
    dates: tuple[str, ...] | None = None
    about: About = field(default_factory=About)
    notes: Notes = ()
    remarks: tuple[str, ...] = ()
    columns: Mapping[str, Floats] = field(default_factory=dict)
    clock_changes: ClockChanges = field(default_factory=dict)
    zone: str | None = None

    @classmethod
    def of(cls, samples: Samples) -> "Days":
        known = samples.prices, samples.powers, samples.dates, samples.about
        return cls(*known, columns=samples.columns)

    def to_samples(self) -> Samples:
        """Raises InputError unless there are both prices and powers."""
        if self.prices is None or self.powers is None:
            missing = "prices" if self.prices is None else "powers"
            raise InputError(f"The days have no {missing}. Import both prices and a meter.")
        return Samples(self.prices, self.powers, self.dates, self.about, columns=self.columns)

    def to_frame(self) -> DataFrame:
        """As `Samples.to_frame`, with the prices, the powers or both."""
        blocks = {"price": self.prices, "power": self.powers}
        return days_frame(blocks, self.columns, self.dates, self.about)

    def dates_to_join_by(self) -> tuple[str, ...] | None:
        """The `dates`, or else the first other column that holds dates."""
        return self.dates or next((note[1] for note in self.notes if are_dates(*note)), None)

    def to_csv(self, **more: Floats) -> str:
        """`more` are further blocks of columns, which the reader passes over."""
        first = {"group": self.columns.get("group"), "price": self.prices, "power": self.powers}
        blocks = {k: v for k, v in (first | dict(self.columns) | more).items() if v is not None}
        rows = [[cell for k, v in blocks.items() for cell in day_columns.headings(k, v.shape[1])]]
        rows += [
            [cell for name, block in blocks.items() for cell in day_columns.cells(name, block[row])]
            for row in range(len(next(iter(blocks.values()))))
        ]
        if self.dates is not None:
            dates = ["date", *map(as_text, self.dates)]
            rows = [[date, *row] for date, row in zip(dates, rows, strict=True)]
        for name, cells in self.notes:
            for row, cell in zip(rows, (name, *cells), strict=True):
                row.append(cell if number(cell, ".") or number(cell, ",") else as_text(cell))
        rows = [*([f"# {remark.lstrip('# ')}"] for remark in self.remarks), *rows]
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(rows)
        return text.getvalue()


def day_line(day: Day, widths: Mapping[str, int], dated: bool) -> str:
    """The day's row in a file of `Days.to_csv` whose optional columns have these `widths`."""
    known = day.columns()
    blocks = {
        name: known.get(name, np.full(width, NUMBERS.get(name, np.nan)))
        for name, width in widths.items()
    }
    first = {"group": blocks.get("group"), "price": day.price, "power": day.power}
    rows = (day_columns.cells(k, v) for k, v in (first | blocks).items() if v is not None)
    return ",".join([day.date] * dated + list(chain.from_iterable(rows)))


def about_file(path: Path) -> Path:
    """Where the `About` of a samples file is kept: beside it, so that the table stays plain."""
    return path.with_name(f"{path.stem}.about.toml")


def about_text(
    about: About, clock_changes: ClockChanges | None = None, zone: str | None = None
) -> str:
    heading = "# What pfl-probe knows about the samples file of this name. Keep the two together.\n"
    table = about.model_dump(exclude_none=True)
    if zone:
        table["timezone"] = zone
    if clock_changes:
        table["clock_changes"] = {
            date: {name: rows.tolist() for name, rows in day.items()}
            for date, day in clock_changes.items()
        }
    return heading + tomli_w.dumps(table)


def _read_about(path: Path) -> tuple[About, ClockChanges, str | None]:
    if not path.is_file():
        return About(), {}, None
    try:
        table = tomllib.loads(read_text(path))
        changes = {
            date: {name: np.atleast_2d(finite(rows, date)) for name, rows in day.items()}
            for date, day in table.pop("clock_changes", {}).items()
        }
        zone = table.pop("timezone", None)
        return About.checked(table), changes, zone and str(zone)
    except (tomllib.TOMLDecodeError, InputError, AttributeError) as error:
        raise InputError(f"{path}: {error} Correct or remove that file.") from None


def as_text(cell: str) -> str:
    """A user's text, marked so that no spreadsheet runs it as a formula."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def read_samples(path: str | PathLike[str], periods: int | None = None) -> Samples:
    """Read a samples file; raise InputError, naming the line, if it is malformed.

    Args:
        path: A CSV file with the columns price_1,…,price_T, and power_1,…,power_T in kW.
        periods: The T that it must have. By default, any will do.
    """
    return samples_in(read_days(Path(path), periods), Path(path))


def samples_in(days: Days, path: Path) -> Samples:
    if days.prices is None or days.powers is None:
        missing = "price" if days.prices is None else "power"
        raise InputError(f"{path} has no {missing} columns. {_HEADER_HELP}")
    return days.to_samples()


def as_samples(source: SampleSource, periods: int | None = None) -> Samples:
    if isinstance(source, str | PathLike):
        return read_samples(source, periods)
    if isinstance(source, Days):
        return source.to_samples()
    if is_frame(source):
        return Samples.from_frame(source)
    if not isinstance(source, Samples):
        raise InputError(
            "Give samples as pfl.Samples(prices, powers), as a DataFrame, or as the path of a file."
        )
    return source


def read_prices(path: Path, periods: int | None = None) -> Days:
    """Read a file of at least one price, with or without the power."""
    days = read_days(path, periods)
    if days.prices is None or not len(days.prices):
        raise InputError(f"{path} has no prices. {_HEADER_HELP}")
    return days


def read_days(
    path: Path,
    periods: int | None = None,
    also_power: str | None = None,
    needed: Collection[str] | None = None,
) -> Days:
    """Given the ISO dates that are `needed`, a faulty row of any other date is passed over."""
    headed = find_header(read_rows(path), lambda row: bool(_blocks(row[1], also_power)))
    if headed is None:
        raise InputError(f"{path}, line 1: no header was found. {_HEADER_HELP}")
    titles, (line, header), rows = headed
    remarks = [" ".join(filter(None, cells)) for _, cells in titles]
    columns = _columns(f"{path}, line {line}", _blocks(header, also_power))
    found = len(next(iter(columns.values())))
    if periods is not None and found != periods:
        raise InputError(
            f"{path} has {found} periods a day, where {periods} are needed. "
            f"Use a file with {periods}, or change 'periods'."
        )
    lowered = [name.lower() for name in header]
    wanted = list(chain.from_iterable(columns.values()))
    rows = _table_rows(rows, header, remarks)
    start = list(islice(rows, 1000))
    decimal = sure_decimal_mark(path, start, wanted)
    values: list[Floats] = []
    lines: list[int] = []
    dates, dated = [], lowered.index("date") if "date" in lowered else None
    others: dict[int, list[str]] = {
        index: [] for index in sorted(set(range(len(header))) - {*wanted, dated})
    }
    for line, cells in chain(start, rows):
        if len(values) == MAX_SAMPLES:
            raise InputError(f"{path} has more than {MAX_SAMPLES:,} samples. Split it.")
        label = "" if dated is None else "".join(cells[dated : dated + 1])
        try:
            values.append(row_numbers(f"{path}, line {line}", header, cells, wanted, decimal))
        except InputError:
            is_needed = needed is None or any(date in needed for (date,) in readings([label]))
            if label and not is_needed:
                continue
            raise
        lines.append(line)
        for index, column in others.items():
            column.append(as_written(cells[index]) if index < len(cells) else "")
        if dated is not None:
            if _SUMMARY.fullmatch(label):
                raise InputError(
                    f"{path}, line {line}: '{label}' is a summary, not a day. Remove it."
                )
            dates.append(label[1:] if label[:1] == "'" and _FORMULA.match(label, 1) else label)
    table = np.array(values).reshape(len(values), len(wanted))
    blocks = {name: table[:, i * found : (i + 1) * found].copy() for i, name in enumerate(columns)}
    days = tuple(dates) if any(dates) else None
    notes = tuple(
        (as_written(header[i]), tuple(cells))
        for i, cells in others.items()
        if header[i] or any(cells)
    )
    about, clock_changes, zone = _read_about(about_file(path))
    optional, notes = day_columns.split_notes(path, notes, found, decimal, lines)
    known = blocks.get("price"), blocks.get("power"), days, about
    return Days(*known, notes, tuple(remarks), optional, clock_changes, zone)


def _table_rows(rows: Iterator[Row], header: list[str], remarks: list[str]) -> Iterator[Row]:
    """Without comments, which go to the `remarks`, and the header that joined files repeat."""
    for line, cells in rows:
        if is_comment(cells):
            remarks.append(" ".join(filter(None, cells)))
        elif cells != header:
            yield line, cells


def sure_decimal_mark(path: Path, rows: Iterable[Row], wanted: list[int]) -> str:
    decimal = decimal_mark(cells[i] for _, cells in rows for i in wanted if i < len(cells))
    if decimal is None:
        raise InputError(
            f"{path}: in numbers like 1,234 the comma may mark decimals or thousands. "
            "Save the file with decimal points and no thousands separators."
        )
    return decimal


def is_comment(cells: list[str]) -> bool:
    """Not a row that merely starts with a spreadsheet's #N/A, or with a day called #1."""
    numbers = (number(cell, mark) for cell in cells for mark in ".,")
    return cells[0].startswith("#") and all(value is None for value in numbers)


def _blocks(header: list[str], also_power: str | None) -> dict[str, Numbered]:
    """The columns of the price and of the power."""
    kinds = {"price": "price", "power": "power", also_power: "power"}
    found: dict[str, Numbered] = {}
    for name, own in numbered_columns(header).items():
        if name in kinds and found.setdefault(kinds[name], own) is not own:
            raise InputError(f"A file has columns of both power and {also_power}. Keep one kind.")
    return found


def _columns(where: str, blocks: dict[str, Numbered]) -> dict[str, list[int]]:
    """Where each period of the price and of the power stands."""
    periods = max(len(own.places) for own in blocks.values())
    if periods > MAX_PERIODS:
        raise InputError(f"{where}: more than {MAX_PERIODS} periods. Average the file down.")
    for kind, own in blocks.items():
        if period := own.first_missing(periods):
            raise InputError(f"{where}: the column {kind}_{period} is missing. {_HEADER_HELP}")
    return {kind: own.places for kind, own in blocks.items()}


def row_numbers(
    where: str,
    header: list[str],
    cells: list[str],
    wanted: list[int],
    decimal: str,
    remedy: str = "Correct it, or remove the row.",
) -> Floats:
    if len(cells) <= max(wanted) or any(cells[len(header) :]):
        raise InputError(
            f"{where} has {len(cells)} values under a header of {len(header)}. "
            "Complete or remove the row."
        )
    values = [number(cells[index], decimal) for index in wanted]
    for index, value in zip(wanted, values, strict=True):
        if value is not None and abs(value) > MAX_MAGNITUDE:
            raise InputError(f"{where}: {header[index]} is '{cells[index]:.40}', {TOO_LARGE}")
        if value is None:
            raise InputError(
                f"{where}: {header[index]} is '{cells[index]:.40}', not a finite number with the "
                f"decimal mark '{decimal}'. {remedy}"
            )
    return np.array(values)
