"""The temperature and the sunshine of each date, made up or from a file, and their forecast."""

import datetime
import math

import numpy as np
from pydantic import Field

from environment.weather_file import WeatherTable
from pfl.arrays import Floats
from pfl.errors import InputError
from pfl.formats.dates import nearest_in_season
from pfl.settings import Settings

# The made-up climate is that of central Europe.
_LATITUDE = math.radians(51)
_WAVES = 24
# These keep the weather's random numbers apart from others that come from the same seed.
_SPELLS, _FORECAST = 101, 102


class WeatherSettings(Settings):
    """The table [weather]. The errors are the forecast's standard deviations."""

    file: str | None = None
    temp_error: float = Field(default=0.0, ge=0, le=100)
    sun_error: float = Field(default=0.0, ge=0, le=1)


class Weather:
    """`temp` and `sun` for each period of a date, whose first period starts at hour `day_starts`.

    A `table` gives the row of that date, or else the nearest in season. Without dates, its rows
    come in turn from `start`. Where it has one `sun` a day, that is the share of a clear day's,
    and where it has none, the sun is made up.
    """

    def __init__(
        self,
        settings: WeatherSettings,
        periods: int,
        period_hours: float,
        day_starts: float,
        seed: int,
        start: datetime.date,
        table: WeatherTable | None = None,
    ) -> None:
        for name, values in table.values.items() if table else ():
            if (width := values.shape[1]) not in (1, periods):
                raise InputError(
                    f"weather.file has {width} columns of {name} for {periods} periods. Give "
                    f"{name}_1 to {name}_{periods}, or one column {name}."
                )
        self._settings, self._seed, self.start, self._table = settings, seed, start, table
        self.dates = table.dates if table else None
        self._rows = {date: row for row, date in enumerate(self.dates or ())}
        # A period's weather is the mean over its quarters of an hour.
        steps = min(math.ceil(4 * period_hours), 96)
        within = (np.arange(periods * steps).reshape(periods, steps) + 0.5) / steps
        self._hours = day_starts + within * period_hours
        rng = np.random.default_rng([_SPELLS, seed])
        self._wave_days = np.exp(rng.uniform(np.log([[4], [2]]), np.log([[40], [15]]), (2, _WAVES)))
        self._phases = rng.random((2, _WAVES))

    def actual(self, date: datetime.date) -> dict[str, Floats]:
        """What the homes meet."""
        days = date.toordinal() + self._hours / 24
        clear = _clear_sky(days)
        warmth, brightness = self._spells(days)
        cycle = np.cos(2 * np.pi * (self._hours - 15) / 24)
        temp = 10 + 9 * _season(days - 28) + (3.5 + 1.5 * _season(days)) * cycle + 3 * warmth
        sun = clear * (0.6 + 0.4 * np.tanh(brightness + 0.3 * _season(days)))
        found = {"temp": temp.mean(axis=1), "sun": sun.mean(axis=1)}
        if self._table is None:
            return found
        row = self._rows.get(date.isoformat())
        if row is None:
            row = nearest_in_season(self.dates or (), date.isoformat())
        if row is None:
            row = (date - self.start).days % len(self._table.temp)
        shape = np.ones(len(days))
        found["temp"] = self._table.temp[row] * shape
        if self._table.sun is not None:
            sun = self._table.sun[row]
            found["sun"] = sun * (shape if len(sun) == len(days) else clear.mean(axis=1))
        return found

    def forecast(self, date: datetime.date) -> dict[str, Floats]:
        """What the agent is told. Half of an error's variance is common to the whole day."""
        actual = self.actual(date)
        rng = np.random.default_rng([_FORECAST, date.toordinal(), self._seed, _FORECAST])
        temp, sun = (rng.normal(size=(2, 1)) + rng.normal(size=(2, len(self._hours)))) / np.sqrt(2)
        daylight = actual["sun"] > 0
        return {
            "temp": actual["temp"] + self._settings.temp_error * temp,
            "sun": np.clip(actual["sun"] + self._settings.sun_error * sun * daylight, 0, 1),
        }

    def _spells(self, days: Floats) -> Floats:
        """Two sums of slow waves with a variance of 1, which need no memory of earlier days."""
        waves = np.cos(2 * np.pi * (days[..., None, None] / self._wave_days + self._phases))
        return np.asarray(np.moveaxis(waves.sum(axis=-1), -1, 0) * math.sqrt(2 / _WAVES))


def _season(days: Floats) -> Floats:
    """1 at midsummer and -1 at midwinter, for dates as ordinals."""
    return np.cos(2 * np.pi * (days - datetime.date(2000, 6, 21).toordinal()) / 365.2425)


def _clear_sky(days: Floats) -> Floats:
    """The sine of the sun's height, or 0 at night."""
    declination = math.radians(23.44) * _season(days)
    swing = math.cos(_LATITUDE) * np.cos(declination) * np.cos(2 * np.pi * days)
    return np.asarray(np.maximum(math.sin(_LATITUDE) * np.sin(declination) - swing, 0.0))
