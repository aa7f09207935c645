"""Series that share a column of values, told apart by a label in each row or by their block."""

import re
from collections.abc import Sequence
from itertools import groupby

from environment.exports.channels.selection import BLOCKS
from environment.exports.table import numbers
from environment.exports.table.table import Table
from environment.exports.timestamps import grid
from environment.exports.timestamps.timeline import Timeline
from environment.exports.vocabulary import commodities, names
from environment.exports.vocabulary.commodities import words
from environment.exports.vocabulary.names import Flow, names_register
from environment.exports.vocabulary.statuses import is_status
from pfl.formats.stamps import DAY, ZONES

_MOST_LABELS = 200
_MOST_DIRECTIONS = 6
_DIRECTION = re.compile(r"direction|\bflow\b|richt[ui]ng|r[ie][kt]+ning|\bsens\b|sentido|suunta")
_KIND = re.compile(
    r"type|commodity|service|fuel|medium|sparte|register|entity|channel|\bunits?\b|uom|"
    + _DIRECTION.pattern
)
_COMMODITY = re.compile(
    r"(?:commodity|(?:service|fuel)(?: type)?|(?:meter|energy) type|medium|sparte)\W+(.*)", re.I
)
# Labels that change from row to row for a reason other than the direction.
_HARMLESS = re.compile(
    r"tarif|\btou\b|rate|price|band|period|season|day|week|weather|zone|dst|unit|estim|actual"
    r"|measured|\breal\b|\ba e$|\be a$"
)
# A status is no label, unless it is one of these.
_GIVING = re.compile(r"discharg(e|ing)|export(ing)?", re.IGNORECASE)
# Initials, as of import and export or delivered and received.
_OPPOSITES = [set(pair) for pair in ("+-", "IE", "IO", "DR", "CD", "CG", "CP")]
# Codes of market messages, and those for power drawn: Finland's, ebIX's and ENTSO-E's.
_CODE = re.compile(r"[A-Z]{1,2}\d\d")
_DRAWN = ("BN01", "E17", "A04")
_TYPE = re.compile(rf"t[iy]+p|\b(kind|art|soort|rodzaj)\b|类型|種別|{_DIRECTION.pattern}")
_CALENDAR = re.compile(r"year|month|quarter|resolution|duration|offset|curve")

Labels = dict[int, list[str]]


def label_columns(table: Table, line: Timeline) -> Labels:
    """Each row's label, for the blocks and for every column of a few recurring values."""
    found = {}
    if table.blocks:
        found[BLOCKS] = table.block_labels()
    for column, name in enumerate(table.header):
        if column in line.columns:
            continue
        cells = list(table.cells(column))
        distinct = set(cells)
        if len(distinct) <= min(_MOST_LABELS, len(cells) / 2) and (
            not is_status(name) or any(map(_GIVING.fullmatch, distinct))
        ):
            found[column] = cells
    return found


def _is_doubled(table: Table, line: Timeline, column: int) -> bool:
    """Whether more times have several values than a clock change would explain."""
    most = 1.1 * len(set(line.times))
    return (
        len(line.times) > most
        and len(set(zip(line.times, table.cells(column), strict=True))) > most
    )


def dividing(table: Table, line: Timeline, labels: Labels, column: int) -> list[int]:
    """The label columns whose labels are series of their own within the values of `column`."""
    times = set(line.times)
    doubled = _is_doubled(table, line, column)
    found = []
    for key, cells in labels.items():
        distinct = set(cells)
        # A column that is mostly empty holds remarks.
        is_sparse = key != BLOCKS and cells.count("") > 0.6 * len(cells)
        if key == column or len(distinct) < 2 or is_sparse:
            continue
        parallel = doubled and len(set(zip(line.times, cells, strict=True))) > 1.1 * len(times)
        foreign = set(map(commodities.is_foreign, distinct))
        exports = set(map(names.may_be_export, distinct))
        if key == BLOCKS:
            # Blocks that follow each other in time are one series, whatever stands between them.
            divides = parallel or {Flow.IMPORT, Flow.EXPORT} <= set(map(names.flow, distinct))
        else:
            registers = parallel and all(map(names_register, distinct))
            # Series that are logged at their own moments never meet at one time.
            is_sensor = re.search("entity|sensor|channel", words(table.header[key]))
            logged = bool(is_sensor and grid.ragged_days(sorted(filter(None, times))))
            divides = len(foreign) > 1 or len(exports) > 1 or registers or logged
        if divides:
            found.append(key)
    return found


def side_by_side(table: Table, line: Timeline, labels: Labels, column: int) -> list[int]:
    """The column of words, whatever they are, that best tells apart rows of the same time."""
    if not _is_doubled(table, line, column):
        return []
    # Numbers that merely recur, such as a price, label nothing.
    told = {
        key: len(set(zip(line.times, cells, strict=True)))
        for key, cells in labels.items()
        if not any(map(numbers.is_number, set(cells)))
    }
    best = max(told, key=lambda key: (told[key], -len(set(labels[key]))), default=column)
    return [best] if told.get(best, 0) > 1.1 * len(set(line.times)) else []


