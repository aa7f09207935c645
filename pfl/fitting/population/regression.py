"""Fitting a population: convex least squares, with a ridge that held-out days choose."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve

from pfl.arrays import Floats, Ints
from pfl.fitting.covariates import Covariates, Effect, on_rows
from pfl.fitting.population.least_squares import nonnegative
from pfl.fitting.population.library import Library
from pfl.fitting.population.model import Population
from pfl.samples import Samples

# From the rows of some samples to each device's kW on their days, shape (K, T, N).
Plans = Callable[[Ints], Floats]

_FOLDS = 3
# The groups' own tables may have so many entries together. Beyond that, fewer devices are used.
_MOST_ENTRIES = 3_000_000
_READINGS_AT_ONCE = 5_000
# Each ridge is worth so many days of data: on the devices' weights, on a group's distance from
# the common weights, and on the covariates' slopes.
_RIDGES = (30.0, 6.0, 1.2, 0.25, 0.05, 0.01, 0.002)
_GROUP_RIDGES = (100.0, 10.0, 1.0)
_SLOPE_RIDGE, _POOLED_RIDGE = 3.0, 1.2
# Slopes at times of day that are this many hours apart are expected to differ.
_SLOPE_HOURS = 6.0


@dataclass(frozen=True, eq=False)
class PopulationFit:
    """A population for each group, and those of each fold, which did not see its `held_out`."""

    groups: list[Population]
    folds: list[list[Population]]
    held_out: Sequence[Ints]

    def held_out_powers(self, samples: Samples, covariates: Covariates, plans: Plans) -> Floats:
        """Each sample's kW by the fold that did not see it; 0 if none held it out."""
        powers = np.zeros(samples.powers.shape)
        for rows, populations in zip(self.held_out, self.folds, strict=True):
            for group, population in enumerate(populations, 1):
                if len(own := rows[samples.groups[rows] == group]):
                    fixed = population.fixed(on_rows(covariates, own))
                    powers[own] = plans(own) @ population.weights + fixed
        return powers


def consecutive_folds(samples: Samples) -> list[Ints]:
    """The samples to hold out in turn. Neighbouring days are alike, so they stay together."""
    blocks = np.array_split(np.arange(samples.days), min(_FOLDS, samples.days))
    return [np.flatnonzero(np.isin(samples.day_numbers, block)) for block in blocks]


def fit_population(
    samples: Samples,
    covariates: Covariates,
    library: Library,
    held_out: Sequence[Ints] | None = None,
    plans: Plans | None = None,
) -> PopulationFit:
    """The `covariates` have a row for each sample. Every group up to the last needs a sample.

    The groups share one fit of the weights, and each is then fitted with a ridge towards that.
    """
    held_out = consecutive_folds(samples) if held_out is None else held_out
    terms, groups = _Terms(samples, covariates), range(1, samples.groups.max() + 1)
    every, used = (
        plans or (lambda rows: library.plans(samples.prices[rows])),
        np.arange(len(library)),
    )
    if len(library) > (most := int(np.sqrt(_MOST_ENTRIES / len(groups)))):
        sizes = pooled_fit(samples, covariates, every).weights
        used = np.sort(np.argsort(-sizes, kind="stable")[:most])
    plans = every if len(used) == len(library) else lambda rows: every(rows)[..., used]
    blocks = [*held_out, np.setdiff1d(np.arange(len(samples)), np.concatenate(held_out))]
    sums = [
        [
            _Sums.of(block[samples.groups[block] == group], samples, terms, plans, len(used))
            for block in blocks
        ]
        for group in groups
    ]
    totals = [sum(parts[1:], parts[0]) for parts in sums]
    # A fold that would leave a group without a day has nothing to fit it to.
    folds = [
        k
        for k in range(len(held_out))
        if all(s[k].days < t.days for s, t in zip(sums, totals, strict=True))
    ]
    trained = [
        [_Problem(t - s[k], terms) for s, t in zip(sums, totals, strict=True)] for k in folds
    ]
    whole = [_Problem(total, terms) for total in totals]
    # One day's worth of data, in the terms of the ridge.
    day = max(sum(np.trace(p.gram) for p in whole) / len(used) / len(samples), 1e-6)

    def error(weights: list[list[Floats]]) -> float:
        return sum(
            sums[group][k].squared_error(own, problem.slopes(own))
            for k, problems, each in zip(folds, trained, weights, strict=True)
            for group, (problem, own) in enumerate(zip(problems, each, strict=True))
        )

    # From the strongest ridge down, each solution starting from the last, while the error falls.
    least, ridge, common = np.inf, _RIDGES[1], [np.zeros(len(used))] * len(folds)
    for tried in _RIDGES if folds else ():
        found = [_common(p, tried * day, guess) for p, guess in zip(trained, common, strict=True)]
        if (missed := error([_sized(p, w) for p, w in zip(trained, found, strict=True)])) >= least:
            break
        least, ridge, common = missed, tried, found
    overall = _common(whole, ridge * day, next(iter(common), None))
    by_fold, final = (
        [_sized(p, w) for p, w in zip(trained, common, strict=True)],
        _sized(whole, overall),
    )
    sized, pull = by_fold, None
    for tried in _GROUP_RIDGES if folds and len(groups) > 1 else ():
        apart = [_apart(p, w, tried * day) for p, w in zip(trained, sized, strict=True)]
        if (missed := error(apart)) >= least:
            break
        least, pull, by_fold = missed, tried, apart
    final = _apart(whole, final, pull * day) if pull else final

    def populations(problems: list["_Problem"], weights: list[Floats]) -> list[Population]:
        spread = np.zeros((len(weights), len(library)))
        spread[:, used] = weights
        return [
            terms.population(library, spread[group], problem.slopes(own), terms.means[group])
            for group, (problem, own) in enumerate(zip(problems, weights, strict=True))
        ]

    fitted = [populations(*pair) for pair in zip(trained, by_fold, strict=True)]
    return PopulationFit(populations(whole, final), fitted, [held_out[k] for k in folds])


