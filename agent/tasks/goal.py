"""Two bounds on one question, such as the least peak, which meet long before the sets do."""

from collections.abc import Iterator
from dataclasses import replace

from agent.answers.goal import GoalAnswer
from agent.result import Result
from agent.strategies.base import Probe
from agent.strategies.goal import GoalStrategy
from agent.tasks.region import RegionTask
from agent.verdict.appendix_a import Method
from pfl.evidence.goal_bounds import GoalBounds


class GoalTask(RegionTask):
    """The paper's loop for any number of groups, which ends once the goal is settled."""

    strategy: GoalStrategy

    def can_go_on(self) -> bool:
        return self.sets.groups.consistent

    @property
    def has_met_its_purpose(self) -> bool:
        return self.strategy.finished and not self.strategy.stopped_short

    def doubt(self) -> None:
        return None

    def with_next_price(self, result: Result, probe: Probe | None) -> Result:
        return result if self.strategy.finished else super().with_next_price(result, probe)

    def answer(self, method: Method, seconds: float) -> Result:
        result = super().answer(method, seconds)
        answer, twin = GoalAnswer.of(result), self.strategy.twin
        if answer and self.strategy.stopped_short and self.sets.groups.consistent:
            causes = " ".join(self._obstacles()) or "The numbers hold no more precision."
            answer = replace(
                answer, obstacle=f"More probes would hardly narrow the bounds. {causes}"
            )
            result = replace(result, goal=answer.to_dict())
        return twin.described(result, confirmed=False) if twin else result

    def _obstacles(self) -> Iterator[str]:
        groups, goal = self.sets.groups, self.settings.goal
        assert goal is not None
        bounds, tariff = GoalBounds(goal.on(self.log.base), groups), groups.tariff
        if tariff.band is not None:
            yield (
                "The proof needs prices far from the market's, which tariff.band rules out. "
                "A day with quite another market price may allow them."
            )
        elif not tariff.admits(bounds.inner.weights @ bounds.slopes):
            yield (
                "The proof needs prices lower or higher than tariff.floor and tariff.cap allow, "
                "such as zero outside a peak, or below zero where more power is wanted."
            )
        if tariff.step is not None and len(bounds.slopes) > 1:
            yield "Prices in steps of tariff.step cannot point exactly where they should."
        if groups.allowance:
            yield "The allowance for rounding, noise or regret keeps the bounds apart."
