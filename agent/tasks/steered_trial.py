"""Steering whose own days are the schedule of a trial. A few others are drawn for a lower bound."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from agent import day_warnings
from agent.answers.goal import GoalAnswer
from agent.day_log import DayLog
from agent.options import AgentSettings
from agent.result import Result
from agent.steering.forecast import Forecast
from agent.strategies.base import Probe
from agent.strategies.trial import TrialStrategy
from agent.tasks.average_day import AverageDayTask
from agent.tasks.steering import MakeStrategy, SteeringTask
from agent.verdict.appendix_a import Method
from pfl import InputError
from pfl.arrays import Flags
from pfl.day import Arm, Day
from pfl.evidence.allowance import Allowance
from pfl.evidence.statistical.series import arms_of


class SteeredTrialTask(AverageDayTask):
    """The lot is drawn before the strategy is asked, so no strategy can bend the bounds."""

    def __init__(
        self, log: DayLog, settings: AgentSettings, allowance: Allowance, strategy: MakeStrategy
    ) -> None:
        self._steering = SteeringTask(log, settings, allowance, strategy)
        self._failure: str | None = None
        super().__init__(log, settings, allowance, TrialStrategy)

    def restart(self) -> None:
        self._steering.restart()
        super().restart()

    def ask(self) -> Probe | None:
        self.sets.follow_market()
        return self.propose_or_fall_back()

    def advice(self) -> None:
        return None

    def propose(self) -> Probe | None:
        arm, price = self.strategy.draw()
        if price is not None:
            return Probe(price, arm=arm)
        self._failure = None
        try:
            return self._steered()._replace(arm=arm)
        except InputError as error:
            if arm is Arm.SEARCH:
                raise
            # A drawn day that went without a price, as on all cold days, would bias the bounds.
            self._failure = str(error)
            return self._steering.fallback()._replace(arm=arm)

    def _steered(self) -> Probe:
        if (probe := self._steering.propose_or_fall_back()) is None:
            raise InputError(
                f"The strategy {self.settings.strategy_name} gave None in a trial. A strategy that "
                "could leave days out would bias the bounds. Give a price for every day, and end "
                "the trial with agent.max_probes."
            )
        return probe

    def fallback(self) -> Probe:
        return self._steering.fallback()._replace(arm=Arm.SEARCH)

    def answer(self, method: Method, seconds: float) -> Result:
        result = self._steering.with_record(super().answer(method, seconds))
        answer, probes = GoalAnswer.of(result), self.log.samples[self.log.asked]
        assert answer is not None
        assert answer.average_day is not None
        given_up = probes[arms_of(probes) == Arm.LOWER_BOUND].days
        average_day = replace(answer.average_day, lower_bound_days=given_up)
        return replace(result, goal=replace(answer, average_day=average_day).to_dict())

    def believed(self) -> Flags:
        return self._steering.believed()

    def forecast(self, question: Sequence[Day]) -> Forecast | None:
        return self._steering.forecast(question)

    def warnings(self) -> Iterator[str]:
        yield from self._steering.warnings()
        yield from day_warnings.about_fallbacks(self.log.samples[self.log.asked])

    def warnings_about(self, asked: Day) -> Iterator[str]:
        if self._failure and "fallback" in asked.forecast:
            yield self._failure
        yield from self._steering.warnings_about(asked)
