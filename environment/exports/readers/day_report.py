"""A report of a day: its date in the title, a series in each row, an interval in each column."""

import re
from itertools import takewhile

from pfl.formats.stamps import is_dated, parse
from pfl.formats.text import Row, number

_FEWEST_INTERVALS = 23
_TITLE_LINES = 20
_COUNT = re.compile(r"(?:h|he|hour|hora)? ?(\d{1,3})|h(\d\d?)q([1-4])", re.IGNORECASE)
_ISSUED = re.compile(r"creat|issu|emisi|publi|updat|generat|print|export|erstell", re.IGNORECASE)


def read(rows: list[Row]) -> list[Row] | None:
    """The table of one report or of several end to end; None if the rows are something else."""
    if not any(_intervals(cells) for _, cells in rows[:_TITLE_LINES]):
        return None
    names: dict[str, None] = {}
    titles: list[list[str]] = []
    days: list[tuple[int, str, list[str], dict[str, list[str]]]] = []
    heading, first, notes = "", 0, ""
    for line, cells in rows:
        if found := _intervals(cells):
            dates = _dates(titles)
            if len(dates) != 1:
                return None
            heading, first, labels = found
            notes = " ".join(cell for title in titles for cell in title if not is_dated(cell))
            days.append((line, dates.pop(), labels, {}))
            titles = []
        elif days and any(map(_is_number, cells[first:])):
            if any(is_dated(cell) or _is_number(cell) for cell in cells[:first]):
                return None
            series, name = days[-1][3], " ".join(cells[:first]).strip()
            name = f"{name}, row {len(series) + 1}" if name in series else name
            names[name], series[name] = None, cells[first:]
        else:
            titles.append(cells)
    table = [
        (line, [day, label, *("".join(series.get(name, [])[i : i + 1]) for name in names)])
        for line, day, labels, series in days
        for i, label in enumerate(labels)
    ]
    return [(1, [notes]), (days[0][0], ["date", heading, *names]), *table] if names else None


def _intervals(cells: list[str]) -> tuple[str, int, list[str]] | None:
    """If the row heads intervals: what they are, the column of the first, and their labels."""
    # A column of units may follow that of the names.
    for first in (1, 2) if len(cells) > _FEWEST_INTERVALS else ():
        times = list(takewhile(lambda cell: parse(cell) and not is_dated(cell), cells[first:]))
        if len(times) >= _FEWEST_INTERVALS:
            return "time", first, times
        matches = filter(None, takewhile(bool, map(_COUNT.fullmatch, cells[first:])))
        counts = [int(m[1]) if m[1] else 4 * int(m[2]) - 4 + int(m[3]) for m in matches]
        if len(counts) >= _FEWEST_INTERVALS and any(
            counts == list(range(start, start + len(counts))) for start in (0, 1)
        ):
            return "period", first, list(map(str, counts))
    return None


def _dates(titles: list[list[str]]) -> set[str]:
    """The dates that stand in cells of their own, but for the one on which the report was made."""
    return {
        cell
        for cells in titles
        for before, cell in zip(["", *cells], cells, strict=False)
        if is_dated(cell) and len(parse(cell)) == 1 and not parse(cell)[0].seconds
        if not _ISSUED.search(before) or re.search(r"\d", before)
    }


def _is_number(cell: str) -> bool:
    return any(number(cell, mark) is not None for mark in ".,")
