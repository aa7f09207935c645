"""With the prior (3): probe where the fits that agree with the samples disagree with each other."""

from dataclasses import replace

import numpy as np

from agent.result import Result
from agent.strategies.base import Probe, Strategy, Terms
from agent.strategies.bracket import BracketStrategy
from pfl import Noise
from pfl.arrays import Floats
from pfl.evidence.base import Evidence
from pfl.fitting.committee import Committee
from pfl.geometry.frame import Frame

_FIRST_FIT = 3
_FRESH_PROBES = 5
_CANDIDATES_OF_A_KIND = 400
_AGREED = 1e-5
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
        self._retentions = terms.settings.retention or []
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
        if self._misfits >= _HOPELESS_ROUNDS:
            return self._fallback.propose()
        price = prices[0]
        if committee:
            spreads = committee.disagreement(evidence.samples, prices)
            self._spread = float(spreads.max()) * committee.frame.scale
            blur = self._noise.deviations(evidence.samples.powers).max()
            blur += 4 * self._noise.resolution_kw
            if self._spread > max(self._agreed * evidence.span, blur):
                price = prices[spreads.sum(axis=1).argmax()]
            elif committee.agrees and self._fresh >= _FRESH_PROBES:
                self.finished = True
                return None
        self.finished = False
        return Probe(evidence.tariff.price(price), slack=np.inf)

    def contribute(self, result: Result) -> Result:
        """What rests on the prior: how it has fared, and the model."""
        committee, status, load = self._caught_up(), "unconfirmed", None
        if committee:
            if self.finished and self._evidence.consistent:
                status = "confirmed"
            elif not (committee.agrees or self._noise.price):
                status = "rejected"
            best = committee.members[0].trimmed(self._evidence.samples.prices)
            load = best.load(committee.frame.origin, committee.frame.scale, result.period_hours)
        record = {
            "status": status,
            "retention": self._retentions,
            "rmse": self._rmse,
            "disagreement": self._spread,
            "fresh_probes": self._fresh,
        }
        prior = record | {"statement": _STATEMENTS[status].format(**record)}
        return replace(result, prior=prior, model=load)

    @property
    def _noise(self) -> Noise:
        return self._evidence.allowance.noise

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
            self._committee = Committee(self._retentions, self._noise, frame, self._seed)
            self._committee.refit(samples[: self._seen])
        committee = self._committee
        while self._seen < len(samples) and self._misfits < _HOPELESS_ROUNDS:
            self._seen += 1
            newest = samples[self._seen - 1 : self._seen]
            repeated = (samples.prices[: self._seen - 1] == newest.prices).all(axis=1).any()
            foreseen = committee.agrees and committee.explains(committee.members[0], newest)
            self._fresh = self._fresh + (not repeated) if foreseen else 0
            committee.refit(samples[: self._seen])
            misses = committee.misses(committee.members[0], samples[: self._seen])
            far = np.sqrt(np.square(misses).mean()) > _HOPELESS * self._evidence.span
            self._misfits = self._misfits + 1 if far and not committee.agrees else 0
        self._rmse = float(
            np.sqrt(np.square(committee.misses(committee.members[0], samples)).mean())
        )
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
        if tariff.reference is not None:
            usual = tariff.reference[rng.integers(len(tariff.reference), size=shape[0])]
            kinds.insert(1 - len(self._evidence) % 2, usual)
        prices = tariff.fitted(np.vstack(kinds))
        # Jitter inwards, since at a tie a right model may still answer otherwise than the load.
        return np.asarray(prices + 0.002 * (rng.uniform(*tariff.limits, prices.shape) - prices))
