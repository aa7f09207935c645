"""Leaving out the rows that cannot be replayed, and ending a driver's overlaps."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from pfl.arrays import Flags, Floats, Ints

# No charge at home has more power than three phases of 32 A, or more energy than any car holds.
MOST_KW, MOST_KWH = 22.0, 250.0
# A time so far from the others comes from a clock that was never set, or stands for none.
_STRAY_HOURS = 180 * 24
# A failed attempt to charge meters less than this.
_FAILED_KWH = 0.1


@dataclass(frozen=True, eq=False)
class Repaired:
    """The sessions that can be replayed, and how many rows had each fault.

    Times are hours on the local clock, counted as `date.toordinal` counts days. A `plug_out` or a
    `kw` that is not known is NaN. `least_kw` is the power that the energy needs.
    """

    driver: Ints
    plug_in: Floats
    plug_out: Floats
    kwh: Floats
    kw: Floats
    least_kw: Floats
    faults: Counter[str]

    @property
    def overlaps(self) -> int:
        """How many sessions would need their driver to have a second car."""
        return self.faults["overlapping"] + self.faults["simultaneous"]


def mean_kw(plug_in: Floats, plug_out: Floats, kwh: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(kwh / (plug_out - plug_in))


def repair(
    names: list[str], plug_in: Floats, plug_out: Floats, kwh: Floats, kw: Floats
) -> Repaired:
    """Each argument has a value for each row."""
    plug_out = np.where(np.abs(plug_out - plug_in) > _STRAY_HOURS, np.nan, plug_out)
    kept, faults = np.ones(len(kwh), dtype=bool), Counter[str]()

    def leave_out(fault: str, rows: Flags) -> None:
        faults[fault] += int((kept & rows).sum())
        kept[rows] = False

    too_fast = mean_kw(plug_in, plug_out, kwh) > np.fmax(kw, MOST_KW)
    leave_out("unreadable", np.isnan(plug_in))
    leave_out("stray", _strays(plug_in))
    leave_out("empty", ~(kwh > 0))
    leave_out("backwards", plug_out < plug_in)
    leave_out("impossible", (kwh > MOST_KWH) | too_fast)
    largest = _largest(names, plug_in, plug_out, kwh, kept)
    displaced = largest != np.arange(len(kwh))
    leave_out("repeated", displaced & (kwh == kwh[largest]))
    leave_out("failed", displaced & (kwh < _FAILED_KWH))
    leave_out("simultaneous", displaced)

    drivers, last = np.zeros(len(kwh), dtype=np.intp), dict[str | int, int]()
    numbers: dict[str | int, int] = {}
    for row in (row for row in np.argsort(plug_in, kind="stable").tolist() if kept[row]):
        name = names[row] or _free_driver(last, plug_in[row], plug_out)
        before = last.get(name)
        if before is not None and plug_out[before] > plug_in[row]:
            if kwh[row] < _FAILED_KWH:
                faults["failed"] += 1
                kept[row] = False
                continue
            faults["overlapping"] += 1
            charged = plug_in[before] + kwh[before] / np.nan_to_num(kw[before], nan=MOST_KW / 2)
            plug_out[before] = min(max(plug_in[row], charged), plug_out[before])
        drivers[row], last[name] = numbers.setdefault(name, len(numbers)), row

    plug_in, plug_out, kwh, kw = plug_in[kept], plug_out[kept], kwh[kept], kw[kept]
    least_kw = np.nan_to_num(mean_kw(plug_in, plug_out, kwh))
    faults["open"] = int(np.isnan(plug_out).sum())
    faults["weak"] = int((least_kw > kw).sum())
    return Repaired(drivers[kept], plug_in, plug_out, kwh, kw, least_kw, faults)


def _largest(names: list[str], plug_in: Floats, plug_out: Floats, kwh: Floats, kept: Flags) -> Ints:
    """For each row, that with the most energy among those of its driver and plug-in time."""
    largest, found = np.arange(len(kwh)), dict[tuple[str, float], int]()
    # Of equal energies the longest stay comes first, and one without an end last.
    for row in np.lexsort((-plug_out, -kwh)).tolist():
        if kept[row] and names[row]:
            largest[row] = found.setdefault((names[row], plug_in[row]), row)
    return largest


def _strays(times: Floats) -> Flags:
    """Those beyond a long gap on either side of the bulk, where they are a tenth at most."""
    known = np.sort(times[~np.isnan(times)])
    runs = np.split(known, np.flatnonzero(np.diff(known) > _STRAY_HOURS) + 1)
    kept = [run for run in runs if 10 * len(run) > len(known)] or runs
    return np.asarray((times < kept[0][0]) | (times > kept[-1][-1])) if len(known) else times > 0


def _free_driver(last: dict[str | int, int], time: float, plug_out: Floats) -> int:
    """For a session without a name: the first nameless driver who has left, or a new one."""
    nameless = [name for name in last if isinstance(name, int)]
    return next((name for name in nameless if plug_out[last[name]] <= time), len(nameless))
