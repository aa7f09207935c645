"""Probe where a goal's two bounds differ: column generation, with the load as the pricing step."""

import numpy as np

from agent.strategies.base import Probe, Strategy, Terms
from pfl.evidence.base import Evidence
from pfl.evidence.goal_bounds import GoalBounds

BLEND = 0.75


class GoalStrategy(Strategy):
    day_long = True
    purpose = "settle the goal"
    conclusive = True

    @staticmethod
    def usual_budget(periods: int) -> int:
        return max(200, 4 * periods)

    def __init__(self, evidence: Evidence, terms: Terms) -> None:
        assert terms.settings.goal is not None
        self._evidence, self._goal, self._terms = evidence, terms.settings.goal, terms

    def propose(self) -> Probe | None:
        evidence = self._evidence
        slopes = self._goal.lines(evidence.periods)[0]
        if not len(evidence):
            return Probe(evidence.tariff.price(np.abs(slopes).mean(axis=0)), slack=np.inf)
        bounds = GoalBounds(self._goal, evidence)
        self.finished = bounds.settled
        if self.finished:
            return None
        weights = bounds.inner.weights
        if bounds.outer:
            weights = BLEND * bounds.outer.weights + (1 - BLEND) * weights
        return Probe(evidence.tariff.price(weights @ slopes), slack=np.inf)
