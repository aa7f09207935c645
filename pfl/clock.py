"""The length of a day's periods, and their times on the clock."""

import datetime
from dataclasses import dataclass
from itertools import groupby
from zoneinfo import ZoneInfoNotFoundError

import numpy as np

from pfl.arrays import Floats
from pfl.errors import InputError
from pfl.zones import time_zone


@dataclass(frozen=True)
class Clock:
    """Period 1 starts at the hour `day_starts` of its date, on the clocks of the `timezone`."""

    periods: int
    period_hours: float = 1.0
    day_starts: float = 0.0
    timezone: str | None = None

    def __post_init__(self) -> None:
        if self.timezone is not None:
            try:
                time_zone(self.timezone)
            except (ZoneInfoNotFoundError, ValueError, OSError):
                raise InputError(
                    f"timezone is {self.timezone!r:.40}. Give a name such as Europe/Berlin."
                ) from None

    @property
    def whole_day(self) -> bool:
        """Whether the periods fill 24 hours, so that each has a time on the clock."""
        return abs(self.periods * self.period_hours - 24) < 1e-3

    @property
    def edges(self) -> Floats:
        """The periods' starts and the last one's end, in hours since the date's midnight."""
        return self.day_starts + np.arange(self.periods + 1, dtype=np.float64) * self.period_hours

    @property
    def labels(self) -> list[str]:
        """Each period's start, such as 18:00."""
        return [time_of_day(hour) for hour in self.edges[:-1]]

    def changes_on(self, date: datetime.date) -> bool:
        """Whether that date's day is known to be longer or shorter than 24 hours."""
        if self.timezone is None or not self.whole_day:
            return False
        zone, first = time_zone(self.timezone), self._start(date)
        return zone.utcoffset(first) != zone.utcoffset(first + datetime.timedelta(days=1))

    def _start(self, date: datetime.date) -> datetime.datetime:
        midnight = datetime.datetime.combine(date, datetime.time())
        return midnight + datetime.timedelta(minutes=round(60 * self.day_starts))

    def intervals(
        self, date: datetime.date
    ) -> list[tuple[int, datetime.datetime, datetime.datetime]]:
        """The date's real stretches of time in order, each with its period from 0, start and end.

        A period follows the clock. So where the clocks change, an hour is missing or comes twice.
        """
        assert self.timezone is not None
        zone, minute = time_zone(self.timezone), datetime.timedelta(minutes=1)
        first = self._start(date)
        start, end = (
            (first + datetime.timedelta(days)).replace(tzinfo=zone).astimezone(datetime.UTC)
            for days in (0, 1)
        )

        def place(time: datetime.datetime) -> tuple[int, object]:
            local = time.astimezone(zone)
            minutes = (local.replace(tzinfo=None) - first) // minute
            return min(
                max(minutes, 0) * self.periods // (24 * 60), self.periods - 1
            ), local.utcoffset()

        every = (start + count * minute for count in range((end - start) // minute))
        stretches = ((period, list(times)) for (period, _), times in groupby(every, place))
        return [(period, times[0], times[-1] + minute) for period, times in stretches]


def time_of_day(hour: float) -> str:
    hours, minutes = divmod(round(hour * 60) % (24 * 60), 60)
    return f"{hours:02}:{minutes:02}"


def unknown_length_warning(periods: int) -> str | None:
    """For periods whose length was never given, and which are therefore taken as hours."""
    if periods == 24:
        return None
    return (
        f"period_hours was not given, so a period is taken as 1 h and the day as {periods} h. "
        "Energy, money and agent.regret depend on that, and a fit tries a timeline only on whole "
        "days. For a whole day, set period_hours = "
        f"{24 / periods:.6g}; for periods of one hour, set it to 1."
    )
