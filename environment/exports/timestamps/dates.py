"""The one order of day, month and year in which all the dates of an export are read."""

from collections.abc import Collection, Iterable
from datetime import date

from pfl.errors import InputError
from pfl.formats.dates import by_order
from pfl.formats.stamps import Written
from pfl.formats.text import number


def resolve(
    source: str, lines: dict[Written, int], order: str | None
) -> tuple[dict[Written, int], str]:
    """The day number of each date, given with its first line, and the order that was used."""
    (chosen, found), *others = (by_order(lines, [order]) if order else by_order(lines)).items()
    if None in found:
        raise InputError(
            f"{source}, line {list(lines.values())[found.index(None)]}: the date does "
            f"not exist in the order {chosen}. Correct it, or give --date-order."
        )
    days = list(filter(None, found))
    for other, other_days in others:
        for line, one, two in zip(lines.values(), days, filter(None, other_days), strict=True):
            if one != two:
                raise InputError(
                    f"{source}, line {line}: the date may be {date.fromordinal(one)} or "
                    f"{date.fromordinal(two)}. Give --date-order {chosen} or --date-order {other}."
                )
    loose = any(written.orders != ("ymd",) for written in lines)
    return dict(zip(lines, days, strict=True)), chosen if loose else "ymd"


def is_day_first_by_commas(dates: Collection[Written], cells: Iterable[str]) -> bool:
    """Whether only the `cells` settle the order: who writes decimal commas puts the day first.

    Two programs may have had a hand in a file, so the days must then also follow one another.
    """
    ways = by_order(dates)
    if ways.keys() != {"dmy", "mdy"} or ways["dmy"] == ways["mdy"] or None in ways["dmy"]:
        return False
    days = set(filter(None, ways["dmy"]))
    marks = {
        mark
        for cell in cells
        for mark, other in (".,", ",.")
        if number(cell, mark) is not None and number(cell, other) is None
    }
    return marks == {","} and max(days) - min(days) < len(days)
