"""What the cells of a column hold, and what to say where no column, or several, would do."""

import re
from collections.abc import Callable, Iterable

from environment.exports.table.table import Table
from pfl.errors import InputError


def values(table: Table, column: int) -> list[str]:
    """Some cells from the column's start, but none such as "-", "N/A" or "In progress"."""
    return [cell for cell in table.sample(column) if re.search(r"\d", cell)]


def mostly(table: Table, column: int, fits: Callable[[str], object]) -> bool:
    sample = values(table, column)
    return 2 * sum(bool(fits(cell)) for cell in sample) > len(sample)


def ambiguous(table: Table, columns: Iterable[int], name: str) -> InputError:
    return InputError(
        f"{table.source}: any of {table.names(columns)} could be {name}. Name the right column "
        f"just {name}."
    )


def lacking(table: Table, what: str, name: str) -> InputError:
    return InputError(
        f"{table.source} has no column with {what}. Name it {name}; the columns are "
        f"{table.names(range(len(table.header)))}."
    )
