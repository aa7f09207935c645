"""One attempt to identify one unchanging load, from exact or from noisy samples."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from agent.days import split_days
from agent.plan import Plan
from agent.result import Result, Status
from agent.settings import AgentSettings
from agent.strategies.base import Probe, aim_along, first_probe
from agent.strategies.model import ModelStrategy
from agent.verdict.appendix_a import Method
from agent.verdict.gauge import Gauge
from agent.verdict.statement import assess
from pfl import InputError, Samples, SolverError, Tariff
from pfl.arrays import Floats
from pfl.evidence.bracket import Brackets, brackets
from pfl.evidence.statistical.evidence import NoisyEvidence, evidence_of


class Inquiry:
    def __init__(
        self, samples: Samples, tariff: Tariff, settings: AgentSettings, plan: Plan, seed: int
    ) -> None:
        self.evidence = evidence_of(samples, tariff, settings.noise, settings.confidence)
        self.gauge = Gauge(self.evidence, settings.tolerance)
        self._plan = plan
        self._strategy = plan.strategy(self.evidence, settings, seed)
        self._next_check = 0
        self._chosen: tuple[Probe | None] | None = None

    def add(self, price: Floats, power: Floats) -> None:
        self.evidence.add(price, power)
        self._chosen = None

    def next_probe(self) -> Probe | None:
        """None once the gap is closed, the samples conflict, or nothing is left to try."""
        if self._chosen is None:
            self._chosen = (self._choose() if self.evidence.consistent else None,)
        return self._chosen[0]

    def brackets(self, prices: Floats) -> Brackets:
        evidence = self.evidence
        if not len(evidence) or not evidence.consistent:
            raise InputError(
                "The samples bound no cost: there are none, or they contradict each other. "
                "'pfl-probe audit' says more."
            )
        return brackets(
            prices, evidence.frame, evidence.cuts, evidence.boxes, evidence.contradiction
        )

    def result(self, method: Method, seconds: float, period_hours: float) -> Result:
        result, evidence = self._verdict(method, seconds), self.evidence
        if isinstance(self._strategy, ModelStrategy):
            prior, model = self._strategy.prior(period_hours)
            result = replace(result, prior=prior, model=model)
        wanted = self._plan.name in ("bracket", "model") or evidence.tariff.reference is not None
        if wanted and seconds and len(evidence) and evidence.consistent:
            result = replace(result, bracket=self._on_unused_days())
        return result

    def _on_unused_days(self) -> dict[str, Any] | None:
        evidence = self.evidence
        days = split_days(evidence.tariff, evidence.periods)[1]
        if not len(days):
            return None
        found = self.brackets(days)
        widths = found.cost_upper - found.cost_lower
        # The samples' own range of cost is no wider than the true one, so the share errs high.
        ranges = np.ptp(days @ evidence.frame.outward(evidence.boxes.centres).T, axis=1)
        bounded = np.isfinite(widths)
        counted = bounded & (ranges > 0)
        return {
            "days": len(days),
            "bounded": int(bounded.sum()),
            "mean_width": float(widths[bounded].mean()) if bounded.any() else None,
            "mean_share": float((widths[counted] / ranges[counted]).mean())
            if counted.any()
            else None,
        }

    def _verdict(self, method: Method, seconds: float) -> Result:
        probe = self.next_probe()
        result = assess(self.evidence, self.gauge, method, seconds)
        if result.status in (Status.IDENTIFIED, Status.INCONSISTENT):
            return result
        aimless = self._plan.name == "random" or self._strategy.finished
        if probe := (self._at_gap() if aimless else None) or probe:
            return replace(result, next_price=probe.price.copy())
        if result.status is Status.UNDETERMINED and self.evidence.tariff.step is not None:
            return result.noting("This is the gap that prices rounded to tariff.step can reach.")
        stuck = replace(result, status=Status.UNKNOWN)
        return stuck.noting("No price was found that would narrow the gap.")

    def _choose(self) -> Probe | None:
        probe = None
        # A strategy that the numbers defeat leaves the round to the gauge's witness.
        with contextlib.suppress(SolverError):
            probe = self._strategy.propose()
        if probe is None:
            return None if self._strategy.finished or self.gauge.closed() else self._at_gap()
        self.gauge.hint = probe.price
        samples = len(self.evidence)
        near = samples and probe.slack <= self.gauge.allowed and not self._plan.exhaustive
        if near and samples >= self._next_check:
            # A check can cost as much as many rounds, so a long run checks every 1 % of the way.
            self._next_check = samples + samples // 100
            if self.gauge.closed():
                return None
        return probe

    def _at_gap(self) -> Probe | None:
        evidence = self.evidence
        if not len(evidence):
            return first_probe(evidence.tariff, evidence.periods)
        direction = self.gauge.read().gap.direction
        if isinstance(evidence, NoisyEvidence):
            prices = evidence.samples.prices
            return Probe(
                evidence.tariff.price(prices[len(prices) // 2] if direction is None else direction)
            )
        try:
            return aim_along(evidence, direction)
        except SolverError:
            return None
