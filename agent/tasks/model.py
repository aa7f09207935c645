"""A model of batteries, under a prior, which is confirmed once it predicts fresh probes."""

from agent.result import Result
from agent.strategies.model import ModelStrategy
from agent.tasks.bracket import BracketTask
from agent.verdict.appendix_a import Method


class ModelTask(BracketTask):
    """What the samples prove without the prior is reported too, as a bracket."""

    strategy: ModelStrategy
    purpose = "fit a model of batteries"

    def can_go_on(self) -> bool:
        """A battery with costs of its own overpays, so its samples may contradict each other."""
        return self.log.groups == 1 and (self.sets.groups.consistent or self.strategy.twin.lossy)

    def answer(self, method: Method, seconds: float) -> Result:
        result = super().answer(method, seconds)
        return self.strategy.twin.described(result, self.strategy.finished and self.can_go_on())
