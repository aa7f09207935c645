"""Series that take sequence, so that a blank in one means that the other has the interval."""

import math
from dataclasses import replace
from datetime import date
from typing import Literal

from environment.exports.channels.selection import Channel
from environment.exports.cleaning.readings import Reading, Series, by_day
from environment.exports.vocabulary.names import may_be_given
from pfl.formats.stamps import DAY, HOUR

_FEWEST_BLANKS = 3
# A series that lacks a smaller share of the rows has merely lost them.
_LEAST_ABSENT = 0.2


def join_alternating(all_series: list[Series]) -> list[Series]:
    """Make one series of those that take sequence, as day and night registers do."""
    joined: list[Series] = []
    # Registers of one direction first: only then does it show whether the directions alternate.
    for across in (False, True):
        joined = []
        for series in all_series:
            for index, other in enumerate(joined):
                if _alternate(other, series, across):
                    joined[index] = _join(other, series)
                    break
            else:
                joined.append(series)
        all_series = joined
    return joined


def _alternate(one: Series, other: Series, across: bool) -> bool:
    if one.kind != "interval" or not one.filled.isdisjoint(other.filled):
        return False
    first, second = ({time // DAY for time in series.filled} for series in (one, other))
    alike = one.channels[0].sign == other.channels[0].sign
    # Series that merely cover different weeks do not stand in for each other.
    return (alike or across) and len(first & second) > min(len(first), len(second)) / 2


def _join(one: Series, other: Series) -> Series:
    sign = one.channels[0].sign * other.channels[0].sign
    readings = [r for r in one.readings if r.time not in other.filled]
    readings += [
        r._replace(value=sign * r.value) for r in other.readings if r.time not in one.filled
    ]
    return Series(
        one.channels + other.channels,
        readings,
        one.filled | other.filled,
        one.units | other.units,
        one.kind,
        one.holes + other.holes,
        (one.blank | other.blank) - one.filled - other.filled,
        one.doubts + other.doubts,
    )


def fill_blanks(all_series: list[Series]) -> list[Series]:
    """Put 0 where a series is blank or absent by habit, not by accident, and another is not."""
    return [
        _filled(one, [other for other in all_series if other is not one])
        if one.kind == "interval" and one.filled and len(all_series) > 1
        else one
        for one in all_series
    ]


def _filled(series: Series, others: list[Series]) -> Series:
    known = [one for other in others for one in other.readings if not math.isnan(one.value)]
    busy = {one.time for one in known if one.value}
    days = {time // DAY for time in series.filled}
    # On a day without any value the series may be lost, which idle times beside it would hide.
    absent = _absent(series, others, known)
    blanks = (series.blank | absent.keys()) & (
        busy | {one.time for one in known if one.time // DAY in days}
    )
    zeros = sum(one.value == 0 and one.time in busy for one in series.readings)
    is_habit = len(days & {time // DAY for time in blanks}) > len(days) / 2
    # An hourly series is blank between the quarter hours of another, too.
    is_coarser = _step({one.time for one in known}) < _step(series.filled) <= HOUR
    is_habit &= len(blanks) >= max(_FEWEST_BLANKS, 4 * zeros)
    if is_coarser or not is_habit:
        return series
    readings = [one._replace(value=0.0) if one.time in blanks else one for one in series.readings]
    like = series.readings[0]
    readings += [
        like._replace(time=one.time, value=0.0, length=one.length, offset=one.offset)
        for one in absent.values()
        if one.time in blanks
    ]
    doubts = series.doubts
    if silent := {time // DAY for time in blanks & absent.keys()} - days:
        doubts += (
            f"'{series.channels[0].name:.70}' has no row at all on {len(silent):,} of its days, "
            f"first on {date.fromordinal(min(silent))}, and is taken as 0 then. If its readings "
            "were lost, remove those days.",
        )
    return replace(series, readings=readings, zeroed=len(blanks), doubts=doubts)


def _absent(series: Series, others: list[Series], known: list[Reading]) -> dict[int, Reading]:
    """The others' readings at which a series has no row because it writes none for a 0."""
    if any(one.value == 0 for one in series.readings):
        return {}
    own = {one.time for one in series.readings}
    first, last, step = min(own) // DAY, max(own) // DAY, _step({one.time for one in known})
    days = by_day(series.readings, False).items()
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
    return absent if _is_export(series) or absent.keys() <= sent else {}


def _is_export(series: Series) -> bool:
    return all(channel.sign < 0 or may_be_given(channel.name) for channel in series.channels)


def _step(times: set[int]) -> int:
    first = min(times, default=0)
    return math.gcd(*(time - first for time in times))


def if_absent(channel: Channel, joined: list[Series]) -> Literal["zero", "others"] | None:
    """What a shorter download means if it lacks the channel altogether."""
    own = next(one for one in joined if channel in one.channels)
    if sum(other.sign == channel.sign for other in own.channels) > 1:
        return "others"
    is_sparse = own.zeroed or len(own.channels) > 1
    return "zero" if is_sparse and (channel.sign < 0 or may_be_given(channel.name)) else None
