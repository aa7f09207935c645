"""A table on its side: a series in each row, and a date with its time over each column."""

from pfl.formats.stamps import is_dated, parse
from pfl.formats.text import Row

_FEWEST_INTERVALS = 23
_MOST_SERIES = 200


def read(rows: list[Row]) -> list[Row] | None:
    """The table upright, or None if it is another kind. A column's number stands for its line."""
    if not 1 < len(rows) <= _MOST_SERIES:
        return None
    (_, header), *series = rows
    first = next((i for i, cell in enumerate(header) if is_dated(cell)), 0)
    times = header[first:]
    if not first or len(times) < _FEWEST_INTERVALS or not all(map(is_dated, times)):
        return None
    if not any(parse(time)[0].seconds for time in times):
        return None
    if any(is_dated(cell) for _, cells in series for cell in cells[:first]):
        return None
    names = [" ".join(filter(None, cells[:first])) for _, cells in series]
    upright = (
        (
            column + 1,
            [header[column], *("".join(cells[column : column + 1]) for _, cells in series)],
        )
        for column in range(first, len(header))
    )
    return [(0, ["time", *names]), *upright]
