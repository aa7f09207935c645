"""A study's definition: which runs it has."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from pfl import InputError
from pfl.settings import Settings
from scenarios.overrides import read_toml
from scenarios.scenario import Scenario, load
from scenarios.tables import Format

MAX_RUNS = 100_000
Changes = dict[str, Any]


class StudyFile(Settings):
    format: Format = 1
    scenario: str
    seeds: Any = 1
    set: dict[str, Any] = Field(default_factory=dict)
    vary: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Study:
    scenario: Scenario
    vary: dict[str, list[Any]]
    seeds: list[int]

    @classmethod
    def of(
        cls,
        scenario: Scenario | str | PathLike[str],
        vary: Mapping[str, Iterable[Any]],
        seeds: int | Iterable[int],
    ) -> "Study":
        """Raises InputError for a malformed grid, and for a key or a grid that no run accepts."""
        scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
        grid = {str(key).lower(): _values(key, values) for key, values in vary.items()}
        if isinstance(seeds, int | np.integer):
            seeds = range(min(seeds, MAX_RUNS + 1))
        listed = grid.pop("seed", None) or _values("seeds", seeds)
        if not all(type(seed) is int and seed >= 0 for seed in listed):
            raise InputError("seeds must be a count, or a list of whole numbers from 0.")
        if prod(map(len, grid.values())) * len(listed) > MAX_RUNS:
            raise InputError(f"The study has more than {MAX_RUNS:,} runs. Split it.")
        study = cls(scenario, grid, listed)
        study._check_some_run_can_start()
        return study

    @classmethod
    def read(cls, path: Path) -> "Study":
        values = read_toml(path)
        try:
            file = StudyFile.checked(values)
            beside = path.parent / file.scenario
            base = load(beside if beside.exists() or beside.suffix else file.scenario)
            changes, vary = _flattened(file.set), _flattened(file.vary)
            if isinstance(changes.get(_REFERENCE), str):
                changes[_REFERENCE] = str((path.parent / changes[_REFERENCE]).absolute())
            if isinstance(vary.get(_REFERENCE), list):
                vary[_REFERENCE] = [
                    str((path.parent / str(n)).absolute()) for n in vary[_REFERENCE]
                ]
            return cls.of(base.replace(changes), vary, file.seeds)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def runs(self) -> list[Changes]:
        keys = [*self.vary, "seed"]
        return [
            dict(zip(keys, values, strict=True))
            for values in product(*self.vary.values(), self.seeds)
        ]

    def _check_some_run_can_start(self) -> None:
        errors = []
        for values in product(*self.vary.values()):
            try:
                self.scenario.replace(dict(zip(self.vary, values, strict=True))).true_load()
                return
            except InputError as error:
                errors.append(error)
        raise errors[0]


_REFERENCE = "tariff.reference"


def name_of(changes: Changes) -> str:
    """What tells a run from the others of its study."""
    return json.dumps(changes, sort_keys=True)


def _values(key: str, values: Any) -> list[Any]:
    """The distinct values, in JSON's types."""
    listed = [] if isinstance(values, str | Mapping) or not isinstance(values, Iterable) else values
    texts = dict.fromkeys(json.dumps(value, default=_plain) for value in listed)
    if not texts:
        raise InputError(f"{key} has no values to try. Give it a list, such as [1, 2].")
    return [json.loads(text) for text in texts]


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
