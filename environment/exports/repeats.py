"""Prices that a file leaves out because they repeat, as ENTSO-E's curve type A03 does."""

import re
from zoneinfo import ZoneInfo

from environment.exports import clocks
from environment.exports.table import Table
from environment.exports.whole_days import Reading, by_day, interval
from pfl.files.stamps import DAY, HOUR

_DURATION = re.compile(r"PT([1-9]\d{0,2})([MH])")
_CURVE = re.compile(r"A03|variable.sized.block", re.IGNORECASE)
# Where no row follows, a longer silence is more likely a file that was cut short.
_LONGEST_OPEN_END = 3 * HOUR


def restore(table: Table, readings: list[Reading]) -> tuple[list[Reading], list[str]]:
    """Repeat each price up to the next, in rows that say so. A market day starts with its own."""
    curves = [i for i, name in enumerate(table.header) if "curve" in name.lower()]
    titled = any("curve" in title.lower() and _CURVE.search(title) for title in table.titles)
    if not (curves or titled):
        return readings, []
    steps = {day: interval(own) for day, own in by_day(readings, False).items()}
    ordered = sorted(readings, key=_universal)
    added = []
    for one, later in zip(ordered, [*ordered[1:], None], strict=True):
        cells = table.rows[one.row][1]
        stated = next(filter(None, map(_DURATION.fullmatch, cells)), None)
        step = (
            int(stated[1]) * (60 if stated[2] == "M" else HOUR)
            if stated
            else steps[one.time // DAY]
        )
        if step < 300 or not (titled or any(_CURVE.match(cells[i]) for i in curves)):
            continue
        market = one.time
        if one.offset is not None:
            market = clocks.convert(one.time, one.offset, ZoneInfo("Europe/Brussels"))
        rest = DAY - market % DAY
        silence = DAY if later is None else _universal(later) - _universal(one)
        if silence <= rest or rest - step <= _LONGEST_OPEN_END:
            added += [
                one._replace(time=one.time + t) for t in range(step, min(silence, rest), step)
            ]
    note = f"prices left out as repeats (curve type A03), filled in: {len(added):,}"
    return readings + added, [note] * bool(added)


def _universal(reading: Reading) -> int:
    return reading.time - (reading.offset or 0)
