"""Series that take turns, so that a blank in one means that the other has the interval."""

import math
from dataclasses import replace
from datetime import date

from environment.exports.names import may_be_given
from environment.exports.strands import Strand
from environment.exports.whole_days import Reading, by_day
from pfl.files.stamps import DAY, HOUR

_FEWEST_BLANKS = 3
# A series that lacks a smaller share of the rows has merely lost them.
_LEAST_ABSENT = 0.2


def join_alternating(strands: list[Strand]) -> list[Strand]:
    """Make one strand of those that take turns, as day and night registers do."""
    joined: list[Strand] = []
    # Registers of one direction first: only then does it show whether the directions take turns.
    for across in (False, True):
        joined = []
        for strand in strands:
            for index, other in enumerate(joined):
                if _take_turns(other, strand, across):
                    joined[index] = _join(other, strand)
                    break
            else:
                joined.append(strand)
        strands = joined
    return joined


def _take_turns(one: Strand, other: Strand, across: bool) -> bool:
    if one.kind != "interval" or not one.filled.isdisjoint(other.filled):
        return False
    first, second = ({time // DAY for time in strand.filled} for strand in (one, other))
    alike = one.terms[0].sign == other.terms[0].sign
    # Series that merely cover different weeks do not stand in for each other.
    return (alike or across) and len(first & second) > min(len(first), len(second)) / 2


def _join(one: Strand, other: Strand) -> Strand:
    turn = one.terms[0].sign * other.terms[0].sign
    readings = [r for r in one.readings if r.time not in other.filled]
    readings += [
        r._replace(value=turn * r.value) for r in other.readings if r.time not in one.filled
    ]
    return Strand(
        one.terms + other.terms,
        readings,
        one.filled | other.filled,
        one.units | other.units,
        one.kind,
        one.holes + other.holes,
        (one.blank | other.blank) - one.filled - other.filled,
        one.doubts + other.doubts,
    )


def fill_blanks(strands: list[Strand]) -> list[Strand]:
    """Put 0 where a series is blank or absent by habit, not by accident, and another is not."""
    return [
        _filled(one, [other for other in strands if other is not one])
        if one.kind == "interval" and one.filled and len(strands) > 1
        else one
        for one in strands
    ]


def _filled(strand: Strand, others: list[Strand]) -> Strand:
    known = [one for other in others for one in other.readings if not math.isnan(one.value)]
    busy = {one.time for one in known if one.value}
    days = {time // DAY for time in strand.filled}
    # On a day without any value the series may be lost, which idle times beside it would hide.
    absent = _absent(strand, others, known)
    blanks = (strand.blank | absent.keys()) & (
        busy | {one.time for one in known if one.time // DAY in days}
    )
    zeros = sum(one.value == 0 and one.time in busy for one in strand.readings)
    is_habit = len(days & {time // DAY for time in blanks}) > len(days) / 2
    # An hourly series is blank between the quarter hours of another, too.
    is_coarser = _step({one.time for one in known}) < _step(strand.filled) <= HOUR
    if is_coarser or not is_habit or len(blanks) < max(_FEWEST_BLANKS, 4 * zeros):
        return strand
    readings = [one._replace(value=0.0) if one.time in blanks else one for one in strand.readings]
    like = strand.readings[0]
    readings += [
        like._replace(time=one.time, value=0.0, length=one.length, offset=one.offset)
        for one in absent.values()
        if one.time in blanks
    ]
    doubts = strand.doubts
    if silent := {time // DAY for time in blanks & absent.keys()} - days:
        doubts += (
            f"'{strand.terms[0].name:.70}' has no row at all on {len(silent):,} of its days, first "
            f"on {date.fromordinal(min(silent))}, and is taken as 0 then. If its readings were "
            "lost, remove those days.",
        )
    return replace(strand, readings=readings, zeroed=len(blanks), doubts=doubts)


def _absent(strand: Strand, others: list[Strand], known: list[Reading]) -> dict[int, Reading]:
    """The others' readings at which a series has no row because it writes none for a 0."""
    if any(one.value == 0 for one in strand.readings):
        return {}
    own = {one.time for one in strand.readings}
    first, last, step = min(own) // DAY, max(own) // DAY, _step({one.time for one in known})
    days = by_day(strand.readings, False).items()
    coarser = {day for day, rows in days if _step({one.time for one in rows}) > step}
    absent = {
        one.time: one
        for one in known
        if one.time not in own and first <= (day := one.time // DAY) <= last and day not in coarser
    }
    if len(absent) < _LEAST_ABSENT * (len(absent) + len(own)):
        return {}
    # An export may rest at any time. Other series rest only while there is one.
    sent = {r.time for one in others if _is_export(one) for r in one.readings if r.value}
    return absent if _is_export(strand) or absent.keys() <= sent else {}


def _is_export(strand: Strand) -> bool:
    return all(term.sign < 0 or may_be_given(term.name) for term in strand.terms)


def _step(times: set[int]) -> int:
    first = min(times, default=0)
    return math.gcd(*(time - first for time in times))
