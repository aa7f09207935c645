"""A table's header under its title lines, and the columns in it that are numbered by period."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from pfl.formats.text import Row

MOST_TITLE_LINES = 400

_NUMBERED = re.compile(r"(.*?)[ _-]?(\d{1,6})")


class Headed(NamedTuple):
    titles: list[Row]
    header: Row
    rows: Iterator[Row]


class Numbered(NamedTuple):
    """The `numbers` of the columns that share a name, in order, and the `places` of those."""

    numbers: list[int]
    places: list[int]

    def first_missing(self, periods: int) -> int | None:
        return min(set(range(1, periods + 1)) - set(self.numbers), default=None)

    def counts_to(self, periods: int) -> bool:
        return self.numbers == list(range(1, periods + 1))


def find_header(rows: Iterable[Row], is_header: Callable[[Row], bool]) -> Headed | None:
    """Split the rows at the first that `is_header`; None if none of the first few is."""
    rest, titles = iter(rows), list[Row]()
    for row in islice(rest, MOST_TITLE_LINES):
        if is_header(row):
            return Headed(titles, row, rest)
        titles.append(row)
    return None


def numbered_columns(header: Iterable[str]) -> dict[str, Numbered]:
    """The columns such as temp_1, Temp 2 and temp3, by their name in lower case."""
    found: dict[str, list[tuple[int, int]]] = {}
    for place, heading in enumerate(header):
        if match := _NUMBERED.fullmatch(heading):
            found.setdefault(match[1].lower(), []).append((int(match[2]), place))
    return {
        name: Numbered(*map(list, zip(*sorted(own), strict=True))) for name, own in found.items()
    }
