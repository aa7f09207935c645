"""Two bounds on a goal for the average day, from a trial whose days are drawn by lot."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from agent.answers.goal import GoalAnswer
from agent.result import Result
from agent.strategies.base import Probe
from agent.strategies.trial import TrialStrategy
from agent.tasks.proving import ProvingTask
from agent.tasks.task import FALLBACK
from agent.verdict.appendix_a import Method
from agent.verdict.statement import of_a_trial
from pfl.day import Arm, Day


class AverageDayTask(ProvingTask):
    strategy: TrialStrategy

    def observe(self, days: Sequence[Day]) -> None:
        self.sets.use(self.log.samples[self.believed()])

    def propose(self) -> Probe | None:
        return self.strategy.propose() if self.sets.groups.consistent else None

    def fallback(self) -> Probe | None:
        """The last price again, on a day that counts for neither arm."""
        forecasts = [FALLBACK] * self.log.groups
        return Probe(self.strategy.safe_price(), slack=np.inf, arm=Arm.SEARCH, forecasts=forecasts)

    def verdict(self, method: Method, seconds: float) -> Result:
        return of_a_trial(self.sets.evidence, self.allowance)

    def answer(self, method: Method, seconds: float) -> Result:
        result = super().answer(method, seconds)
        answer = GoalAnswer.of(result)
        assert answer is not None
        answer = replace(answer, days_needed=self.strategy.arms.days_needed())
        return replace(result, goal=answer.to_dict())