class PooledFit(NamedTuple):
    """The `weights` that all groups share, and the root mean squared `error` on held-out days."""

    weights: Floats
    error: float


def pooled_fit(samples: Samples, covariates: Covariates, plans: Plans) -> PooledFit:
    """A quick fit, to compare structures by: one ridge, and all groups alike but for their size."""
    terms, held_out = _Terms(samples, covariates), consecutive_folds(samples)
    rest = samples.powers - terms.means[samples.groups - 1]
    sizes = np.sqrt(np.bincount(samples.groups - 1, np.square(rest).mean(axis=1)))
    sizes = np.where(sizes > 0, sizes / (sizes.mean() or 1.0), 1.0)[:, None]
    terms.means = terms.means / sizes
    alike = replace(samples, powers=samples.powers / sizes[samples.groups - 1])
    devices = plans(np.arange(1)).shape[2]
    # Each group's mean is taken out of the plans too, so that one level serves all.
    sums = None
    for group in np.unique(samples.groups):
        rows = np.flatnonzero(samples.groups == group)
        own = plans(rows)
        centred, places = own - own.mean(axis=0), np.cumsum(samples.groups == group) - 1
        parts = [
            _Sums.of(block[np.isin(block, rows)], alike, terms, _rows_of(centred, places), devices)
            for block in held_out
        ]
        sums = parts if sums is None else [a + b for a, b in zip(sums, parts, strict=True)]
    assert sums is not None
    total, weights, squares = sum(sums[1:], sums[0]), [np.zeros(devices)], 0.0
    for part in sums:
        problem = _Problem(total - part if len(sums) > 1 else total, terms)
        day = max(np.trace(problem.gram) / devices / (total.days - part.days or 1), 1e-6)
        weights.append(_common([problem], _POOLED_RIDGE * day, weights[-1]))
        squares += part.squared_error(weights[-1], problem.slopes(weights[-1]))
    return PooledFit(np.mean(weights[1:], axis=0), float(np.sqrt(max(squares, 0) / rest.size)))


def _rows_of(plans: Floats, places: Ints) -> Plans:
    return lambda rows: plans[places[rows]]