def _alternating(table: Table, labels: Labels, column: int) -> list[int]:
    """The columns of a few words that could give the values a sign, since these have none."""
    found = [
        key
        for key, cells in labels.items()
        if key not in (BLOCKS, column)
        and 1 < len(distinct := set(cells)) <= _MOST_DIRECTIONS
        and cells.count("") <= 0.6 * len(cells)
        and (
            _DIRECTION.search(words(table.header[key])) or not any(map(numbers.is_number, distinct))
        )
    ]
    return [] if not found or _is_signed(table, column) else found


def _is_signed(table: Table, column: int) -> bool:
    """Whether the column has more values below zero than a sentinel or a glitch would give."""
    written = (numbers.bare(cell)[0] for cell in table.cells(column))
    negative = [cell for cell in written if cell.startswith("-") and numbers.is_number(cell)]
    return len(set(negative)) > 1 and len(negative) > len(table.rows) / 50


def directing(table: Table, labels: Labels, column: int) -> list[int]:
    """The label columns that seem to say which way each row's power flows."""
    return [
        key
        for key in _alternating(table, labels, column)
        if _DIRECTION.search(words(table.header[key]).replace("wind direction", ""))
        or set(labels[key]) in _OPPOSITES
        or len(set(map(names.may_be_given, set(labels[key])))) > 1
    ]


def unexplained(
    table: Table, line: Timeline, column: int, rows: Sequence[int]
) -> list[tuple[int, list[str]]]:
    """The columns whose labels change within `rows` and may be directions, with those labels."""
    labels = label_columns(table, line)
    directions, found = directing(table, labels, column), []
    for key in _alternating(table, labels, column):
        own = list(dict.fromkeys(labels[key][row] for row in rows))
        text = words(" ".join([table.header[key], *own]))
        is_harmless = _HARMLESS.search(text) or any(map(names_register, own))
        if len(own) > 1 and (key in directions or not is_harmless):
            found.append((key, own))
    return found


def groups(labels: Labels, keys: Sequence[int], rows: Sequence[int]) -> dict[str, list[int]]:
    """The `rows` by their labels in the columns `keys`."""
    found: dict[str, list[int]] = {}
    for row in rows:
        found.setdefault(" ".join(labels[key][row] for key in keys), []).append(row)
    return found


def kinds(table: Table) -> list[str]:
    """What a column of kinds, such as "Read type", says of all rows alike."""
    columns = [
        i
        for i, (name, cell) in enumerate(zip(table.header, table.rows[0][1], strict=True))
        if _KIND.search(words(name)) or _is_kind(cell)
    ]
    # Of several columns of units, each speaks for its own neighbour only.
    single = [set(table.cells(i)) for i in columns if table.header.count(table.header[i]) == 1]
    return [cells.pop() for cells in single if len(cells) == 1]


def _is_kind(cell: str) -> bool:
    return commodities.is_other_commodity(cell) or (cell.isalpha() and names.may_be_given(cell))


def foreign_kind(table: Table) -> str | None:
    """The words by which a whole file says that it is not about electricity."""
    stated = [match[1] for title in table.titles if (match := _COMMODITY.fullmatch(title[:200]))]
    stated += kinds(table)
    found = list(filter(commodities.is_foreign, stated))
    if not any(map(commodities.is_electric, [*stated, *table.header])):
        found += filter(commodities.heads_other_commodity, [*table.titles, table.sheet])
    return next((text for text in found if not commodities.is_electric(text)), None)


def unknown_code(table: Table) -> str | None:
    """A code for the kind of all readings, which may stand for either direction."""
    for column, (name, cell) in enumerate(zip(table.header, table.rows[0][1], strict=True)):
        text = words(name)
        is_kind = _TYPE.search(text) and not re.search(r"tarif|rate|curve|meter type", text)
        is_code = _CODE.fullmatch(cell) and cell not in _DRAWN and not is_status(name)
        if is_code and (is_kind or cell[:2] == "BN") and set(table.cells(column)) == {cell}:
            return cell
    return None


def successions(table: Table, line: Timeline, column: int) -> dict[int, list[str]]:
    """The columns whose label holds for days and then gives way to another, with each in turn."""
    times, found = set(filter(None, line.times)), {}
    days = len({time // DAY for time in times})
    for key, cells in label_columns(table, line).items():
        if key in (BLOCKS, column) or _CALENDAR.search(words(table.header[key])):
            continue
        pairs = {(t, cell) for t, cell in zip(line.times, cells, strict=True) if t and cell}
        sequence = [label for label, _ in groupby(cell for _, cell in sorted(pairs))]
        if 1 < len(sequence) <= days and len(pairs) <= len(times):
            found[key] = sequence
    return found


def may_name_series(name: str, sequence: list[str], days: int) -> bool:
    """Whether labels that follow each other are neither measurements nor the calendar's."""
    is_code = all(label.isdigit() or not numbers.is_number(label) for label in sequence)
    is_harmless = _HARMLESS.search(words(name).replace("zone", "")) or sequence[0].lower() in ZONES
    return is_code and not is_harmless and len(set(sequence)) == len(sequence) <= max(2, days / 2)
