"""The one order of day, month and year in which all the dates of an export are read."""

from collections.abc import Collection
from datetime import date

from pfl.errors import InputError
from pfl.formats.stamps import Written, ordinal


def resolve(
    source: str, lines: dict[Written, int], order: str | None
) -> tuple[dict[Written, int], str]:
    """The day number of each date, given with its first line, and the order that was used."""
    orders = [order] if order else _orders(lines)
    readings = {order: [ordinal(written, order) for written in lines] for order in orders}
    valid = {order: list(filter(None, days)) for order, days in readings.items() if all(days)}
    if not valid:
        best = min(orders, key=lambda order: readings[order].count(None))
        raise InputError(
            f"{source}, line {list(lines.values())[readings[best].index(None)]}: the date does "
            f"not exist in the order {best}. Correct it, or give --date-order."
        )
    # With two-digit years, the wrong reading turns a run of days into a run of years.
    spans = {order: max(days) - min(days) for order, days in valid.items()}
    if "ymd" in valid and len(valid) > 1:
        lead = min(span for order, span in spans.items() if order != "ymd") - spans["ymd"]
        if abs(lead) > 360:
            valid = {order: days for order, days in valid.items() if (order == "ymd") == (lead > 0)}
    (chosen, days), *others = valid.items()
    for other, other_days in others:
        for line, one, two in zip(lines.values(), days, other_days, strict=True):
            if one != two:
                raise InputError(
                    f"{source}, line {line}: the date may be {date.fromordinal(one)} or "
                    f"{date.fromordinal(two)}. Give --date-order {chosen} or --date-order {other}."
                )
    loose = any(written.orders != ("ymd",) for written in lines)
    return dict(zip(lines, days, strict=True)), chosen if loose else "ymd"


def _orders(dates: Collection[Written]) -> list[str]:
    loose = {written.orders for written in dates} - {("ymd",)}
    return [order for order in ("dmy", "mdy", "ymd") if all(order in one for one in loose)]
