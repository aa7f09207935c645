"""Names of weekdays beside dates, known in any language by keeping step with the calendar."""

import re
from collections import Counter

from pfl.formats.stamps import Written, is_dated, ordinal, parse
from pfl.formats.text import Row

_WORD = re.compile(r"[(（]?[^\s\d(（.,:/年月日-][^\s\d,]*,?|[(（][月日]\w*[)）]|[月日]曜日?")
_SAMPLED_ROWS = 200


def without_weekdays(rows: list[Row]) -> list[Row]:
    sample = rows[:: len(rows) // _SAMPLED_ROWS + 1]
    columns = Counter(
        column
        for _, cells in sample
        for column, cell in enumerate(cells[:50])
        if _split(cell) and not is_dated(cell)
    )
    if not columns:
        return rows
    column = columns.most_common(1)[0][0]
    found = {i: own for i, row in enumerate(rows) if (own := _split("".join(row[1][column:][:1])))}
    dated = Counter((word, day) for word, day, _ in found.values())
    names = max((_names(dated, order) for order in ("dmy", "mdy", "ymd")), key=Counter.total)
    if len(names) < 2 or names.total() < max(0.8 * len(found), len(rows) / 2):
        return rows
    bare = {i: rest for i, (word, _, rest) in found.items() if word in names}
    return [
        (line, [*cells[:column], bare[i], *cells[column + 1 :]] if i in bare else cells)
        for i, (line, cells) in enumerate(rows)
    ]


def _split(cell: str) -> tuple[str, Written, str] | None:
    """A word without which the cell is a date, that date, and the cell without the word."""
    for word in _WORD.finditer(cell if len(cell) < 60 else ""):
        rest = f"{cell[: word.start()].strip()} {cell[word.end() :].strip()}".strip()
        if (stamps := parse(rest)) and stamps[0].day:
            return word[0], stamps[0].day, rest
    return None


def _names(dated: Counter[tuple[str, Written]], order: str) -> Counter[str]:
    """Each weekday's usual word, with the number of rows in which it stands on that weekday."""
    words: list[Counter[str]] = [Counter() for _ in range(7)]
    for (word, written), count in dated.items():
        if day := ordinal(written, order):
            words[day % 7][word] += count
    return Counter(dict(usual for own in words for usual in own.most_common(1)))
