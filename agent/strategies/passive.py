"""The paper's baseline: prices that pay no attention to the samples."""

import numpy as np

from agent.day_log import DayLog
from agent.options import AgentSettings
from agent.sets import Sets
from agent.strategies.base import Probe, Strategy


class RandomStrategy(Strategy):
    def __init__(self, sets: Sets, log: DayLog, settings: AgentSettings) -> None:
        self._evidence = sets.evidence
        self._seed = log.seed

    def propose(self) -> Probe | None:
        evidence = self._evidence
        # Keyed by the count, so that a campaign needs no stored random state.
        rng = np.random.default_rng([self._seed, 1, len(evidence)])
        for _ in range(100):
            price = evidence.tariff.random_price(evidence.periods, rng)
            if price.any() and not evidence.published(price):
                return Probe(price)
        return None
