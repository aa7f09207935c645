"""The region, from prices that the loop does not choose: random ones, or those of a function."""

from collections.abc import Sequence

from agent.day_log import DayLog
from agent.options import AgentSettings
from agent.result import Result
from agent.sets import Sets
from agent.strategies.base import Probe, Strategy
from agent.strategies.function import FunctionStrategy
from agent.tasks.region import RegionTask
from agent.view import View
from pfl.day import Day


def function_strategy(sets: Sets, log: DayLog, settings: AgentSettings) -> Strategy:
    return FunctionStrategy(lambda: View(log, settings.goal, lambda: sets.evidence), log, settings)


class PassiveTask(RegionTask):
    """The strategy is called only to publish a price. A result never needs it, so runs no code."""

    def ask(self) -> Probe | None:
        self.sets.follow_market()
        if self.is_ignored():
            return None
        with self.sets.awaiting(self.log.pending):
            return self.propose_or_fall_back()

    def propose_beside(self, pending: Sequence[Day]) -> Probe | None:
        return None

    def with_next_price(self, result: Result, probe: Probe | None) -> Result:
        if self.strategy.finished:
            name = self.settings.strategy_name
            return result.noting(f"The strategy {name} returned None, which means that it is done.")
        return super().with_next_price(result, self.probe_widest_gap())

    def is_over(self) -> bool:
        return self.sets.gap_check.closed()

    @property
    def has_met_its_purpose(self) -> bool:
        return False
