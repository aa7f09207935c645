"""Which strategy to run, and on what budget, where the settings leave it open."""

from dataclasses import dataclass

import numpy as np

from agent.day_log import DayLog
from agent.settings import AgentSettings
from agent.steering.screening import screen
from agent.strategies.averaging import AveragingStrategy
from agent.strategies.base import Strategy
from agent.strategies.bracket import BracketStrategy
from agent.strategies.centre import CentreStrategy
from agent.strategies.facet import FacetStrategy
from agent.strategies.goal import GoalStrategy
from agent.strategies.model import ModelStrategy
from agent.strategies.passive import RandomStrategy
from agent.strategies.steer import SteerStrategy
from agent.strategies.trial import SteeredTrialStrategy, TrialStrategy
from pfl import InputError, Noise, Samples, Tariff
from pfl.clock import Clock
from pfl.evidence.groups import Groups
from pfl.limits import EXACT_PERIODS
from pfl.loads.response import least_retention

_KINDS: dict[str, type[Strategy]] = {
    "facet": FacetStrategy,
    "centre": CentreStrategy,
    "random": RandomStrategy,
    "bracket": BracketStrategy,
    "model": ModelStrategy,
    "goal": GoalStrategy,
    "steer": SteerStrategy,
    "trial": TrialStrategy,
    "steered trial": SteeredTrialStrategy,
}


@dataclass(frozen=True)
class Plan:
    """An `exhaustive` plan goes on until every facet is confirmed, however small."""

    kind: type[Strategy]
    clock: Clock
    log: DayLog
    settings: AgentSettings
    seed: int
    history: int
    budget: int
    exhaustive: bool
    may_end_early: bool
    warning: str | None

    @classmethod
    def of(
        cls, clock: Clock, tariff: Tariff, settings: AgentSettings, seed: int, log: DayLog
    ) -> "Plan":
        periods = clock.periods
        if min(settings.retention or [1.0]) < least_retention(periods):
            raise InputError(
                f"Give each agent.retention as at least {least_retention(periods):.3g}."
            )
        # The paper's load needs about this many probes.
        typical = 1.6 * 9.0 ** min(periods - 1, 30)
        noise = settings.noise or Noise()
        kind = _KINDS[_name(periods, tariff, settings, typical)]
        if settings.goal:
            settings.goal.lines(periods)
        if tariff.groups > 1:
            _check_groups(kind, settings)
        if tariff.band is not None and settings.days_differ and not settings.goal:
            raise InputError("Under tariff.band, agent.days_differ needs agent.goal. Set its kind.")
        if tariff.band is not None and not (kind.day_long or kind.passive):
            raise InputError(
                f"The strategy '{settings.strategy}' cannot keep to tariff.band: it needs prices "
                "in exact directions. Use bracket, model or a goal, or leave the band out."
            )
        if (noise.random or settings.days_differ) and not (kind.day_long or kind.passive):
            kind = AveragingStrategy
        budget = settings.max_probes
        if budget is None:
            budget = kind.usual_budget(periods) + settings.watch
            budget *= 4 if settings.days_differ and kind is AveragingStrategy else 1
        tolerant = settings.tolerance or noise.resolution_kw or settings.regret
        tolerant = tolerant or settings.days_differ
        exhaustive = kind.ends_exactly and not tolerant
        warning = None
        if settings.days_differ and kind is AveragingStrategy and periods > 3 and budget:
            warning = (
                "Where days differ, the whole region is out of reach beyond three periods. Ask one "
                'question instead, as with agent.goal.kind = "peak".'
            )
        if kind.day_long and not kind.conclusive and settings.strategy == "auto":
            warning = f"The whole region is out of reach, so the run will {kind.purpose}."
        elif exhaustive and 0 < budget < typical:
            rounded = float(f"{typical:.1g}")
            warning = (
                f"An exact answer is probably out of reach: at {periods} periods a load of a few "
                f"batteries needs some {rounded:,.6g} probes, and the budget is {budget:,}. "
                "The run will narrow the widest gaps first and report what is left."
            )
        elif noise.random and not tolerant and not kind.day_long:
            warning = (
                "Under noise an exact answer is out of reach, so the run will use its whole budget "
                f"of {budget:,} probes. To stop sooner, set agent.tolerance."
            )
        early = not exhaustive or budget < typical
        history = log.days - log.probes
        return cls(kind, clock, log, settings, seed, history, budget, exhaustive, early, warning)

    def believed(self) -> Samples:
        """The samples, without any that steering holds back."""
        samples = self.log.samples
        return samples[screen(samples).believed] if self.kind.uses_market else samples

    def strategy(self, groups: Groups) -> Strategy:
        return self.kind(groups if self.kind.for_groups else groups.each[0], self)  # type: ignore[call-arg]


def _check_groups(kind: type[Strategy], settings: AgentSettings) -> None:
    if not kind.for_groups and settings.max_probes != 0:
        raise InputError(
            f"The strategy '{settings.strategy}' learns one whole region, and each of several "
            "groups has its own. Ask about their sum with agent.goal, or set tariff.groups = 1."
        )
    if settings.has_prior or settings.watch:
        raise InputError(
            "agent.batteries, agent.retention and agent.watch describe one load, not several "
            "groups. Leave them out, or set tariff.groups = 1."
        )


def _name(periods: int, tariff: Tariff, settings: AgentSettings, typical: float) -> str:
    if settings.days_differ and settings.strategy == "steer":
        return "steered trial"
    if settings.days_differ:
        return "trial" if settings.goal else "facet"
    if settings.goal and settings.strategy in ("auto", "model"):
        return "goal"
    if settings.strategy != "auto":
        return settings.strategy
    short = periods <= EXACT_PERIODS and tariff.band is None
    exact = short and (settings.max_probes or np.inf) >= typical
    if exact and settings.batteries is None:
        return "facet"
    if settings.has_prior:
        return "model"
    return "facet" if short and tariff.reference is None else "bracket"
