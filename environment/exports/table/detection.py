"""Finding the table among a file's rows: its header, its title lines and its rows of data."""

import re
from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise, product

from environment.exports.readers.cells import Document
from environment.exports.recipe.fields import Draft
from environment.exports.table import time_format
from environment.exports.table.headings import find_blocks, stack
from environment.exports.table.table import Table
from environment.exports.table.weekdays import without_weekdays
from environment.exports.vocabulary.units import is_unit_label
from environment.exports.vocabulary.weather import PLAIN_UNIT
from pfl.errors import InputError
from pfl.formats.headers import MOST_TITLE_LINES
from pfl.formats.stamps import is_dated, parse
from pfl.formats.text import Row, number

_SEARCHED_ROWS = 400
_NUMERIC = re.compile(r"[-+$€£(]* ?\.?\d")
_OTHER_UNIT = re.compile(
    rf"[\[(].*[\])]|[-hs$€£]|eur|usd|gbp|kg|{PLAIN_UNIT}|[ymdh:./ -]{{5,}}", re.IGNORECASE
)
_SERIAL = re.compile(r"[345]\d{4}([.,]\d+)?")
_DATE_PARTS = (r"year|jahr|año|年", r"month|monat|mes|月", r"day|tag|d[ií]a|日")
_TOTAL = re.compile(r"(?<![\w.,])(\d[\d.,]*) ?(?=[kmg]?wh\b)", re.IGNORECASE)


def find_table(source: str, document: Document, recipe: Draft) -> Table:
    rows = [row for row in document.rows if row[0] <= (recipe.last_row or row[0])]
    if document.signs is not None:
        signs, registers = document.signs, document.registers
        return Table(source, [], rows[0][1], rows[1:], signs=signs, registers=registers)
    if recipe.time_format:
        rows, start, dated = time_format.spell_out(source, rows, recipe)
    else:
        rows = _spell_serial_dates(_join_date_parts(without_weekdays(rows)))
        start = sum(line <= (recipe.header_row or -1) for line, _ in rows)
        first, dated = _first_row(source, rows[start:][:_SEARCHED_ROWS])
        start = first if recipe.header_row is None else start
    if not document.rearranged:
        recipe.settle(header_row=rows[start - 1][0] if start else 0)
    above = [cells for _, cells in rows[:start]]
    if header := _take_header(above):
        first_rows = [cells for _, cells in rows[start:][:_SEARCHED_ROWS]]
        header = stack(above, header, any(header[1:]) and _is_units(header[1:]), first_rows)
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
    skipped = tuple(line for line, _ in lost)
    others = [*rows[: max(start - 1, 0)], *lost][:MOST_TITLE_LINES]
    return _without_totals(
        Table(
            source,
            titles,
            header,
            body,
            skipped,
            blocks=blocks,
            units=document.units,
            legend=document.legend,
            other_rows=others,
        )
    )


def _without_totals(table: Table) -> Table:
    """Take a number out of a heading such as "Use (18.6 kWh)" if it is the column's sum."""
    header, written = list(table.header), {}
    for column, name in enumerate(table.header):
        # The heading may be written for people, and the cells for machines.
        for match, own, mark in product(_TOTAL.finditer(name[:200]), ".,", ".,"):
            total = number(match[1], own)
            values = [number(cell, mark) or 0.0 for cell in table.cells(column)]
            if total and len(set(values)) > 2 and abs(sum(values) / total - 1) < 0.002:
                header[column], written[column] = name.replace(match[0], "", 1), name
    return replace(table, header=header, written=written)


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
