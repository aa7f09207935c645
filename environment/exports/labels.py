"""Series that share a column of values, told apart by a label in each row or by their block."""

import re
from bisect import bisect_right
from collections.abc import Sequence

from environment.exports import grid, holes, names
from environment.exports.names import Flow
from environment.exports.table import Table
from environment.exports.timeline import Timeline, words

BLOCKS = -1
_MOST_LABELS = 200
_KIND = re.compile(r"type|commodity|service|fuel|medium|sparte|register|entity|\bunits?\b|uom")
_COMMODITY = re.compile(r"(commodity|service( type)?|fuel( type)?|medium|sparte)\W+(.*)", re.I)

Labels = dict[int, list[str]]


def label_columns(table: Table, line: Timeline) -> Labels:
    """Each row's label, for the blocks and for every column of a few recurring values."""
    found = {}
    if table.blocks:
        starts = [block.line for block in table.blocks]
        found[BLOCKS] = [table.blocks[bisect_right(starts, n) - 1].label for n, _ in table.rows]
    for column, name in enumerate(table.header):
        if column not in line.columns and not holes.is_status(name):
            cells = list(table.cells(column))
            if len(set(cells)) <= min(_MOST_LABELS, len(cells) / 2):
                found[column] = cells
    return found


def dividing(table: Table, line: Timeline, labels: Labels, column: int) -> list[int]:
    """The label columns whose labels are series of their own within the values of `column`."""
    times = set(line.times)
    doubled = len(set(zip(line.times, table.cells(column), strict=True))) > 1.1 * len(times)
    ragged = len(grid.ragged_days(sorted(filter(None, times)))) > 0
    found = []
    for key, cells in labels.items():
        distinct = set(cells)
        # A column that is mostly empty holds remarks.
        is_sparse = key != BLOCKS and cells.count("") > 0.6 * len(cells)
        if key == column or len(distinct) < 2 or is_sparse:
            continue
        parallel = doubled and len(set(zip(line.times, cells, strict=True))) > 1.1 * len(times)
        foreign = set(map(names.is_foreign, distinct))
        exports = set(map(names.may_be_export, distinct))
        if key == BLOCKS:
            # Blocks that follow each other in time are one series, whatever stands between them.
            divides = parallel or {Flow.IMPORT, Flow.EXPORT} <= set(map(names.flow, distinct))
        else:
            registers = parallel and all(map(names.names_register, distinct))
            # Series that are logged at their own moments never meet at one time.
            logged = ragged and bool(re.search("entity|sensor|channel", words(table.header[key])))
            divides = len(foreign) > 1 or len(exports) > 1 or registers or logged
        if divides:
            found.append(key)
    return found


def groups(labels: Labels, keys: Sequence[int], rows: Sequence[int]) -> dict[str, list[int]]:
    """The `rows` by their labels in the columns `keys`."""
    found: dict[str, list[int]] = {}
    for row in rows:
        found.setdefault(" ".join(labels[key][row] for key in keys), []).append(row)
    return found


def kinds(table: Table) -> list[str]:
    """What a column of kinds, such as "Read type", says of all rows alike."""
    columns = [i for i, name in enumerate(table.header) if _KIND.search(words(name))]
    # Of several columns of units, each speaks for its own neighbour only.
    single = [set(table.cells(i)) for i in columns if table.header.count(table.header[i]) == 1]
    return [cells.pop() for cells in single if len(cells) == 1]


def foreign_kind(table: Table) -> str | None:
    """The words by which a whole file says that it is not about electricity."""
    stated = [match[4] for title in table.titles if (match := _COMMODITY.fullmatch(title[:200]))]
    stated += kinds(table)
    return next((t for t in stated if names.is_foreign(t) and "electric" not in t.lower()), None)
