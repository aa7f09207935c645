"""A goal where days differ: search with a model, then bound it on fresh days."""

from dataclasses import replace

import numpy as np

from agent.day_log import DayLog
from agent.options import AgentSettings
from agent.sets import Sets
from agent.steering.ensemble import Ensemble
from agent.steering.learner import Learner
from agent.strategies.base import Probe, Strategy
from agent.trial.arms import Arms
from agent.trial.rehearsal import best_mix, rehearse
from pfl import Samples
from pfl.arrays import Floats
from pfl.day import Arm
from pfl.evidence.goal_bounds import GoalBounds
from pfl.evidence.statistical.risk import LOOK
from pfl.evidence.statistical.series import arms_of, counted_days
from pfl.fitting.population.regression import fit_population
from pfl.goal import Goal

_SEARCH_SHARE, _MOST_SEARCH_DAYS = 0.4, 100
_DAYS_BETWEEN_FITS = 6
# One day in so many has the price of the lower bound. Steering gives up fewer of its days.
_BLOCK, _STEERED_BLOCK = 3, 5
# How far a price of the search strays from the model's best: between these shares.
_AWAY = 0.05, 0.6
# The model's guess at a response counts as this much of a reading.
_MODEL_IN_DAYS = 0.15


class TrialStrategy(Strategy):
    """All groups get the same price, and the model is of their sum."""

    def __init__(self, sets: Sets, log: DayLog, settings: AgentSettings) -> None:
        assert settings.goal is not None
        self._groups, self._log, self._stated = sets.groups, log, settings.goal
        self._free = replace(log.tariff, band=None, market=None)
        self._learner = Learner(log, log.tariff.largest / 8)
        self._fitted: tuple[int, Ensemble, Floats] | None = None
        if settings.steers:
            self.arms = Arms(log, log.history_days + _DAYS_BETWEEN_FITS, _STEERED_BLOCK)
        else:
            self.arms = Arms(log, log.history_days + _search_days(log.budget), _BLOCK)

    @property
    def _days(self) -> Samples:
        return self._groups.each[0].samples

    @property
    def _goal(self) -> Goal:
        return self._stated.on_average(counted_days(self._days), self._log.base)

    def propose(self) -> Probe | None:
        days = self._days
        self.finished = bool(len(days) and len(self._groups.each[0].boxes.centres)) and (
            GoalBounds(self._goal, self._groups).settled
        )
        if self.finished:
            return None
        if len(self._searched()) < _DAYS_BETWEEN_FITS:
            return Probe(self._exploring(), slack=np.inf, arm=Arm.SEARCH)
        arm, price = self.draw()
        if arm is Arm.SCHEDULE:
            return self._balancing()
        return Probe(self._searching() if price is None else price, slack=np.inf, arm=arm)

    def draw(self) -> tuple[Arm, Floats | None]:
        """Today's arm and, if that is the lower bound's, its price."""
        if len(self._searched()) < _DAYS_BETWEEN_FITS:
            return Arm.SEARCH, None
        return self.arms.today(self._groups.tariff, lambda: self._rehearsed(latest=True)[1])

    def safe_price(self) -> Floats:
        """The last price again, which needs no solver."""
        prices = self._days.prices
        return self._publishable(prices[-1]) if len(prices) else self._exploring()

    def _searched(self) -> Samples:
        """The days before the trial, if possible without those whose price is only a mean."""
        arms = arms_of(self._days)
        days = self._days[: next(iter(np.flatnonzero(arms > Arm.SEARCH)), len(arms))]
        # Covariates would explain away scatter that the bounds must count.
        plain = Samples(days.prices, days.powers)
        return plain[~days.averaged] if (~days.averaged).sum() >= _DAYS_BETWEEN_FITS else plain

    def _rehearsed(self, latest: bool) -> tuple[Ensemble, Floats]:
        days = self._searched()
        days = days if latest else days[: len(days) - len(days) % _DAYS_BETWEEN_FITS]
        if self._fitted is None or self._fitted[0] != len(days):
            days = days[-_MOST_SEARCH_DAYS - 20 :]
            fit = fit_population(days, {}, self._learner.library(days))
            model = Ensemble.of([fit.groups, *fit.folds], {})
            lines = self._stated.on_average(self._days[: len(days)], None).lines(days.periods)
            seen = days.prices[self._free.allows(days.prices)]
            found = rehearse(lambda prices: _mean_response(model, prices), lines, self._free, seen)
            self._fitted = len(self._searched() if latest else days), model, found
        return self._fitted[1:]

    def _chance(self) -> np.random.Generator:
        return self._log.rng(9)

    def _exploring(self) -> Floats:
        """Random weights on the goal's lines, which swing slowly over the day."""
        slopes, _ = self._stated.lines(self._groups.periods)
        swings = self._chance().normal(size=len(slopes)).cumsum() / np.sqrt(len(slopes))
        return self._groups.tariff.price(np.exp(swings) @ slopes)

    def _searching(self) -> Floats:
        """Between the model's best weights and those at which the readings' best mix is weakest."""
        found, days, rng = self._rehearsed(latest=False)[1], self._searched(), self._chance()
        slopes, _ = lines = self._goal.lines(days.periods)
        waiting = [day.price for day in self._log.pending if day.group == 1]
        guesses: Floats | list[Floats] = (
            _mean_response(self._rehearsed(latest=False)[0], np.array(waiting)) if waiting else []
        )
        weakest = best_mix(np.vstack([days.powers, *guesses]), lines).weights
        best = np.maximum(slopes @ found, 0.0)
        share = np.exp(rng.uniform(*np.log(_AWAY)))
        weights = (1 - share) * best / (best.sum() or 1.0) + share * weakest
        return self._groups.tariff.price(weights @ slopes)

    def _balancing(self) -> Probe:
        """The earlier price whose response best evens out the schedule's days so far."""
        days, model = self._days, self._rehearsed(latest=True)[0]
        frozen = days.prices[arms_of(days) == Arm.LOWER_BOUND][:1]
        pool = np.unique(np.vstack([self._searched().prices, frozen]), axis=0)
        prices = np.array([self._publishable(price) for price in pool])
        expected = _mean_response(model, prices)
        for price, power in zip(prices, expected, strict=True):
            same = days.powers[(days.prices == price).all(axis=1)]
            power += (same - power).sum(axis=0) / (len(same) + _MODEL_IN_DAYS)
        counted = days[arms_of(days) == Arm.SCHEDULE]
        waiting = (day for day in self._log.pending if day.group == 1)
        awaited = [day.forecast["centre"] for day in waiting if "centre" in day.forecast]
        done = np.vstack([counted.powers, *awaited])
        slopes, intercepts = self._goal.lines(days.periods)
        if len(counted) >= LOOK / 2:
            # A period that scatters more gets a wider margin, so its mean should be lower.
            errors = np.nan_to_num(counted.powers - counted.column("forecast_centre", days.periods))
            margins = 3 * np.sqrt(np.square(errors).mean(axis=0) / (len(done) + LOOK))
            intercepts = intercepts + np.abs(slopes) @ margins
        ahead = LOOK - len(done) % LOOK
        means = (done.sum(axis=0) + ahead * expected) / (len(done) + ahead)
        best = int(best_mix(means, (slopes, intercepts)).support.argmax())
        if ahead == 1:
            best = int((means @ slopes.T + intercepts).max(axis=1).argmin())
        forecasts = [{"centre": expected[best]}] * self._log.groups
        return Probe(prices[best], slack=np.inf, arm=Arm.SCHEDULE, forecasts=forecasts)

    def _publishable(self, price: Floats) -> Floats:
        tariff = self._groups.tariff
        return price if tariff.allows(price) else tariff.price(price)


def _search_days(budget: int) -> int:
    """The trial gets whole looks of both arms, as days between two looks add nothing."""
    look = LOOK * _BLOCK
    trial = max(round((1 - _SEARCH_SHARE) * budget / look), 1) * look
    return min(max(budget - trial, _DAYS_BETWEEN_FITS), _MOST_SEARCH_DAYS)


def _mean_response(model: Ensemble, prices: Floats) -> Floats:
    return np.asarray(model.responses(prices, 0 * prices[:1]).sum(axis=2).mean(axis=1))
