"""What a model says at given prices, and how far that is from what was metered."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pfl import tolerances
from pfl.arrays import Floats, Ints, finite
from pfl.day import ordinals
from pfl.errors import InputError, SolverError
from pfl.files.covariates_file import CovariateSource, as_covariates
from pfl.fitting import ties
from pfl.fitting.band import Band
from pfl.fitting.baselines import Errors
from pfl.fitting.covariates import complete, on_rows, shift
from pfl.fitting.fitted_model import FittedModel
from pfl.fitting.ideal.descent import tied
from pfl.fitting.records import PredictionRecord
from pfl.fitting.settings import Norm
from pfl.fitting.words import prediction as prediction_words
from pfl.formats import frames
from pfl.formats.dates import in_iso
from pfl.formats.frames import DataFrame
from pfl.geometry.frame import Frame
from pfl.loads.parts import Battery, Fixed, Load
from pfl.loads.region import Region
from pfl.loads.response import Responder
from pfl.loads.stages import Stages, plans_in_turn
from pfl.samples import Samples
from pfl.summary import Summarised, Summary

# A sample this far from the model's region, as a share of the power range, lies outside it.
_OUTSIDE = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Summarised, PredictionRecord):
    """What a model says at K prices: an estimate. docs/reference/files.md has each field.

    Attributes:
        power: The model's power in kW, shape (K, T).
        dates: The K dates of the prices, if they had any; `groups` likewise.
        held_out: The fit's errors in kW on days that it had not seen.
        band: The fit's band; `half_width` is in kW.
        rmse: The root mean squared error in kW. Like `errors`, `coverage` and `outside`, it needs
            the metered power.
        outside: For the index of each day outside the model's region, its ℓ1 distance in kW.
    """

    def to_frame(self) -> DataFrame:
        """A pandas table by date: power_1,…,power_T in kW, and the band's `low` and `high`."""
        blocks = {} if self.groups is None else {"group": self.groups[:, None].astype(np.float64)}
        blocks["power"] = self.power
        if band := self.band:
            blocks |= {"low": self.power - band.half_width, "high": self.power + band.half_width}
        return frames.by_day(blocks, self.dates)

    def _summary(self) -> Summary:
        return prediction_words.summary(self)


def predict(
    load: Load | FittedModel,
    prices: "ArrayLike | DataFrame | Samples",
    powers: "ArrayLike | DataFrame | None" = None,
    *,
    covariates: "CovariateSource | None" = None,
    groups: ArrayLike | None = None,
    dates: Sequence[str] | None = None,
) -> Prediction:
    """The model's response (2) to each price, compared with the metered power if that is given.

    Args:
        load: A `Fit`, or only a `Load`, which has no covariates, baselines or band.
        prices: Shape (K, T), in the unit of the fit's prices. A DataFrame or `Samples` also brings
            its dates and, unless they are given here, its powers, covariates and groups.
        powers: The metered power in kW, shape (K, T).
        covariates: As in `fit`. Like `powers`, they are joined by date where both have dates, and
            otherwise by order.
        groups: For a fit of several groups, the one that each price is for, from 1, shape (K,). By
            default each price is answered by their sum.
        dates: The K ISO dates, which tell a fit its weekends and, on a timeline, which days follow
            each other. Without them, the rows are taken to be consecutive days.
    """
    if not isinstance(load, Load | FittedModel):
        raise InputError("Give a pfl.Fit, or a pfl.Load such as the `load` of a scenario.")
    if isinstance(load, Load) and covariates is not None:
        raise InputError("A pfl.Load knows no covariates. Give the pfl.Fit itself, not its load.")
    model = FittedModel(load=load) if isinstance(load, Load) else load
    table = prices.to_frame() if isinstance(prices, Samples) else prices
    prices = np.atleast_2d(finite(frames.rows_of(table, "price"), "prices"))
    periods, dates = model.load.periods, None if dates is None else tuple(dates)
    if dates is None and frames.is_frame(table):
        dates = frames.dates_of(table)
    if dates is not None and len(dates) != len(prices):
        raise InputError(f"There are {len(dates)} dates. Give one for each price.")
    if prices.shape[1:] != (periods,) or not len(prices):
        raise InputError(f"The model has {periods} periods. Give prices with as many.")
    if powers is not None:
        joined = frames.on_dates(powers, dates, "powers") if frames.is_frame(powers) else powers
        powers = frames.rows_of(joined, "power")
    if frames.is_frame(table):
        own = Samples(prices, prices, columns=frames.optional_columns(table, periods))
        powers = frames.numbered(table, "power") if powers is None else powers
        covariates = complete(own.covariates) if covariates is None else covariates
        groups = own.groups if groups is None and "group" in own.columns else groups
    names = tuple(effect.name for effect in model.effects)
    known = model.weekends(dates, len(prices))
    known |= as_covariates(covariates, prices.shape, dates, names=names)
    numbered = ordinals(dates and in_iso(dates))
    typical, moved = np.zeros(prices.shape), np.zeros(prices.shape)
    parts = _by_group(model, groups, len(prices))
    for part, rows in parts:
        moved[rows] = shift(part.effects, on_rows(known, rows))
        days = np.arange(len(rows)) if numbered is None else numbered[rows]
        typical[rows] = _typical(part, prices[rows], days)
    held_out, band = parts[0][0].held_out, parts[0][0].band
    if len(parts) > 1:
        held_out, band = None, _joined_band(parts, prices.shape)
    numbers = np.ravel(groups).astype(np.intp) if model.groups and groups is not None else None
    found = Prediction(
        typical + moved, covariates=names, held_out=held_out, band=band, dates=dates, groups=numbers
    )
    if powers is None:
        return found
    metered = Samples(prices, np.atleast_2d(finite(powers, "powers"))).powers
    misses, few = found.power - metered, model.model == "batteries"
    plain = [
        part.baselines.misses(prices[rows], metered[rows], on_rows(known, rows))
        for part, rows in parts
        if part.baselines
    ]
    rmse, peak = float(np.sqrt(np.square(misses).mean())), np.abs(metered).max()
    return replace(
        found,
        rmse=rmse,
        rmse_over_peak=rmse / peak if peak else None,
        outside=outside(model.load, Samples(prices, metered - moved), typical) if few else None,
        errors=Errors.of(misses, np.hstack(plain), metered) if len(plain) == len(parts) else None,
        coverage=band.coverage(misses) if band else None,
    )


