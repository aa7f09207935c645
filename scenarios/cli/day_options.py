"""What `ask` and `tell` are given about one day: numbers, or a file with a row for its date."""

import datetime
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from environment.exports import import_days
from environment.exports.covariates import is_series, other_names, read_series
from pfl import InputError
from pfl.arrays import Floats
from pfl.day import as_date
from pfl.files.covariates_file import read_covariates
from pfl.files.daily_profiles import (
    on_clock,
    read_bases,
    read_markets,
    with_clock_changes,
    with_price_periods,
)
from pfl.files.samples_file import Days
from pfl.formats.dates import in_iso, readings
from pfl.money import in_unit
from pfl.zones import find_zone
from scenarios import Scenario
from scenarios.cli.options import numbers


class DayOptions:
    """`remarks` say which row of a file was taken where no date chose it, and what was missing.

    `names` are the covariates that earlier days have, which are looked for in a download.
    """

    def __init__(self, scenario: Scenario, date: str, names: Collection[str] = ()) -> None:
        self._scenario, self._date, self._names = scenario, date, names
        self.remarks: list[str] = []
        self._bases = cache(self._download_of_bases)

    def on(self, date: str) -> "DayOptions":
        """For another date, without reading the bases again."""
        other = DayOptions(self._scenario, date, self._names)
        other._bases = self._bases
        return other

    def known(
        self, around: str | None, covariates: Path | None, base: str | None
    ) -> dict[str, Any]:
        """As keywords of a campaign's `ask` and `tell`."""
        return {
            "around": _numbers_or_file(around, "--around", self._market),
            "base": self._base(base),
            "covariates": self._covariates(covariates) if covariates else {},
        }

    def _market(self, path: Path) -> Floats:
        scenario = self._scenario
        periods = None if scenario.tariff.price_periods else scenario.periods
        days = read_markets(path, periods, self._iso)
        days = self._on_clock(with_price_periods(days, scenario.tariff, scenario.periods), path)
        row = self._row(np.asarray(days.prices), days.dates_to_join_by(), path, "market price")
        return in_unit(row, days.about.price_unit, scenario.settings.price_unit, path)

    def base_if_any(self, text: str | None) -> Floats | None:
        """For a date that can do without: a file need not have it."""
        with suppress(InputError):
            return _numbers_or_file(text, "--base", self._base_in)
        return None

    def _base(self, text: str | None) -> Floats | None:
        """Steering goes on with the latest base where a file fails to give the day's."""
        try:
            return _numbers_or_file(text, "--base", self._base_in)
        except InputError as error:
            is_a_file = Path(text or "").suffix[1:].isalpha()
            if not (is_a_file and self._scenario.settings.agent.steers):
                raise
            self.remarks.append(f"The day goes without a base of its own. {error}")
            return None

    def _base_in(self, path: Path) -> Floats:
        days = self._bases(path) or read_bases(path, self._scenario.periods, self._iso)
        days = self._on_clock(days, path)
        return self._row(np.asarray(days.powers), days.dates_to_join_by(), path, "base")

    def _download_of_bases(self, path: Path) -> Days | None:
        """None for a file with a row for each day."""
        if not is_series(path):
            return None
        clock = self._scenario.clock
        try:
            imported = import_days(
                meter=path,
                periods=clock.periods,
                timezone=clock.timezone,
                day_starts=clock.day_starts,
            )
        except InputError as error:
            raise InputError(
                f"{error} Options and recipes are for 'pfl-probe import --meter', which makes a "
                "file of bases."
            ) from None
        return with_clock_changes(imported.days, "power")

    def _on_clock(self, days: Days, path: Path) -> Days:
        """Raises InputError if the file's days were cut on another zone's clock."""
        clock, date = self._scenario.clock, as_date(self._iso)
        if days.zone and clock.timezone and date:
            noon = datetime.datetime.combine(date, datetime.time(12))
            if find_zone(days.zone).utcoffset(noon) != find_zone(clock.timezone).utcoffset(noon):
                raise InputError(
                    f"The days of {path} follow the clock of {days.zone}, and timezone is "
                    f"{clock.timezone}. Import it again with --timezone {clock.timezone}."
                )
        return on_clock(days, clock, path)

    def _covariates(self, path: Path) -> dict[str, Floats]:
        """No fault in a forecast may hold up a price or a reading."""
        try:
            dates, table, remedy = self._covariates_by_date(path)
            found = {name: self._row(rows, dates, path, name) for name, rows in table.items()}
        except InputError as error:
            self.remarks.append(f"The day goes without its covariates. {error}")
            return {}
        known = {name: values for name, values in found.items() if not np.isnan(values).any()}
        known = {k: v for k, v in known.items() if len(v) in (1, self._scenario.periods)}
        if lacking := sorted(found.keys() - known.keys()):
            self.remarks.append(f"{path} lacks {', '.join(lacking)} for this day. {remedy}")
        missing = [name for name in self._names if name not in found]
        if missing and found.keys() - set(self._names):
            self.remarks.append(other_names(path, found, missing, "earlier days have"))
        return known

    def _covariates_by_date(
        self, path: Path
    ) -> tuple[Sequence[str] | None, dict[str, Floats], str]:
        """The dates, each covariate's rows, and the remedy for a gap in them."""
        if not is_series(path):
            remedy = "Give each one number, or one for each period."
            return *read_covariates(path, None, gaps=True), remedy
        clock = self._scenario.clock
        series = read_series(path, clock.timezone, self._names)
        self.remarks += series.warnings(clock.timezone, "set timezone")
        dates = [self._iso] if as_date(self._iso) else series.whole_days(clock)[0]
        first, last = series.span(clock)
        remedy = f"Its rows run from {first} to {last}. Download all hours of {dates[-1]}."
        return dates, series.on(dates, clock), remedy

    @property
    def _iso(self) -> str:
        return in_iso([self._date])[0]

    def by_group(self, text: str | None, option: str, groups: int) -> Floats | None:
        """Numbers for one group, or for one group after another."""
        if text is None:
            return None
        values, periods = np.array(numbers(text, option)), self._scenario.periods
        count = self._scenario.tariff.price_periods
        if option == "--price" and count and len(values) in {count, groups * count} - {periods}:
            values = values.repeat(periods // count)
        if groups > 1 and len(values) == groups * periods:
            return values.reshape(groups, periods)
        if len(values) != periods or (groups > 1 and option == "--power"):
            each = f", one group after another for all {groups}, or name one with --group" * (
                groups > 1
            )
            raise InputError(
                f"{option} has {len(values)} values for {periods} periods. Give a flat list with "
                f"one number for each period{each}."
            )
        return values

    def _row(self, rows: Floats, dates: Sequence[str] | None, path: object, what: str) -> Floats:
        count = len(rows)
        if not (self._date and dates):
            if count > 1:
                dated = f", dated {dates[-1]}" if dates and dates[-1] else ""
                self.remarks.append(f"{path} has {count:,} rows. The {what} is the last{dated}.")
            return np.asarray(rows[-1])
        meant = {day for (day,) in readings([self._date])}
        ways = [[row for row, day in enumerate(way) if day in meant] for way in readings(dates)]
        found = {tuple(way) for way in ways if way}
        if not found:
            raise InputError(
                f"{path} has no row for {self._date}, so the {what} is not known. If 'import' made "
                "the file, its line 'Left out' says why, such as an hour that the download lacks. "
                "Otherwise add a row with that date, written like 2026-03-31."
            )
        if len(found) > 1:
            raise InputError(
                f"{path} has no row that is clearly for {self._date}, so the {what} is not known. "
                "Give a file with that date, written like 2026-03-31."
            )
        return np.asarray(rows[found.pop()[-1]])


def _numbers_or_file(
    text: str | None, option: str, read: Callable[[Path], Floats]
) -> Floats | None:
    if text is None:
        return None
    # A day's numbers can be too long for a file name.
    with suppress(OSError):
        if Path(text).is_file():
            return read(Path(text))
    try:
        return np.array(numbers(text, option))
    except InputError as error:
        kind = "prices file" if option == "--around" else "file"
        raise InputError(f"{error} Or name a {kind} that exists.") from None
