"""pandas tables with a row for each day, in the columns of the samples file.

pandas is slow to import, so it is imported only to make a table.
"""

import datetime
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from pfl.arrays import Floats, finite
from pfl.clock import Clock
from pfl.day import NUMBERS, as_date
from pfl.errors import InputError
from pfl.formats import day_columns
from pfl.formats.dates import in_iso
from pfl.formats.headers import numbered_columns

if TYPE_CHECKING:
    import pandas

DataFrame: TypeAlias = "pandas.DataFrame"
Dates = tuple[str, ...] | None


def is_frame(value: object) -> bool:
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def is_series(value: object) -> bool:
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].Series)


def by_day(blocks: Mapping[str, Floats], dates: Sequence[str] | None) -> DataFrame:
    """Blocks of shape (K, 1) or (K, T), side by side. The index is the dates, or counts from 1."""
    import pandas as pd

    columns = {
        heading: values.astype(int) if isinstance(NUMBERS.get(name), int) else values
        for name, block in blocks.items()
        for heading, values in zip(day_columns.headings(name, block.shape[1]), block.T, strict=True)
    }
    if not dates:
        index = pd.RangeIndex(1, len(next(iter(blocks.values()))) + 1, name="sample")
    elif all(map(as_date, labels := in_iso(dates))):
        index = pd.DatetimeIndex(labels, name="date")
    else:
        index = pd.Index(labels, name="date")
    return pd.DataFrame(columns, index=index)


def by_period(columns: Mapping[str, Any], clock: Clock) -> DataFrame:
    """Columns of shape (T,), by clock time where the periods fill 24 hours, or else by period."""
    import pandas as pd

    table = pd.DataFrame({"period": range(1, clock.periods + 1), **columns})
    if clock.whole_day:
        return table.set_index(pd.Index(clock.labels, name="time"))
    return table.set_index("period")


def headings(table: DataFrame) -> list[str]:
    return [str(name).strip().lower() for name in table.columns]


def dates_of(table: Any) -> Dates:
    """The days of a table's `date` column or of its index, if it has any."""
    if is_frame(table) and "date" in headings(table):
        cells = table.iloc[:, headings(table).index("date")]
    elif is_frame(table) or is_series(table):
        cells = table.index
        named = [name for name in cells.names if str(name).lower() == "date"]
        if named:
            cells = cells.get_level_values(named[0])
        elif not all(isinstance(cell, datetime.date) or as_date(str(cell)) for cell in cells):
            return None
    else:
        return None
    known = [None if gap else cell for cell, gap in zip(cells, cells.isna(), strict=True)]
    labels = [
        f"{cell:%Y-%m-%d}" if isinstance(cell, datetime.date) else str(cell or "") for cell in known
    ]
    if len(set(labels)) < len(set(known)):
        raise InputError(
            "The table has several times of one day. Give it a row for each day, and a column for "
            "each period, such as price_1,…,price_T."
        )
    return in_iso(labels) if any(labels) else None


def numbered(table: DataFrame, name: str) -> Floats | None:
    """The columns name_1,…,name_T in that order, shape (K, T); None if there are none."""
    found = numbered_columns(headings(table)).get(name)
    if found and not found.counts_to(count := len(found.places)):
        raise InputError(
            f"The table's {count} columns of {name} are not {name}_1 to {name}_{count}. "
            "Give each period one column, numbered from 1."
        )
    return numbers(table, found.places) if found else None


def numbers(table: DataFrame, places: Sequence[int]) -> Floats:
    """Those columns. Raises InputError, naming the cell, where one is empty."""
    part = table.iloc[:, list(places)]
    for row, column in np.argwhere(part.isna().to_numpy())[:1]:
        day = (dates_of(table) or table.index)[row]
        raise InputError(
            f"The table has no {part.columns[column]} in the row {day}. Fill it in or drop the row."
        )
    return np.ascontiguousarray(finite(part, "The table"))


def optional_columns(table: DataFrame, periods: int) -> dict[str, Floats]:
    """Those of the samples file: the group, the market price, the covariates and so on."""

    def text(cell: object) -> str:
        return str(int(cell) if isinstance(cell, bool) else cell)

    table = _with_group(table)
    cells = table.astype(object).where(table.notna(), "").to_numpy().T
    notes = tuple(
        (name, tuple(map(text, column)))
        for name, column in zip(headings(table), cells, strict=True)
    )
    lines = list(range(1, len(table) + 1))
    return day_columns.split_notes("The table", notes, periods, ".", lines)[0]


def rows_of(values: Any, *names: str) -> Any:
    """A table's numbered columns of the first of the `names` that it has, or else all but its
    dates and groups. A Series is one row, and anything else comes back as it is."""
    if is_series(values):
        return rows_of(values.to_frame().T.reset_index(drop=True), *names)[0]
    if not is_frame(values):
        return values
    for name in names:
        if (found := numbered(values, name)) is not None:
            return found
    labels = headings(values)
    for other in {"price_1", "power_1"} & set(labels):
        raise InputError(f"The table has {other}, but no {names[-1]}_1. Give it the {names[-1]}.")
    return numbers(values, [i for i, label in enumerate(labels) if label not in ("date", "group")])


def on_dates(table: Any, dates: Sequence[str] | None, name: str) -> Any:
    """The table's row for each of the `dates`. Unless both have dates, it comes back as it is."""
    if not dates or not (own := dates_of(table)) or own == (dates := in_iso(dates)):
        return table
    places: dict[str, int] = {}
    for place, date in enumerate(own):
        if places.setdefault(date, place) != place and date in dates:
            raise InputError(f"The table of {name} has {date} twice. Remove one.")
    for date in dates:
        if not date or date not in places:
            raise InputError(
                f"The table of {name} has no row for {date or 'a day without a date'}. Add one."
            )
    return table.iloc[[places[date] for date in dates]]


def of_day(values: Any, date: str, *names: str, group: int | None = None) -> Any:
    """`rows_of` for one date: shape (T,), or (G, T) in the order of the groups."""
    if not is_frame(values):
        return rows_of(values, *names)
    table = _with_group(values)
    if date and (own := dates_of(table)):
        if date not in own:
            raise InputError(f"The table of {names[-1]} has no row for {date}. Add one.")
        table = table[np.array(own) == date]
    if "group" in headings(table):
        groups = numbers(table, [headings(table).index("group")])[:, 0]
        table = table.iloc[np.argsort(groups)] if group is None else table[groups == group]
    rows = rows_of(table, *names)
    return rows[0] if len(rows) == 1 else rows


def _with_group(table: DataFrame) -> DataFrame:
    return table.reset_index("group") if "group" in table.index.names else table
