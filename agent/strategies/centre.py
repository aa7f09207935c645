"""Appendix D to the letter: the price with the largest margin in (D.9)."""

from agent.day_log import DayLog
from agent.options import AgentSettings
from agent.sets import Sets
from agent.strategies.base import Probe, Strategy, aim_along, first_probe
from pfl.evidence import gap as gaps
from pfl.evidence.doubt import central_price


class CentreStrategy(Strategy):
    """Aims at the vertex of Π that lies farthest from the hull."""

    def __init__(self, sets: Sets, log: DayLog, settings: AgentSettings) -> None:
        self._evidence = sets.evidence

    def propose(self) -> Probe | None:
        evidence = self._evidence
        if not len(evidence):
            return first_probe(evidence.tariff, evidence.periods)
        gap = gaps.estimate(evidence.sandwich())
        if gap.witness is not None:
            centre = central_price(evidence.cuts, gap.witness, evidence.rays)
            if probe := aim_along(evidence, centre):
                return probe._replace(slack=gap.lower)
        return aim_along(evidence, gap.direction)
