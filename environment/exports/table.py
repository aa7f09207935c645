"""The table in an export: its header among title lines, its columns by name, its rows."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import islice, pairwise

from environment.exports.headings import Block, find_blocks, stack
from environment.exports.units import is_unit_label
from environment.exports.weekdays import without_weekdays
from pfl.errors import InputError
from pfl.files.stamps import is_dated, parse
from pfl.files.text import Row, tidy

WIDE = "one column an interval"

_SEARCHED_ROWS = 400
_NUMERIC = re.compile(r"[-+$€£(]* ?\.?\d")
_NUMBERED = re.compile(r"([^\d]*?)[ _-]?(\d{1,3})")
_OTHER_UNIT = re.compile(r"[\[(].*[\])]|[-%hs$€£]|eur|usd|gbp|kg|°c|[ymdh:./ -]{5,}", re.I)
_SERIAL = re.compile(r"[345]\d{4}([.,]\d+)?")
_DATE_PARTS = (r"year|jahr|año|年", r"month|monat|mes|月", r"day|tag|d[ií]a|日")


@dataclass(frozen=True)
class Table:
    source: str
    titles: list[str]
    header: list[str]
    rows: list[Row]
    skipped: tuple[int, ...] = ()
    semicolons: bool = False
    blocks: tuple[Block, ...] = ()
    sheet: str = ""
    other_sheets: tuple[str, ...] = ()

    def cells(self, column: int) -> Iterable[str]:
        return (cells[column] for _, cells in self.rows)

    def sample(self, column: int) -> list[str]:
        """Some filled cells from the column's start."""
        return list(islice(filter(None, self.cells(column)), 300))

    def names(self, columns: Iterable[int]) -> str:
        """The columns as an option can name them: twins go by their place."""
        counts = Counter(map(folded, self.header))
        named = [(column, self.header[column]) for column in columns]
        texts = [
            f"'#{i + 1}' ({name:.70})" if counts[folded(name)] > 1 else f"'{name:.70}'"
            for i, name in named[:30]
        ]
        return ", ".join(texts) + ", …" * (len(named) > 30)

    def matches(self, name: str) -> list[int]:
        """The columns called `name` in any letter case, at the place `#6`, or containing it."""
        wanted, names = folded(name), list(enumerate(map(folded, self.header)))
        exact = [column for column, own in names if own == wanted]
        if not exact and re.fullmatch(r"#\d+", wanted):
            exact = [column for column, _ in names if wanted == f"#{column + 1}"]
        return exact or [column for column, own in names if wanted in own]

    def find(self, name: str, option: str, among: Sequence[int] = ()) -> int:
        found = self.matches(name)
        found = [column for column in found if column in among] or found
        if len(found) != 1:
            problem = "several columns" if found else "no column"
            raise InputError(
                f"{self.source} has {problem} named like '{name}'. Give {option} one of "
                f"{self.names(found or among or range(len(self.header)))}."
            )
        return found[0]

    def keep(self, where: Mapping[str, str]) -> "Table":
        """The rows that meet each condition on a column of this table."""
        table = self
        for name, value in where.items():
            if not self.matches(name):
                continue
            column, wanted = self.find(name, "--where"), folded(value)
            rows = [row for row in table.rows if folded(row[1][column]) == wanted]
            if not rows:
                raise InputError(
                    f"{self.source} has no row where {self.header[column]} is '{value}'. "
                    f"Give --where one of {listing(list(dict.fromkeys(table.cells(column))))}."
                )
            table = replace(table, rows=rows)
        return table


def listing(names: Sequence[str]) -> str:
    return ", ".join(f"'{name:.70}'" for name in names[:30]) + ", …" * (len(names) > 30)


def folded(text: str) -> str:
    return " ".join(tidy(text).casefold().split())


def find_table(source: str, rows: list[Row]) -> Table:
    rows = _spell_serial_dates(_join_date_parts(without_weekdays(rows)))
    start, dated = _first_row(source, rows[:_SEARCHED_ROWS])
    above = [cells for _, cells in rows[:start]]
    if header := _take_header(above):
        header = stack(above, header, any(header[1:]) and _is_units(header[1:]))
    else:
        header = [""] * max(len(cells) for _, cells in rows[start:][:100])
    width = len(header)
    body, lost, breaks = [], [], []
    between: list[Row] = []
    for line, cells in rows[start:]:
        if dated >= len(cells) or not is_dated(cells[dated]):
            lost.append((line, cells))
            between.append((line, cells))
            continue
        if between:
            breaks.append((line, between))
            between = []
        # A note in excess is harmless, but a number may be the half of one that a comma split.
        if any(map(_NUMERIC.match, cells[width:])):
            raise InputError(
                f"{source}, line {line} has {len(cells)} cells under a header of {width}. Mend "
                "the row or the header; numbers with commas need quotes or another separator."
            )
        body.append((line, cells if len(cells) == width else (cells + [""] * width)[:width]))
    _refuse_lost_rows(source, [*rows[:start], *lost], body, dated)
    header = [name or f"column {column + 1}" for column, name in enumerate(header)]
    titles = [" ".join(cells) for cells in above]
    blocks = find_blocks(header, titles, breaks, dated)
    return Table(source, titles, header, body, tuple(line for line, _ in lost), blocks=blocks)


