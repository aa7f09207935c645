"""The run folder: where its files are, and how each is read and written."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from agent import Result
from environment.exports import sessions
from pfl import InputError, Samples, read_samples
from pfl.day import Day
from pfl.files.samples_file import Days, about_file, about_text, read_days
from pfl.formats.dates import in_iso
from pfl.loads.program_source import COPY_NAME
from pfl.money import Money
from pfl.samples import About
from scenarios.definition.named_files import BASE, PROGRAM, REFERENCE, SESSIONS, WEATHER, renamed
from scenarios.definition.overrides import read_toml
from scenarios.definition.scenario import Scenario, load
from scenarios.definition.tables import FORMAT
from scenarios.storage.files import contents, json_records, replace_file, toml_text, whole_lines
from scenarios.storage.json_text import json_text
from scenarios.storage.model_file import write_model

COPIES = {REFERENCE: "reference.csv", BASE: "base.csv", WEATHER: "weather.csv"}


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.scenario_file = path / "scenario.toml"
        self.samples_file = path / "samples.csv"
        self.rounds_file = path / "rounds.jsonl"
        self.result_file = path / "result.json"
        self.model_file = path / "model.toml"
        self.about_file = about_file(self.samples_file)
        self.history_file = path / "history.csv"
        self.asked_file = path / "asked.json"
        self.pending_file = path / "pending.json"
        self.withdrawn_file = path / "withdrawn.csv"
        self.unasked_file = path / "unasked.csv"

    def clear(self) -> None:
        """Remove the files of a run, and leave any others."""
        for file in vars(self).values():
            if file != self.path:
                file.unlink(missing_ok=True)
        for file in contents(self.path):
            if COPY_NAME.fullmatch(file.name) or sessions.COPY_NAME.fullmatch(file.name):
                file.unlink()

    def is_campaign(self) -> bool:
        try:
            return (
                "load" not in map(str.lower, read_toml(self.scenario_file))
                and self.samples_file.exists()
            )
        except InputError:
            return self.asked_file.exists() or self.pending_file.exists()

    def can_start(self, scenario: Scenario, history: Samples) -> bool:
        """Whether the folder holds nothing but what an interrupted `create` had written."""
        expected = self._first_files(scenario, history)
        return all(
            file in expected and file.is_file() and file.read_bytes() == expected[file]
            for file in contents(self.path)
        )

    def create(self, scenario: Scenario, history: Samples) -> None:
        for file, data in self._first_files(scenario, history).items():
            replace_file(file, data)
        # Last, because it is what makes this a run folder.
        self.write_scenario(scenario)

    def _first_files(self, scenario: Scenario, history: Samples) -> dict[Path, bytes]:
        files = {self.samples_file: Days.of(history).to_csv(), self.rounds_file: ""}
        if len(history):
            files[self.history_file] = files[self.samples_file]
        if (about := _about(scenario, history.about)) not in (About(), About(period_hours=1.0)):
            files[self.about_file] = about_text(about)
        return {file: text.encode() for file, text in files.items()} | copies(scenario, self.path)

    def write_scenario(self, scenario: Scenario) -> None:
        for file, data in copies(scenario, self.path).items():
            if not file.exists():
                replace_file(file, data)
        replace_file(self.scenario_file, toml_text(resolved(scenario)))

    def write_settings(self, scenario: Scenario, about: About) -> None:
        """The scenario, with the files that it names."""
        for file, data in copies(scenario, self.path).items():
            replace_file(file, data)
        replace_file(self.about_file, about_text(_about(scenario, about)))
        self.write_scenario(scenario)

    def write_samples(self, samples: Samples) -> None:
        replace_file(self.samples_file, Days.of(samples).to_csv())

    def write_result(self, result: Result) -> None:
        if result.model:
            write_model(self.model_file, result.model, result.price_unit)
        replace_file(self.result_file, json_text(result.to_dict()))

    def scenario(self) -> Scenario:
        """Raises InputError unless this is a run folder of a known format."""
        if not self.scenario_file.is_file():
            raise InputError(
                f"{self.path} is not a run folder: it has no scenario.toml. "
                "Check the path, or make one with 'pfl-probe run' or 'pfl-probe init'."
            )
        version = (self.result() or {}).get("format")
        if isinstance(version, int) and version > FORMAT:
            raise InputError(
                f"{self.result_file}: format {version} is newer than this pfl-probe, which reads "
                f"up to {FORMAT}. Upgrade pfl-probe."
            )
        return load(self.scenario_file)

    def check_price_unit(self, changed: Scenario) -> None:
        """Raises InputError if the `changed` settings would give the stored prices another size."""
        old, new = self.scenario().settings.price_unit, changed.settings.price_unit
        if new and Money.of(old) != Money() and Money.of(old).price_factor(Money.of(new)) != 1:
            raise InputError(
                f"The prices and settings in {self.path} are in {old}, not {new}. If that is "
                f"wrong, correct price_unit in scenario.toml and {self.about_file.name}."
            )

    def samples(self, periods: int) -> Samples:
        return read_samples(self.samples_file, periods)

    def history(self, periods: int) -> Samples:
        if self.history_file.exists():
            return read_samples(self.history_file, periods)
        return Samples.empty(periods)

    def unasked(self, periods: int) -> dict[str, Day]:
        """The total power of each date that a download had, though no price was asked for it.

        Zeros stand in for the prices.
        """
        days = read_days(self.unasked_file, periods) if self.unasked_file.exists() else None
        if days is None or days.powers is None or not days.dates:
            return {}
        rows = Samples(0 * days.powers, days.powers, in_iso(days.dates), columns=days.columns)
        return {day.date: day for day in map(rows.day, range(len(rows)))}

    def write_unasked(self, days: Mapping[str, Day]) -> None:
        if not days:
            self.unasked_file.unlink(missing_ok=True)
            return
        ordered = [days[date] for date in sorted(days)]
        rows = Days.of(Samples.of(ordered, len(ordered[0].price)))
        replace_file(self.unasked_file, replace(rows, prices=None).to_csv())

    def unpriced(self, scenario: Scenario, samples: Samples) -> Samples:
        """The `unasked` days that the `samples` have not had since."""
        unasked = self.unasked(scenario.periods)
        told = set(in_iso(samples.dates or ())) if unasked else set()
        days = [day for date, day in unasked.items() if date not in told]
        return scenario.with_bases(Samples.of(days, scenario.periods))

    def events(self) -> list[dict[str, Any]]:
        return json_records(self.rounds_file)

    def lost_days(self) -> int:
        """Counted without parsing the log, which is slow for a long run."""
        return sum('"incomplete"' in line for line in whole_lines(self.rounds_file))

    def result_is_current(self) -> bool:
        """Whether the result was written after everything that it follows from."""
        sources = (self.samples_file, self.scenario_file)
        newest = max(file.stat().st_mtime_ns for file in sources)
        return self.result() is not None and self.result_file.stat().st_mtime_ns > newest

    def result(self) -> dict[str, Any] | None:
        """The stored result, or None where a run was cut off before it had one."""
        try:
            record = json.loads(self.result_file.read_bytes())
        except (FileNotFoundError, ValueError):
            return None
        return record if isinstance(record, dict) else None


def _about(scenario: Scenario, known: About) -> About:
    """So that the samples file, used on its own, keeps its units."""
    given = scenario.settings.as_given()
    keys = "period_hours", "price_unit", "day_starts"
    return known.model_copy(update={key: given.get(key) or None for key in keys})


def resolved(scenario: Scenario) -> dict[str, Any]:
    """All settings, as they stand in a run folder."""
    settings = scenario.settings.as_given(exclude_none=True)
    if scenario.tariff.reference is not None:
        settings["tariff"]["reference"] = COPIES[REFERENCE]
    for key in (BASE, WEATHER):
        settings = renamed(settings, lambda _, key=key: COPIES[key], key)  # type: ignore[misc]
    return with_copy_names(settings, scenario)


def with_copy_names(settings: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    """Each program and sessions file under the name of its copy, which changes with its text."""
    settings = renamed(settings, lambda name: scenario.sessions[name].copy_name, SESSIONS)
    return renamed(settings, lambda name: scenario.programs[name].copy_name, PROGRAM)


def copies(scenario: Scenario, folder: Path) -> dict[Path, bytes]:
    """The files that the `resolved` settings name, as they stand in `folder`."""
    files = {folder / source.copy_name: source.data for source in scenario.programs.values()}
    files |= {folder / file.copy_name: file.data for file in scenario.sessions.values()}
    markets, bases = scenario.markets, scenario.bases
    tables = {
        REFERENCE: markets and Days(markets.rows, None, markets.dates),
        BASE: bases and Days(None, bases.rows, bases.dates),
        WEATHER: scenario.weather_table,
    }
    return files | {
        folder / COPIES[key]: table.to_csv().encode() for key, table in tables.items() if table
    }
