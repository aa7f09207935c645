"""One attempt to identify one unchanging load under one tariff."""

import contextlib
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from agent.days import held_out_bracket
from agent.plan import Plan
from agent.result import Result, Status
from agent.strategies.base import Probe, aim_along, first_probe
from agent.verdict.answer import answer
from agent.verdict.appendix_a import Method
from agent.verdict.gap_check import GapCheck
from agent.verdict.groups import combined
from agent.verdict.statement import assess, of_a_trial
from pfl import Samples, SolverError, Tariff, tolerances
from pfl.day import Day
from pfl.evidence.allowance import Allowance
from pfl.evidence.groups import Groups
from pfl.evidence.statistical.evidence import StatisticalEvidence


class Inquiry:
    """`evidence` and `gap_check` are the first group's, for the strategies that know only one."""

    def __init__(self, samples: Samples, tariff: Tariff, allowance: Allowance, plan: Plan) -> None:
        self.groups = Groups.of(samples, tariff, allowance)
        self._gap_checks = [GapCheck(group, plan.settings.tolerance) for group in self.groups]
        self.evidence, self.gap_check = self.groups.each[0], self._gap_checks[0]
        self._plan, self._allowance = plan, allowance
        self._strategy = plan.strategy(self.groups)
        self._next_check = 0
        self._chosen: tuple[object, Probe | None] | None = None

    @property
    def purpose_met(self) -> bool:
        """Whether the last `next_probe` found a goal settled, a model confirmed, or the like."""
        return self._strategy.finished and not self._strategy.stopped_short

    def add(self, days: Iterable[Day]) -> None:
        if isinstance(self.evidence, StatisticalEvidence) and self._allowance.days_differ:
            self.evidence.use(self._plan.believed().totals(self._plan.log.groups))
            days = ()
        for day in days:
            assert day.power is not None
            price = 0 * day.price if day.price_deviation else day.price
            self.groups.each[day.group - 1].add(price, day.power, day.date)
        self._chosen = None

    def use(self, tariff: Tariff) -> None:
        """Go on with the same tariff around another market price."""
        new, old = tariff.market, self.evidence.tariff.market
        if new is not old and not np.array_equal(new, old):  # type: ignore[arg-type]
            self._chosen = None
            for group in self.groups:
                group.tariff = tariff

    def next_probe(self) -> Probe | None:
        """None once the gap is closed, the samples conflict, or nothing is left to try."""
        pending = self._plan.log.pending
        state = self._plan.log.today, pending
        if self._chosen is None or self._chosen[0] != state:
            going = self.groups.consistent or self._strategy.outlives_conflict
            going &= self._strategy.for_groups or self.groups.tariff.groups == 1
            self._chosen = (
                state,
                self._beside(pending) if going and self.groups.tariff.ready else None,
            )
        return self._chosen[1]

    def result(self, method: Method, seconds: float) -> Result:
        if self._strategy.uses_market and not self._allowance.days_differ:
            return self._strategy.contribute(self._without_claims())
        result, evidence = self._verdict(method, seconds), self.evidence
        if goal := self._plan.settings.goal:
            result = replace(result, goal=answer(goal.on(self._plan.log.base), self.groups))
        result = self._strategy.contribute(result)
        wanted = self._strategy.day_long or evidence.tariff.reference is not None
        wanted &= not self._allowance.days_differ
        if wanted and not (goal or result.groups) and seconds and evidence and evidence.consistent:
            result = replace(result, bracket=held_out_bracket(evidence))
        return result

    def _without_claims(self) -> Result:
        """Steering assumes nothing of the load, and so its readings prove nothing."""
        nothing = Groups.of(Samples.empty(self.groups.periods), self.groups.tariff, self._allowance)
        result = assess(nothing.each[0], self.gap_check, "auto", 0.0)
        goal = self._plan.settings.goal
        assert goal is not None
        reason = "Steering rests on a fitted model, so nothing is claimed about the region."
        record = answer(goal.on(self._plan.log.base), nothing)
        return replace(
            result, reason=reason, assumptions=(), confidence=None, margin=0.0, goal=record
        )

    def _beside(self, pending: list[Day]) -> Probe | None:
        """A probe that is not open already; failing that an open one, whose reading may be lost."""
        tariff, periods = self.groups.tariff, self.groups.periods
        if not pending:
            return self._choose()
        for number, group in enumerate(self.groups, 1):
            prices = [day.price for day in pending if day.group == number]
            group.pending = np.reshape(prices, (-1, periods))
        try:
            # These strategies know of the open days themselves.
            aware = self._strategy.uses_market or self._allowance.days_differ
            probe = self._choose() if self.groups.days or aware else None
            if not aware and (not self.groups.days or self._repeats_an_open_price(probe)):
                rng = np.random.default_rng([self._plan.seed, 6, self._plan.log.spent])
                probe = Probe(tariff.random_price(periods, rng), slack=np.inf)
        finally:
            for group in self.groups:
                group.pending = group.pending[:0]
        return probe or self._choose()

    def _repeats_an_open_price(self, probe: Probe | None) -> bool:
        """Under noise a repeat is of use, and does not count."""
        if probe is None or self.evidence.confidence:
            return False
        prices = np.broadcast_to(probe.price, (len(self.groups.each), self.groups.periods))
        return all(group.awaited(price) for group, price in zip(self.groups, prices, strict=True))

    def _verdict(self, method: Method, seconds: float) -> Result:
        if self._allowance.days_differ and self._plan.settings.goal:
            return of_a_trial(self.evidence, self._allowance)
        probe, evidence = self.next_probe(), self.evidence
        pairs = zip(self.groups, self._gap_checks, strict=True)
        result, *others = (assess(group, gap_check, method, seconds) for group, gap_check in pairs)
        if others:
            result = combined([result, *others], self._allowance, self._plan.log.samples)
            return replace(result, next_price=probe.price.copy() if probe else None)
        if result.status is Status.INCONSISTENT and probe:
            return replace(result, next_price=probe.price.copy())
        if result.status in (Status.IDENTIFIED, Status.INCONSISTENT):
            return result
        if not evidence.tariff.ready or (self._strategy.finished and self._strategy.conclusive):
            return result
        aimless = self._strategy.passive or self._strategy.finished
        if probe := (self._at_gap() if aimless else None) or probe:
            return replace(result, next_price=probe.price.copy())
        limits = {
            "prices within tariff.band of this day's market price": evidence.tariff.band,
            "prices rounded to tariff.step": evidence.tariff.step,
            "rounded readings": evidence.allowance.half_step,
            "the allowance of agent.regret": evidence.allowance.regret,
        }
        if result.status is Status.UNDETERMINED and any(limits.values()):
            causes = " and ".join(cause for cause, size in limits.items() if size)
            return result.noting(f"With {causes}, no probe would narrow this gap by much.")
        stuck = replace(result, status=Status.UNKNOWN)
        return stuck.noting("No price was found that would narrow the gap.")

    def _choose(self) -> Probe | None:
        try:
            probe = self._strategy.propose()
        except (SolverError, np.linalg.LinAlgError):
            probe = self._strategy.fallback()
        if probe is None:
            over = self._strategy.finished or not self.groups.consistent
            return None if over or self.gap_check.closed() else self._at_gap()
        if probe.price.ndim > 1:
            return probe
        self.gap_check.hint = probe.price
        samples = len(self.evidence)
        if not samples:
            return probe
        allowed = self.gap_check.allowed
        exhaustive = self._plan.exhaustive and allowed <= tolerances.PRECISION
        if probe.slack <= allowed and not exhaustive and samples >= self._next_check:
            # A check can cost as much as many rounds, so a long run checks every 1 % of the way.
            self._next_check = samples + samples // 100
            if self.gap_check.closed():
                return None
        return probe

    def _at_gap(self) -> Probe | None:
        evidence = self.evidence
        if not len(evidence):
            return first_probe(evidence.tariff, evidence.periods)
        gap, prices = self.gap_check.widest(), evidence.samples.prices
        # Where repeats narrow the sets, an old price will do.
        direction = prices[len(prices) // 2] if gap.direction is None else gap.direction
        with contextlib.suppress(SolverError):
            if probe := aim_along(evidence, direction):
                return probe
        if gap.ray is None:
            return None
        # A ray that barely leaves the tariff's blind side is closed only by a corner of the tariff.
        corner = np.where(gap.ray < 0, *evidence.tariff.window[::-1])
        return Probe(corner) if corner @ gap.ray < 0 and not evidence.published(corner) else None
