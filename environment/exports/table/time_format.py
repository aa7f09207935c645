"""Times in the format that a recipe states, written out as ISO dates and times."""

import re
from contextlib import suppress
from datetime import datetime

from environment.exports.recipe.fields import Draft
from environment.exports.table.table import Table, folded, listing
from pfl.errors import InputError
from pfl.formats.headers import MOST_TITLE_LINES, find_header
from pfl.formats.text import Row

_END_OF_DAY = re.compile(r"(?<![\d:.])24(?=[:.h]?00(:00)?$|$)")


def spell_out(source: str, rows: list[Row], recipe: Draft) -> tuple[list[Row], int, int]:
    """The rows with ISO times in the first time column, the first row of data, and that column."""
    names, form = recipe.time_columns or [], recipe.time_format or ""
    if not names:
        raise InputError("The recipe has a time_format. Give it the time_columns too.")
    if recipe.header_row is None:
        wanted = set(map(folded, names))
        headed = find_header(rows, lambda row: wanted <= set(map(folded, row[1])))
        start = len(headed.titles) + 1 if headed else 1
    else:
        start = sum(line <= recipe.header_row for line, _ in rows)
    if start >= len(rows):
        raise InputError(f"{source} has no rows below its header. Check the recipe's header_row.")
    header = rows[start - 1][1] if start else [f"column {i + 1}" for i in range(len(rows[0][1]))]
    table = Table(source, [], header, [], other_rows=rows[:MOST_TITLE_LINES])
    columns = [table.column(name) for name in names]
    spelt, known = rows[:start], dict[str, str]()
    for line, cells in rows[start:]:
        text = " ".join(cells[i] for i in columns if i < len(cells))
        time = known[text] = known.get(text) or _iso(text, form)
        # A footer or a second header has no digits there, or fewer cells.
        if not time and len(cells) > max(1, *columns) and re.search(r"\d", text):
            raise InputError(
                f"{source}, line {line}: '{text:.60}' is not a time in the recipe's time_format, "
                f"'{form}'. Correct either."
            )
        own = dict.fromkeys(columns, "") | {columns[0]: time} if time else {}
        spelt.append((line, [own.get(i, cell) for i, cell in enumerate(cells)]))
    if not any(known.values()):
        raise InputError(f"{source} has no times under {listing(names)}. Correct the recipe.")
    return spelt, start, columns[0]


def _iso(text: str, form: str) -> str:
    for written in (text, _END_OF_DAY.sub("00", text)):
        with suppress(ValueError, re.error):
            time = datetime.strptime(written, form)
            if written != text:
                return time.isoformat(" ").replace(" 00:", " 24:")
            return time.isoformat(" ") if re.search("%[HIcX]", form) else str(time.date())
    return ""
