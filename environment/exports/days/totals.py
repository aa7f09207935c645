"""The sum of many customers, some of whom join, leave or lose a day's readings."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from environment.exports.days.filling import Filling
from environment.exports.days.values import DailyValues, SortedDays, sum_days, summed
from pfl.arrays import Floats
from pfl.formats.stamps import DAY
from pfl.wording import counted, percent

_MOST_WARNINGS = 5
# Whole days of customers may be filled in up to this share of their group's energy.
_MOST_FILLED = 0.1
# One day without rows at a download's end may only be late.
_DAYS_OF_LEAVING = 2


class Member(NamedTuple):
    """One customer, or several who were read as their sum."""

    names: list[str]
    read: DailyValues

    @property
    def label(self) -> str:
        return f"customer '{self.names[0]}': " if len(self.names) == 1 else ""


def group_totals(
    groups: Sequence[list[Member]], gone: Sequence[int], warnings: list[str]
) -> list[DailyValues]:
    """The sum of everyone and after it, if there are several, that of each group.

    So many of each group are `gone`: they are not in the download at all.
    """
    everyone = [member for group in groups for member in group]
    seen = sorted({day for member in everyone for day in _days_with_rows(member.read.days)})
    moves: list[str] = []
    totals = [
        _group_total(group, lost, seen, moves) for group, lost in zip(groups, gone, strict=True)
    ]
    total = totals[0] if len(totals) == 1 else sum_days([("", own) for own in totals])
    for day, filling in list(total.filled.items()):
        # What no meter saw may have been the peak.
        if filling.minutes:
            del total.filled[day]
            total.whole.pop(day, None)
            total.clock_changes.pop(day, None)
            total.left_out.setdefault(day, filling.reason)
    for own in totals:
        for day in own.clock_changes.keys() - total.clock_changes.keys():
            del own.clock_changes[day]
    if total.filled:
        most = max(filled_share(total, day) for day in total.filled)
        warnings.append(
            f"Missing readings were filled in on {counted(len(total.filled), 'day')}, with at most "
            f"{percent(most)} of a day's energy. The column filled_share has each day's share."
        )
    found = [_described(total, everyone, [*warnings, *_shortened(moves)])]
    if len(groups) > 1:
        found += [_described(own, group, []) for own, group in zip(totals, groups, strict=True)]
    return found


def filled_share(days: SortedDays, day: int) -> float:
    """The share of a day's energy that was filled in. It is never 0 if anything was."""
    if day not in days.filled or (values := days.values(day)) is None:
        return 0.0
    filled, size = days.filled[day].power, float(np.abs(values).mean())
    return float(f"{np.clip(filled / (size or 1.0), 1e-6, 1.0):.3g}")


def _days_with_rows(days: SortedDays) -> list[int]:
    return [*days.whole, *days.left_out]


def _group_total(
    members: list[Member], gone: int, seen: list[int], warnings: list[str]
) -> SortedDays:
    spans = [_membership(member, seen, warnings) for member in members]
    found, size = SortedDays(), sum(len(member.names) for member in members)
    for day in seen:
        present = [one for one, span in zip(members, spans, strict=True) if day in span]
        absent = size - sum(len(member.names) for member in present)
        if 2 * absent > size:
            found.left_out[day] = "most of the customers have no rows"
            continue
        if absent + gone:
            found.absent[day] = absent + gone
        total = _day_total(present, day)
        for name, values in vars(total).items():
            getattr(found, name).update(values)
    return found


def _membership(member: Member, seen: list[int], warnings: list[str]) -> range:
    """The days on which the member counts, out of those `seen` in the download."""
    own = _days_with_rows(member.read.days)
    if not own:
        return range(0)
    first, last = min(own), max(own)
    if seen[-1] - last < _DAYS_OF_LEAVING:
        last = seen[-1]
    else:
        warnings.append(
            f"{member.label}there are no rows after {date.fromordinal(last)}, so the customer is "
            "taken to have left."
        )
    if first > seen[0]:
        warnings.append(
            f"{member.label}there are no rows before {date.fromordinal(first)}, so the customer "
            "is taken to have joined then."
        )
    return range(first, last + 1)


def _day_total(members: list[Member], day: int) -> SortedDays:
    """A member who lacks the day gets a stand-in, unless too much would be made up."""
    as_read = [(member.label, _only(member.read.days, day)) for member in members]
    lacking = [member for member in members if member.read.days.values(day) is None]
    metered = [own for member in members if (own := member.read.days.values(day)) is not None]
    if not (lacking and metered):
        return sum_days(as_read)
    customers = sum(len(one.names) for one in members) - sum(len(one.names) for one in lacking)
    usual = np.atleast_2d(summed(metered))[0] / customers
    stand_ins = {member.label: _stand_in(member, day, usual) for member in lacking}
    total = sum_days([(label, stand_ins.get(label, own)) for label, own in as_read])
    made_up = sum(own.filled[day].power for own in stand_ins.values())
    values = total.values(day)
    if values is not None and made_up <= _MOST_FILLED * np.abs(values).mean():
        return total
    return sum_days(as_read)


def _only(days: SortedDays, day: int) -> SortedDays:
    if day not in days.whole and day not in days.left_out:
        return SortedDays(left_out={day: "no rows"})
    return SortedDays(*({day: own[day]} if day in own else {} for own in vars(days).values()))


def _stand_in(member: Member, day: int, usual: Floats) -> SortedDays:
    """Its own nearest whole day or, if it has none, the `usual` customer's."""
    days = member.read.days
    nearest = min(days.whole, key=lambda other: abs(other - day), default=None)
    values = usual * len(member.names) if nearest is None else days.whole[nearest]
    reason = days.left_out.get(day, "no rows")
    filling = Filling(float(np.abs(values).mean()), frozenset(range(DAY // 60)), reason)
    return SortedDays(whole={day: values}, filled={day: filling})


def _described(days: SortedDays, members: list[Member], warnings: list[str]) -> DailyValues:
    reads = [member.read for member in members]
    notes = [one.label + note for one in members for note in one.read.understood.notes]
    doubts = [one.label + text for one in members for text in one.read.understood.warnings]
    customers = sum(len(member.names) for member in members)
    understood = replace(
        reads[0].understood,
        rows=sum(read.understood.rows for read in reads),
        interval_minutes=tuple(dict.fromkeys(DAY / 60 / len(day) for day in days.whole.values())),
        notes=(f"customers summed: {customers:,}", *_shortened(notes)),
        warnings=(*warnings, *_shortened(doubts)),
    )
    roundings = tuple(rounding for read in reads for rounding in read.roundings)
    interpolated = any(read.is_interpolated for read in reads)
    return DailyValues(days, reads[0].offsets, understood, roundings, interpolated)


def _shortened(texts: list[str]) -> tuple[str, ...]:
    texts = list(dict.fromkeys(texts))
    if (more := len(texts) - _MOST_WARNINGS) <= 0:
        return tuple(texts)
    return (*texts[:_MOST_WARNINGS], f"and {more:,} more on other customers")
