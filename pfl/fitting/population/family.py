"""The population as a family: one structure, cross-validated on the same days as the others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pfl.fitting.covariates import Covariates, on_rows
from pfl.fitting.fitted_model import FittedModel
from pfl.fitting.population.library import Library, price_spread
from pfl.fitting.population.regression import fit_population
from pfl.fitting.population.totals import movable
from pfl.fitting.trials import Choice, Family, Folds, Trial
from pfl.geometry.frame import Frame
from pfl.samples import Samples


class PopulationFamily(Family):
    def __init__(
        self, samples: Samples, covariates: Covariates, folds: Folds, hours: float
    ) -> None:
        super().__init__()
        self._samples, self._covariates, self._hours = samples, covariates, hours
        self._tests = [test for _, test in folds]

    def grow(self, retentions: Sequence[float]) -> None:
        """It has all its devices from the start, so only the first call does anything."""
        if self.trials:
            return
        samples, scale = self._samples, Frame.around(self._samples.powers).scale
        starts = samples.about.day_starts or 0.0
        library = Library(samples.periods, price_spread(samples.prices), starts)
        self._fit = fit_population(samples, self._covariates, library, self._tests)
        misses = -samples.powers
        for test, groups in zip(self._fit.held_out, self._fit.folds, strict=True):
            for number, group in enumerate(groups, 1):
                if len(rows := test[samples.groups[test] == number]):
                    known = on_rows(self._covariates, rows)
                    misses[rows] += group.predict(samples.prices[rows], known)
        held = [misses[test] / scale for test in self._fit.held_out]
        self.trials.append(Trial(retentions=[], bounds=None, norm="l2", misses=held))

    def best(self) -> Trial | None:
        return next(iter(self.trials), None)

    def solved(self) -> bool:
        return False

    def finish(self, trial: Trial) -> tuple[Choice, Trial]:
        groups, rows = self._fit.groups, np.arange(len(self._samples))
        effects = tuple(
            replace(
                same[0],
                daily=np.sum([effect.daily for effect in same], axis=0),
                own=None if same[0].own is None else np.sum([e.own for e in same], axis=0),
            )
            for same in zip(*(group.effects for group in groups), strict=True)
        )
        weights = np.array([group.weights for group in groups])
        level = np.sum([group.level for group in groups], axis=0)
        whole = replace(groups[0], weights=weights.sum(axis=0), level=level, effects=effects)
        shares = weights[:, whole.weights > 0] / whole.weights[whole.weights > 0]
        parts = [
            FittedModel(
                load=group.load(self._hours), effects=group.effects, model="population", shares=own
            )
            for group, own in zip(groups, shares, strict=True)
            if len(groups) > 1
        ]
        return Choice(
            load=whole.load(self._hours),
            effects=effects,
            groups=tuple(parts),
            movable=movable(whole, self._samples.prices, self._hours),
            structure="a population of standard devices" + f" in {len(parts)} groups" * bool(parts),
            method="population",
            norm="l2",
            folds=[(np.setdiff1d(rows, test), test) for test in self._fit.held_out],
        ), trial
