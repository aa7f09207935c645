"""The paper's baseline: prices that pay no attention to the samples."""

import numpy as np

from agent.strategies.base import Probe, Strategy
from pfl.evidence.statistical.evidence import AnyEvidence


class RandomStrategy(Strategy):
    def __init__(self, evidence: AnyEvidence, seed: int) -> None:
        self._evidence = evidence
        self._seed = seed

    def propose(self) -> Probe | None:
        evidence = self._evidence
        # Keyed by the count, so that a campaign needs no stored random state.
        rng = np.random.default_rng([self._seed, 1, len(evidence)])
        for _ in range(100):
            price = evidence.tariff.random_price(evidence.periods, rng)
            if price.any() and not evidence.published(price):
                return Probe(price)
        return None
