"""The population model of the days so far, and how far it has missed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from agent.day_log import DayLog
from agent.steering.course import Course, CoursePlans
from agent.steering.covariates import Usable, usable_covariates
from agent.steering.ensemble import Ensemble
from agent.steering.response import ClosedResponse, Response, TimelineResponse
from agent.steering.screening import screen
from agent.steering.structure import Structure, best_structure
from pfl import Samples
from pfl.arrays import Floats
from pfl.day import as_date
from pfl.fitting.covariates import LEAST_DAYS_FOR_WEEKENDS, on_rows, weekends
from pfl.fitting.population.library import Library, price_spread
from pfl.fitting.population.regression import Plans, PopulationFit, fit_population, pooled_fit

_DAYS_FITTED, _READINGS_FITTED = 120, 60_000
_RECENT_DAYS = 10
# With fewer days, held-out error cannot tell one structure from another.
_LEAST_DAYS_FOR_A_CHOICE = 3
_DAYS_OF_A_CHOICE = 4


def latest_days(samples: Samples, groups: int) -> Samples:
    """The last whole days that are fit to learn from, in the order of their dates."""
    samples = samples.with_standing_bases()[screen(samples).current]
    rows = samples.whole_days(groups)
    rows = rows[samples[rows[:, 0].tolist()].rows_by_date()]
    count = np.clip(_READINGS_FITTED // (groups * samples.periods), 2 * _RECENT_DAYS, _DAYS_FITTED)
    return samples[rows[-count:].ravel().tolist()]


@dataclass(frozen=True, eq=False)
class Learnt:
    """The model of one day.

    Attributes:
        response: What the model expects of today's prices.
        prices: Those of the days so far, read or not, shape (days, G, T).
        plans: The library's plans on the last days, shape (K, T, N).
        held_out: Each day's total kW by a fit that had not seen it; empty if there is only one day.
        noise: The usual error of that in one period, in kW.
    """

    structure: Structure
    response: Response
    prices: Floats
    plans: Floats
    held_out: Floats
    noise: float


class Learner:
    """Refits the model each day. `width` is the size of a large move in price."""

    def __init__(self, log: DayLog, width: float) -> None:
        self._log, self._width = log, width
        self._libraries: dict[bool, tuple[float, Library]] = {}
        self._chosen: tuple[list[bytes], Structure] | None = None

    def learn(self, days: Samples, market: Floats) -> Learnt:
        """From whole `days`, for today. The `market` price may be a stand-in."""
        log, course = self._log, Course.of(self._log, days)
        along = cache(lambda continuous: CoursePlans(course, self.library(days, continuous)))
        usable = usable_covariates(days, log.today.covariates, log.groups)
        weekend = weekends(days.dates) if weekends([log.today.date]) else {}

        def known(structure: Structure) -> Usable:
            if not structure.weekends:
                return usable
            return Usable(weekend | usable.past, weekends([log.today.date]) | usable.today)

        def plans_of(structure: Structure) -> Plans:
            return along(structure.continuous).for_fit(structure.joined)

        structure = self._structure(days, course, bool(weekend), known, plans_of)
        played, plans, covariates = (
            along(structure.continuous),
            plans_of(structure),
            known(structure),
        )
        fit = fit_population(days, covariates.past, played.library, plans=plans)
        fits = [fit.groups, *fit.folds]
        model = Ensemble.of(fits, covariates.today)
        response: Response = ClosedResponse.of(model, structure.joined, market)
        if structure.continuous:
            states = [played.state(series, market) for series in (*range(log.groups), -1)]
            yesterday = Ensemble.of(fits, covariates.today | self._yesterday(days)).fixed
            response = TimelineResponse.of(model, structure.joined, market, states, yesterday)
        totals, expected = days.totals(log.groups).powers, _held_out(days, fit, covariates, plans)
        noise = (
            np.sqrt(np.square(expected - totals)[-_RECENT_DAYS:].mean())
            if fit.folds
            else totals.std()
        )
        recent = played.for_fit(1.0)(np.arange(len(days))[-40:])
        return Learnt(
            structure, response, course.prices[:-1].swapaxes(0, 1), recent, expected, float(noise)
        )

    def library(self, days: Samples, continuous: bool = False) -> Library:
        """It changes, and its plans are lost, only when the market's spread has."""
        markets = days.column("market", days.periods)
        steered = days.column("forecast_steered") == 1
        usual = np.where(np.isnan(markets) & ~steered, days.prices, markets)
        usual = usual[~np.isnan(usual[:, 0])]
        spread = price_spread(usual) if np.ptp(usual, axis=1).any() else self._width / 2
        spread = self._width * 2.0 ** round(np.log2(spread / self._width))
        if self._libraries.get(continuous, (None,))[0] != spread:
            starts = self._log.clock.day_starts
            library = Library(days.periods, spread, starts, remember=True, continuous=continuous)
            self._libraries[continuous] = spread, library
        return self._libraries[continuous][1]

    def _structure(
        self,
        days: Samples,
        course: Course,
        is_dated: bool,
        known: Callable[[Structure], Usable],
        plans_of: Callable[[Structure], Plans],
    ) -> Structure:
        """It takes several fits, so it is chosen anew only every few days."""
        count = (
            days.days
            if days.days < 2 * _DAYS_OF_A_CHOICE
            else days.days - days.days % _DAYS_OF_A_CHOICE
        )
        if count < _LEAST_DAYS_FOR_A_CHOICE:
            return Structure()
        rows, end = np.arange(count * self._log.groups), course.places[count - 1] + 1
        seen = days[: len(rows)]
        given = [
            seen.powers,
            course.numbers[:end],
            course.prices[:, :end],
            course.following[:, :end],
        ]
        given += [self.library(days).rows, *on_rows(known(Structure()).past, rows).values()]
        key = [values.tobytes() for values in given]
        if self._chosen is None or self._chosen[0] != key:
            self._chosen = (
                key,
                best_structure(
                    lambda tried: (
                        pooled_fit(seen, on_rows(known(tried).past, rows), plans_of(tried)).error
                    ),
                    has_weekends=is_dated and count >= LEAST_DAYS_FOR_WEEKENDS,
                    has_left_market=not np.allclose(*course.prices[[0, -1], :end]),
                ),
            )
        return self._chosen[1]

    def _yesterday(self, days: Samples) -> dict[str, Floats]:
        """Its covariates, if it is open. Otherwise today's stand in."""
        log = self._log
        today = as_date(log.today.date)
        for day in log.pending:
            if today and (date := as_date(day.date)) and (today - date).days == 1:
                return usable_covariates(days, day.covariates, log.groups).today
        return {}


def _held_out(days: Samples, fit: PopulationFit, covariates: Usable, plans: Plans) -> Floats:
    if not fit.folds:
        return np.empty((0, days.periods))
    return np.asarray(
        fit.held_out_powers(days, covariates.past, plans)
        .reshape(days.days, -1, days.periods)
        .sum(axis=1)
    )
