"""Confidence bounds on scattered samples that hold all at once, whenever one looks.

Samples that are averaged, such as those with the same price, form a group. Its mean gives a box
and a cut, each some standard errors wide. The scatter behind those is declared, or else measured.
The risk is shared out in advance among every sample, and among every size that every group may
ever reach. So no choice of prices and no rule for stopping can spend more of it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from pfl import tolerances
from pfl.arrays import Floats, Ints, unit_rows
from pfl.day import Arm
from pfl.evidence.allowance import Allowance
from pfl.evidence.boxes import Boxes
from pfl.evidence.statistical.risk import Risk
from pfl.evidence.statistical.series import trial_series
from pfl.geometry.frame import Frame
from pfl.samples import Samples


@dataclass(frozen=True, eq=False)
class Readings:
    """Samples in a frame, as `singles` and as the `means` of their groups.

    Groups are in order of first appearance; `group` gives each single's. `spread` is the root mean
    square deviation of a group's readings. At its price, the group's true mean costs at least
    `floors`, and `regret_shift` is what regret takes off that. A group with too few days for any
    claim has infinite radii.
    """

    prices: Floats
    normals: Floats
    repeats: Ints
    group: Ints
    singles: Boxes
    means: Boxes
    spread: Floats
    floors: Floats
    rotations: Floats
    regret_shift: Floats

    @classmethod
    def of(cls, samples: Samples, frame: Frame, allowance: Allowance) -> "Readings":
        risk = Risk.of(allowance, samples.periods)
        if allowance.days_differ:
            scatter = _measured(samples, frame, risk)
        else:
            scatter = _declared(samples, frame, risk, allowance.half_step)
        prices, repeats = scatter.prices, scatter.repeats
        normals, ranks = unit_rows(prices), np.arange(1, len(prices) + 1)
        nonzero = np.maximum(np.count_nonzero(prices, axis=1), 1)
        least_size = np.maximum(risk.least_size(nonzero, len(samples)), 1 / tolerances.HORIZON)
        # Rounding errs alike in every repeat, so means keep all of it.
        rounding = allowance.half_step / frame.scale + tolerances.PRECISION
        floors = (normals * scatter.means.centres - np.abs(normals) * rounding).sum(axis=1)
        return cls(
            *(prices, normals, repeats, scatter.group),
            Boxes(scatter.singles.centres, scatter.singles.radii + rounding),
            Boxes(scatter.means.centres, scatter.means.radii + rounding),
            scatter.spread,
            floors - scatter.cost_radii,
            risk.rotation(ranks, repeats, nonzero, len(samples)),
            allowance.regret_shift(prices) / frame.scale / least_size,
        )

    @cached_property
    def known_means(self) -> Boxes:
        known = np.isfinite(self.means.radii).all(axis=1)
        return Boxes(self.means.centres[known], self.means.radii[known])

    @cached_property
    def boxes(self) -> Boxes:
        return self.singles + self.known_means


class _Scatter(NamedTuple):
    """As in `Readings`, before rounding. `cost_radii` is each mean's doubt along its price."""

    prices: Floats
    repeats: Ints
    group: Ints
    singles: Boxes
    means: Boxes
    spread: Floats
    cost_radii: Floats


def _declared(samples: Samples, frame: Frame, risk: Risk, half_step: float) -> _Scatter:
    """The scatter is known, so one reading bounds a profile, and the quantiles are normal."""
    prices, group = _distinct(samples.cut_prices)
    repeats, noise = np.bincount(group), risk.noise
    reach = risk.single(np.arange(1, len(samples) + 1))[:, None]
    # The deviation depends on the true power, so take the largest that the reading allows.
    room = np.maximum(1 - reach * noise.meter, 1 / tolerances.HORIZON)
    largest = (np.abs(samples.powers) + half_step + reach * noise.meter_kw) / room
    deviations, points = noise.deviations(largest) / frame.scale, frame.inward(samples.powers)

    def by_group(values: Floats) -> Floats:
        return np.column_stack([np.bincount(group, column) / repeats for column in values.T])

    spread = np.sqrt(by_group(np.square(deviations)))
    radii = (risk.mean(np.arange(1, len(prices) + 1), repeats) / np.sqrt(repeats))[:, None] * spread
    boxes = Boxes(points, reach * deviations), Boxes(by_group(points), radii)
    return _Scatter(
        prices, repeats, group, *boxes, spread, (np.abs(unit_rows(prices)) * radii).sum(1)
    )


def _measured(samples: Samples, frame: Frame, risk: Risk) -> _Scatter:
    """The scatter is measured, so only means bound anything, with Student's quantiles."""
    series, periods = trial_series(samples), samples.periods
    points = [frame.inward(one.powers) for one in series]
    errors = [one.errors / frame.scale for one in series]
    # A few days can all miss a rare event, so no series is taken to scatter less than they all do.
    pooled = np.vstack([np.empty((0, periods)), *errors])
    centres, radii, spread = np.zeros((3, len(series), periods))
    cost_radii, rank = np.zeros(len(series)), 0
    for index, one in enumerate(series):
        rank += one.arm is Arm.REGION
        days, normal = len(one.powers), unit_rows(one.price)
        box, cut = risk.at_look(one.arm, rank, days)
        centres[index], spread[index] = points[index].mean(axis=0), _rms(errors[index])
        sides = (errors[index], days - 1), (pooled, max(len(pooled) - len(series), days - 1))
        radii[index] = np.max([_radius(e, df, days, box) for e, df in sides], axis=0)
        cost_radii[index] = np.max([_radius(e @ normal, df, days, cut) for e, df in sides])
    prices = np.reshape([one.price for one in series], (-1, periods))
    repeats = np.array([len(one.powers) for one in series], dtype=np.intp)
    singles = Boxes(centres[:0], radii[:0])
    return _Scatter(
        prices, repeats, repeats[:0], singles, Boxes(centres, radii), spread, cost_radii
    )


def _radius(errors: Floats, freedom: int, days: int, risk: float) -> Floats:
    """How far the mean of so many `days` may be from the true one, on one side."""
    if not risk:
        return np.full(errors.shape[1:], np.inf)
    return np.asarray(-stdtrit(freedom, risk) * _rms(errors) / np.sqrt(days))


def _rms(errors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.square(errors).mean(axis=0)))


def _distinct(prices: Floats) -> tuple[Floats, Ints]:
    """The distinct rows in order of first appearance, and which of them each row is."""
    _, first, group = np.unique(prices + 0.0, axis=0, return_index=True, return_inverse=True)
    return prices[np.sort(first)], np.argsort(np.argsort(first))[group]
