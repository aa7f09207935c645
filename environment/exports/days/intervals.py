"""One length of interval for a day on which it changes."""

from itertools import groupby, pairwise

from environment.exports.cleaning.readings import Reading, interval
from pfl.formats.stamps import DAY


def evened(
    days: dict[int, list[Reading]], ending: bool, is_price: bool
) -> dict[int, list[Reading]]:
    """Give one interval to a day on which that of the day before turns into that of the next.

    A price holds for each part of its interval, but a meter is known only at the coarser one.
    """
    steps = {day: interval(own) or own[0].length for day, own in days.items()}
    found = dict(days)
    for day, own in days.items():
        before, after = steps.get(day - 1), steps.get(day + 1)
        if not before or not after or before == after:
            continue
        times = [one.time - day * DAY for one in own]
        edges = [0, *times] if ending else [*times, DAY]
        lengths = [b - a for a, b in pairwise(edges)]
        fine, coarse = sorted((before, after))
        if (
            [length for length, _ in groupby(lengths)] != [before, after]
            or sum(lengths) != DAY
            or coarse % fine
            or DAY % coarse
            or lengths.count(before) * before % coarse
            or any(one.length not in (None, n) for one, n in zip(own, lengths, strict=True))
        ):
            continue
        parts = [
            one._replace(value=one.value * (fine / length if one.is_energy else 1))
            for one, length in zip(own, lengths, strict=True)
            for _ in range(length // fine)
        ]
        step = fine if is_price else coarse
        count, found[day] = step // fine, []
        for index in range(0, len(parts), count):
            one, total = parts[index], sum(part.value for part in parts[index : index + count])
            time, value = day * DAY + index * fine, total if one.is_energy else total / count
            found[day].append(one._replace(time=time + ending * step, value=value, length=step))
    return found
