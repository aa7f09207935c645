"""With a prior: probe where the fits that agree with the samples disagree with each other."""

import numpy as np

from agent.day_log import DayLog
from agent.options import AgentSettings
from agent.sets import Sets
from agent.strategies.base import Probe, Strategy
from agent.strategies.bracket import BracketStrategy
from agent.strategies.twin import FRESH_PROBES, Twin
from pfl.arrays import Floats
from pfl.fitting.committee import Committee

_CANDIDATES_OF_A_KIND = 400
_AGREED = 1e-5
_SMALLEST_SIZE = 0.02


class ModelStrategy(Strategy):
    """Ends once the model is confirmed. A hopeless prior leaves the rest to `bracket`."""

    def __init__(self, sets: Sets, log: DayLog, settings: AgentSettings) -> None:
        self._evidence = evidence = sets.evidence
        self.twin = Twin(evidence, settings, log.seed)
        self._agreed = max(settings.tolerance or 0.0, _AGREED)
        self._bracket = BracketStrategy(sets, log, settings)
        self._seed = log.seed

    def propose(self) -> Probe | None:
        evidence, twin, tariff = self._evidence, self.twin, self._evidence.tariff
        rng = np.random.default_rng([self._seed, 5, len(evidence)])
        prices, committee = self._candidates(rng), twin.committee()
        if twin.given_up:
            return self._bracket.propose()
        price, self.finished = prices[0], False
        if committee and (committee.agrees or len(evidence) > committee.samples_needed):
            spreads = committee.disagreement(evidence.samples, prices)
            twin.spread = float(spreads.max()) * committee.frame.scale
            noise = evidence.allowance.noise
            blur = noise.deviations(evidence.samples.powers).max() + 4 * noise.resolution_kw
            enough = max(self._agreed * evidence.span, blur)
            if twin.spread > enough:
                some = prices[rng.integers(len(prices), size=_CANDIDATES_OF_A_KIND)]
                calls = np.clip(committee.close_calls(some, rng), *tariff.window)
                if len(calls):
                    spreads = np.vstack([spreads, committee.disagreement(evidence.samples, calls)])
                price = np.vstack([prices, calls])[spreads.sum(axis=1).argmax()]
            elif committee.agrees and twin.fresh >= FRESH_PROBES:
                self.finished = self._agree_on_other_days(committee, rng, enough)
        if self.finished:
            return None
        as_it_is = twin.lossy or tariff.band is not None
        return Probe(tariff.nearest(price) if as_it_is else tariff.price(price), slack=np.inf)

    def _agree_on_other_days(
        self, committee: Committee, rng: np.random.Generator, enough: float
    ) -> bool:
        """Today's band may hide what another day's would show."""
        tariff = self._evidence.tariff
        if tariff.band is None:
            return True
        days = self._evidence.samples.prices if tariff.reference is None else tariff.reference
        days = days[rng.integers(len(days), size=_CANDIDATES_OF_A_KIND)]
        days = np.clip(days + rng.uniform(-tariff.band, tariff.band, days.shape), *tariff.limits)
        spread = float(committee.disagreement(self._evidence.samples, days).max())
        self.twin.spread = max(self.twin.spread, spread * committee.frame.scale)
        return self.twin.spread <= enough

    def _candidates(self, rng: np.random.Generator) -> Floats:
        """Usual days first, then even draws, and slow swings that drive stores to their ends."""
        tariff, shape = self._evidence.tariff, (_CANDIDATES_OF_A_KIND, self._evidence.periods)
        swings = rng.normal(size=shape).cumsum(axis=1)
        swings -= swings[np.arange(shape[0]), rng.integers(shape[1], size=shape[0])][:, None]
        growth = np.exp(rng.normal(0, 3, (shape[0], 1)) * np.linspace(0, 1, shape[1]))
        kinds = [
            rng.uniform(*tariff.limits, shape),
            swings,
            swings * growth,
            np.abs(swings) * growth,
        ]
        kinds = [tariff.fitted(kind) for kind in kinds]
        if tariff.market is not None:
            return np.vstack([rng.uniform(*tariff.window, shape), self._inwards(kinds, rng)])
        if self.twin.lossy:
            # Wear and end values show only where the swings of price are about their size.
            centre = np.clip(0.0, *tariff.limits)
            sizes = np.exp(rng.uniform(np.log(_SMALLEST_SIZE), 0, (shape[0], 1)))
            kinds = [centre + (kind - centre) * rng.permutation(sizes) for kind in kinds]
        if tariff.reference is not None:
            usual = tariff.reference[rng.integers(len(tariff.reference), size=shape[0])]
            own_size = self.twin.lossy and tariff.allows(usual).mean() > 0.5
            usual = np.clip(usual, *tariff.limits) if own_size else tariff.fitted(usual)
            kinds.insert(0 if own_size else 1 - len(self._evidence) % 2, usual)
        return self._inwards(kinds, rng)

    def _inwards(self, kinds: list[Floats], rng: np.random.Generator) -> Floats:
        """Jittered, since at a tie a right model may still answer otherwise than the load."""
        prices, tariff = np.vstack(kinds), self._evidence.tariff
        share = 0.002 * np.abs(prices).max(axis=1, keepdims=True) / tariff.largest
        share = share if tariff.market is None else 0.02
        return np.asarray(prices + share * (rng.uniform(*tariff.window, prices.shape) - prices))
