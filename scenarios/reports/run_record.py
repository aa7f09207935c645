"""What a run or campaign folder holds, read once for all parts of its page."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from agent import Result
from agent.answers.goal import GoalAnswer
from agent.answers.steering import SteeringAnswer
from agent.steering.record import steered_rows
from pfl import Load, Samples
from pfl.arrays import Ints
from pfl.evidence.base import Evidence
from pfl.evidence.groups import Groups
from pfl.evidence.kinds import evidence_of
from pfl.limits import EXACT_PERIODS
from scenarios.definition.scenario import Scenario, load
from scenarios.running.replay import even_stops, stops
from scenarios.running.standing import standing_result
from scenarios.storage.folder import RunFolder


@dataclass(frozen=True, eq=False)
class RunRecord:
    """The first `past` samples are the history. A `count` of samples includes them.

    With several groups, the `samples` are each whole day's totals, and `rows` has the groups' own.
    """

    folder: RunFolder
    scenario: Scenario
    samples: Samples
    past: int
    result: Result
    events: list[dict[str, Any]]
    rows: Samples

    @classmethod
    def read(cls, folder: RunFolder) -> "RunRecord":
        scenario = folder.scenario()
        samples, history = folder.samples(scenario.periods), folder.history(scenario.periods)
        result = standing_result(folder, hurry_if_unfinished=True)
        groups, rows = scenario.tariff.groups, scenario.with_bases(samples).with_standing_bases()
        rows = rows[rows.whole_days(groups).ravel().tolist()]
        past = len(history) // groups
        return cls(folder, scenario, rows.totals(groups), past, result, folder.events(), rows)

    @property
    def day_long(self) -> bool:
        """Whether there are too many periods for two of them to say much."""
        return self.scenario.periods > EXACT_PERIODS or bool(self.result.groups)

    @property
    def origin(self) -> int:
        """The count at which charts begin: the history's end, unless no probe follows it."""
        return self.past if len(self.samples) > self.past else 0

    @property
    def step_name(self) -> str:
        return "probe" if len(self.samples) > self.past else "day"

    @property
    def price_label(self) -> str:
        return f"price, {self.result.price_unit}" if self.result.price_unit else "price"

    @cached_property
    def model(self) -> Load | None:
        """The last fit of the prior. A stored result has it in a file of its own."""
        file = self.folder.model_file
        stored = self.result.prior and not self.result.model and file.exists()
        return load(file).true_load() if stored else self.result.model

    @cached_property
    def goal(self) -> GoalAnswer | None:
        return GoalAnswer.of(self.result)

    @cached_property
    def steering(self) -> SteeringAnswer | None:
        return SteeringAnswer.of(self.result)

    @cached_property
    def steered_rows(self) -> Ints:
        """The `rows` of each day in the result's steering, shape (days, G)."""
        groups = self.scenario.tariff.groups
        return steered_rows(self.rows, groups, self.past * groups)

    @cached_property
    def stops(self) -> list[int]:
        """The counts at which the page looks at what was known."""
        spread = even_stops if self.day_long else stops
        counts = spread(max(self.origin, 1), len(self.samples), self.scenario.periods)
        return sorted({*counts, *self.result.changes})

    @cached_property
    def rounds(self) -> dict[int, dict[str, Any]]:
        """Each probe's event, by the count that its sample made."""
        return {self.past + event["round"]: event for event in self.events if "round" in event}

    @cached_property
    def losses(self) -> list[int]:
        """For each day that was lost to missing readings, the count that it left unchanged."""
        count, found = self.past, []
        for event in self.events:
            count = self.past + event.get("round", count - self.past)
            found += [count] * (event.get("event") == "incomplete")
        return found

    def held(self, count: int) -> Samples:
        """The samples that counted then: a change of the load sets the earlier ones aside."""
        first = max((change - 1 for change in self.result.changes if change <= count), default=0)
        return self.samples[first:count]

    def evidence(self, count: int) -> Evidence:
        return evidence_of(self.held(count), self.scenario.tariff, self.scenario.allowance)

    def groups(self, count: int) -> Groups:
        """Each group's evidence by then."""
        tariff = self.scenario.tariff
        rows = self.held(count) if tariff.groups == 1 else self.rows[: count * tariff.groups]
        return Groups.of(rows, tariff, self.scenario.allowance)

    def truth(self, count: int) -> Load | None:
        """The simulated load on the day of that sample, if its region is known."""
        load = self.scenario.load_on(self.rounds.get(count, {}).get("day", 1))
        return None if self.scenario.streets or (load and load.functions) else load

    def day_name(self, count: int) -> str:
        name = f"day {count:,} of the history"
        if count > self.past:
            name = f"probe {count - self.past:,}"
        date = self.samples.dates[count - 1] if self.samples.dates else ""
        return f"{name} ({date})" if date else name
