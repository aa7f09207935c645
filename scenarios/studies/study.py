"""A study's definition: which runs it has."""

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np
from pydantic import Field

from pfl import InputError
from pfl.functions import FUNCTION_NAME
from pfl.loads.program_source import ProgramSource
from pfl.settings import Settings
from scenarios.definition.named_files import Contents, contents, named, renamed
from scenarios.definition.overrides import changed, numbered, read_toml
from scenarios.definition.plugins import PluginFiles
from scenarios.definition.scenario import Scenario, load
from scenarios.definition.tables import Format

MAX_RUNS = 100_000
_FLEET_SEED = re.compile(r"load\.fleet(?:\.|\[)(\d+)\]?\.seed")
Changes = dict[str, Any]


class StudyFile(Settings):
    format: Format = 1
    scenario: str
    seeds: Any = 1
    same_fleets: bool = False
    set: dict[str, Any] = Field(default_factory=dict)
    vary: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Study:
    """Files that it varies are relative to `home`. Seeds redraw fleets unless `same_fleets`."""

    scenario: Scenario
    vary: dict[str, list[Any]]
    seeds: list[int]
    home: Path = Path()
    same_fleets: bool = False

    @classmethod
    def of(
        cls,
        scenario: Scenario | str | PathLike[str],
        vary: Mapping[str, Iterable[Any]],
        seeds: int | Iterable[int],
        home: Path = Path(),
        same_fleets: bool = False,
    ) -> "Study":
        """Raises InputError for a malformed grid, and for a key or a grid that no run accepts."""
        scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
        named_grid, plugins = scenario.plugins.naming({k: _listed(v) for k, v in vary.items()})
        if plugins != scenario.plugins:
            scenario = scenario.plugged(plugins)
        grid = {str(key).lower(): _values(key, values) for key, values in named_grid.items()}
        if isinstance(seeds, int | np.integer):
            first = scenario.settings.seed
            seeds = range(first, first + min(seeds, MAX_RUNS + 1))
        listed = grid.pop("seed", None) or _values("seeds", seeds)
        if not all(type(seed) is int and seed >= 0 for seed in listed):
            raise InputError("seeds must be a count, or a list of whole numbers from 0.")
        if prod(map(len, grid.values())) * len(listed) > MAX_RUNS:
            raise InputError(f"The study has more than {MAX_RUNS:,} runs. Split it.")
        study = cls(scenario, grid, listed, home, same_fleets)
        study._check_some_run_can_start()
        return study

    @classmethod
    def read(cls, path: Path, plugins: PluginFiles = ()) -> "Study":
        values = read_toml(path)
        try:
            file = StudyFile.checked(values)
            beside = path.parent / file.scenario
            base = load(
                beside if beside.exists() or beside.suffix else file.scenario, plugins=plugins
            )
            base = base.replace(_located(base, _flattened(file.set), path.parent))
            return cls.of(base, _flattened(file.vary), file.seeds, path.parent, file.same_fleets)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def runs(self) -> list[Changes]:
        keys = [*self.vary, "seed"]
        return [
            dict(zip(keys, values, strict=True))
            for values in product(*self.vary.values(), self.seeds)
        ]

    def located(self, changes: Changes) -> Changes:
        """The changes as a worker anywhere can apply them."""
        return _located(self.scenario, changes, self.home)

    def fleet_seeds(self, run: Changes) -> Changes:
        """The changes that redraw a run's fleets. The scenario's own seed keeps its own fleets."""
        load = self.scenario.settings.load
        if self.same_fleets or run["seed"] == self.scenario.settings.seed:
            return {}
        own = [{"seed": fleet.seed} for fleet in load.fleet] if load else []
        run = self.located(run)
        varied = {int(found[1]) for found in map(_FLEET_SEED.fullmatch, run) if found}
        # The run may bring fleets of its own. If they are malformed, it fails and says why.
        with suppress(InputError, AttributeError, TypeError, ValueError):
            fleets = changed({"load": {"fleet": own}}, run)["load"].get("fleet", [])
            return {
                f"load.fleet.{place}.seed": int(
                    np.random.SeedSequence([fleet.get("seed", 0), run["seed"]]).generate_state(1)[0]
                )
                for place, fleet in enumerate(fleets)
                if place not in varied
            }
        return {}

    @cached_property
    def files(self) -> dict[str, Contents]:
        """The files that it varies, read once. One that cannot be read fails its own runs."""
        found: dict[str, Contents] = {}
        for key, values in self.vary.items():
            for value in values:
                found |= contents(self.located({key: value}))
        return found

    @cached_property
    def programs(self) -> dict[str, ProgramSource]:
        return {name: file for name, file in self.files.items() if isinstance(file, ProgramSource)}

    def checksum(self, changes: Changes) -> int | None:
        """Of the files and the functions that a run names, if it does."""
        try:
            files = [
                self.programs[name].data if name in self.programs else Path(name).read_bytes()
                for name in named(self.located(changes))
            ]
        except OSError:
            return None
        for name in [*self.scenario.function_names, *_function_names(changes)]:
            files.append(self.scenario.plugins.text(name))
        return crc32(b"".join(files)) if files else None

    def _check_some_run_can_start(self) -> None:
        errors = []
        for values in product(*self.vary.values()):
            try:
                changes = dict(zip(self.vary, values, strict=True))
                self.scenario.replace(self.located(changes)).check_simulation()
                return
            except InputError as error:
                errors.append(error)
        raise errors[0]


def _located(scenario: Scenario, changes: Changes, home: Path) -> Changes:
    changes = numbered(scenario.settings.model_dump(include={"load"}), changes)
    return renamed(changes, lambda name: str((home / name).absolute()))


def _function_names(value: Any) -> list[str]:
    """Every text within a `value` that could name a function."""
    if isinstance(value, Mapping | list):
        items = value.values() if isinstance(value, Mapping) else value
        return [name for item in items for name in _function_names(item)]
    return [value] if isinstance(value, str) and FUNCTION_NAME.fullmatch(value) else []


def name_of(changes: Changes) -> str:
    """What tells a run from the others of its study. 1 and 1.0 are the same setting."""
    values = json.loads(json.dumps(changes), parse_int=float) | {"seed": changes.get("seed")}
    return json.dumps(values, sort_keys=True)


def _listed(values: Any) -> list[Any]:
    return (
        [] if isinstance(values, str | Mapping) or not isinstance(values, Iterable) else [*values]
    )


def _values(key: str, values: Any) -> list[Any]:
    """The distinct values, in JSON's types."""
    plain = (json.loads(json.dumps(value, default=_plain)) for value in _listed(values))
    distinct = {name_of({key: value}): value for value in plain}
    if not distinct:
        raise InputError(f"{key} has no values to try. Give it a list, such as [1, 2].")
    return list(distinct.values())


def _plain(value: Any) -> Any:
    if isinstance(value, Settings):
        return value.model_dump(exclude_none=True)
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Dotted keys, whether or not the file had them in quotes."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        name = prefix + key.lower()
        flat |= _flattened(value, f"{name}.") if isinstance(value, Mapping) else {name: value}
    return flat
