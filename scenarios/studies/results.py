"""A study with the outcomes of its runs so far."""

from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from pfl.arrays import Floats
from scenarios.studies.outcomes import FAILED, Outcome
from scenarios.studies.spread import why_no_spread
from scenarios.studies.study import CASE, Changes, Study, name_of
from scenarios.studies.table import tidy


@dataclass(frozen=True, eq=False)
class Group:
    """The runs of one `case` at one `setting` of the varied keys that ended well, by seed."""

    case: str | None
    setting: Changes
    outcomes: dict[int, Outcome]

    def by_seed(self, measure: str) -> dict[int, float | None]:
        return {seed: outcome.get(measure) for seed, outcome in self.outcomes.items()}

    def values(self, measure: str) -> Floats:
        """With NaN for a run that lacks it."""
        return np.array(list(self.by_seed(measure).values()), dtype=np.float64)

    def mean(self, measure: str) -> float:
        """NaN unless every run has it."""
        return float(self.values(measure).mean())

    def joined(self, measure: str) -> list[Any]:
        """The runs' lists, end to end."""
        return [value for outcome in self.outcomes.values() for value in outcome.get(measure, ())]

    @property
    def days(self) -> int:
        runs = self.outcomes.values()
        return sum(
            len(run["daily_peaks"]) if "daily_peaks" in run else run["probes"] for run in runs
        )

    @property
    def overload_share(self) -> float:
        """Of all the runs' days; NaN without a limit."""
        return float(self.values("days_over_limit").sum()) / max(self.days, 1)


@dataclass(frozen=True, eq=False)
class Results:
    """`outcomes` go by the `name_of` each run."""

    study: Study
    outcomes: dict[str, Outcome]

    @cached_property
    def table(self) -> pd.DataFrame:
        table = tidy(self.study.runs(), self.outcomes)
        table.attrs["no_spread"] = why_no_spread(self.study, self.outcomes)
        if self.study.baseline:
            table.attrs["baseline"] = self.study.baseline
        return table

    @cached_property
    def groups(self) -> list[Group]:
        """In the order of the grid, without those that have no run yet."""
        found: dict[str, Group] = {}
        for run in self.study.runs():
            outcome = self.outcomes.get(name_of(run))
            if outcome and outcome["status"] != FAILED:
                empty = Group(run.get(CASE), {key: run[key] for key in self.study.vary}, {})
                group = found.setdefault(name_of(run | {"seed": None}), empty)
                group.outcomes[run["seed"]] = outcome
        return list(found.values())

    @cached_property
    def by_setting(self) -> dict[str, list[Group]]:
        """For the `name_of` each setting, the groups that are compared with each other."""
        found: dict[str, list[Group]] = {}
        for group in self.groups:
            found.setdefault(name_of(group.setting), []).append(group)
        return found

    def setting_of(self, group: Group, key: str) -> Any:
        """The value of a dotted `key` in the group's runs, for a key outside the load."""
        changes = self.study.settings_of(group.setting | {CASE: group.case})
        return changes[key] if key in changes else attrgetter(key)(self.study.scenario.settings)

    def baseline_of(self, group: Group) -> Group | None:
        """None for the baseline itself."""
        others = (one for one in self.by_setting[name_of(group.setting)] if one is not group)
        return next((one for one in others if one.case == self.study.baseline), None)

    @property
    def failed(self) -> int:
        return int((self.table["status"] == FAILED).sum())

    @property
    def missing(self) -> int:
        return len(self.study.runs()) - len(self.table)
