"""Which strategy to run, and on what budget, where the settings leave it open."""

from dataclasses import dataclass

import numpy as np

from agent.settings import AgentSettings
from agent.strategies.averaging import AveragingStrategy
from agent.strategies.base import Strategy
from agent.strategies.bracket import BracketStrategy
from agent.strategies.centre import CentreStrategy
from agent.strategies.facet import FacetStrategy
from agent.strategies.model import ModelStrategy
from agent.strategies.passive import RandomStrategy
from pfl import InputError, Tariff
from pfl.evidence.statistical.evidence import AnyEvidence, NoisyEvidence
from pfl.limits import EXACT_PERIODS
from pfl.loads.response import least_retention

# Even a run that is meant to finish ranks its first probes, in case it is interrupted.
_ALWAYS_RANKED = 50


@dataclass(frozen=True)
class Plan:
    """An `exhaustive` plan goes on until every facet is confirmed, however small."""

    name: str
    budget: int
    exhaustive: bool
    may_end_early: bool
    warning: str | None

    @classmethod
    def of(cls, periods: int, tariff: Tariff, settings: AgentSettings) -> "Plan":
        # The paper's load needs about this many probes.
        typical = 1.6 * 9.0 ** min(periods - 1, 30)
        name: str = settings.strategy
        if name == "auto":
            name = "facet" if periods <= EXACT_PERIODS else "bracket"
            if name == "bracket" or (settings.max_probes or np.inf) < typical:
                name = "bracket" if tariff.reference is not None else name
                name = "model" if settings.retention is not None else name
        if min(settings.retention or [1.0]) < least_retention(periods):
            raise InputError(
                f"Give each agent.retention as at least {least_retention(periods):.3g}."
            )
        finite = name == "facet" and not settings.noise
        budget = settings.max_probes
        if budget is None:
            usual = {"bracket": max(200, 3 * periods), "model": 100}.get(name, 500)
            budget = (20_000 if periods < EXACT_PERIODS else 5_000) if finite else usual
            budget += settings.watch
        exhaustive = finite and not settings.tolerance
        warning = None
        if name in ("bracket", "model") and settings.strategy == "auto":
            goal = "fit the prior" if name == "model" else "narrow the bracket on the load's cost"
            warning = f"An exact answer is out of reach, so the run will {goal}."
        elif exhaustive and 0 < budget < typical:
            rounded = float(f"{typical:.1g}")
            warning = (
                f"An exact answer is probably out of reach: at {periods} periods a load of a few "
                f"batteries needs some {rounded:,.6g} probes, and the budget is {budget:,}. "
                "The run will narrow the widest gaps first and report what is left."
            )
        elif settings.noise and not settings.tolerance and name not in ("bracket", "model"):
            warning = (
                "Under noise an exact answer is out of reach, so the run will use its whole budget "
                f"of {budget:,} probes. To stop sooner, set agent.tolerance."
            )
        return cls(name, budget, exhaustive, not exhaustive or budget < typical, warning)

    def strategy(self, evidence: AnyEvidence, settings: AgentSettings, seed: int) -> Strategy:
        if self.name == "random":
            return RandomStrategy(evidence, seed)
        if self.name in ("bracket", "model"):
            bracket = BracketStrategy(evidence, self.budget, settings.tolerance or 0.0, seed)
            return (
                bracket
                if self.name == "bracket"
                else ModelStrategy(evidence, settings, bracket, seed)
            )
        if isinstance(evidence, NoisyEvidence):
            return AveragingStrategy(evidence)
        if self.name == "centre":
            return CentreStrategy(evidence)
        return FacetStrategy(evidence, np.inf if self.may_end_early else _ALWAYS_RANKED)
