"""The population as a family: one structure, cross-validated on the same days as the others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pfl.arrays import Floats, Ints
from pfl.day import ordinals
from pfl.fitting.covariates import LEAST_DAYS_FOR_WEEKENDS, Covariates, weekends
from pfl.fitting.fitted_model import FittedModel
from pfl.fitting.population.library import Library, price_spread
from pfl.fitting.population.regression import Plans, fit_population, pooled_fit
from pfl.fitting.population.totals import movable
from pfl.fitting.trials import WORTH_IT, Choice, Family, Folds, Trial
from pfl.formats.dates import in_iso
from pfl.geometry.frame import Frame
from pfl.loads.stages import plans_in_turn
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
        library, plans = self._devices()
        covariates = self._with_weekends(plans)
        self._fit = fit_population(samples, covariates, library, self._tests, plans)
        misses = self._fit.held_out_powers(samples, covariates, plans) - samples.powers
        held = [misses[test] / scale for test in self._fit.held_out]
        self.trials.append(Trial(retentions=[], bounds=None, norm="l2", misses=held))

    def _devices(self) -> tuple[Library, Plans]:
        """For closed days, unless consecutive dates show that a timeline predicts better."""
        samples = self._samples
        settings = samples.periods, price_spread(samples.prices), samples.about.day_starts or 0.0
        closed, numbers = (
            Library(*settings, remember=True),
            ordinals(samples.dates and in_iso(samples.dates)),
        )

        def plans(rows: Ints) -> Floats:
            return closed.plans(samples.prices[rows])

        if numbers is None or not np.isclose(samples.periods * self._hours, 24, rtol=1e-4):
            return closed, plans
        if 2 * (np.diff(np.unique(numbers)) == 1).sum() < samples.days:
            return closed, plans
        timeline = Library(*settings, continuous=True)
        assert timeline.stages is not None
        played = np.empty((len(samples), samples.periods, len(timeline)), np.float32)
        for own in (samples.groups == group for group in np.unique(samples.groups)):
            played[own] = plans_in_turn(timeline.stages, samples.prices[own], numbers[own])
        errors = [
            pooled_fit(samples, self._covariates, p).error for p in (played.__getitem__, plans)
        ]
        return (
            (timeline, played.__getitem__) if WORTH_IT * errors[0] < errors[1] else (closed, plans)
        )

    def _with_weekends(self, plans: Plans) -> Covariates:
        """If they lower the held-out error."""
        samples, given = self._samples, self._covariates
        more = weekends(samples.dates) | dict(given)
        if len(more) == len(given) or samples.days < LEAST_DAYS_FOR_WEEKENDS:
            return given
        errors = [pooled_fit(samples, covariates, plans).error for covariates in (more, given)]
        return more if WORTH_IT * errors[0] < errors[1] else given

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
        continuous = whole.library.stages is not None
        parts = [
            FittedModel(
                load=group.load(self._hours),
                effects=group.effects,
                model="population",
                shares=own,
                continuous=continuous,
            )
            for group, own in zip(groups, shares, strict=True)
            if len(groups) > 1
        ]
        structure = "a population of standard devices"
        structure += f" in {len(parts)} groups" if parts else ""
        return Choice(
            load=whole.load(self._hours),
            effects=effects,
            groups=tuple(parts),
            movable=movable(whole, self._samples.prices, self._hours),
            continuous=continuous,
            structure=f"{structure} on a timeline" if continuous else structure,
            method="population",
            norm="l2",
            folds=[(np.setdiff1d(rows, test), test) for test in self._fit.held_out],
        ), trial
