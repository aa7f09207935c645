"""One attempt to identify one unchanging load under one tariff."""

import contextlib
from dataclasses import replace

import numpy as np

from agent.days import held_out_bracket
from agent.plan import Plan
from agent.result import Result, Status
from agent.strategies.base import Probe, aim_along, first_probe
from agent.verdict.answer import answer
from agent.verdict.appendix_a import Method
from agent.verdict.gauge import Gauge
from agent.verdict.statement import assess
from pfl import SolverError, Tariff, tolerances
from pfl.arrays import Floats
from pfl.evidence.base import Evidence


class Inquiry:
    def __init__(self, evidence: Evidence, plan: Plan) -> None:
        self.evidence = evidence
        self.gauge = Gauge(evidence, plan.settings.tolerance)
        self._plan = plan
        self._strategy = plan.strategy(evidence)
        self._next_check = 0
        self._chosen: tuple[Probe | None] | None = None

    @property
    def purpose_met(self) -> bool:
        """Whether the last `next_probe` found a goal settled, a model confirmed, or the like."""
        return self._strategy.finished and not self._strategy.stopped_short

    def add(self, price: Floats, power: Floats) -> None:
        self.evidence.add(price, power)
        self._chosen = None

    def use(self, tariff: Tariff) -> None:
        """Go on with the same tariff around another market price."""
        new, old = tariff.market, self.evidence.tariff.market
        if new is not old and not np.array_equal(new, old):  # type: ignore[arg-type]
            self.evidence.tariff, self._chosen = tariff, None

    def next_probe(self) -> Probe | None:
        """None once the gap is closed, the samples conflict, or nothing is left to try."""
        if self._chosen is None:
            going = self.evidence.consistent or self._strategy.outlives_conflict
            going = going and self.evidence.tariff.ready
            self._chosen = (self._choose() if going else None,)
        return self._chosen[0]

    def result(self, method: Method, seconds: float) -> Result:
        result, evidence, goal = (
            self._verdict(method, seconds),
            self.evidence,
            self._plan.settings.goal,
        )
        if goal:
            result = replace(result, goal=answer(goal, evidence))
        result = self._strategy.contribute(result)
        wanted = self._strategy.day_long or evidence.tariff.reference is not None
        if wanted and not goal and seconds and len(evidence) and evidence.consistent:
            result = replace(result, bracket=held_out_bracket(evidence))
        return result

    def _verdict(self, method: Method, seconds: float) -> Result:
        probe, evidence = self.next_probe(), self.evidence
        result = assess(evidence, self.gauge, method, seconds)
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
        probe = None
        # A strategy that the numbers defeat leaves the round to the gauge's witness.
        with contextlib.suppress(SolverError):
            probe = self._strategy.propose()
        if probe is None:
            over = self._strategy.finished or not self.evidence.consistent
            return None if over or self.gauge.closed() else self._at_gap()
        self.gauge.hint = probe.price
        samples = len(self.evidence)
        if not samples:
            return probe
        allowed = self.gauge.allowed
        exhaustive = self._plan.exhaustive and allowed <= tolerances.PRECISION
        if probe.slack <= allowed and not exhaustive and samples >= self._next_check:
            # A check can cost as much as many rounds, so a long run checks every 1 % of the way.
            self._next_check = samples + samples // 100
            if self.gauge.closed():
                return None
        return probe

    def _at_gap(self) -> Probe | None:
        evidence = self.evidence
        if not len(evidence):
            return first_probe(evidence.tariff, evidence.periods)
        gap, prices = self.gauge.widest(), evidence.samples.prices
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
