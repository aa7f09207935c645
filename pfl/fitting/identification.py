"""`fit`: choosing the method, and reporting on the model that it gives."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pfl.arrays import Floats, Ints
from pfl.clock import Clock
from pfl.errors import InputError
from pfl.evidence.kinds import evidence_of
from pfl.files.covariates_file import CovariateSource, as_covariates
from pfl.files.samples_file import SampleSource, as_samples
from pfl.fitting import judgement
from pfl.fitting.band import Band
from pfl.fitting.baselines import Baselines, Errors, rounding
from pfl.fitting.choice import choose
from pfl.fitting.covariates import Covariates, complete, on_rows, shift, weekends
from pfl.fitting.data_sheet import data_sheet
from pfl.fitting.fitted_model import FittedModel
from pfl.fitting.prediction import nearest_responses, outside, predict, total_loss
from pfl.fitting.records import FitRecord
from pfl.fitting.settings import FitSettings, ModelName, checked_settings
from pfl.fitting.ties import ties_of
from pfl.fitting.trials import Choice, Progress
from pfl.fitting.words import fit as fit_words
from pfl.formats.frames import DataFrame, by_period
from pfl.geometry.frame import Frame
from pfl.noise import Noise
from pfl.samples import Samples
from pfl.summary import Summarised, Summary

# A loss this near its lower bound, for each reading in a frame of size 1, is optimal.
_CLOSED = {"l1": 1e-7, "l2": 1e-12}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Fit(Summarised, FitRecord):
    """A fitted model and what is known about it. docs/reference/files.md has each field.

    Attributes:
        load: The model on a typical day, as a `Load`.
        effects: How each covariate moves the power.
        held_out: The errors in kW on days that the model had not seen, beside plain baselines.
        band: How far a reading may lie from a prediction; `half_width` is in kW, shape (T,).
        rmse: The root mean squared error on the fitted days, in kW.
        fitted_to: The samples.
    """

    def to_frame(self) -> DataFrame:
        """A pandas table in kW with a row for each period. All of it is estimated.

        As far as the fit has them, the columns are the `fixed` load, the `swing` of a population
        and of each kind of device in it, the `effect` of one more of each covariate all day, and
        the band's `half_width`.
        """
        columns = {} if self.movable else {"fixed": self.load.box()[0]}
        for total in self.movable:
            columns["swing" if total.kind == "all" else f"swing_{total.kind}"] = total.swing_kw
        for effect in self.effects:
            columns[f"effect_{effect.name}"] = effect.daily + (
                0 if effect.own is None else effect.own
            )
        if self.band:
            columns["half_width"] = self.band.half_width
        starts = self.fitted_to.about.day_starts or 0.0
        return by_period(columns, Clock(self.load.periods, self.load.period_hours, starts))

    def _summary(self) -> Summary:
        return fit_words.summary(self)


def fit(
    samples: SampleSource,
    *,
    covariates: "CovariateSource | None" = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Fit:
    """Fit a model of the load to its samples: the paper's identification (4).

    With neither `retention` nor `batteries`, cross-validation chooses the structure, and
    without `model` also between "population" and "batteries".

    Args:
        samples: K days of T prices and powers in kW: `Samples`, a DataFrame or a file.
        covariates: A file, a DataFrame, or a dict of name to shape (K,) or (K, T). They are joined
            by date where both have dates. By default they are those of the samples.
        progress: It is called with a line of text at each stage.
        **settings: The options of `pfl-probe fit`, such as `model`, `batteries`, `retention` (a
            share for each battery), `period_hours`, `meter_noise_kw` and `time_limit` (seconds).

    Raises:
        InputError: For a wrong setting or too few samples.
    """
    samples = as_samples(samples)
    start, chosen = time.monotonic(), checked_settings(samples, settings)
    known = as_covariates(covariates, samples.prices.shape, samples.dates)
    gaps = []
    if covariates is None and chosen.bounds != "varying" and chosen.method != "kkt":
        known = complete(samples.covariates)
        gaps = [
            f"The covariate {name} is left out, as some days lack it. Fill them in to use it."
            for name in samples.covariates
            if name not in known
        ]
    for name, values in known.items():
        if np.array_equal(values, samples.powers):
            raise InputError(
                f"The covariate {name} is the metered power itself. "
                "Give only what is known before the day."
            )
    progress = progress or (lambda _: None)
    hours = chosen.period_hours or samples.about.period_hours or min(24 / samples.periods, 1.0)
    with threadpool_limits(1):
        found = choose(samples, known, chosen, hours, progress)
        progress("Judging the model")
        result = _report(samples, known, found, chosen)
    return replace(result, warnings=result.warnings + gaps, seconds=time.monotonic() - start)


def _report(metered: Samples, covariates: Covariates, found: Choice, chosen: FitSettings) -> Fit:
    # The load is that of a typical day, so it is judged on readings moved to such a day.
    names, dated = [effect.name for effect in found.effects], weekends(metered.dates)
    moved = shift(found.effects, dated | dict(covariates))
    samples = replace(metered, powers=metered.powers - moved)
    frame, load, norm = Frame.around(samples.powers), found.load, found.norm
    covariates = {name: covariates[name] for name in names if name in covariates}
    model = _validated(metered, covariates, found)
    # The checks of a region take an LP for each day, and say little of a load whose days differ.
    few = model.model == "batteries"
    if few:
        responses = nearest_responses(load, samples, norm)
    else:
        predicted = predict(
            model, metered.prices, covariates=covariates, groups=metered.groups, dates=metered.dates
        )
        responses = predicted.power - moved
    misses = responses - samples.powers
    loss, unit = total_loss(misses, norm), frame.scale ** (1 if norm == "l1" else 2)
    deviations = Noise(meter=chosen.meter_noise, meter_kw=chosen.meter_noise_kw).deviations(
        metered.powers
    )
    # The cuts of Π, and with them any contradiction, assume a load that minimises its bill alone.
    evidence = evidence_of(samples) if few and not load.own_costs else None
    conflicting = evidence is not None and not (deviations.any() or evidence.consistent)
    return Fit(
        **vars(replace(model, ties=ties_of(load, samples)) if few else model),
        data_sheet=data_sheet(load, samples) if few else [],
        movable=found.movable,
        fitted_to=metered,
        structure=found.structure,
        method=found.method,
        norm=norm,
        samples=len(samples),
        loss=loss,
        lower_bound=min(found.lower_bound, loss),
        optimal=loss <= found.lower_bound * (1 + 1e-7) + _CLOSED[norm] * misses.size * unit,
        seconds=0.0,
        rmse=float(np.sqrt(np.square(misses).mean())),
        beyond_outer=None if evidence is None else judgement.beyond_outer(samples, responses),
        into_gap=None if evidence is None else judgement.into_gap(load, evidence),
        outside=outside(load, samples, responses) if few else None,
        noise_test=judgement.noise_test(misses, deviations) if deviations.any() else None,
        comparison=found.comparison,
        stopped_by=found.stopped_by,
        warnings=found.warnings + _doubts(samples, found, conflicting),
    )


def _validated(samples: Samples, covariates: Covariates, found: Choice) -> FittedModel:
    """With its baselines, held-out errors and band, and those of each group."""
    prices, powers = samples.prices, samples.powers
    groups = samples.groups if found.groups else np.ones(len(samples), np.intp)

    def baselines(rows: Ints, known: Covariates = covariates) -> Baselines:
        return Baselines.of(prices[rows], powers[rows], on_rows(known, rows))

    # Those of the model, the mean, the ridge regression, and one on the prices alone.
    misses, fold = np.zeros((3 + bool(covariates), *powers.shape)), np.full(len(samples), -1)
    for index, ((train, test), own) in enumerate(zip(found.folds, found.misses, strict=True)):
        misses[0, test], fold[test] = own, index
        for group in set(groups[test]):
            seen, new = train[groups[train] == group], test[groups[test] == group]
            misses[1:3, new] = baselines(seen).misses(
                prices[new], powers[new], on_rows(covariates, new)
            )
            if covariates:
                misses[3, new] = baselines(seen, {}).ridge(prices[new]) - powers[new]

    def judged(model: FittedModel, rows: Ints) -> FittedModel:
        """On the sums of the samples in each line of `rows`."""
        if not len(rows):
            return model
        total: Floats = powers[rows].sum(axis=1)
        plain = Baselines.of(prices[rows].mean(axis=1), total, on_rows(covariates, rows[:, 0]))
        summed, folds = misses[:, rows].sum(axis=2), fold[rows[:, 0]]
        held = summed[:, folds >= 0]
        return replace(
            model,
            baselines=plain,
            held_out=Errors.of(held[0], held[1:], total) if held.size else None,
            band=Band.of([summed[0, folds == k] for k in range(len(found.folds))], rounding(total)),
        )

    parts = [judged(g, np.argwhere(groups == k)) for k, g in enumerate(found.groups, 1)]
    name: ModelName = "population" if found.movable else "batteries"
    whole = FittedModel(
        load=found.load,
        effects=found.effects,
        model=name,
        groups=tuple(parts),
        continuous=found.continuous,
    )
    return judged(whole, samples.whole_days(len(parts) or 1))


def _doubts(samples: Samples, found: Choice, conflicting: bool) -> list[str]:
    doubts, parameters = [], found.parameters
    if samples.powers.size < 2 * parameters:
        doubts.append(
            f"Too few samples: {samples.powers.size} readings for {parameters} "
            "parameters. Many other models fit as well, and predict otherwise."
        )
    if samples.groups.max() > 1 and not found.groups:
        doubts.append(
            "Batteries are fitted as if all groups were the same load. "
            "--model population gives each group a fit of its own."
        )
    # Once readings are shifted, a contradiction may come from the fitted effects instead.
    if conflicting and not found.effects:
        doubts.append(
            "The samples contradict each other, so no load that only minimises its bill fits them "
            "all. 'pfl-probe audit' names the worst days; "
            "--meter-noise tests whether noise explains it."
        )
    return doubts
