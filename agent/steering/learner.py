"""The population model of the days so far, and how far it has missed."""

from dataclasses import dataclass

import numpy as np

from agent.steering.covariates import usable_covariates
from agent.steering.ensemble import Ensemble
from agent.steering.screening import screen
from pfl import Samples
from pfl.arrays import Floats
from pfl.fitting.covariates import Covariates, on_rows
from pfl.fitting.population.library import Library, price_spread
from pfl.fitting.population.regression import fit_population
from pfl.goal import Goal

_DAYS_FITTED = 120
_RECENT_DAYS = 10
# Until so many forecasts have been checked, held-out days of the history stand in for more.
_ENOUGH_FORECASTS = 6
_ANOTHER_SIZE = 10


def latest_days(samples: Samples, groups: int) -> Samples:
    """The last whole days that are fit to learn from, in the order of their dates."""
    samples = samples.with_standing_bases()[screen(samples).current]
    rows = samples.whole_days(groups)
    rows = rows[samples[rows[:, 0].tolist()].rows_by_date()]
    return samples[rows[-_DAYS_FITTED:].ravel().tolist()]


@dataclass(frozen=True, eq=False)
class Learnt:
    """`noise` is the model's usual error in one period's total on held-out days, in kW.

    `misses` says by how much each past day's peak exceeded its forecast.
    """

    model: Ensemble
    noise: float
    misses: Floats


class Learner:
    """Refits the model each day. `width` is the size of a large move in price."""

    def __init__(self, goal: Goal, groups: int, day_starts: float, width: float) -> None:
        self._goal, self._groups, self._day_starts, self._width = goal, groups, day_starts, width
        self._library: tuple[float, Library] | None = None

    def learn(self, days: Samples, covariates: Covariates) -> Learnt:
        """From whole `days`, for a day with these `covariates`."""
        library = self._devices(days)
        usable = usable_covariates(days, covariates, self._groups)
        fit = fit_population(days, usable.past, library)
        model = Ensemble.of([fit.groups, *fit.folds], usable.today)
        if not fit.folds:
            return Learnt(model, float(days.totals(self._groups).powers.std()), np.empty(0))
        held_out = np.empty(days.powers.shape)
        for rows, populations in zip(fit.held_out, fit.folds, strict=True):
            for group, population in enumerate(populations, 1):
                own = rows[days.groups[rows] == group]
                held_out[own] = library.plans(days.prices[own]) @ population.weights
                held_out[own] += population.fixed(on_rows(usable.past, own))
        totals = days.totals(self._groups)
        expected = held_out[days.whole_days(self._groups)].sum(axis=1)
        noise = float(np.sqrt(np.square(expected - totals.powers)[-_RECENT_DAYS:].mean()))
        return Learnt(model, noise, self._misses(totals, expected))

    def _misses(self, totals: Samples, expected: Floats) -> Floats:
        bases = totals.column("base", totals.periods)
        peaks = self._goal.values(totals.powers, bases)
        misses = peaks - totals.column("forecast_peak")[:, 0]
        # A forecast of quite another size came from readings that have since been given up.
        sizes = np.abs([totals.powers, totals.column("forecast_power", totals.periods)]).mean(
            axis=2
        )
        checked = ~np.isnan(misses) & ~(sizes.max(axis=0) > _ANOTHER_SIZE * sizes.min(axis=0))
        if checked.sum() >= _ENOUGH_FORECASTS:
            return np.asarray(misses[checked])
        others = (peaks - self._goal.values(expected, bases))[~checked]
        return np.concatenate([others[-_RECENT_DAYS:], misses[checked]])

    def _devices(self, days: Samples) -> Library:
        """The library changes, and its plans are lost, only when the market's spread has."""
        markets = days.column("market", days.periods)
        steered = days.column("forecast_steered") == 1
        usual = np.where(np.isnan(markets) & ~steered, days.prices, markets)
        usual = usual[~np.isnan(usual[:, 0])]
        spread = price_spread(usual) if np.ptp(usual, axis=1).any() else self._width / 2
        spread = self._width * 2.0 ** round(np.log2(spread / self._width))
        if self._library is None or self._library[0] != spread:
            self._library = spread, Library(days.periods, spread, self._day_starts, remember=True)
        return self._library[1]
