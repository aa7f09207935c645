"""What only a simulation knows: the same days at market prices, and under direct control."""

import datetime
from collections.abc import Sequence
from functools import cached_property
from hashlib import sha256
from pathlib import Path

import numpy as np

from agent.result import plain
from environment.control import least_value, least_values
from environment.customers import Customers
from environment.timeline import Timeline
from pfl.arrays import Floats
from pfl.day import Outlook
from pfl.goal import Goal
from scenarios.definition.scenario import Scenario
from scenarios.running.loop import simulation_of
from scenarios.storage.folder import copies

# Direct control takes seconds, and is the same for all the tariffs that a study tries on a street.
_CONTROLLED: dict[bytes, Floats | None] = {}
_MOST_KEPT = 256


class Unsteered:
    """Neither has a power tier. On a timeline, both begin with the state after the history."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._groups = scenario, scenario.tariff.groups
        self._is_timeline = scenario.settings.environment.continuous

    @property
    def can_be_played(self) -> bool:
        """Closed days are played one by one, which cannot follow a load from day to day."""
        scenario = self._scenario
        carries_over = scenario.settings.environment.carry_over and not self._is_timeline
        return scenario.can_replay and not (scenario.changes or carries_over)

    def at_market(self, days: Sequence[Outlook]) -> Floats:
        """Each group's kW on those days at their market prices, shape (days, G, T)."""
        if self._is_timeline:
            timeline, numbers = self._after_history.unsteered(), self._numbers(days)
            ahead = int(np.ceil(self._scenario.settings.environment.notice_hours / 24))
            for day in range(self._first, max(numbers, default=0) + 1 + ahead):
                timeline.publish(day, outlook := self._outlook(day), self._for_all(outlook))
            powers = list(map(timeline.power, numbers))
        else:
            respond = self._customers.respond
            powers = [respond(day.date, self._for_all(day), market=day.market) for day in days]
        return np.reshape(powers, (-1, self._groups, self._scenario.periods))

    def controlled(self, days: Sequence[Outlook], goal: Goal) -> Floats | None:
        """The goal's value on those days under direct control; None if that cannot be known."""
        key = self._what_control_depends_on(days, goal)
        if key not in _CONTROLLED:
            if len(_CONTROLLED) >= _MOST_KEPT:
                del _CONTROLLED[next(iter(_CONTROLLED))]
            _CONTROLLED[key] = self._controlled(days, goal)
        return _CONTROLLED[key]

    def _what_control_depends_on(self, days: Sequence[Outlook], goal: Goal) -> bytes:
        scenario = self._scenario
        settings = scenario.settings.model_dump(exclude={"description", "agent", "tariff"})
        # The tier and the groups bear on the history, and so on the first state.
        settings["tariff"] = scenario.tariff.tier, scenario.settings.noise.price and self._groups
        settings["goal"] = goal.model_dump(exclude={"limit_kw", "tolerance_kw"})
        settings["days"] = [(day.date, plain(day.base)) for day in days]
        return sha256(
            b"".join([repr(settings).encode(), *copies(scenario, Path()).values()])
        ).digest()

    def _controlled(self, days: Sequence[Outlook], goal: Goal) -> Floats | None:
        periods = self._scenario.periods
        if not (self._is_timeline and days):
            regions = (self._customers.region(day.date) for day in days)
            lines = (goal.on(day.base).lines(periods) for day in days)
            found = [least_value(region, *own) for region, own in zip(regions, lines, strict=True)]
            return None if None in found else np.array(found)
        numbers = self._numbers(days)
        every = map(self._outlook, range(self._first, max(numbers) + 1))
        goals = [goal.on(day.base).lines(periods) for day in every]
        values = least_values(self._after_history, self._first, goals)
        return None if values is None else values[np.array(numbers) - self._first]

    @cached_property
    def _customers(self) -> Customers:
        streets = [street.without_tier() for street in self._scenario.streets]
        return Customers(self._scenario.true_load(), streets, self._groups)

    @cached_property
    def _after_history(self) -> Timeline:
        simulation = simulation_of(self._scenario)
        simulation.history()
        assert isinstance(simulation.load, Timeline)
        return simulation.load

    @property
    def _first(self) -> int:
        return self._scenario.settings.environment.history_days

    def _numbers(self, days: Sequence[Outlook]) -> list[int]:
        assert self._scenario.calendar is not None
        start = self._scenario.calendar.start
        return [(datetime.date.fromisoformat(day.date) - start).days for day in days]

    def _outlook(self, day: int) -> Outlook:
        assert self._scenario.calendar is not None
        return self._scenario.calendar.outlook(day - self._first)

    def _for_all(self, day: Outlook) -> Floats:
        return np.tile(np.asarray(day.market), (self._groups, 1))
