"""What only a simulation knows: the same days at market prices, and under direct control."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from environment.control import least_value, least_values
from environment.customers import Customers
from environment.timeline import Timeline
from pfl.arrays import Floats
from pfl.day import Outlook
from pfl.goal import Goal
from scenarios.definition.scenario import Scenario
from scenarios.running.loop import simulation_of


@dataclass(frozen=True, eq=False)
class Played:
    """Some dates' total kW at market prices, shape (days, T), and their peaks if controlled.

    A study plays them once for all its cases. Either is None if it cannot be known.
    """

    dates: tuple[str, ...]
    at_market: Floats | None
    direct: Floats | None

    def rows(self, days: Sequence[Outlook]) -> list[int] | None:
        """None unless it has all those days."""
        places = {date: place for place, date in enumerate(self.dates)}
        return [places[day.date] for day in days] if {d.date for d in days} <= set(places) else None


class Unsteered:
    """Neither has a power tier. On a timeline, both begin with the state after the history.

    Days that were `played` before are not played again. Their groups share the power evenly.
    """

    def __init__(self, scenario: Scenario, played: Played | None = None) -> None:
        self._scenario, self._groups = scenario, scenario.tariff.groups
        self._is_timeline = scenario.settings.environment.continuous
        self._played = played or Played((), None, None)

    def play(self) -> Played | None:
        """All the days that the scenario would steer; None if those are not known beforehand."""
        scenario, calendar = self._scenario, self._scenario.calendar
        agent, is_daily = scenario.agent(), scenario.settings.environment.publishes_daily
        goal = scenario.settings.agent.goal
        if not (goal and calendar and is_daily and self.can_be_played):
            return None
        days = list(map(calendar.outlook, range(agent.budget)))
        at_market = self.at_market(days).sum(axis=1) if scenario.markets else None
        return Played(tuple(day.date for day in days), at_market, self.controlled(days, goal))

    @property
    def can_be_played(self) -> bool:
        """Closed days are played one by one, which cannot follow a load from day to day."""
        scenario = self._scenario
        carries_over = scenario.settings.environment.carry_over and not self._is_timeline
        return scenario.can_replay and not (scenario.changes or carries_over)

    def at_market(self, days: Sequence[Outlook]) -> Floats:
        """Each group's kW on those days at their market prices, shape (days, G, T)."""
        if (known := self._played.at_market) is not None and (rows := self._played.rows(days)):
            return np.repeat(known[rows, None] / self._groups, self._groups, axis=1)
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
        if rows := self._played.rows(days):
            return None if (known := self._played.direct) is None else known[rows]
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
