"""With a prior: probe where the fits that agree with the samples disagree with each other."""

from dataclasses import replace

import numpy as np

from agent.result import Result
from agent.strategies.base import Probe, Strategy, Terms
from agent.strategies.bracket import BracketStrategy
from pfl import Noise
from pfl.arrays import Floats
from pfl.evidence.base import Evidence
from pfl.fitting.committee import Committee
from pfl.fitting.ideal_committee import IdealCommittee
from pfl.fitting.lossy.committee import LossyCommittee
from pfl.geometry.frame import Frame

_FIRST_FIT = 3
_FRESH_PROBES = 5
_CANDIDATES_OF_A_KIND = 400
_AGREED = 1e-5
_SMALLEST_SIZE = 0.02
# A prior that has missed by more than this share of the range for so many rounds is given up.
_HOPELESS, _HOPELESS_ROUNDS = 0.005, 10

_STATEMENTS = {
    "confirmed": "The model predicted {fresh_probes} fresh probes; no fit found disagrees.",
    "unconfirmed": "The model is not yet confirmed on fresh probes.",
    "rejected": "The prior seems wrong: the search found no model that agrees with the samples.",
}


class ModelStrategy(Strategy):
    """Ends once the model is confirmed. A hopeless prior leaves the rest to `bracket`."""

    day_long = True
    purpose = "fit the prior"

    @staticmethod
    def usual_budget(periods: int) -> int:
        return 100

    def __init__(self, evidence: Evidence, terms: Terms) -> None:
        self._evidence = evidence
        self._retentions, self._batteries = terms.settings.retention, terms.settings.batteries
        self._agreed = max(terms.settings.tolerance or 0.0, _AGREED)
        self._fallback = BracketStrategy(evidence, terms)
        self._seed = terms.seed
        self._committee: Committee | None = None
        self._seen = self._fresh = self._misfits = 0
        self._spread = self._rmse = np.inf

    def propose(self) -> Probe | None:
        evidence = self._evidence
        rng = np.random.default_rng([self._seed, 5, len(evidence)])
        prices = self._candidates(rng)
        committee = self._caught_up()
        if self._given_up():
            return self._fallback.propose()
        price = prices[0]
        if committee and (committee.agrees or len(evidence) > committee.samples_needed):
            spreads = committee.disagreement(evidence.samples, prices)
            self._spread = float(spreads.max()) * committee.frame.scale
            blur = self._noise.deviations(evidence.samples.powers).max()
            blur += 4 * self._noise.resolution_kw
            if self._spread > max(self._agreed * evidence.span, blur):
                some = prices[rng.integers(len(prices), size=_CANDIDATES_OF_A_KIND)]
                calls = np.clip(committee.close_calls(some, rng), *evidence.tariff.limits)
                if len(calls):
                    spreads = np.vstack([spreads, committee.disagreement(evidence.samples, calls)])
                price = np.vstack([prices, calls])[spreads.sum(axis=1).argmax()]
            elif committee.agrees and self._fresh >= _FRESH_PROBES:
                self.finished = True
                return None
        self.finished = False
        tariff = evidence.tariff
        return Probe(
            tariff.nearest(price) if self.outlives_conflict else tariff.price(price), slack=np.inf
        )

    @property
    def outlives_conflict(self) -> bool:
        """A battery with costs of its own overpays, and answers a price's size too."""
        return self._retentions is None

    def contribute(self, result: Result) -> Result:
        """What rests on the prior: how it has fared, and the model."""
        committee, status, load = self._caught_up(), "unconfirmed", None
        if committee:
            if self.finished and (self._evidence.consistent or self.outlives_conflict):
                status = "confirmed"
            elif not (committee.agrees or self._noise.price):
                status = "rejected"
            load = committee.load(self._evidence.samples, result.period_hours)
        record = {
            "status": status,
            "retention": self._retentions or (load.fleet.retention.tolist() if load else []),
            "rmse": self._rmse,
            "disagreement": self._spread,
            "fresh_probes": self._fresh,
        }
        prior = record | {"statement": _STATEMENTS[status].format(**record)}
        return replace(result, prior=prior, model=load)

    @property
    def _noise(self) -> Noise:
        return self._evidence.allowance.noise

    def _given_up(self) -> bool:
        """Samples that contradict each other leave the fallback nothing to do."""
        return self._misfits >= _HOPELESS_ROUNDS and self._evidence.consistent

    def _caught_up(self) -> Committee | None:
        """Test the model on each new sample before it is fitted to it.

        A history's last samples are taken one by one too, so a campaign needs no stored fits.
        """
        samples = self._evidence.samples
        if len(samples) < _FIRST_FIT:
            return None
        if self._committee is None:
            self._seen = max(len(samples) - _FRESH_PROBES, _FIRST_FIT)
        frame = Frame.around(samples.powers)
        # The search's random starts are sized by the frame, so that must keep up with the samples.
        if self._committee is None or frame.scale > 2 * self._committee.frame.scale:
            common = self._noise, frame, self._seed
            self._committee = (
                LossyCommittee(self._batteries or 0, *common)
                if self._retentions is None
                else IdealCommittee(self._retentions, *common)
            )
            self._committee.refit(samples[: self._seen])
        committee = self._committee
        while self._seen < len(samples) and not self._given_up():
            self._seen += 1
            newest = samples[self._seen - 1 : self._seen]
            repeated = (samples.prices[: self._seen - 1] == newest.prices).all(axis=1).any()
            foreseen = committee.agrees and committee.tolerates(committee.misses(newest), newest)
            self._fresh = self._fresh + (not repeated) if foreseen else 0
            committee.refit(samples[: self._seen])
            misses = committee.misses(samples[: self._seen])
            far = np.sqrt(np.square(misses).mean()) > _HOPELESS * self._evidence.span
            far &= self._seen > committee.samples_needed
            self._misfits = self._misfits + 1 if far and not committee.agrees else 0
        self._rmse = float(np.sqrt(np.square(committee.misses(samples)).mean()))
        return committee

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
        if self.outlives_conflict:
            # Wear and end values show only where the swings of price are about their size.
            centre = np.clip(0.0, *tariff.limits)
            sizes = np.exp(rng.uniform(np.log(_SMALLEST_SIZE), 0, (shape[0], 1)))
            kinds = [centre + (kind - centre) * rng.permutation(sizes) for kind in kinds]
        if tariff.reference is not None:
            usual = tariff.reference[rng.integers(len(tariff.reference), size=shape[0])]
            own_size = self.outlives_conflict and tariff.allows(usual).mean() > 0.5
            usual = np.clip(usual, *tariff.limits) if own_size else tariff.fitted(usual)
            kinds.insert(0 if own_size else 1 - len(self._evidence) % 2, usual)
        prices = np.vstack(kinds)
        # Jitter inwards, since at a tie a right model may still answer otherwise than the load.
        share = 0.002 * np.abs(prices).max(axis=1, keepdims=True) / tariff.largest
        return np.asarray(prices + share * (rng.uniform(*tariff.limits, prices.shape) - prices))
