"""A study's definition: which runs it has."""

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np

from pfl import InputError
from pfl.functions import FUNCTION_NAME
from pfl.loads.program_source import ProgramSource
from pfl.settings import Settings, suggest
from scenarios.definition.named_files import Contents, contents, named, renamed
from scenarios.definition.overrides import changed, numbered
from scenarios.definition.plugins import PluginFiles
from scenarios.definition.scenario import Scenario, load
from scenarios.studies.shares import mixes_shares_and_counts
from scenarios.studies.study_file import MAX_OVERLOAD_SHARE, StudyFile, find_study, flattened

MAX_RUNS = 100_000
CASE = "case"
# The one key of a case that is no setting of a scenario.
DIRECT_CONTROL = "direct_control"
Changes = dict[str, Any]


@dataclass(frozen=True)
class Study:
    """A run is a case, a value for each key of `vary`, and a seed.

    Attributes:
        home: Where the files that `vary` and the `cases` name are.
        redrawn: The kinds of part that each seed draws anew.
        cases: Each case's settings. No key of `vary` is among them.
        baseline: The case that the others are compared with.
        max_overload_share: On what share of days a limit may be passed, and still count as kept.
    """

    scenario: Scenario
    vary: dict[str, list[Any]]
    seeds: list[int]
    home: Path = Path()
    redrawn: tuple[str, ...] = ("fleet", "street")
    cases: dict[str, Changes] = field(default_factory=dict)
    baseline: str | None = None
    max_overload_share: float = MAX_OVERLOAD_SHARE
    description: str = ""

    @classmethod
    def of(
        cls,
        scenario: Scenario | str | PathLike[str],
        vary: Mapping[str, Iterable[Any]],
        seeds: int | Iterable[int],
        home: Path = Path(),
        same_fleets: bool = False,
        cases: Mapping[str, Mapping[str, Any]] | None = None,
        baseline: str | None = None,
    ) -> "Study":
        """Raises InputError for a malformed grid, and for settings that a run would refuse."""
        scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
        given = {key: _listed(values) for key, values in vary.items()}, _checked(cases or {})
        (named_grid, named_cases), plugins = scenario.plugins.naming(given)
        if plugins != scenario.plugins:
            scenario = scenario.plugged(plugins)
        grid = {str(key).lower(): _values(key, values) for key, values in named_grid.items()}
        if isinstance(seeds, int | np.integer):
            first = scenario.settings.seed
            seeds = range(first, first + min(seeds, MAX_RUNS + 1))
        given_seeds = _listed(seeds)
        listed = grid.pop("seed", None) or (given_seeds and _values("seeds", given_seeds))
        if not listed or not all(type(seed) is int and seed >= 0 for seed in listed):
            raise InputError("seeds must be a count, or a list of whole numbers from 0.")
        if prod(map(len, grid.values())) * len(listed) * max(len(named_cases), 1) > MAX_RUNS:
            raise InputError(f"The study has more than {MAX_RUNS:,} runs. Split it.")
        if baseline is not None and baseline not in named_cases:
            remedy = (
                suggest(baseline, list(named_cases)) if named_cases else "Add it, as [cases.NAME]."
            )
            raise InputError(f"The baseline '{baseline}' is not one of the cases. {remedy}")
        study = cls(
            scenario,
            grid,
            listed,
            home,
            redrawn=() if same_fleets else cls.redrawn,
            cases=_as_json(named_cases),
            baseline=baseline or next(iter(named_cases), None),
        )
        study._check_no_case_sets_what_is_varied()
        for case in study.cases or [None]:
            study._check_the_runs_can_start(case)
        study._check_no_shares_among_counts()
        return study

    @classmethod
    def read(
        cls,
        source: Path,
        plugins: PluginFiles = (),
        changes: Changes | None = None,
        vary: Mapping[str, list[Any]] | None = None,
        seeds: int | None = None,
    ) -> "Study":
        """From a file, or a built-in study's name. The last three arguments overrule it."""
        path = find_study(source)
        home = path.parent if path == source else Path()
        try:
            file = StudyFile.read(path)
            beside = path.parent / file.scenario
            base = load(
                beside if beside.exists() or beside.suffix else file.scenario, plugins=plugins
            )
            base = base.replace(_located(base, file.set, home) | (changes or {}))
            cases = file.cases | (_plugin_cases(base, file.cases) if file.plugin_cases else {})
            grid, seeds = file.vary | dict(vary or {}), seeds or file.seeds
            study = cls.of(base, grid, seeds, home, file.same_fleets, cases, file.baseline)
        except InputError as error:
            named = str(error).startswith(str(path))
            raise InputError(str(error) if named else f"{source}: {error}") from None
        return replace(
            study, max_overload_share=file.max_overload_share, description=file.description
        )

    @property
    def keys(self) -> list[str]:
        """What tells the runs of one seed apart."""
        return [CASE] * bool(self.cases) + list(self.vary)

    def runs(self) -> list[Changes]:
        cases = [self.cases] if self.cases else []
        return [
            dict(zip([*self.keys, "seed"], values, strict=True))
            for values in product(*cases, *self.vary.values(), self.seeds)
        ]

    def settings_of(self, run: Changes) -> Changes:
        """The run's changes to the scenario, with files as the study names them."""
        changes = run | self.cases.get(run.get(CASE, ""), {})
        return {key: value for key, value in changes.items() if key not in (CASE, DIRECT_CONTROL)}

    def is_controlled(self, case: str | None) -> bool:
        return bool(self.cases.get(case or "", {}).get(DIRECT_CONTROL))

    def located(self, changes: Changes) -> Changes:
        """The changes as a worker anywhere can apply them."""
        return _located(self.scenario, changes, self.home)

    def part_seeds(self, run: Changes) -> Changes:
        """The changes that redraw a run's parts. The scenario's own seed keeps its own parts."""
        load, seeds = self.scenario.settings.load, Changes()
        if run["seed"] == self.scenario.settings.seed:
            return {}
        changes = self.located(self.settings_of(run))
        for kind in self.redrawn:
            own = [{"seed": part.seed} for part in getattr(load, kind, ())]
            pattern = re.compile(rf"load\.{kind}(?:\.|\[)(\d+)\]?\.seed")
            varied = {int(found[1]) for found in map(pattern.fullmatch, changes) if found}
            of_kind = {
                k: v for k, v in changes.items() if k == "load" or k.startswith(f"load.{kind}")
            }
            # The run may bring parts of its own. If they are malformed, it fails and says why.
            with suppress(InputError, AttributeError, TypeError, ValueError):
                parts = changed({"load": {kind: own}}, of_kind)["load"].get(kind, [])
                seeds |= {
                    f"load.{kind}.{place}.seed": _mixed(part.get("seed", 0), run["seed"])
                    for place, part in enumerate(parts)
                    if place not in varied
                }
        return seeds

    @cached_property
    def files(self) -> dict[str, Contents]:
        """The files that it varies, read once. One that cannot be read fails its own runs."""
        varied = [{key: value} for key, values in self.vary.items() for value in values]
        found: dict[str, Contents] = {}
        for changes in [*varied, *self.cases.values()]:
            found |= contents(self.located(changes))
        return found

    @cached_property
    def programs(self) -> dict[str, ProgramSource]:
        return {name: file for name, file in self.files.items() if isinstance(file, ProgramSource)}

    def checksum(self, run: Changes) -> int | None:
        """Of a run's case, and of the files and the functions that it names, if it has any."""
        changes = self.settings_of(run)
        try:
            files = [
                self.programs[name].data if name in self.programs else Path(name).read_bytes()
                for name in named(self.located(changes))
            ]
        except OSError:
            return None
        for name in [*self.scenario.function_names, *_function_names(changes)]:
            files.append(self.scenario.plugins.text(name))
        if CASE in run:
            files.append(name_of(self.cases[run[CASE]]).encode())
        return crc32(b"".join(files)) if files else None

    def _check_no_case_sets_what_is_varied(self) -> None:
        """Its rows would be labelled with values that never ran."""
        for (case, settings), varied in product(self.cases.items(), self.vary):
            path = self._path(varied)
            if any(path.startswith(self._path(key)) for key in settings):
                raise InputError(
                    f"{varied} cannot be varied, as the case '{case}' sets it. Give each value "
                    "a case of its own in a study file, which may extend a built-in study."
                )

    def _path(self, key: str) -> str:
        """The same for all spellings of a key. That of a table begins those of its settings."""
        load = self.scenario.settings.model_dump(include={"load"})
        (plain,) = numbered(load, {key: None})
        return re.sub(r"[.\[\]]+", ".", f"{plain}.")

    def _check_no_shares_among_counts(self) -> None:
        for key, values in self.vary.items():
            if mixes_shares_and_counts(key, values):
                raise InputError(
                    f"{key} mixes shares and counts: up to 1 it is a share of the homes, so 1 "
                    "means every home. Give only shares, or only counts of 0 and from 2."
                )

    def _check_the_runs_can_start(self, case: str | None) -> None:
        """A file that cannot be read fails only its own runs, unless the case has no others."""
        carrier, errors = self.scenario.carrying(self.files), []
        combinations = list(product(*self.vary.values()))
        for values in combinations:
            run = dict(zip(self.vary, values, strict=True)) | ({CASE: case} if case else {})
            changes = self.located(self.settings_of(run))
            try:
                scenario = carrier.replace(changes)
                scenario.check_simulation()
                scenario.agent()
            except InputError as error:
                errors.append(InputError(f"In the case '{case}': {error}") if case else error)
                if not any(isinstance(self.files.get(name), InputError) for name in named(changes)):
                    raise errors[-1] from None
        if len(errors) == len(combinations):
            raise errors[0]