def _refuse_lost_rows(source: str, others: list[Row], body: list[Row], dated: int) -> None:
    """Refuse where many rows without a date have their digits where the rows of data do."""

    def shape(cells: list[str]) -> tuple[int, ...]:
        groups = [len(re.findall(r"\d+", cell)) for cell in cells]
        return (sum(groups[dated:][:1]), *(i for i, count in enumerate(groups) if count))

    shapes = {shape(cells) for _, cells in body[:: len(body) // 100 + 1]} if others else set()
    # A month has a name or a number, so the count of numbers in a date may be one off.
    shapes |= {(count + 1, *rest) for count, *rest in shapes}
    lost = [
        (line, cells[dated])
        for line, cells in others
        if shape(cells) in shapes and not is_dated(cells[dated])
    ]
    # The hour that a clock change repeats may be spelt oddly: up to 24 rows on end.
    on_end = any(last[0] - first[0] == 24 for first, last in zip(lost, lost[24:], strict=False))
    if on_end or len(lost) > max(2, len(body) / 20):
        raise InputError(
            f"{source}: {len(lost):,} rows look like data, but their dates cannot be read, first "
            f"'{lost[0][1]:.40}' in line {lost[0][0]}. Write the dates as 2024-03-31 14:00, or "
            "remove those rows."
        )


def _first_row(source: str, rows: list[Row]) -> tuple[int, int]:
    """The first row of data, and a column in which every such row has a date."""
    dates = [{i for i, cell in enumerate(cells[:50]) if is_dated(cell)} for _, cells in rows]
    counts = Counter(column for columns in dates for column in sorted(columns))
    if counts:
        dated = counts.most_common(1)[0][0]
        fits = [dated in columns for columns in dates]
        # The header ends the title lines, which may hold dates too; so look for a run of rows.
        runs = [i for i, fit in enumerate(fits) if fit and not (i and fits[i - 1])]
        for start in runs:
            run = rows[start : [*fits, False].index(False, start)]
            if (
                any(_NUMERIC.match(cell) and not parse(cell) for _, cells in run for cell in cells)
                or len(run) > 20
            ):
                return start, dated
    raise InputError(
        f"{source} has no rows with a date and a number in its first {_SEARCHED_ROWS} lines. "
        "Export it with a column of dates such as 2024-03-31 14:00."
    )


def _take_header(above: list[list[str]]) -> list[str]:
    """Remove the header from the lines above the data. Units may have a row of their own."""
    for index in reversed(range(len(above))):
        cells = above[index]
        if len(cells) < 2 or (index and sum(map(bool, cells)) < 2 and not _is_units(cells)):
            continue
        del above[index]
        if _is_units(cells) and (names := _take_header(above)):
            units = cells + [""] * len(names)
            return [f"{name} {unit}".strip() for name, unit in zip(names, units, strict=False)]
        return cells
    return []


def _is_units(cells: list[str]) -> bool:
    labels = [cell for cell in cells if cell]
    return all(is_unit_label(cell) or _OTHER_UNIT.fullmatch(cell) for cell in labels)


def _join_date_parts(rows: list[Row]) -> list[Row]:
    """Make one date of the columns year, month and day."""
    for index, (_, names) in enumerate(rows[:_SEARCHED_ROWS]):
        places = [
            next((i for i, name in enumerate(names) if re.fullmatch(part, name, re.I)), -1)
            for part in _DATE_PARTS
        ]
        if any(map(is_dated, names)) and len(names) > 2:
            break
        if -1 not in places and not any(any(map(is_dated, row[1])) for row in rows[index:][:2]):

            def joined(cells: list[str], places: list[int] = places) -> list[str]:
                day = "-".join(cells[i] for i in places if i < len(cells))
                # The other columns keep their places, by which options may name them.
                emptied = dict.fromkeys(places, "") | {min(places): day}
                return [emptied.get(i, cell) for i, cell in enumerate(cells)]

            return [*rows[:index], *((line, joined(cells)) for line, cells in rows[index:])]
    return rows


def _spell_serial_dates(rows: list[Row]) -> list[Row]:
    """Write out a spreadsheet's day numbers, in a file that has no other dates."""
    start = [cells for _, cells in rows[:_SEARCHED_ROWS]]
    if any(is_dated(cell) for cells in start[-3:] for cell in cells):
        return rows
    columns = {
        column
        for names, below in pairwise(start)
        for column, (name, cell) in enumerate(zip(names, below, strict=False))
        if _SERIAL.fullmatch(cell) and re.search("dat|time|zeit|start|end", name, re.IGNORECASE)
    }

    def spelt(cell: str) -> str:
        if not _SERIAL.fullmatch(cell):
            return cell
        minutes = round(float(cell.replace(",", ".")) * 1440)
        return str(datetime(1899, 12, 30) + timedelta(minutes=minutes))

    if not columns:
        return rows
    return [
        (line, [spelt(cell) if i in columns else cell for i, cell in enumerate(cells)])
        for line, cells in rows
    ]


def lengthen(table: Table) -> Table:
    """One row an interval, from a table with one row a day and one column an interval."""
    name, labels = "time", {i: cell for i, cell in enumerate(table.header) if parse(cell)}
    titles = table.titles
    if len(labels) < 4:
        series: dict[str, dict[int, str]] = {}
        for column, cell in enumerate(table.header):
            if match := _NUMBERED.fullmatch(re.sub(r" ?[(\[].*", "", cell)):
                series.setdefault(match[1].lower(), {})[column] = match[2]
        wide = [found for found in series.values() if len(found) >= 23]
        timed = any(stamp.seconds for row in table.rows[:50] for c in row[1] for stamp in parse(c))
        if len(wide) != 1 or timed:
            return table
        name, labels = "period", wide[0]
        titles = [*titles, table.header[min(labels)]]
    others = [column for column in range(len(table.header)) if column not in labels]
    rows = [
        (line, [*(cells[i] for i in others), label, cells[column]])
        for line, cells in table.rows
        for column, label in labels.items()
        # A 25th hour is filled on one day a year.
        if cells[column] or name == "time"
    ]
    header = [*(table.header[i] for i in others), name, WIDE]
    return replace(table, titles=titles, header=header, rows=rows)
