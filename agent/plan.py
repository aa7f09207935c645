"""Which strategy to run, and on what budget, where the settings leave it open."""

from dataclasses import dataclass

import numpy as np

from agent.settings import AgentSettings
from agent.strategies.averaging import AveragingStrategy
from agent.strategies.base import Strategy
from agent.strategies.centre import CentreStrategy
from agent.strategies.facet import FacetStrategy
from agent.strategies.passive import RandomStrategy
from pfl.geometry.evidence import Evidence
from pfl.limits import EXACT_PERIODS
from pfl.noisy.evidence import NoisyEvidence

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
    def of(cls, periods: int, settings: AgentSettings) -> "Plan":
        name = "facet" if settings.strategy == "auto" else settings.strategy
        finite = name == "facet" and not settings.noise
        budget = settings.max_probes
        if budget is None:
            budget = 500 if not finite else 20_000 if periods < EXACT_PERIODS else 5_000
            budget += settings.watch
        exhaustive = finite and not settings.tolerance
        # The paper's load needs about this many probes.
        typical = 1.6 * 9.0 ** min(periods - 1, 30)
        warning = None
        if exhaustive and 0 < budget < typical:
            warning = (
                f"An exact answer is probably out of reach: at {periods} periods a load of a few "
                f"batteries needs some {float(f'{typical:.1g}'):,.0f} probes, and the budget is "
                f"{budget:,}. The run will narrow the widest gaps first and report what is left."
            )
        elif settings.noise and not settings.tolerance and periods <= EXACT_PERIODS:
            warning = (
                "Under noise an exact answer is out of reach, so the run will use its whole budget "
                f"of {budget:,} probes. To stop sooner, set agent.tolerance."
            )
        return cls(name, budget, exhaustive, not exhaustive or budget < typical, warning)

    def strategy(self, evidence: Evidence | NoisyEvidence, seed: int) -> Strategy:
        if self.name == "random":
            return RandomStrategy(evidence, seed)
        if isinstance(evidence, NoisyEvidence):
            return AveragingStrategy(evidence)
        if self.name == "centre":
            return CentreStrategy(evidence)
        return FacetStrategy(evidence, np.inf if self.may_end_early else _ALWAYS_RANKED)
