"""The file of a street's weather: a covariates file, or a download from a weather service."""

import re
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from environment.exports.covariates import LEAST_KELVIN, is_series, read_series
from environment.exports.vocabulary import weather
from pfl.arrays import Floats
from pfl.clock import Clock
from pfl.errors import InputError
from pfl.files.covariates_file import covariates_text, read_covariates
from pfl.formats.wrappers import unpack

_RANGES = {"temp": (-90, 60, "in °C"), "sun": (0, 1, "as a share of full sunshine")}
# By the letters of the unit. An energy is that of an hour.
_FULL_SUN = {"wm": 1e3, "whm": 1e3, "kwm": 1, "kwhm": 1, "%": 100}
_FULL_SUN |= {"jcm": 360, "jm": 3.6e6, "kjm": 3600, "mjm": 3.6}


@dataclass(frozen=True, eq=False)
class WeatherTable:
    """`temp` in °C and, if known, `sun` from 0 to 1, each of shape (days, T) or (days, 1)."""

    dates: tuple[str, ...] | None
    temp: Floats
    sun: Floats | None
    warnings: tuple[str, ...] = ()

    @property
    def values(self) -> dict[str, Floats]:
        return {"temp": self.temp} | ({} if self.sun is None else {"sun": self.sun})

    def to_csv(self) -> str:
        """The text of a file that `read_weather` reads back exactly."""
        return covariates_text(self.dates, self.values)


class WeatherFile:
    """A file as it was read. A download is cut into days only when their clock is known."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._contents = unpack(path) if is_series(path) else read_weather(path)
        self._tables: dict[Clock, WeatherTable] = {}

    def table(self, clock: Clock) -> WeatherTable:
        if isinstance(self._contents, WeatherTable):
            return self._contents
        if clock not in self._tables:
            self._tables[clock] = _of_download(self._path, self._contents, clock)
        return self._tables[clock]


def read_weather(path: str | PathLike[str]) -> WeatherTable:
    """From a covariates file with `temp` and `sun`. Raises InputError if they are not usable."""
    return _checked(path, *read_covariates(Path(path), _RANGES))


def _of_download(path: Path, data: bytes, clock: Clock) -> WeatherTable:
    series = read_series(path, clock.timezone, data=data)
    names = {read.column: name for name, read in series.understood.items()}
    headings = {"temp": weather.temperature(names), "sun": weather.sun(names)}
    own = {kind: names[heading] for kind, heading in headings.items() if heading}
    if "temp" not in own:
        raise InputError(
            f"{path} has no column that is named as a temperature. Make a covariates file of it "
            "with 'pfl-probe import --covariates' and --column temp=COLUMN."
        )
    dates, values, _ = series.only(own.values()).whole_days(clock)
    converters, found = {"temp": _in_celsius, "sun": _as_share}, {}
    for kind, name in own.items():
        read = series.understood[name]
        if (converted := converters[kind](values[name], read.unit)) is None:
            raise InputError(
                f"{path}: '{read.column}' is in {read.unit}, which is not known. Make a covariates "
                f"file with {kind} {_RANGES[kind][2]}."
            )
        found[kind] = converted
    warnings = series.warnings(clock.timezone, "set timezone")
    temp = series.understood[own["temp"]]
    if temp.unit is None and values[own["temp"]].min() <= LEAST_KELVIN:
        warnings.append(
            f"{path} states no unit for '{temp.column}', so it is taken to be in °C. If it is not, "
            "download it in °C."
        )
    return replace(_checked(path, dates, found), warnings=tuple(warnings))


def _in_celsius(temp: Floats, unit: str | None) -> Floats | None:
    """The importer has converted what was stated in another scale."""
    if unit and not weather.scale(unit):
        return None
    return temp - 273.15 if temp.min() > LEAST_KELVIN else temp


def _as_share(sun: Floats, unit: str | None) -> Floats | None:
    """Without a unit, small numbers are a share already, or the kWh/m² of an hour."""
    if unit:
        full = _FULL_SUN.get(re.sub(r"[\s/^*²2-]", "", unit.lower()))
    else:
        full = _FULL_SUN["wm"] if sun.max() > 1.5 else 1
    return np.clip(sun / full, 0, 1) if full else None


def _checked(path: object, dates: tuple[str, ...] | None, found: dict[str, Floats]) -> WeatherTable:
    if "temp" not in found:
        raise InputError(
            f"{path} has no temp. Add a column temp for one value a day, or temp_1,…,temp_T for "
            "one a period."
        )
    for name, values in found.items():
        least, most, unit = _RANGES[name]
        for day, period in np.argwhere((values < least) | (values > most))[:1]:
            raise InputError(
                f"{path}: {name} is {values[day, period]:g} on "
                f"{dates[day] if dates else f'day {day + 1}'}. Give it {unit}, from {least} to "
                f"{most}."
            )
    return WeatherTable(dates, found["temp"], found.get("sun"))
