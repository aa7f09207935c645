"""A scenario: checked settings, and the load, tariff and agent that they describe."""

import copy
import dataclasses
import datetime
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from agent import Agent
from environment.calendar import Calendar, DailyProfiles
from environment.customers import LoadWithStreets
from environment.day_ahead import day_ahead_prices
from environment.exports.sessions import SessionsFile
from environment.street import Street
from environment.weather import Weather, WeatherSettings
from environment.weather_file import WeatherFile
from pfl import InputError, Load, Samples, Tariff
from pfl.arrays import Floats
from pfl.clock import Clock
from pfl.day import as_date
from pfl.evidence.allowance import Allowance
from pfl.files.daily_profiles import on_clock, read_bases, read_markets, with_price_periods
from pfl.files.samples_file import Days
from pfl.formats.dates import in_iso
from pfl.loads.program_source import ProgramSource
from pfl.money import in_unit
from pfl.settings import suggest
from scenarios.definition.built_in import FOLDER, built_in
from scenarios.definition.named_files import Contents, named, renamed
from scenarios.definition.overrides import changed, merged, read_toml
from scenarios.definition.plugins import PluginFiles, Plugins
from scenarios.definition.tables import ScenarioFile

_File = TypeVar("_File", Days, ProgramSource, SessionsFile, WeatherFile)
_FIRST_DATE = datetime.date(2025, 1, 6)


