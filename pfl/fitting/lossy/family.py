"""Lossy batteries as a family: cross-validating their number, the norm, and each kind of loss."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pfl.arrays import Flags, Ints
from pfl.fitting.budget import Budget
from pfl.fitting.covariates import Covariates
from pfl.fitting.lossy.days import Units
from pfl.fitting.lossy.descent import FINE, MEDIUM, Problem
from pfl.fitting.lossy.model import COLUMNS, IDEAL, RETENTION, Model
from pfl.fitting.lossy.pruning import pruned
from pfl.fitting.lossy.search import MATCHED, Search, nearly_matches, repaired, sharpened
from pfl.fitting.settings import FitSettings, Norm
from pfl.fitting.trials import (
    WORTH_IT,
    Choice,
    Family,
    Folds,
    Progress,
    Trial,
    batteries_in_words,
    search_size,
)
from pfl.samples import Samples

_HOPS, _LAST_HOPS = 8, 30


class LossyFamily(Family):
    """Without `settings.losses` the batteries stay ideal, and only the covariates are new."""

    def __init__(
        self,
        samples: Samples,
        covariates: Covariates,
        folds: Folds,
        settings: FitSettings,
        hours: float,
        budget: Budget,
        progress: Progress,
    ) -> None:
        super().__init__()
        self._units = Units.of(samples, covariates)
        self._days = self._units.days(samples, covariates)
        self._folds, self._settings, self._hours, self._progress = folds, settings, hours, progress
        self._budget = budget
        self._held = np.zeros(COLUMNS, bool)
        self._held[list(IDEAL)] = not settings.may_lose
        self._held[RETENTION] = settings.retention is not None
        self._everything = np.arange(len(samples))
        self._grown: list[list[Model]] = [[] for _ in folds]
        # The best fit to all samples, by its number of batteries.
        self._whole: dict[int, Model] = {}
        self._solved = False

    def grow(self, retentions: Sequence[float]) -> None:
        hops = _HOPS * len(retentions)
        for (train, _), starts in zip(self._folds, self._grown, strict=True):
            starts[:] = [self._searched(train, retentions, hops, starts)]
            if self._budget.spent():
                return
        fits = [starts[0] for starts in self._grown]
        norms: list[Norm] = [self._settings.norm] if self._settings.norm else ["l1", "l2"]
        for norm in norms:
            trial = Trial(retentions=retentions, bounds="constant", norm=norm, fits=fits)
            self.trials.append(self._refitted(trial, self._held))
        whole = self._searched(self._everything, retentions, 2 * hops, fits)
        problem = self._problem(self._everything, "l1")
        if nearly_matches(problem, whole):
            whole = repaired(problem, sharpened(problem, whole).model)
        self._whole[len(retentions)] = whole
        # With few days for each covariate, the fixed load alone can meet every reading.
        enough = len(self._everything) > 2 * whole.own.shape[1]
        self._solved = problem.loss(whole) < MATCHED and enough

    def best(self) -> Trial | None:
        if self._solved:
            last = [trial for trial in self.trials if trial.batteries == max(self._whole)]
            return last[0]
        least = min((trial.score for trial in self.trials), default=0.0)
        close = (trial for trial in self.trials if trial.score <= WORTH_IT * least)
        return min(close, key=lambda trial: (trial.batteries, trial.score), default=None)

    def solved(self) -> bool:
        return self._solved

    def finish(self, trial: Trial) -> tuple[Choice, Trial]:
        self._progress("Fitting losses")
        starts = [self._whole[trial.batteries]] if trial.batteries in self._whole else []
        hops, problem = _LAST_HOPS * trial.batteries, self._problem(self._everything, trial.norm)
        if not self._solved:
            model = self._searched(self._everything, trial.retentions, hops, starts, trial.norm)
            starts.append(sharpened(problem, problem.anneal(model, MEDIUM[1:]).model).model)
            if nearly_matches(problem, starts[-1]):
                starts.append(repaired(problem, starts[-1]))
        model = min(starts, key=problem.loss)

        def predicts_as_well(held: Flags, without: Flags) -> bool:
            if not trial.fits:
                return False
            return self._refitted(trial, without).score <= self._refitted(trial, held).score

        self._progress("Testing which losses earn their place")
        model, held = pruned(problem, model, predicts_as_well)
        if trial.fits:
            trial = self._refitted(trial, held)
        load, retentions = model.load(self._units, self._hours), model.batteries[:, RETENTION]
        lossy = " and losses" * (not load.fleet.ideal.all())
        return Choice(
            load=load,
            effects=self._units.effects(model.slopes),
            structure=f"{batteries_in_words(retentions)} with constant bounds{lossy}",
            method="descent",
            norm=trial.norm,
            parameters=model.own.size + trial.batteries * int((~held).sum()),
        ), trial

    def _searched(
        self,
        rows: Ints,
        retentions: Sequence[float],
        hops: int,
        starts: Sequence[Model],
        norm: Norm = "l1",
    ) -> Model:
        rng = np.random.default_rng([self._settings.seed, len(rows), rows[0], hops])
        some = rng.permutation(rows)[: 2 * search_size(self._days.prices.shape[1]) // 3]
        problem = self._problem(some, self._settings.norm or norm)
        return Search(problem, rng).best(retentions, hops, starts).model

    def _refitted(self, trial: Trial, held: Flags) -> Trial:
        """Each fold's fit to all its samples, with the `held` columns at their plain values."""
        fits, misses = [], []
        for (train, test), start in zip(self._folds, trial.fits, strict=True):
            problem = replace(self._problem(train, trial.norm), held=held)
            fits.append(
                problem.anneal(start.plain(held & ~self._held), MEDIUM[1:] + FINE[:3]).model
            )
            misses.append(fits[-1].respond(self._days[test]) - self._days.powers[test])
        lossy = bool(trial.batteries and not held[list(IDEAL)].all())
        return replace(trial, fits=fits, misses=misses, losses=lossy)

    def _problem(self, rows: Ints, norm: Norm) -> Problem:
        return Problem(self._days[self._days.informative(rows)], norm, self._held, self._budget)
