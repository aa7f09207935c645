"""Telling a slip from a real change, in any series of days."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

# What is wrong with a day beside some others, in words; None if it is like them.
Fault = Callable[[int, Sequence[int]], str | None]

# So many odd days in a row that are like each other are no slip.
DAYS_OF_A_CHANGE = 5
_LONGEST_SPELL = 14


@dataclass(frozen=True)
class Outliers:
    """`faults` has the days that are not believed. The `outdated` ones were right in their time.

    `change` is the first day after the last real change, if there was one.
    """

    faults: dict[int, str]
    outdated: set[int]
    change: int | None


def find_outliers(
    days: Sequence[int],
    fault: Fault,
    memory: int,
    patience: Callable[[int, Sequence[int]], int] = lambda *_: DAYS_OF_A_CHANGE,
) -> Outliers:
    """Go through the `days` in order, and compare each with the last `memory` that were believed.

    Odd days become the new normal once there are as many of them in a row as the `patience`
    with their kind beside the usual ones. A change that needed more patience than others is undone
    by the first day that is like those before it.
    """
    usual: list[int] = []
    odd: list[int] = []
    former: set[int] = set()
    before_a_doubtful_change: list[int] = []
    change = None
    for day in days:
        if usual and fault(day, usual[-memory:]) is None:
            usual.append(day)
            odd = []
        else:
            odd = [*odd, day] if odd and fault(day, odd) is None else [day]
        if not odd:
            continue
        needed = patience(day, usual[-memory:])
        if before_a_doubtful_change and fault(day, before_a_doubtful_change) is None:
            needed = 1
        # At the start the majority decides, unless the day is wrong on its face.
        is_at_the_start = len(usual) < DAYS_OF_A_CHANGE and change is None
        outvotes = is_at_the_start and len(odd) > len(usual) and fault(day, []) is None
        if len(odd) >= needed or outvotes:
            if not is_at_the_start:
                former, change = former | set(usual), odd[0]
            before_a_doubtful_change = usual[-memory:] if needed > DAYS_OF_A_CHANGE else []
            usual, odd = odd, []
    return _with_hindsight(days, usual, former, change, fault, memory)


def _with_hindsight(
    days: Sequence[int],
    usual: list[int],
    former: set[int],
    change: int | None,
    fault: Fault,
    memory: int,
) -> Outliers:
    """Judge the other days again, by the `usual` days both before and after them."""
    believed, passed = set(usual), 0
    faults: dict[int, str] = {}
    outdated: dict[int, str] = {}
    first_like = None
    for day in days:
        if day in believed:
            passed += 1
            continue
        around = usual[max(passed - memory, 0) : passed + memory]
        if (found := fault(day, around)) is None:
            first_like = len(outdated) if first_like is None else first_like
        else:
            (outdated if day in former else faults)[day] = found
    # A short spell between days like today's was no change after all.
    spell = list(outdated)[first_like:] if first_like is not None else []
    if len(spell) <= _LONGEST_SPELL:
        faults |= {day: outdated.pop(day) for day in spell}
    return Outliers(faults, set(outdated), change if outdated else None)
