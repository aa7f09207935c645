"""Steering: a price for every day, which is to meet the goal on that day. It proves nothing."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from agent import day_warnings
from agent.answers.goal import GoalAnswer
from agent.day_log import DayLog
from agent.options import AgentSettings
from agent.result import Result, Status
from agent.sets import Sets
from agent.steering.covariates import usable_covariates
from agent.steering.forecast import Forecast
from agent.steering.learner import latest_days
from agent.steering.record import mean_steered_day, steering_answer
from agent.steering.screening import screen
from agent.steering.window import RANDOM_STREAM, Window
from agent.strategies.base import Probe, Strategy
from agent.strategies.function import FunctionStrategy
from agent.strategies.steer import SteerStrategy
from agent.tasks.task import FALLBACK, Task
from agent.verdict.appendix_a import Method
from agent.view import View
from pfl.arrays import Flags
from pfl.day import Day, Origin
from pfl.evidence.allowance import Allowance

MakeStrategy = Callable[["SteeringTask"], Strategy]

_STEERED = {"steered": np.ones(1)}


def model_strategy(task: "SteeringTask") -> Strategy:
    return SteerStrategy(task.log, task.settings)


def function_strategy(task: "SteeringTask") -> Strategy:
    return FunctionStrategy(task.view, task.log, task.settings)


class SteeringTask(Task):
    def __init__(
        self, log: DayLog, settings: AgentSettings, allowance: Allowance, strategy: MakeStrategy
    ) -> None:
        super().__init__(log, settings, allowance)
        assert settings.goal is not None
        self.goal, self._make_strategy = settings.goal, strategy
        self.restart()

    def restart(self) -> None:
        self.strategy = self._make_strategy(self)

    def observe(self, days: Sequence[Day]) -> None:
        """Nothing is kept from day to day: each price is chosen from the log."""

    def propose(self) -> Probe | None:
        if (probe := self.strategy.propose()) is None:
            return None
        forecasts = probe.forecasts or [{}] * self.log.groups
        return probe._replace(forecasts=[_STEERED | dict(own) for own in forecasts])

    def fallback(self) -> Probe:
        """The last steered prices at today's level or, before there are any, a nearly flat one."""
        log, days = self.log, latest_days(self.log.samples, self.log.groups)
        window = Window.today(log, self.goal.on(log.base), days)
        if len(steered := days.prices[days.origins(history=0) == Origin.STEERED]):
            prices = window.level(steered[-log.groups :])
        else:
            prices = window.nearly_flat(days, log.groups, log.rng(RANDOM_STREAM))
        prices = log.tariff_today.nearest(prices)
        return Probe(prices, forecasts=[_STEERED | FALLBACK] * log.groups)

    def answer(self, method: Method, seconds: float) -> Result:
        log = self.log
        result = Result(
            status=Status.UNDETERMINED,
            reason="Steering rests on a fitted model, so nothing is claimed about the region.",
            on_off=self.allowance.on_off,
            periods=log.periods,
            period_hours=log.clock.period_hours,
            samples=log.days,
            goal=GoalAnswer.unanswered(self.goal.on(log.base), log.periods).to_dict(),
            inner=np.empty((0, log.periods)),
            outer=np.empty((0, log.periods + 1)),
        )
        if self.settings.has_function:
            result = replace(result, reason="Steering claims nothing about the region.")
        return self.with_record(result)

    def with_record(self, result: Result) -> Result:
        steering = steering_answer(self.goal, self.log).to_dict()
        return replace(result, steering=steering, mean_steered_day=mean_steered_day(self.log))

    def current_sets(self) -> Sets:
        """Steering needs none, so they are worked out only for one who asks."""
        samples = self.log.samples[self.believed()]
        return Sets(samples, self.log, self.allowance, self.settings.tolerance)

    def view(self) -> View:
        evidence = cache(lambda: self.current_sets().evidence)
        return View(self.log, self.goal, evidence, self.believed)

    def believed(self) -> Flags:
        return screen(self.log.samples).believed

    def forecast(self, question: Sequence[Day]) -> Forecast | None:
        if self.settings.has_function:
            return None
        return Forecast.of(question, self.goal, self.log.clock)

    def doubted_readings(self) -> Iterator[str]:
        yield from day_warnings.about_readings(self.log.samples, screen(self.log.samples))
        yield from day_warnings.about_unpriced(self.log)

    def warnings_about(self, asked: Day) -> Iterator[str]:
        log = self.log
        yield from day_warnings.about_price(asked, log.tariff)
        yield from day_warnings.about_age(log, asked.date, learns_daily=True)
        if not self.settings.has_function:
            days = latest_days(log.samples, log.groups)
            yield from usable_covariates(days, asked.covariates, log.groups).warnings
