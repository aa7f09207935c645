"""Numbers that stand for a missing reading, by their value or by a flag beside them."""

import math
import re
from collections import Counter

from environment.exports.table.table import Table
from environment.exports.vocabulary.commodities import words
from environment.exports.vocabulary.statuses import LOST, SOUND, is_status

_NEVER_READINGS = {-9999.0, -99999.0, -999999.0}
# The ends of 16-bit and 32-bit counters, whose decimal point a logger may have moved.
_LIMITS = [2**bits - 1 for bits in (15, 16, 31, 32)] + [-(2**15), -(2**31)]
_SCALED_LIMITS = {limit / 10**places for limit in _LIMITS for places in range(4)}
_NINES = {
    sign * (10**digits - 1) / 10**places
    for sign in (1, -1)
    for places in range(5)
    for digits in range(places + 2, places + 11)
}
# Markets do clear at -99.99, 999.99 and 9999.
_SUSPECT_PRICES = {
    *(value for value in _NINES if not -999 < value < 99999),
    *(value for value in _SCALED_LIMITS if value in _LIMITS or abs(value) > 1e6),
}
_SUSPECT_READINGS = {value for value in _NINES | _SCALED_LIMITS if not -99 < value < 999}
# A suspect is a reading if another value on its side of zero reaches this share of it.
_SIMILAR = 0.2
# Short of this share, it is kept with a warning.
_ORDINARY = 0.6
_MISSING = re.compile(
    r"(?<!no )(?<!not )\b(missing|invalid|error|fault|faulty|fail(ed|ure)|bad|unavailable|offline"
    r"|not (read|received|ok|valid)|unread|time ?out"
    r"|no (data|read(ing)?|value)|not available|fehl(t|end\w*|er)|ung[üu]ltig|gest[öo]rt"
    r"|keine? (daten|werte?)|ontbre\w+|geen (gegevens|data)|manquant\w*|pas de donn\w+"
    r"|sin datos|mancante|mangle\w+|saknas|puuttu\w+)\b|缺失|欠測|^null data$"
)
_IDLE = re.compile(r"no (consumption|usage)|geen verbruik|pas de consommation|kein verbrauch")
_AT_REST = re.compile(
    r"idle|stand.?by|off|aus|sleep(ing)?|night|full|closed|holiday|weekend|stopped|paused"
    r"|unplugged|available|suspended ?\w*|(dis)?charg(e|ing)|export(ing)?|actual|ok|valid(ated)?"
)
_ESTIMATED = re.compile(r"estimat|substitut|interpol|ersatz|gesch[aä]t")
_YES = ("true", "yes", "y", "t", "x", "1", "1.0", "ja", "wahr")
_NO = ("false", "no", "n", "f", "0", "0.0", "nein", "nee", "falsch")


def _suspects(numbers: list[float], is_price: bool) -> dict[float, float]:
    """Each number that may be a sentinel, with the share of it that the others reach."""
    distinct = {value for value in numbers if not math.isnan(value)} - _NEVER_READINGS
    suspects = distinct & (_SUSPECT_PRICES if is_price else _SUSPECT_READINGS)
    ordinary = distinct - suspects
    low, high = min(ordinary, default=0), max(ordinary, default=0)
    shares = {value: max(low / value, high / value) for value in suspects}
    for value in suspects:
        # A small export among large imports, or a load that is either off or on.
        is_small = -999 < value < 0 and high > -value > low
        if is_small or (ordinary == {0} and abs(value) < 1000):
            shares[value] = max(shares[value], _SIMILAR)
    return shares


def without_sentinels(numbers: list[float], is_price: bool) -> list[float]:
    """The numbers, with NaN for those that a logger writes where it has no reading."""
    shares = _suspects(numbers, is_price)
    sentinels = _NEVER_READINGS | {value for value in shares if shares[value] < _SIMILAR}
    return [math.nan if value in sentinels else value for value in numbers]


def doubtful(numbers: list[float], is_price: bool) -> list[float]:
    """Those that look like sentinels and stand out, though not by enough to be sure."""
    return sorted(one for one, share in _suspects(numbers, is_price).items() if share < _ORDINARY)


def statuses(table: Table, column: int) -> list[int]:
    """The columns that say whether the readings of `column` are sound."""
    found = [i for i, name in enumerate(table.header) if i != column and is_status(name)]
    # Where statuses stand between the values, each describes the column before it.
    if column + 1 in found:
        return [i for i in found if i > column and set(range(column + 1, i)) <= set(found)]
    return found


def explains_a_zero(status: str) -> bool:
    """Whether the status says that nothing flowed, or that the reading is an estimate."""
    text = words(status[:200]).strip()
    return bool(_AT_REST.fullmatch(text) or _IDLE.fullmatch(text) or _ESTIMATED.search(text))


def idle(table: Table, column: int) -> set[int]:
    """The rows whose status says that the column is blank because nothing flowed."""
    return {
        row
        for status in statuses(table, column)
        for row, (_, cells) in enumerate(table.rows)
        if not cells[column] and _IDLE.fullmatch(cells[status].lower())
    }


def flagged(table: Table, column: int) -> set[int]:
    """The rows whose status says that the column's reading is missing."""
    rows: set[int] = set()
    for status in statuses(table, column):
        bad = _bad_statuses(table, status, column)
        rows.update(row for row, cell in enumerate(table.cells(status)) if cell in bad)
    return rows


def _bad_statuses(table: Table, status: int, column: int) -> set[str]:
    name, counts = words(table.header[status]), Counter(table.cells(status))
    texts = {cell: words(cell[:200]) for cell in counts}
    if set(texts.values()) <= {*_YES, *_NO, ""} and (LOST.search(name) or SOUND.search(name)):
        return {cell for cell in texts if texts[cell] in (_YES if LOST.search(name) else _NO)}
    bad = {c for c, text in texts.items() if _MISSING.search(text) and not _ESTIMATED.search(text)}
    if "qualit" in name:
        bad.add("N")
    # M also stands for "measured"; then it is the usual code, and its readings vary.
    marked = {cells[column] for _, cells in table.rows if cells[status] == "M"}
    if len(marked) < 2 or counts["M"] < max(counts.values()):
        bad.add("M")
    return bad
