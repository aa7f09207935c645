"""The covariates file: `[date,]holiday,temp_1,…,temp_T`, one row a day."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from pfl.arrays import Floats, finite
from pfl.errors import InputError
from pfl.files.samples_file import is_comment, row_numbers, sure_decimal_mark
from pfl.formats import frames
from pfl.formats.dates import are_dates, readings
from pfl.formats.day_columns import headings
from pfl.formats.frames import DataFrame
from pfl.formats.headers import find_header, numbered_columns
from pfl.formats.text import Row, number, read_rows
from pfl.limits import MAX_MAGNITUDE

CovariateSource: TypeAlias = "Mapping[str, ArrayLike] | DataFrame | str | PathLike[str]"

_PREFIX = "covariate_"
_SWITCHES = {"true": "1", "yes": "1", "wahr": "1", "false": "0", "no": "0", "falsch": "0"}
_CELL_HELP = "Give every day a number, or remove the column."
_HEADER_HELP = (
    "Name a column like holiday for one value a day, or temp_1,…,temp_T for one a period."
)


def as_covariates(
    source: "CovariateSource | None",
    shape: tuple[int, ...],
    dates: Sequence[str] | None = None,
    *,
    first: int | None = None,
    names: Collection[str] | None = None,
) -> dict[str, Floats]:
    """The covariates, by lower-case name, for the `first` days of prices of that `shape`.

    Each has shape (K, T) or (K, 1). With `names`, any others are passed over.
    """
    days, periods = shape
    if source is None:
        return {}
    if isinstance(source, str | PathLike):
        return _read(Path(source), days, periods, dates, first, names)
    if frames.is_series(source) and (column := cast(Any, source)).name is not None:
        source = {column.name: column}
    if frames.is_frame(source):
        source = _in_frame(frames.on_dates(source, dates, "covariates"), periods, names)
    if not isinstance(source, Mapping):
        raise InputError(
            "Give covariates as the path of a file, as a DataFrame, or as a dict of name to array."
        )
    found = {}
    for written, values in source.items():
        name = str(written).strip().lower()
        if name in found:
            raise InputError(f"The covariate {name} is given twice. Remove one.")
        if names is None or name in names:
            dated = frames.on_dates(values, dates, name)
            array = finite(
                frames.rows_of(dated, name) if frames.is_frame(dated) else dated,
                f"The covariate {name}",
            )
            if array.shape not in ((days,), (days, 1), (days, periods)):
                raise InputError(
                    f"The covariate {name} has shape {array.shape}. Give it shape ({days},) for "
                    f"one value a day, or ({days}, {periods}) for one a period."
                )
            found[name] = array.reshape(days, -1)[:first]
    return found


def covariates_of_day(source: Any, date: str, periods: int) -> Any:
    """A table's row for that `date`, or a row itself, as a dict without what is missing there.

    Anything else stays as it is.
    """
    if frames.is_series(source):
        if not all(isinstance(label, str) for label in source.index):
            raise InputError('The covariates have no names. Give a dict, such as {"temp": series}.')
        source = source.to_frame().T.reset_index(drop=True)
    if not frames.is_frame(source):
        return source
    if date and date not in (frames.dates_of(source) or [date]):
        return {}
    row = frames.on_dates(source, [date] if date else None, "covariates")
    if len(row) != 1:
        raise InputError(
            f"The table of covariates has {len(row):,} rows. Give one row, or give both the table "
            "and the day a date."
        )
    gaps = row.isna().to_numpy()[0]
    return {
        name: frames.numbers(row, places)[0]
        for name, places in _frame_columns(row, periods, None).items()
        if not gaps[places].any()
    }


def _in_frame(table: DataFrame, periods: int, names: Collection[str] | None) -> dict[str, Floats]:
    columns = _frame_columns(table, periods, names)
    return {name: frames.numbers(table, places) for name, places in columns.items()}


def _frame_columns(
    table: DataFrame, periods: int, names: Collection[str] | None
) -> dict[str, list[int]]:
    """The columns of a covariates file, or those of a samples file that are covariates."""
    header = frames.headings(table)
    if any(name.startswith(_PREFIX) for name in header):
        header = [name[len(_PREFIX) :] if name.startswith(_PREFIX) else "" for name in header]
    return _columns("The table of covariates", header, periods, names)


def covariates_text(dates: Sequence[str] | None, values: Mapping[str, Floats]) -> str:
    """The text of a covariates file, with all digits."""
    header = [cell for name, rows in values.items() for cell in headings(name, rows.shape[1])]
    rows = [header, *np.hstack(list(values.values())).tolist()]
    if dates:
        rows = [[day, *row] for day, row in zip(("date", *dates), rows, strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def read_covariates(
    path: Path, names: Collection[str] | None, gaps: bool = False
) -> tuple[tuple[str, ...] | None, dict[str, Floats]]:
    """Every row of a file: its ISO dates if it has any, and those of the `names` that it holds.

    With `gaps`, a cell without a number is NaN.
    """
    header, columns, rows = _layout(path, None, names)
    if not rows:
        raise InputError(f"{path} has no rows under its header. Add one for each day.")
    dates = _dates(path, rows, header.index("date")) if "date" in header else None
    if gaps:
        return dates, _numbers_with_gaps(path, columns, rows)
    return dates, _numbers(path, header, columns, rows, rows) if columns else {}


def _read(
    path: Path,
    days: int,
    periods: int,
    dates: Sequence[str] | None,
    first: int | None,
    names: Collection[str] | None,
) -> dict[str, Floats]:
    header, columns, rows = _layout(path, periods, names)
    if not columns:
        return {}
    if dates and "date" in header:
        chosen = _by_date(path, rows, header.index("date"), dates[:first])
    elif len(rows) in (days, min(first or days, days)):
        chosen = rows[:first]
    else:
        raise InputError(
            f"{path} has {len(rows):,} rows for {days:,} days. Give one row a day in the same "
            "order, or give both files a date column."
        )
    return _numbers(path, header, columns, rows, chosen)


def _layout(
    path: Path, periods: int | None, names: Collection[str] | None
) -> tuple[list[str], dict[str, list[int]], list[Row]]:
    """The header, the columns of each covariate, and the rows."""
    (line, header), rows = _table(path, names or ())
    header = _with_date_named([name.lower() for name in header], rows)
    columns = _columns(f"{path}, line {line}", header, periods, names)
    for at, cells in rows:
        if any(cell and not name for name, cell in zip(header, cells, strict=False)):
            raise InputError(f"{path}, line {at}: a column has no name. Name it, or remove it.")
    return header, columns, rows


def _numbers(
    path: Path, header: list[str], columns: dict[str, list[int]], rows: list[Row], chosen: list[Row]
) -> dict[str, Floats]:
    """The covariates of the `chosen` rows. All `rows` tell the decimal mark."""
    wanted = [index for places in columns.values() for index in places]
    decimal = sure_decimal_mark(path, rows, wanted)
    table = np.zeros((len(chosen), len(header)))
    for day, (line, cells) in enumerate(chosen):
        cells = [_SWITCHES.get(cell.lower(), cell) for cell in cells]
        table[day, wanted] = row_numbers(
            f"{path}, line {line}", header, cells, wanted, decimal, _CELL_HELP
        )
    return {name: table[:, places] for name, places in columns.items()}


def _numbers_with_gaps(
    path: Path, columns: dict[str, list[int]], rows: list[Row]
) -> dict[str, Floats]:
    decimal = sure_decimal_mark(path, rows, [i for places in columns.values() for i in places])

    def value(cells: list[str], index: int) -> float:
        cell = cells[index] if index < len(cells) else ""
        found = number(_SWITCHES.get(cell.lower(), cell), decimal)
        return np.nan if found is None or abs(found) > MAX_MAGNITUDE else found

    return {
        name: np.array([[value(cells, index) for index in places] for _, cells in rows])
        for name, places in columns.items()
    }


def _table(path: Path, names: Collection[str]) -> tuple[Row, list[Row]]:
    """The header and the rows under it. Titles above it are narrower than the table."""

    def has_values(row: Row) -> bool:
        return any(
            cell.lower() in _SWITCHES or any(number(cell, mark) is not None for mark in ".,")
            for cell in row[1]
        )

    rows = [row for row in read_rows(path) if not is_comment(row[1]) or row[1][0] == "#N/A"]
    widths = {line: sum(map(bool, cells)) for line, cells in rows}
    usual = Counter(reversed(widths.values())).most_common(1)[0][0] if rows else 0
    above_values = {row[0] for row, below in pairwise(rows) if has_values(below)}

    def is_in_table(row: Row) -> bool:
        line, (first, *_) = row
        if widths[line] < usual - (not first):
            return False
        # In a table of one column, only what follows tells the header from a title.
        wide = usual > 1 or widths[line] > 1
        return wide or has_values(row) or first.lower() in names or line in above_values

    headed = find_header(rows, is_in_table)
    if headed is None or has_values(headed.header):
        raise InputError(
            f"{path}: no header with rows of numbers under it was found. {_HEADER_HELP}"
        )
    # Files joined end to end repeat their header.
    return headed.header, [row for row in headed.rows if row[1] != headed.header[1]]


def _with_date_named(header: list[str], rows: list[Row]) -> list[str]:
    """The first column of dates is the date, whatever its name."""
    for index in range(len(header) * ("date" not in header)):
        if are_dates(header[index], ["".join(cells[index : index + 1]) for _, cells in rows]):
            return [*header[:index], "date", *header[index + 1 :]]
    return header


def _columns(
    where: str, header: list[str], periods: int | None, names: Collection[str] | None
) -> dict[str, list[int]]:
    """Where each covariate stands, period by period."""
    for name, count in Counter(filter(None, header)).items():
        if count > 1:
            raise InputError(f"{where}: the column {name} is there twice. Remove or rename one.")
    # co2 is a name, but temp2 beside temp1 is a period.
    stems = [name.rstrip("0123456789") for name in header]
    periodic = [
        name if stem[-1:] in " _-" or {f"{stem}1", f"{stem}2"} <= set(header) else ""
        for name, stem in zip(header, stems, strict=True)
    ]
    numbered = {
        name: own
        for name, own in numbered_columns(periodic).items()
        if name[-1:] not in "0123456789 _-"
    }
    in_blocks = {place for own in numbered.values() for place in own.places}
    found = {name: own.places for name, own in numbered.items()}
    for place, name in enumerate(header):
        if place not in in_blocks and name not in ("", "date"):
            found[name] = [place, *found.get(name, [])]
    if not found:
        raise InputError(f"{where}: there is no covariate. {_HEADER_HELP}")
    in_order = sorted(found, key=lambda name: min(found[name]))
    found = {name: found[name] for name in in_order if names is None or name in names}
    for name in (name for name in found if name in numbered):
        places, count = found[name], periods or max(numbered[name].numbers[-1], 1)
        if len(places) != count or not numbered[name].counts_to(count):
            span = " to ".join(dict.fromkeys(header[places[end]] for end in (0, -1)))
            raise InputError(
                f"{where}: {name} has {len(places)} column(s), {span}, for {count} periods. "
                f"Give {name}_1 to {name}_{count}, or one column whose name has no number."
            )
    return found


def _by_date(path: Path, rows: list[Row], column: int, dates: Sequence[str]) -> list[Row]:
    if not all(dates):
        raise InputError(
            f"Day {list(dates).index('') + 1} of the prices has no date to find in {path}. "
            "Give it one, or remove the date column to join by order."
        )
    labels = ["".join(cells[column : column + 1]) for _, cells in rows]
    ways = [(needed, given) for needed in readings(dates) for given in readings(labels)]
    if set(dates) <= set(labels):
        # Files that spell their days alike need no guess at the order of day and month.
        ways = [(readings(dates)[0], readings(labels)[0])]
    joins = []
    for needed, given in ways:
        place = {day: index for index, day in enumerate(given)}
        joins.append(([place.get(day, -1) for day in needed], given))
    join, given = min(joins, key=lambda found: found[0].count(-1))
    _check_once(path, rows, given, labels)
    if missing := join.count(-1):
        more = f" and {missing - 1:,} more days" * (missing > 1)
        raise InputError(
            f"{path} has no row for {dates[join.index(-1)]}{more}. Add a row for each day of the "
            "prices, with its date written like 2026-03-31."
        )
    if any(other != join and -1 not in other for other, _ in joins):
        raise InputError(
            f"{path}: dates like {labels[0]} and {dates[0]} match with either the day or the month "
            "first. Write them like 2026-03-31."
        )
    return [rows[index] for index in join]


def _dates(path: Path, rows: list[Row], column: int) -> tuple[str, ...]:
    labels = ["".join(cells[column : column + 1]) for _, cells in rows]
    given, *others = readings(labels)
    for (line, _), day in zip(rows, given, strict=True):
        try:
            date.fromisoformat(day)
        except ValueError:
            raise InputError(
                f"{path}, line {line}: '{day}' is not a date. Write it like 2026-03-31."
            ) from None
    if others:
        raise InputError(
            f"{path}: dates like {labels[0]} can have either the day or the month first. "
            "Write them like 2026-03-31."
        )
    _check_once(path, rows, given, labels)
    return tuple(given)


def _check_once(path: Path, rows: list[Row], given: list[str], labels: list[str]) -> None:
    seen: dict[str, int] = {}
    for (line, _), day, label in zip(rows, given, labels, strict=True):
        if day and seen.setdefault(day, line) != line:
            raise InputError(
                f"{path}, lines {seen[day]} and {line}: the day {label} is there twice. Remove one."
            )
