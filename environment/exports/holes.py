"""Numbers that stand for a missing reading, by their value or by a flag beside them."""

import math
import re

from environment.exports.table import Table
from environment.exports.timeline import words

_NEVER_READINGS = {-9999.0, -99999.0, -999999.0}
_LIMITS = {2.0**bits - 1 for bits in (15, 16, 31, 32)} | {-(2.0**15), -(2.0**31)}
_SUSPECT_PRICES = {-999.0, -999.9, -999.99, -9999.9, -9999.99, -9999999.0, 99999.0, 999999.0}
_SUSPECT_READINGS = _SUSPECT_PRICES | _LIMITS | {9999.0, 9999.9, 9999.99, 9999999.0, 6553.5}
# A suspect is a reading if another value on its side of zero reaches this share of it.
_SIMILAR = 0.2
_STATUS = re.compile(r"stat(us|ut)|qualit|kwalit|calidad|flag|valid|\bnotes?\b|remark|comment|状态")
_MISSING = re.compile(
    r"(?<!no )(?<!not )\b(missing|invalid|error|fault|faulty|failed|bad|unavailable|offline"
    r"|no (data|read(ing)?|value)|not available|fehl(t|end\w*|er)|ung[üu]ltig|gest[öo]rt"
    r"|keine? (daten|werte?)|ontbre\w+|geen (gegevens|data)|manquant\w*|pas de donn\w+"
    r"|sin datos|mancante)\b|缺失|^null data$"
)
_ESTIMATED = re.compile(r"estimat|substitut|interpol|ersatz|gesch[aä]t")


def is_status(name: str) -> bool:
    return bool(_STATUS.search(words(name)))


def without_sentinels(numbers: list[float], is_price: bool) -> list[float]:
    """The numbers, with NaN for those that a logger writes where it has no reading."""
    suspects = _SUSPECT_PRICES | _LIMITS if is_price else _SUSPECT_READINGS
    distinct = {value for value in numbers if not math.isnan(value)}
    ordinary = distinct - suspects - _NEVER_READINGS
    low, high = min(ordinary, default=0), max(ordinary, default=0)
    sentinels = _NEVER_READINGS | {
        value for value in distinct & suspects if max(low / value, high / value) < _SIMILAR
    }
    return [math.nan if value in sentinels else value for value in numbers]


def flagged(table: Table, column: int) -> set[int]:
    """The rows whose status says that the column's reading is missing."""
    found = [i for i, name in enumerate(table.header) if i != column and is_status(name)]
    # Where statuses stand between the values, each describes the column before it.
    if column + 1 in found:
        found = [i for i in found if i > column and set(range(column + 1, i)) <= set(found)]
    rows: set[int] = set()
    for status in found:
        texts = {cell: words(cell[:200]) for cell in set(table.cells(status))}
        bad = {
            c for c, text in texts.items() if _MISSING.search(text) and not _ESTIMATED.search(text)
        }
        if "qualit" in table.header[status].lower():
            bad.add("N")
        rows.update(row for row, cell in enumerate(table.cells(status)) if cell in bad)
    return rows