class Scenario:
    """Settings as in a scenario file. Raises InputError, naming `source`, if one is wrong.

    `load` is that of the first day, or None for a live campaign; `changes` has it from later
    days on. In a simulation, `streets` come on top of its parts. Files that the settings name are
    relative to `source`; `programs` has the LP and MPS files among them, and `sessions` the
    files of charging sessions, by those names. A function
    that they name, such as rules:paper, is looked up only in the files given as `plugins`; the
    function itself may stand in the place of its name.
    """

    def __init__(
        self,
        settings: Mapping[str, Any],
        source: str | Path = "scenario",
        *,
        plugins: PluginFiles = (),
    ) -> None:
        settings, self.plugins = Plugins.read(plugins).naming(settings)
        self._build(settings, Path(source), None)

    @property
    def name(self) -> str:
        return self._source.stem

    @property
    def periods(self) -> int:
        return self.settings.periods

    @property
    def allowance(self) -> Allowance:
        """What the agent is told to allow for. A program with integer columns counts as on/off."""
        settings, agent = self.settings, self.settings.agent
        loads = filter(None, [self.load, *self.changes.values()])
        integers = any(part.arrays.integers.any() for load in loads for part in load.programs)
        return Allowance(
            settings.declared_noise,
            agent.regret,
            settings.period_hours,
            agent.confidence,
            on_off=agent.on_off or integers,
            days_differ=agent.days_differ,
            written=self.load is None or bool(settings.noise.resolution_kw),
        )

    def replace(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with each dotted key changed, such as `{"load.battery.0.retention": 0.9}`."""
        changes, plugins = self.plugins.naming(changes)
        with self._blamed():
            settings = changed(self.settings.as_given(), changes)
        own = set(named(self.settings.model_dump()))
        # A file that the caller names is relative to the caller.
        settings = renamed(
            settings, lambda name: name if name in own else str(Path(name).absolute())
        )
        other = object.__new__(Scenario)
        other.plugins = plugins
        other._build(settings, self._source, self)
        return other

    def with_days_of(self, stored: "Scenario") -> "Scenario":
        """To go on with a folder: one that began with closed days keeps them."""
        old, new = stored.settings.environment, self.settings.environment
        if old.continuous or not new.continuous or self.sessions:
            return self
        changes = {
            f"environment.{k}": getattr(old, k) for k in ("continuous", "daily", "notice_hours")
        }
        # The built-in street declared a regret for as long as its days were closed.
        regret = self.settings.agent.regret or stored.settings.agent.regret
        return self.replace(changes | {"agent.regret": regret})

    def carrying(self, files: Mapping[str, Contents]) -> "Scenario":
        """A copy whose `replace` knows these files by name, wherever it is called."""
        carrier = copy.copy(self)
        carrier._carried = self._carried | dict(files)
        return carrier

    def plugged(self, plugins: Plugins) -> "Scenario":
        """A copy that looks its functions up in these `plugins`."""
        other = copy.copy(self)
        other.plugins = plugins
        return other.replace({})

    @property
    def function_names(self) -> list[str]:
        """Those of the user's own strategy and of the load's functions."""
        strategy, load = self.settings.agent.strategy, self.settings.load
        parts = [part.call for part in load.function] if load else []
        return [strategy, *parts] if ":" in strategy else parts

    @property
    def can_replay(self) -> bool:
        """Whether the load can answer any day's price again. Its functions must be at hand."""
        load = self.settings.load
        return bool(load and all(self.plugins.has(part.call) for part in load.function))

    def agent(
        self, history: Samples | None = None, probes: int = 0, *, live: bool = False
    ) -> Agent:
        """A fresh agent with these settings. Of the load, it is told only the `allowance`.

        A `live` one takes the market price from `ask` alone, never from a reference day.
        """
        settings, allowance = self.settings, self.allowance
        told = settings.agent.model_dump(exclude_none=True)
        told |= {"noise": allowance.noise, "on_off": allowance.on_off}
        if ":" in settings.agent.strategy:
            told["strategy"] = self.plugins.function(settings.agent.strategy)
        if settings.agent.steers and self.load:
            told.setdefault("max_probes", 100 if allowance.days_differ else 40)
        if self.bases:
            del told["goal"]["base"]
        with self._blamed():
            return Agent(
                settings.periods,
                tariff=self.tariff,
                history=history and self._as_history(history),
                probes=probes,
                seed=settings.seed,
                period_hours=settings.period_hours,
                day_starts=settings.day_starts,
                timezone=settings.timezone,
                price_unit=settings.price_unit,
                infer_step=allowance.written or bool(history and history.about.resolution_kw),
                live=live,
                **told,
            )

    def _as_history(self, samples: Samples) -> Samples:
        """A folder's settings have the last word on when its days start."""
        about = samples.about.model_copy(update={"day_starts": self.settings.day_starts})
        return dataclasses.replace(self.with_bases(samples), about=about)

    def with_bases(self, samples: Samples) -> Samples:
        """With the base file's row for each date that has no base of its own."""
        if not (self.bases and samples.dates):
            return samples
        bases = samples.column("base", self.periods).copy()
        for row, date in enumerate(in_iso(samples.dates)):
            if np.isnan(bases[row, 0]) and (base := self.bases.find(date)) is not None:
                bases[row] = base
        return dataclasses.replace(samples, columns={**samples.columns, "base": bases})

    def load_on(self, day: int) -> Load | None:
        begun = [first for first in self.changes if first <= day]
        return self.changes[max(begun)] if begun else self.load

    def true_load(self) -> Load:
        """The load; raises InputError if there is none."""
        if self.load is None:
            raise InputError(
                f"{self._label}: there is no load. Add a part such as [[load.battery]], or drive "
                "a real load with 'pfl-probe ask' and 'pfl-probe tell'."
            )
        return self.load

    def check_simulation(self) -> None:
        """Raises InputError unless there is a load, its functions, and market prices for a band."""
        load, world = self.true_load(), self.settings.environment
        needs = {"tariff.band": self.tariff.band, "environment.history_days": world.history_days}
        needs["A street's joined"] = any(street.settings.joined < 1 for street in self.streets)
        with self._blamed():
            for name in self.function_names:
                self.plugins.find(name)
            for key in (key for key, value in needs.items() if value and not self.markets):
                raise InputError(
                    f"{key} needs each day's market price. Name a prices file in "
                    "tariff.reference, or set tariff.reference_days for made-up days."
                )
            if self.tariff.charges is not None:
                raise InputError(
                    "tariff.charges is for real customers: simulated ones pay just the price. "
                    "Leave it out."
                )
            if self.sessions and not world.continuous:
                raise InputError(
                    "Real sessions cross midnight, so they need one timeline. Set "
                    "environment.continuous = true."
                )
            probes = self.settings.agent.max_probes
            for street in self.streets:
                street.check_days(None if probes is None else world.history_days + probes)
            if world.continuous and not self.clock.whole_day:
                raise InputError(
                    "environment.continuous needs periods that fill 24 hours. Set period_hours to "
                    f"{24 / load.periods:g}."
                )
            if world.daily and load.periods * load.period_hours > 24.001:
                raise InputError(
                    "environment.daily needs a day of at most 24 hours. Check period_hours."
                )
            for day in self.markets.rows if self.markets else ():
                self.tariff.around(day)

    def single_load(self) -> Load:
        """The load, for what needs one that is the same on every day. Raises InputError."""
        if self.streets:
            raise InputError(
                f"{self._label}: a street's days all differ, so it is not one load. Run it, and "
                "fit a model to its samples with 'pfl-probe fit'."
            )
        return self.true_load()

    def __repr__(self) -> str:
        return f"<Scenario {self.name}: {self.periods} periods>"

    def _build(self, values: Mapping[str, Any], source: Path, parent: "Scenario | None") -> None:
        self._source = source
        self._label = source.stem if source.parent == FOLDER else str(source)
        with self._blamed():
            self.settings = settings = ScenarioFile.checked(_extended(values))
            if settings.agent.goal:
                settings.agent.goal.lines(settings.periods)
            self.changes: dict[int, Load] = {}
            self._carried: dict[str, Contents] = dict(parent._carried) if parent else {}
            self.programs: dict[str, ProgramSource] = {}
            if settings.load is not None:
                for name in dict.fromkeys(part.file for part in settings.load.program):
                    self.programs[name] = self._file(name, ProgramSource, ProgramSource.read)
                self.changes = settings.load.loads(
                    settings.periods, settings.period_hours, self.programs, self.plugins
                )
            self.load: Load | None = self.changes.pop(1, None)
            self._build_calendar()
            if self.load and self.calendar and self.streets:
                world = settings.environment if settings.environment.continuous else None
                self.load = LoadWithStreets(self.load, self.streets, self.calendar, world)

    def _build_calendar(self) -> None:
        """The tariff and the streets, and the calendar where days need a date."""
        settings, table, world = self.settings, self.settings.tariff, self.settings.environment
        self.clock = Clock(
            settings.periods, settings.period_hours, settings.day_starts, settings.timezone
        )
        keys = table.model_dump(exclude={"reference", "reference_days"})
        self.tariff: Tariff = Tariff(**keys).for_periods(settings.periods)
        self.markets = self._markets()
        if self.markets:
            self.tariff = dataclasses.replace(self.tariff, reference=self.markets.rows)
        self.bases: DailyProfiles | None = None
        if isinstance(name := settings.agent.goal and settings.agent.goal.base, str):
            file = self._days(name, read_bases)
            self.bases = _daily(file.powers, file)
        streets = settings.load.street if settings.load else []
        forecasts = settings.weather or WeatherSettings()
        self.weather_table = None
        if forecasts.file:
            self.weather_table = self._file(forecasts.file, WeatherFile, WeatherFile).table(
                self.clock
            )
        names = [street.sessions for street in streets if street.sessions]
        self.sessions = {name: self._file(name, SessionsFile, SessionsFile.read) for name in names}
        sessions = {name: file.sessions(settings.timezone) for name, file in self.sessions.items()}
        files = filter(None, [self.weather_table, self.bases, self.markets])
        firsts = [as_date(file.dates[0]) for file in files if file.dates]
        firsts += [own.first for own in sessions.values()]
        start = as_date(world.start or "") or next(filter(None, firsts), _FIRST_DATE)
        day = settings.periods, settings.period_hours, settings.day_starts
        weather = None
        if streets:
            weather = Weather(forecasts, *day, settings.seed, start, self.weather_table)
        self.streets = [
            Street(
                street,
                *day,
                weather,
                settings.seed,
                settings.price_unit,
                tier=self.tariff.tier,
                sessions=sessions.get(street.sessions or ""),
            )
            for street in streets
            if weather
        ]
        needs = streets, self.bases, table.groups > 1, world.start, world.history_days
        self.calendar: Calendar | None = None
        if any(needs) or world.publishes_daily:
            self.calendar = Calendar(start, world.history_days, self.markets, self.bases, weather)

    def _markets(self) -> DailyProfiles | None:
        table = self.settings.tariff
        if table.reference is None:
            if not (days := table.reference_days):
                return None
            prices = day_ahead_prices(
                days, table.price_periods or self.periods, table.floor, table.cap
            )
            prices = self.tariff.repeated(prices, self.periods)
            shift = round(self.settings.day_starts / self.settings.period_hours)
            return DailyProfiles(np.roll(prices, -shift))
        file = self._days(table.reference, read_markets)
        assert file.prices is not None
        prices = in_unit(
            file.prices, file.about.price_unit, self.settings.price_unit, table.reference
        )
        return _daily(prices, file)

    def _days(self, name: str, read: Callable[[Path], Days]) -> Days:
        """A file of prices or of bases, cut into this scenario's days."""
        file = with_price_periods(self._file(name, Days, read), self.tariff, self.periods)
        rows = np.asarray(file.powers if file.prices is None else file.prices)
        if (found := rows.shape[1]) != self.periods:
            raise InputError(
                f"{name} has {found} periods a day, where {self.periods} are needed. "
                f"Use a file with {self.periods}, or change 'periods'."
            )
        return on_clock(file, self.clock, name)

    def _file(self, name: str, kind: type[_File], read: Callable[[Path], _File]) -> _File:
        """Each file is read once and then carried, as a copy may be made on another computer."""
        found = self._carried.get(name)
        if isinstance(found, InputError):
            raise found
        if not isinstance(found, kind):
            self._carried[name] = found = read(self._source.parent / name)
        return found

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._label}: {error}") from None