class _Terms:
    """What is fitted for each period besides the devices: a level, and each covariate's slopes.

    `values` has shape (K, T, terms). The powers are taken from each group's `means`.
    """

    def __init__(self, samples: Samples, covariates: Covariates) -> None:
        shape, groups = samples.powers.shape, range(1, samples.groups.max() + 1)
        self.means = np.array([samples.powers[samples.groups == g].mean(axis=0) for g in groups])
        self._typical = {name: values.mean(axis=0) for name, values in covariates.items()}
        columns = [np.ones(shape)]
        for name, values in covariates.items():
            excess = values - self._typical[name]
            columns.append(np.broadcast_to(excess.mean(axis=1, keepdims=True), shape))
            columns += [excess] * (values.shape[1] > 1)
        sizes = np.sqrt(np.square(columns).mean(axis=(1, 2)))
        self._sizes = np.where(sizes > 1e-12, sizes, np.inf)
        self.values = np.stack(columns, axis=2) / self._sizes
        hours = np.arange(shape[1]) * 24 / shape[1]
        alike = 1 + np.exp(-np.abs(hours[:, None] - hours) / _SLOPE_HOURS)
        smooth = _SLOPE_RIDGE * np.linalg.inv(alike) * shape[1] / 24
        self.penalty = block_diag(0 * smooth, *[smooth] * (len(columns) - 1))

    def population(
        self, library: Library, weights: Floats, slopes: Floats, mean: Floats
    ) -> Population:
        rows = iter(slopes.reshape(len(self._sizes), -1) / self._sizes[:, None])
        level = mean + next(rows)
        effects = [
            Effect(name, typical, next(rows), next(rows) if len(typical) > 1 else None)
            for name, typical in self._typical.items()
        ]
        return Population(library, weights, level, tuple(effects))


@dataclass(frozen=True, eq=False)
class _Sums:
    """The products of the columns [devices, power, terms] with each other, over some `days`."""

    table: Floats
    days: int
    devices: int

    @classmethod
    def of(cls, rows: Ints, samples: Samples, terms: _Terms, plans: Plans, devices: int) -> "_Sums":
        (_, periods, count), first = terms.values.shape, devices + 1
        table = np.zeros((first + count * periods,) * 2)
        places = first + np.arange(count) * periods + np.arange(periods)[:, None]
        for some in (
            np.array_split(rows, 1 + len(rows) * periods // _READINGS_AT_ONCE) if len(rows) else ()
        ):
            powers = samples.powers[some] - terms.means[samples.groups[some] - 1]
            dense = np.concatenate([plans(some), powers[..., None]], axis=2)
            flat, values = dense.reshape(-1, first), terms.values[some].transpose(1, 2, 0)
            table[:first, :first] += flat.T @ flat
            # A period's terms meet only that period's readings.
            table[places, :first] += values @ dense.swapaxes(0, 1)
            table[places[:, :, None], places[:, None]] += values @ values.swapaxes(1, 2)
        table[:first, first:] = table[first:, :first].T
        return cls(table, len(rows), devices)

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums(self.table + other.table, self.days + other.days, self.devices)

    def __sub__(self, other: "_Sums") -> "_Sums":
        return _Sums(self.table - other.table, self.days - other.days, self.devices)

    def squared_error(self, weights: Floats, slopes: Floats) -> float:
        factors = np.r_[weights, -1.0, slopes]
        return float(factors @ self.table @ factors)


class _Problem:
    """Least squares in the weights alone: for any of them, the best slopes follow."""

    def __init__(self, sums: _Sums, terms: _Terms) -> None:
        first = sums.devices + 1
        crossed = sums.table[first:, :first]
        self._slopes = cho_solve(cho_factor(sums.table[first:, first:] + terms.penalty), crossed)
        reduced = sums.table[:first, :first] - crossed.T @ self._slopes
        self.gram, moments = reduced[:-1, :-1], reduced[:-1, -1]
        # Of a plan that never varies only rounding is left, which would give it a weight of 1e-20.
        sizes = np.sqrt(np.diag(sums.table)[:first])
        kept = np.abs(moments) > 1e-12 * sizes[:-1] * sizes[-1]
        self.moments = np.where(kept, moments, 0.0)

    def slopes(self, weights: Floats) -> Floats:
        return np.asarray(self._slopes @ np.r_[-weights, 1.0])


def _common(problems: list[_Problem], ridge: float, guess: Floats | None) -> Floats:
    gram = sum((problem.gram for problem in problems), ridge * np.eye(len(problems[0].gram)))
    return nonnegative(gram, np.sum([problem.moments for problem in problems], axis=0), guess)


def _sized(problems: list[_Problem], common: Floats) -> list[Floats]:
    """The common weights, shared out in proportion to how strongly each group answers."""
    sizes = np.array(
        [np.maximum(p.moments @ common, 0) / max(common @ p.gram @ common, 1e-12) for p in problems]
    )
    return [common * size for size in (sizes / sizes.mean() if sizes.any() else sizes + 1)]


def _apart(problems: list[_Problem], centres: list[Floats], pull: float) -> list[Floats]:
    return [
        nonnegative(
            problem.gram + pull * np.eye(len(centre)), problem.moments + pull * centre, centre
        )
        for problem, centre in zip(problems, centres, strict=True)
    ]
