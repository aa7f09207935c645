"""Numbers, counts and commands as people read them."""

import shlex
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from pfl.clock import Clock, time_of_day
from pfl.money import Money

_MOST_LISTED = 8
_DUST = 1e-9
_LARGE = {"trillion": 1e12, "billion": 1e9, "million": 1e6}


def amount(value: float, among: float = 0.0) -> str:
    """To four digits, or to the unit; with an exponent only beyond all everyday sizes.

    What is only the rounding of numbers of the size that it is `among` reads as 0.
    """
    if abs(value) < _DUST * among:
        return "0"
    if 1e3 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    text = f"{value + 0.0:.4g}"
    return f"{Decimal(text):,f}" if 1e-9 <= abs(value) < 1e3 else text


def roughly(value: float) -> str:
    """For a sentence: 6.511 billion, not all its digits."""
    name = next((name for name, size in _LARGE.items() if abs(value) >= size), None)
    return f"{amount(value / _LARGE[name])} {name}" if name else amount(value)


def money(value: float, price_unit: str | None) -> str:
    """A value in price × kWh, in money where the price's unit is known."""
    known = Money.of(price_unit)
    unit = f"({known.unit})" if known == Money() else known.unit
    return f"{roughly(value * known.factor)} {unit}"


def counted(number: int, thing: str, things: str | None = None) -> str:
    return f"{number:,} {thing if number == 1 else things or thing + 's'}"


def any_mix(number: int, thing: str, on_off: bool) -> str:
    """The profiles that are sure, as the subject of a sentence."""
    if on_off:
        return "Each profile that the load drew, but perhaps no mix of them,"
    return f"One {thing}" if number == 1 else f"Any mix of {counted(number, thing)}"


def cell(value: Any) -> str:
    if value is None or value != value:
        return "–"
    if value == float("inf"):
        return "no bound"
    return amount(value) if isinstance(value, float) else str(value)


def period_cells(clock: Clock, index: int) -> dict[str, Any]:
    """How a table names a period: its number and, where the periods fill 24 hours, its start."""
    time = {"time": time_of_day(clock.edges[index])} if clock.whole_day else {}
    return {"period": index + 1} | time


def listed(values: Sequence[float]) -> str:
    more = f", … ({len(values)} in all)" if len(values) > _MOST_LISTED else ""
    return ", ".join(map(amount, values[:_MOST_LISTED])) + more


def command(*words: object) -> str:
    return shlex.join(["pfl-probe", *map(str, words)])


def percent(share: float) -> str:
    return (
        f"{100 * share:,.0f} %" if abs(share) >= 0.1 else f"{amount(float(f'{100 * share:.2g}'))} %"
    )


def study(statuses: Sequence[str]) -> str:
    ended = ", ".join(f"{runs:,} {status}" for status, runs in Counter(statuses).most_common())
    return f"{counted(len(statuses), 'run')}: {ended}."


def inner_set(on_off: bool) -> str:
    return "between feasible profiles" if on_off else "surely feasible"
