"""The simulated calendar: each day's date, market price, base and weather forecast."""

import datetime
from dataclasses import dataclass
from functools import cached_property

from environment.weather import Weather
from pfl.arrays import Floats
from pfl.day import Outlook


@dataclass(frozen=True, eq=False)
class DailyProfiles:
    """A row for each day, such as its market price, perhaps with ISO `dates`."""

    rows: Floats
    dates: tuple[str, ...] | None = None

    def find(self, date: str) -> Floats | None:
        return self.rows[self._places[date]] if date in self._places else None

    def on(self, date: str, count: int) -> Floats:
        """The row of that date or else, for the day after `count` others, the rows in turn."""
        found = self.find(date)
        return self.rows[count % len(self.rows)] if found is None else found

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

    def outlook(self, day: int) -> Outlook:
        """Of the agent's day with that number, from 0. The history's days are below 0."""
        count = day + self.history_days
        date = self.start + datetime.timedelta(count)
        market, base = (
            table.on(date.isoformat(), count) if table else None
            for table in (self.markets, self.bases)
        )
        covariates = self.weather.forecast(date) if self.weather else {}
        return Outlook(date=date.isoformat(), market=market, base=base, covariates=covariates)
