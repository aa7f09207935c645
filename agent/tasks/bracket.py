"""A bracket on the load's cost at the prices that matter, where the region is out of reach."""

from agent.result import Result
from agent.strategies.base import Probe
from agent.tasks.region import RegionTask


class BracketTask(RegionTask):
    """The paper's loop, with a strategy that is finished once the bracket is narrow."""

    purpose = "narrow the bracket on the load's cost"

    def wants_bracket(self) -> bool:
        return True

    def with_next_price(self, result: Result, probe: Probe | None) -> Result:
        """Once the purpose is met, the next price is one that would go on towards the region."""
        if self.strategy.finished:
            probe = self.probe_widest_gap() or probe
        return super().with_next_price(result, probe)

    def doubt(self) -> str | None:
        if self.settings.strategy != "auto":
            return None
        return f"The whole region is out of reach, so the run will {self.purpose}."
