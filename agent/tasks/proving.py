"""What the tasks that prove something share: the two sets, open dates, and the verdict."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from agent.day_log import DayLog
from agent.held_out import held_out_bracket
from agent.options import AgentSettings
from agent.result import Result, Status
from agent.sets import Sets
from agent.strategies.base import Probe, Strategy
from agent.tasks.task import Task
from agent.verdict.appendix_a import Method
from agent.verdict.goal import answer
from pfl.day import Day
from pfl.evidence.allowance import Allowance

MakeStrategy = Callable[[Sets, DayLog, AgentSettings], Strategy]

_MOST_REPEATS = 5
_RANDOM_STREAM = 6


class ProvingTask(Task):
    """The first `set_aside` samples do not count, as they are of a load that has since changed."""

    def __init__(
        self, log: DayLog, settings: AgentSettings, allowance: Allowance, strategy: MakeStrategy
    ) -> None:
        super().__init__(log, settings, allowance)
        self.set_aside, self._make_strategy = 0, strategy
        self.restart()

    def restart(self) -> None:
        samples = self.log.samples[self.believed()][self.set_aside :]
        self.sets = Sets(samples, self.log, self.allowance, self.settings.tolerance)
        self.strategy = self._make_strategy(self.sets, self.log, self.settings)
        self._advised: tuple[object, Probe | None] | None = None

    def current_sets(self) -> Sets:
        return self.sets

    def ask(self) -> Probe | None:
        return None if self.is_ignored() else self.advice()

    def advice(self) -> Probe | None:
        """It is worked out once for each state of the log."""
        log, pending = self.log, self.log.pending
        state = log.today, log.readings, pending
        if self.sets.follow_market() or self._advised is None or self._advised[0] != state:
            can_choose = self.sets.evidence.tariff.ready
            self._advised = state, self.propose_beside(pending) if can_choose else None
        return self._advised[1]

    def propose_beside(self, pending: Sequence[Day]) -> Probe | None:
        """A probe that is not `pending` already; failing that one that is, and may be lost."""
        if not pending:
            return self.propose_or_fall_back()
        with self.sets.awaiting(pending):
            # Where days differ, repeats are the point, and the strategy counts the open ones.
            probe = self.propose_or_fall_back() if self.allowance.days_differ else self._new_probe()
        return probe or self.propose_or_fall_back()

    def is_over(self) -> bool:
        return self.advice() is None

    @property
    def has_met_its_purpose(self) -> bool:
        """Whether it is over for a reason other than a closed gap, such as a settled goal."""
        return self.strategy.finished

    def notice(self) -> str | None:
        if not self.is_ignored():
            return super().notice()
        return (
            f"{_MOST_REPEATS} times an old price was published in place of the one asked, "
            "so the agent has stopped. Give it the tariff's floor, cap and step."
        )

    def answer(self, method: Method, seconds: float) -> Result:
        self.sets.follow_market()
        result, evidence = self.verdict(method, seconds), self.sets.evidence
        if goal := self.settings.goal:
            return replace(result, goal=answer(goal.on(self.log.base), self.sets.groups).to_dict())
        is_bounded = evidence and evidence.consistent and not self.allowance.days_differ
        if self.wants_bracket() and is_bounded and seconds and not result.groups:
            bracket = held_out_bracket(evidence)
            return replace(result, bracket=bracket.to_dict() if bracket else None)
        return result

    def wants_bracket(self) -> bool:
        """Whether the result is to say how well the cost is known on test days."""
        return self.log.tariff.reference is not None

    def verdict(self, method: Method, seconds: float) -> Result:
        """What the sets prove, with the next price if there is one."""
        probe = self.advice()
        result = self.sets.verdict(method, seconds)
        if result.groups or result.status is Status.INCONSISTENT:
            return replace(result, next_price=probe.price.copy() if probe else None)
        if result.status is Status.IDENTIFIED or not self.sets.evidence.tariff.ready:
            return result
        return self.with_next_price(result, probe)

    def with_next_price(self, result: Result, probe: Probe | None) -> Result:
        """For a gap that is still open: the `probe`'s price, or else why there is none."""
        if probe:
            return replace(result, next_price=probe.price.copy())
        tariff, allowance = self.sets.evidence.tariff, self.sets.evidence.allowance
        limits = {
            "prices within tariff.band of this day's market price": tariff.band,
            "prices rounded to tariff.step": tariff.step,
            "rounded readings": allowance.half_step,
            "the allowance of agent.regret": allowance.regret,
        }
        if result.status is Status.UNDETERMINED and any(limits.values()):
            causes = " and ".join(cause for cause, size in limits.items() if size)
            return result.noting(f"With {causes}, no probe would narrow this gap by much.")
        stuck = replace(result, status=Status.UNKNOWN)
        return stuck.noting("No price was found that would narrow the gap.")

    def _new_probe(self) -> Probe | None:
        """A random price, if there is nothing to go by or the strategy only repeats an open one."""
        sets = self.sets
        if sets.groups.days:
            probe = self.propose_or_fall_back()
            # Under noise, a repeat is of use.
            if probe is None or sets.evidence.confidence or not sets.awaits(probe.price):
                return probe
        price = sets.evidence.tariff.random_price(self.log.periods, self.log.rng(_RANDOM_STREAM))
        return Probe(price, slack=np.inf)

    def is_ignored(self) -> bool:
        """Whether old prices keep being published in the place of the new ones."""
        return self.log.repeats >= _MOST_REPEATS and not self.allowance.statistical
