"""The paper's baseline: prices that pay no attention to the samples."""

import numpy as np

from agent.strategies.base import Probe, Strategy, Terms
from pfl.evidence.base import Evidence


class RandomStrategy(Strategy):
    passive = True

    def __init__(self, evidence: Evidence, terms: Terms) -> None:
        self._evidence = evidence
        self._seed = terms.seed

    def propose(self) -> Probe | None:
        evidence = self._evidence
        # Keyed by the count, so that a campaign needs no stored random state.
        rng = np.random.default_rng([self._seed, 1, len(evidence)])
        for _ in range(100):
            price = evidence.tariff.random_price(evidence.periods, rng)
            if price.any() and not evidence.published(price):
                return Probe(price)
        return None