def _checked(cases: Mapping[str, Any]) -> dict[str, Changes]:
    """With dotted keys."""
    for name, settings in cases.items():
        if not (isinstance(name, str) and name.strip() and isinstance(settings, Mapping)):
            raise InputError(
                f"The case {name!r} is not a named table of settings. Write it as [cases.NAME], "
                'with lines like "agent.strategy" = "market" under it.'
            )
        if "seed" in settings:
            raise InputError(
                f"The case '{name}' sets a seed, but all cases share the seeds. Remove it."
            )
    return {name: flattened(settings) for name, settings in cases.items()}


def _plugin_cases(scenario: Scenario, cases: Mapping[str, Any]) -> dict[str, Changes]:
    """One for each plugged-in strategy that no case has yet."""
    found, taken = scenario.plugins.strategies(), _function_names(cases)
    if scenario.plugins.files and not (found or taken or scenario.function_names):
        raise InputError(
            "No plugin has a strategy. Give it one argument that is called view, as in "
            "'def mine(view):'."
        )
    return {name: {"agent.strategy": name} for name in found if name not in taken}


def _mixed(*seeds: int) -> int:
    return int(np.random.SeedSequence(seeds).generate_state(1)[0])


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
    plain = map(_as_json, _listed(values))
    distinct = {name_of({key: value}): value for value in plain}
    if not distinct:
        raise InputError(f"{key} has no values to try. Give it a list, such as [1, 2].")
    return list(distinct.values())


def _as_json(value: Any) -> Any:
    return json.loads(json.dumps(value, default=_plain))


def _plain(value: Any) -> Any:
    if isinstance(value, Settings):
        return value.model_dump(exclude_none=True)
    return value.tolist() if hasattr(value, "tolist") else str(value)
