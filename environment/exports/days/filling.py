"""Small holes in one customer's readings, which must not cost all the customers their day."""

from typing import NamedTuple

import numpy as np

from environment.exports.cleaning.readings import Reading
from pfl.arrays import Flags, Floats
from pfl.formats.stamps import DAY, HOUR

_LONGEST_HOLE, _MOST_IN_A_DAY = 2 * HOUR, 6 * HOUR


class Filling(NamedTuple):
    """What was filled in on one day: its mean `power` in kW, whichever way that flows.

    In the `minutes` of the day nothing at all was metered, for that `reason`.
    """

    power: float = 0.0
    minutes: frozenset[int] = frozenset()
    reason: str = ""

    @classmethod
    def of(cls, values: Floats, holes: Flags, reason: str) -> "Filling":
        """For a day's `values`, of which the `holes` were filled in."""
        step = DAY // len(values)
        minutes = frozenset(np.flatnonzero(holes[np.arange(0, DAY, 60) // step]).tolist())
        return cls(float(np.abs(values[holes]).sum() / len(values)), minutes, reason)


def runs(flags: Flags) -> list[tuple[int, int]]:
    """The start and the end of each stretch of flags that are set."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def are_small(holes: Flags, step: int) -> bool:
    """For the intervals of one day. A single interval is small, unless it is most of the day."""
    longest = max((end - start for start, end in runs(holes)), default=0) * step
    return bool(longest <= max(_LONGEST_HOLE, step) and holes.sum() * step <= _MOST_IN_A_DAY)


def interpolated(values: Floats) -> Floats:
    """With each NaN on the line between its neighbours."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(range(len(values)), known, values[known])


def filled_day(
    day: int, readings: list[Reading], step: int, ending: bool, reason: str
) -> tuple[Floats, Filling] | None:
    """The day's power from `readings` at distinct times; None unless its holes are small."""
    if not step or DAY % step:
        return None
    values = np.full(DAY // step, np.nan)
    for one in readings:
        place, off_grid = divmod(one.time - day * DAY - ending * step, step)
        if off_grid or one.length not in (None, step, step - 1, step - 60):
            return None
        values[place] = one.value * (HOUR / step if one.is_energy else 1)
    holes = np.isnan(values)
    if not are_small(holes, step):
        return None
    values = interpolated(values)
    return values, Filling.of(values, holes, reason)
