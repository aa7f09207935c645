"""Which readings steering believes. One in watts, or from a dead meter, would spoil its model."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import count, takewhile

import numpy as np

from agent.bases import wild_bases
from agent.steering.outliers import DAYS_OF_A_CHANGE, find_outliers
from pfl import Samples
from pfl.arrays import Flags, Floats
from pfl.day import as_date
from pfl.wording import amount

_DAYS_COMPARED = 28
# A day may be so many times larger or smaller than all the others: more where those differ among
# themselves, and more while they are few. A price can pile a day's energy up into a high peak.
_FACTOR, _FACTOR_AT_FIRST, _LARGEST_FACTOR, _PEAK_FACTOR = 3.0, 10.0, 30.0, 15.0
# A load whose net energy is below this share of its turnover is mostly storage, and may rest.
_ONE_WAY = 0.5
_STUCK_SHARE = 0.25
_WEEK = 7
# No load grows so many times overnight.
ANOTHER_UNIT = 100.0


@dataclass(frozen=True)
class Screening:
    """For each row: whether its day is `believed`, and whether it is `current` too.

    A current day is of the load as it is now. `faults` says what is wrong with each row that is
    held back, and `change` is the first row after the load last changed.
    """

    believed: Flags
    current: Flags
    faults: dict[int, str]
    change: int | None


def screen(samples: Samples) -> Screening:
    """Each group's meter is judged alone, and a day is believed only if all of its readings are."""
    readings, groups = _Readings(samples), samples.groups
    in_order = np.array(samples.rows_by_date(), dtype=np.intp)
    faults = {
        row: f"its base reaches {amount(peak)} kW, as if it were in watts"
        for row, peak in wild_bases(samples).items()
    }
    outdated: set[int] = set()
    changes = []
    for group in np.unique(groups):
        rows = in_order[groups[in_order] == group].tolist()
        if samples.powers.any() and not samples.powers[rows].any():
            # The group has no customers yet.
            continue
        found = find_outliers(rows, readings.fault, _DAYS_COMPARED, readings.patience)
        closed = readings.weekly_closures(rows, found.faults)
        faults |= {row: fault for row, fault in found.faults.items() if row not in closed}
        outdated |= found.outdated
        changes += [] if found.change is None else [found.change]
    days = samples.day_numbers
    believed = ~np.isin(days, days[list(faults)])
    current = believed & ~np.isin(days, days[list(outdated)])
    if believed.any() and not current.any():
        current = believed
    return Screening(believed, current, faults, max(changes, default=None))


class _Readings:
    """A day's size is its mean power in kW, whichever way that flows."""

    def __init__(self, samples: Samples) -> None:
        self._powers, self._dates = samples.powers, samples.dates
        self._trusted = samples.column("reading_trusted")[:, 0] != 0
        self._sizes = np.abs(samples.powers).mean(axis=1)
        self._peaks = np.abs(samples.powers).max(axis=1, initial=0.0)
        self._means = samples.powers.mean(axis=1)
        self._expected = np.abs(samples.column("forecast_power", samples.periods)).mean(axis=1)
        self._repeats = [_most_repeated(power) for power in samples.powers]

    def patience(self, row: int, usual: Sequence[int]) -> int:
        """A week of zeros, or of readings as if in watts, is more likely a fault than a change."""
        size, most = self._sizes[row], self._sizes[list(usual)].max(initial=0.0)
        return 2 * _WEEK if not size or size > ANOTHER_UNIT * most > 0 else DAYS_OF_A_CHANGE

    def fault(self, row: int, others: Sequence[int]) -> str | None:
        others = list(others)
        if self._trusted[row]:
            return None
        if not others:
            return None if self._sizes[row] else "it is 0 kW all day"
        return self._wrong_size(row, others) or self._stuck(row, others)

    def weekly_closures(self, rows: list[int], doubted: Collection[int]) -> set[int]:
        """Those of the `doubted` that are low every week, as where a depot shuts on Sundays.

        That takes two weeks, or three where that weekday had been like the others before. Low days
        in a row are no closure but an outage.
        """
        if not (doubted and self._dates):
            return set()
        dated = {date.toordinal(): row for row in rows if (date := as_date(self._dates[row]))}
        usual = np.median(self._sizes[rows])
        low = {day for day, row in dated.items() if row in doubted and self._sizes[row] < usual}
        low, closed = {day for day in low if not _in_a_run(day, low)}, set[int]()
        for first in (day for day in low if day - _WEEK not in low):
            weeks = list(takewhile(low.__contains__, count(first, _WEEK)))
            if len(weeks) >= (3 if first - _WEEK in dated else 2):
                closed |= {dated[day] for day in weeks}
        return closed

    def _wrong_size(self, row: int, others: list[int]) -> str | None:
        size, sizes = self._sizes[row], self._sizes[others]
        least, most = sizes.min(), sizes.max()
        factor = min(_FACTOR * np.sqrt(most / least), _LARGEST_FACTOR) if least else _FACTOR
        if len(others) < DAYS_OF_A_CHANGE:
            factor = max(factor, _FACTOR_AT_FIRST)
        # The weather may have announced an unusual day.
        if least / factor <= (expected := self._expected[row]) <= factor * most:
            least, most = min(least, expected), max(most, expected)
        net = self._means[others].sum() / (sizes.sum() or 1.0)
        one_way = abs(net) > _ONE_WAY
        if size > factor * most or (one_way and size < least / factor):
            return (
                f"its mean size is {amount(size)} kW, where the other days' is about "
                f"{amount(np.median(sizes))} kW"
            )
        if self._peaks[row] > max(factor, _PEAK_FACTOR) * (peak := self._peaks[others].max()):
            return (
                f"it reaches {amount(self._peaks[row])} kW, where the other days stay within "
                f"{amount(peak)} kW"
            )
        direction = np.sign(net)
        if one_way and (self._powers[row] * direction < 0).all():
            reversed_days = (self._powers[others] * direction < 0).all(axis=1)
            return None if reversed_days.any() else "its sign is the opposite of the other days'"
        return None

    def _stuck(self, row: int, others: list[int]) -> str | None:
        """Whether one value fills much of the day, on a meter that hardly repeats itself."""
        value, repeats = self._repeats[row]
        periods = self._powers.shape[1]
        if repeats < _STUCK_SHARE * periods or len(others) < DAYS_OF_A_CHANGE:
            return None
        if repeats <= 3 * max(self._repeats[other][1] for other in others):
            return None
        return f"it stands at {amount(value)} kW in {repeats} of {periods} periods"


def _most_repeated(power: Floats) -> tuple[float, int]:
    values, counts = np.unique(power, return_counts=True)
    return float(values[counts.argmax()]), int(counts.max())


def _in_a_run(day: int, days: set[int]) -> bool:
    """Whether the `day` is one of so many `days` in a row that they are no weekend."""
    starts = range(day - DAYS_OF_A_CHANGE + 1, day + 1)
    return any(set(range(start, start + DAYS_OF_A_CHANGE)) <= days for start in starts)
