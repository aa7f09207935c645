"""`fit`: choosing the method, and reporting on the model that it gives."""

import time
from dataclasses import dataclass, field, fields, replace
from os import PathLike
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pfl.arrays import Floats, Ints
from pfl.errors import InputError
from pfl.evidence.kinds import evidence_of
from pfl.files.covariates_file import CovariateSource, as_covariates
from pfl.files.samples_file import as_samples
from pfl.fitting import judgement
from pfl.fitting.band import Band
from pfl.fitting.baselines import Baselines, Errors, rounding
from pfl.fitting.budget import Limit
from pfl.fitting.choice import choose
from pfl.fitting.covariates import Covariates, complete, on_rows, shift
from pfl.fitting.data_sheet import BatterySheet, data_sheet
from pfl.fitting.fitted_model import FittedModel
from pfl.fitting.population.totals import Movable
from pfl.fitting.prediction import nearest_responses, numbered, outside, predict, total_loss
from pfl.fitting.settings import FitSettings, ModelName, checked_settings
from pfl.fitting.ties import ties_of
from pfl.fitting.trials import Choice, Progress
from pfl.geometry.frame import Frame
from pfl.noise import Noise
from pfl.samples import Samples

# A loss this near its lower bound, for each reading in a frame of size 1, is optimal.
_CLOSED = {"l1": 1e-7, "l2": 1e-12}


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit(FittedModel):
    """A fitted `load` and what is known about it. docs/reference/files.md has each field."""

    structure: str
    method: str
    norm: str
    samples: int
    loss: float
    lower_bound: float
    optimal: bool
    seconds: float
    rmse: float
    beyond_outer: float | None
    into_gap: float | None
    outside: dict[int, float] | None
    noise_test: judgement.NoiseTest | None
    comparison: list[dict[str, Any]]
    warnings: list[str]
    data_sheet: list[BatterySheet]
    stopped_by: Limit | None = None
    movable: list[Movable] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """All but the load and the baselines' coefficients, in JSON's types."""
        own = fields(self)[len(fields(FittedModel)) :]
        record = {item.name: getattr(self, item.name) for item in own}
        return record | {
            "optimality_gap": 1 - self.lower_bound / self.loss if not self.optimal else 0.0,
            "retention": [] if self.movable else self.load.fleet.retention.tolist(),
            "model": self.model,
            "movable": [_listed(kind) for kind in self.movable],
            "groups": [
                {
                    "held_out": g.held_out and g.held_out.to_dict(),
                    "band": g.band and g.band.to_dict(),
                }
                for g in self.groups
            ],
            "ties": self.ties,
            "outside": None if self.outside is None else numbered(self.outside),
            "noise_test": self.noise_test and vars(self.noise_test),
            "data_sheet": [_listed(sheet) for sheet in self.data_sheet],
            "effects": [_listed(effect) for effect in self.effects],
            "held_out": self.held_out and self.held_out.with_shares(bool(self.effects)),
            "band": self.band and self.band.to_dict(),
        }


def _listed(record: object) -> dict[str, Any]:
    return {key: np.asarray(value).tolist() for key, value in vars(record).items()}


def fit(
    samples: Samples | str | PathLike[str],
    *,
    covariates: CovariateSource | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Fit:
    """Identification (4). The keywords are the options of `pfl-probe fit`, such as `retention`.

    With neither `retention` nor `batteries`, cross-validation chooses the structure, and
    without `model` also between "population" and "batteries".
    `covariates` is a file, or maps each name to an array of shape (K,) or (K, T). By default
    they are those of the samples.
    Raises InputError for a wrong setting or too few samples.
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
    samples = replace(metered, powers=metered.powers - shift(found.effects, covariates))
    frame, load, norm = Frame.around(samples.powers), found.load, found.norm
    covariates = {effect.name: covariates[effect.name] for effect in found.effects}
    model = _validated(metered, covariates, found)
    # The checks of a region take an LP for each day, and say little of a load whose days differ.
    few = model.model == "batteries"
    if few:
        responses = nearest_responses(load, samples, norm)
    else:
        predicted = predict(model, metered.prices, covariates=covariates, groups=metered.groups)
        responses = predicted.power - shift(found.effects, covariates)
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
    whole = FittedModel(load=found.load, effects=found.effects, model=name, groups=tuple(parts))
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