def load(source: str | PathLike[str], *, plugins: PluginFiles = ()) -> Scenario:
    """Read a scenario file, or the built-in scenario of that name. Raises InputError.

    `plugins` are the files of Python in which the functions that it names are looked up.
    """
    path, names = Path(source), built_in()
    if not path.is_file() and str(source).lower() in names:
        path = names[str(source).lower()]
    elif not path.exists() and not path.suffix:
        raise InputError(
            f"'{source}' is neither a file nor a built-in scenario. "
            + suggest(str(source), list(names))
        )
    elif path.is_dir():
        path /= "scenario.toml"
    return Scenario(read_toml(path), path, plugins=plugins)


def _daily(rows: Floats | None, file: Days) -> DailyProfiles:
    assert rows is not None
    dates = file.dates_to_join_by()
    return DailyProfiles(rows, dates and in_iso(dates))


def _extended(values: Mapping[str, Any]) -> Mapping[str, Any]:
    """The settings on top of those of the built-in scenario that they name in `extends`."""
    own = {str(key).lower(): value for key, value in values.items()}
    if "extends" not in own:
        return values
    name, names = str(own.pop("extends")).lower(), built_in()
    if name not in names:
        raise InputError(f"extends: '{name}' is not built in. {suggest(name, list(names))}")
    # The built-in description is of the built-in load.
    described = {"description": ""} if "load" in own else {}
    return merged(_extended(read_toml(names[name])), described | own)
