"""The simulated calendar: each day's date, market price, base and weather forecast."""

import datetime
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from environment.weather import Weather
from pfl.arrays import Floats
from pfl.day import Outlook, as_date
from pfl.errors import InputError
from pfl.formats.dates import nearest_in_season


@dataclass(frozen=True, eq=False)
class DailyProfiles:
    """A row for each day, such as its market price, perhaps with ISO `dates`."""

    rows: Floats
    dates: tuple[str, ...] | None = None

    def find(self, date: str) -> Floats | None:
        return self.rows[self._places[date]] if date in self._places else None

    def on(self, date: str, count: int) -> Floats:
        """The row of that date, or else the nearest in season.

        Rows without dates come in turn, and `count` days have come before.
        """
        row = self._places.get(date)
        if row is None:
            row = nearest_in_season(self.dates or (), date)
        return np.asarray(self.rows[count % len(self.rows) if row is None else row])

    @cached_property
    def _places(self) -> dict[str, int]:
        return {date: row for row, date in enumerate(self.dates or ()) if date}


@dataclass(frozen=True, eq=False)
class Calendar:
    """It begins on `start`, with `history_days` at the market price before the agent's first."""

    start: datetime.date
    history_days: int = 0
    markets: DailyProfiles | None = None
    bases: DailyProfiles | None = None
    weather: Weather | None = None

    def lacking(self, days: int) -> dict[str, list[str]]:
        """For each dated file, the dates that it lacks up to the end of so many `days`."""
        first = self.start.toordinal()
        count = self.history_days + days
        dates = [datetime.date.fromordinal(day).isoformat() for day in range(first, first + count)]
        files = {"tariff.reference": self.markets, "agent.goal.base": self.bases}
        known = {key: file.dates for key, file in files.items() if file}
        known["weather.file"] = self.weather.dates if self.weather else None
        missing = {
            key: sorted(set(dates) - set(own))
            for key, own in known.items()
            if own and any(map(as_date, own))
        }
        return {key: found for key, found in missing.items() if found}

    def outlook(self, day: int) -> Outlook:
        """Of the agent's day with that number, from 0. The history's days are below 0."""
        count = day + self.history_days
        if self.start.toordinal() + count >= datetime.date.max.toordinal():
            raise InputError("The run has reached the calendar's end. Give an earlier start.")
        date = self.start + datetime.timedelta(count)
        market, base = (
            table.on(date.isoformat(), count) if table else None
            for table in (self.markets, self.bases)
        )
        covariates = self.weather.forecast(date) if self.weather else {}
        return Outlook(date=date.isoformat(), market=market, base=base, covariates=covariates)
