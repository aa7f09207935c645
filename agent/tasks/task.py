"""What every task does: observe a day, propose a price, and answer its question."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from agent import day_warnings
from agent.answers.goal import GoalAnswer
from agent.day_log import DayLog
from agent.options import AgentSettings
from agent.result import Result
from agent.sets import Sets
from agent.steering.forecast import Forecast
from agent.strategies.base import Probe
from agent.verdict.appendix_a import Method
from agent.verdict.side_effects import with_baseline, with_side_effects
from pfl import SolverError
from pfl.arrays import Flags
from pfl.day import Day
from pfl.evidence.allowance import ONLY_THE_HULL, Allowance

# Among a probe's forecasts, this marks a price that a task fell back on.
FALLBACK = {"fallback": np.ones(1)}
_FILLED = "Some missing readings were filled in, and are taken as if they had been metered."


class Task(ABC):
    """One question about the load, asked of the days in the `log`."""

    def __init__(self, log: DayLog, settings: AgentSettings, allowance: Allowance) -> None:
        self.log, self.settings, self.allowance = log, settings, allowance

    @abstractmethod
    def restart(self) -> None:
        """Work out anew all that follows from the log, whose past or whose tariff has changed."""

    @abstractmethod
    def observe(self, days: Sequence[Day]) -> None:
        """Take in the readings of one date, which the log has just got."""

    @abstractmethod
    def propose(self) -> Probe | None:
        """Today's price, or None if no more are needed or of use."""

    @abstractmethod
    def fallback(self) -> Probe | None:
        """What to publish instead on a day when a solver fails."""

    @abstractmethod
    def answer(self, method: Method, seconds: float) -> Result:
        """What the days so far show. `result` adds what all tasks have in common."""

    @abstractmethod
    def current_sets(self) -> Sets:
        """The inner and the outer set of the days that count."""

    def ask(self) -> Probe | None:
        """The probe to publish today."""
        return self.propose_or_fall_back()

    def propose_or_fall_back(self) -> Probe | None:
        try:
            return self.propose()
        except (SolverError, np.linalg.LinAlgError):
            return self.fallback()

    def advice(self) -> Probe | None:
        """The probe that would come next, if that can be said without asking for it."""
        return None

    def believed(self) -> Flags:
        """Which of the log's samples count."""
        return np.ones(len(self.log.samples), dtype=bool)

    def forecast(self, question: Sequence[Day]) -> Forecast | None:
        """What is expected of the prices of that `question`, if the task makes forecasts."""
        return None

    @property
    def changes(self) -> tuple[int, ...]:
        """The samples, numbered from 1, at which the load was seen to change."""
        return ()

    def doubt(self) -> str | None:
        """A warning that the settings ask for more than is likely to be had."""
        return None

    def notice(self) -> str | None:
        """What the task does about prices that were not published as they were asked."""
        return day_warnings.about_rounding(self.log.tariff) if self.log.was_rounded else None

    def warnings(self) -> Iterator[str]:
        """About the days so far."""
        yield from self.doubted_readings()
        if notice := self.notice():
            yield notice
        yield from day_warnings.about_filling(self.log.samples)

    def doubted_readings(self) -> Iterator[str]:
        """A probe of a whole region may well draw a hundred times the others. A peak's does not."""
        if (goal := self.settings.goal) and goal.form.has_base:
            yield from day_warnings.about_units(self.log.samples)

    def warnings_about(self, asked: Day) -> Iterator[str]:
        """About a day that has just been priced."""
        yield from day_warnings.about_price(asked, self.log.tariff)
        yield from day_warnings.about_age(self.log, asked.date, learns_daily=False)

    def result(self, method: Method, seconds: float) -> Result:
        log, result = self.log, self.answer(method, seconds)
        notes = [ONLY_THE_HULL if result.on_off else None, self.notice()]
        if result.next_price is not None and log.spent >= log.budget > 0:
            notes.append(f"The budget of {log.budget:,} probes is spent.")
        filled = (_FILLED,) if log.samples.column("filled_share").any() else ()
        overdue = day_warnings.about_age(log, max(log.open_dates, default=""), learns_daily=False)
        goal = GoalAnswer.of(result)
        return replace(
            result,
            reason=" ".join(filter(None, [result.reason, *notes])),
            assumptions=result.assumptions and (*result.assumptions, *filled),
            warnings=(*self.warnings(), *overdue),
            goal=self.with_side_effects(goal, log.asked).to_dict() if goal else None,
            samples=log.days,
            probes=log.probes,
            calendar_days=log.calendar_days,
            pending=log.open_dates,
            day_starts=log.clock.day_starts,
            timezone=log.clock.timezone,
        )

    def with_side_effects(self, answer: GoalAnswer, probes: Flags) -> GoalAnswer:
        """With what the samples that were `probes` did to the goal, beside what the others did."""
        log, goal, believed = self.log, self.settings.goal, self.believed()
        assert goal is not None
        samples, hours = log.samples.with_standing_bases(), log.clock.period_hours
        answer = with_side_effects(answer, goal, samples[probes & believed], log.groups, hours)
        answer = with_baseline(
            answer, goal, samples[~probes & believed], log.groups, hours, "history"
        )
        return replace(answer, daily_base=None if log.base is None else True)
