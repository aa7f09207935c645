"""The column that shows a table to have several rows a day, though its times cannot be read."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from environment.exports.timestamps.detection import HOUR_WORDS
from environment.exports.vocabulary.commodities import words
from pfl.formats.headers import numbered_columns
from pfl.formats.stamps import HOUR, is_dated
from pfl.formats.text import Row

# The count at which a day ends: in hours, half-hours, quarter-hours, minutes and HHMM.
_DAY_LENGTHS = (24, 48, 96, 1440, 2400)
_FEWEST_A_DAY = 4
# As many digits as YYYYMMDDHH has, and as an epoch time has.
_STAMP_DIGITS = 10


def hour_column(rows: Sequence[Row]) -> str | None:
    """The heading of a column whose numbers run through the day from row to row."""
    widths = Counter(len(cells) for _, cells in rows)
    if not widths:
        return None
    header, *body = (cells for _, cells in rows if len(cells) == widths.most_common(1)[0][0])
    if any(own.numbers[:2] == [1, 2] for own in numbered_columns(header).values()):
        return None
    for column, heading in enumerate(header):
        cells = [row[column] for row in body]
        if all(map(is_dated, cells)):
            continue
        name = words(heading)
        is_named = bool(HOUR_WORDS.match(name)) or name in ("h", "hh")
        for counts, is_in_stamp in _counts(cells):
            if _runs_through_day(counts, is_named, is_in_stamp):
                return heading
    return None


def _counts(cells: Sequence[str]) -> Iterator[tuple[list[int], bool]]:
    """Each part of the cells that may be an hour, and whether it is a part of a longer stamp."""
    groups = [found for cell in cells if (found := re.findall(r"\d{1,20}", cell))]
    usual = Counter(map(len, groups)).most_common(1)[0][0] if groups else 0
    for digits in zip(*(own for own in groups if len(own) == usual), strict=True):
        if all(len(one) >= _STAMP_DIGITS for one in digits):
            yield [int(one[8:_STAMP_DIGITS]) for one in digits], True
            yield [int(one[:_STAMP_DIGITS]) // HOUR % 24 for one in digits], True
        else:
            yield list(map(int, digits)), usual > 3


def _runs_through_day(counts: list[int], is_named: bool, is_in_stamp: bool) -> bool:
    """Even steps alone may number days. Hours also start again at midnight, or are named."""
    pairs = list(pairwise(count for count, _ in groupby(counts)))
    if len(pairs) < _FEWEST_A_DAY - 1:
        return False
    for day in (length for length in _DAY_LENGTHS if max(counts) <= length):
        step, often = Counter((later - one) % day for one, later in pairs).most_common(1)[0]
        # The newest row may come first.
        size = min(step, day - step)
        if size and day % size == 0 and day // size >= _FEWEST_A_DAY and often >= 0.9 * len(pairs):
            starts_again = any(abs(later - one) == day - size for one, later in pairs)
            if starts_again or is_named or (is_in_stamp and 2 * size * len(pairs) >= day):
                return True
    return False
