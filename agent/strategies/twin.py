"""The load as the prior sees it: a committee of fits that is kept up with the samples."""

from dataclasses import replace

import numpy as np

from agent.answers.model import ModelAnswer, ModelStatus
from agent.options import AgentSettings
from agent.result import Result
from pfl.evidence.base import Evidence
from pfl.fitting.committee import Committee
from pfl.fitting.ideal.committee import IdealCommittee
from pfl.fitting.lossy.committee import LossyCommittee
from pfl.geometry.frame import Frame

FRESH_PROBES = 5
_FIRST_FIT = 3
# A prior that has missed by more than this share of the range for so many rounds is given up.
_HOPELESS, _HOPELESS_ROUNDS = 0.005, 10


class Twin:
    """`fresh` counts the latest samples that it predicted before it saw them.

    `spread` is how far its fits were last seen to disagree, in kW.
    """

    def __init__(self, evidence: Evidence, settings: AgentSettings, seed: int) -> None:
        self.lossy = settings.retention is None
        self.fresh, self.spread = 0, np.inf
        self._evidence, self._settings, self._seed = evidence, settings, seed
        self._committee: Committee | None = None
        self._seen = self._misfits = 0

    @property
    def given_up(self) -> bool:
        """Not while the samples contradict each other, which leaves nothing else to try."""
        return self._misfits >= _HOPELESS_ROUNDS and self._evidence.consistent

    def committee(self) -> Committee | None:
        """It is tested on each new sample before it is fitted to it.

        A history's last samples are taken one by one too, so a campaign needs no stored fits.
        """
        samples = self._evidence.samples
        if len(samples) < _FIRST_FIT:
            return None
        if self._committee is None:
            self._seen = max(len(samples) - FRESH_PROBES, _FIRST_FIT)
        frame = Frame.around(samples.powers)
        # The search's random starts are sized by the frame, so that must keep up with the samples.
        if self._committee is None or frame.scale > 2 * self._committee.frame.scale:
            common, settings = (self._evidence.allowance.noise, frame, self._seed), self._settings
            self._committee = (
                LossyCommittee(settings.batteries or 0, *common)
                if settings.retention is None
                else IdealCommittee(settings.retention, *common)
            )
            self._committee.refit(samples[: self._seen])
        committee = self._committee
        while self._seen < len(samples) and not self.given_up:
            self._seen += 1
            newest = samples[self._seen - 1 : self._seen]
            repeated = (samples.prices[: self._seen - 1] == newest.prices).all(axis=1).any()
            foreseen = committee.agrees and committee.tolerates(committee.misses(newest), newest)
            self.fresh = self.fresh + (not repeated) if foreseen else 0
            committee.refit(samples[: self._seen])
            misses = committee.misses(samples[: self._seen])
            far = np.sqrt(np.square(misses).mean()) > _HOPELESS * self._evidence.span
            far &= self._seen > committee.samples_needed
            self._misfits = self._misfits + 1 if far and not committee.agrees else 0
        return committee

    def described(self, result: Result, confirmed: bool) -> Result:
        """The result with what rests on the prior: how it has fared, and the model."""
        committee, samples = self.committee(), self._evidence.samples
        status: ModelStatus = "unconfirmed"
        load, rmse = None, np.inf
        if committee:
            if confirmed:
                status = "confirmed"
            elif not (committee.agrees or self._evidence.allowance.noise.price):
                status = "rejected"
            load = committee.load(samples, result.period_hours)
            rmse = float(np.sqrt(np.square(committee.misses(samples)).mean()))
        answer = ModelAnswer(
            status=status,
            retention=self._settings.retention or (load.fleet.retention.tolist() if load else []),
            rmse=rmse,
            disagreement=self.spread,
            fresh_probes=self.fresh,
        )
        return replace(result, prior=answer.to_dict(), model=load)