def _typical(model: FittedModel, prices: Floats, days: Ints) -> Floats:
    """The response on days with these numbers, without the covariates' effects."""
    load = model.load
    if not (model.continuous and load.batteries):
        return ties.responses(load, prices, model.ties)
    others = [part for part in load.parts if not isinstance(part, Battery)]
    rest = Responder(Load(load.periods, others or [Fixed(0)], load.period_hours)).each(prices)
    return np.asarray(rest + plans_in_turn(Stages(load.fleet), prices, days).sum(axis=2))


def _by_group(
    model: FittedModel, groups: ArrayLike | None, count: int
) -> list[tuple[FittedModel, Ints]]:
    """Each model that is asked, with its rows."""
    if groups is None or not model.groups:
        return [(model, np.arange(count))]
    numbers, last = np.ravel(groups), len(model.groups)
    if len(numbers) != count or not np.isin(numbers, range(1, last + 1)).all():
        raise InputError(f"The model has {last} groups. Give each price a group from 1 to {last}.")
    return [
        (g, np.flatnonzero(numbers == k)) for k, g in enumerate(model.groups, 1) if k in numbers
    ]


def _joined_band(parts: list[tuple[FittedModel, Ints]], shape: tuple[int, ...]) -> Band | None:
    """With a width for each row."""
    widths, coverage = np.zeros(shape), 0.0
    for part, rows in parts:
        if (band := part.band) is None:
            return None
        widths[rows] = band.half_width
        coverage += band.held_out_coverage * len(rows) / shape[0]
    return band and Band(band.level, widths, coverage)


def outside(load: Load, samples: Samples, responses: Floats) -> dict[int, float]:
    frame = Frame.around(samples.powers)
    region, least = Region(load, frame.origin, frame.scale), _OUTSIDE * frame.scale
    missed = np.abs(responses - samples.powers).sum(axis=1) > least
    distinct, which = np.unique(samples.powers[missed], axis=0, return_inverse=True)
    distances = region.distances(distinct)[which]
    return {
        int(index): float(distance)
        for index, distance in zip(np.flatnonzero(missed), distances, strict=True)
        if distance > least
    }


def nearest_responses(load: Load, samples: Samples, norm: Norm) -> Floats:
    """P̂ of (4): the response to each sample's price and, in a tie, the one nearest the sample."""
    responses = Responder(load).each(samples.prices)
    if load.own_costs:
        # The region's cheapest face at a price is not where such a load ends up.
        return responses
    frame = Frame.around(samples.powers)
    region = Region(load, frame.origin, frame.scale)
    may_tie = tied(samples.prices, load.fleet.retention, tolerances.PIVOT) | bool(
        load.polytopes or load.programs or not load.fleet.ideal.all()
    )
    missed = np.abs(responses - samples.powers).max(axis=1) > tolerances.COPLANAR * frame.scale
    for index in np.flatnonzero(may_tie & missed):
        # If the solver fails, the response at hand is still optimal: the loss is only overstated.
        with contextlib.suppress(SolverError):
            power, price = samples.powers[index], samples.prices[index]
            responses[index] = region.nearest(power, norm == "l2", price)
    return responses


def total_loss(misses: Floats, norm: Norm) -> float:
    return float((np.abs(misses) if norm == "l1" else np.square(misses)).sum())
