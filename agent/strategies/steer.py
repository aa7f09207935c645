"""Each day, the prices that make the expected peak least, or keep it under a limit."""

import numpy as np

from agent.day_log import DayLog
from agent.options import AgentSettings
from agent.steering.calibration import Calibration
from agent.steering.learner import Learner, Learnt, latest_days
from agent.steering.response import Response
from agent.steering.search import Score, Search
from agent.steering.window import RANDOM_STREAM, Window, large_move
from agent.strategies.base import Probe, Strategy
from pfl import Samples
from pfl.arrays import Floats
from pfl.goal import Goal

_LEAST_DAYS_FOR_A_SEARCH = 3
_DAYS_TO_START_FROM = 4
_QUICK_DEVICES = 56
# A price must still work when it is off by this share of the window's width.
_ERROR = 0.005
# A price that is moved for a limit aims at this chance of keeping it.
_AIM = 0.96
# Using up the leeway of the running surcharge costs as much as this many times the model's error.
_STRAIN = 2.5
# The softness of the maximum, as a share of the model's error: on closed days, on a timeline, and
# under a limit, which is about the true maximum.
_SOFT, _SOFT_ON_A_TIMELINE, _SOFT_UNDER_A_LIMIT = 0.5, 0.75, 0.1


class SteerStrategy(Strategy):
    """Refits a population to the readings, searches it for prices, and tracks its own misses."""

    def __init__(self, log: DayLog, settings: AgentSettings) -> None:
        assert settings.goal is not None
        self._log, self._stated = log, settings.goal
        width = large_move(log.tariff)
        self._error = max(_ERROR * width, 1.5 * (log.tariff.step or 0.0))
        self._learner = Learner(log, width)

    @property
    def _goal(self) -> Goal:
        return self._stated.on(self._log.base)

    def propose(self) -> Probe:
        log, tariff, rng = self._log, self._log.tariff_today, self._log.rng(RANDOM_STREAM)
        days = latest_days(log.samples, log.groups)
        window = Window.today(log, self._goal, days)
        market = np.tile(window.centre, (log.groups, 1))
        # Until there is a model to search, only the market's own price is sure to do no harm.
        prices = window.nearly_flat(days, log.groups, rng) if log.market is None else market
        if not len(days):
            return Probe(tariff.nearest(prices), slack=np.inf, forecasts=[{}] * log.groups)
        learnt = self._learner.learn(days, window.centre)
        calibration = Calibration.of(days.totals(log.groups), learnt.held_out, self._stated)
        if days.days >= _LEAST_DAYS_FOR_A_SEARCH:
            window = window.with_leeway() if learnt.structure.continuous else window
            prices = self._searched(days, learnt, calibration, window, rng)
        prices = tariff.nearest(prices)
        return Probe(prices, slack=np.inf, forecasts=self._forecasts(learnt, calibration, prices))

    def _searched(
        self,
        days: Samples,
        learnt: Learnt,
        calibration: Calibration,
        window: Window,
        rng: np.random.Generator,
    ) -> Floats:
        log, limit, noise = self._log, self._stated.limit_kw, max(learnt.noise, 1e-9)
        enough = -np.inf
        if limit is not None:
            market = window.market_price(log.groups)
            peak = self._worst_peak(learnt.response, market) + calibration.correction
            if peak + calibration.margin() <= limit:
                return market
            enough = limit - calibration.correction - calibration.margin(_AIM)

        def side_cost(prices: Floats, group: int) -> Floats:
            # Once the peak is low enough for a limit, only the distance from the market counts.
            distance = 0.0 if limit is None else window.distance(prices)
            return np.asarray(noise * (distance + _STRAIN * window.strain(prices, group)))

        response = learnt.response.reduced(learnt.plans, _QUICK_DEVICES)
        softness = _SOFT_ON_A_TIMELINE if learnt.structure.continuous else _SOFT
        score = self._score(
            response, noise * (softness if limit is None else _SOFT_UNDER_A_LIMIT), enough
        )
        search = Search(response, window, score, side_cost, self._error, rng)
        return search.best(self._starts(days, learnt, window, rng))

    def _starts(
        self, days: Samples, learnt: Learnt, window: Window, rng: np.random.Generator
    ) -> Floats:
        """The market's price, a nearly flat one, and the last days' prices."""
        log = self._log
        past, flat = learnt.prices[-_DAYS_TO_START_FROM:], window.nearly_flat(days, log.groups, rng)
        starts = [flat, np.tile(window.centre, (log.groups, 1)), *past]
        if window.leeway:
            # Each meets midnight at the level at which the last day ends.
            late = max(log.periods // 8, 1)
            level = past[-1, :, -late:].mean(axis=1, keepdims=True)
            starts += [
                one + level - one[:, -late:].mean(axis=1, keepdims=True)
                for one in (flat, *past[:-1])
            ]
        return window.level(np.array(starts))

    def _heights(self, response: Response, totals: Floats) -> list[tuple[Floats, float]]:
        """For each of the response's parts, the goal's lines at the `totals`, and its weight."""
        slopes, intercepts = self._goal.lines(self._log.periods)
        periods, signs, found = np.abs(slopes).argmax(axis=1), slopes.sum(axis=1), []
        for part, weight in response.parts:
            places = part.start + np.argsort(response.periods[part])[periods]
            found.append((totals[..., places] * signs + intercepts, weight))
        return found

    def _score(self, response: Response, softness: float, enough: float) -> Score:
        """A soft maximum, as any period that is near the peak may turn out to be it."""

        def score(totals: Floats, side_costs: Floats) -> Floats:
            found = side_costs
            for heights, weight in self._heights(response, totals):
                top = heights.max(axis=-1)
                excess = np.log(np.exp((heights - top[..., None]) / softness).sum(axis=-1))
                found = found + weight * np.maximum((top + softness * excess).mean(axis=-1), enough)
            return found

        return score

    def _powers(self, response: Response, prices: Floats) -> Floats:
        """Each group's kW at its own price, shape (G, cases, W)."""
        tariff, periods, owners = self._log.tariff, prices.shape[1], np.arange(len(prices))
        errors = np.random.default_rng(0).uniform(-1, 1, (2, tariff.price_periods or periods))
        errors = self._error * tariff.repeated(np.vstack([errors, -errors]), periods)
        found = response.powers(prices, owners, errors)
        return np.array([powers[rows == group][0] for group, (rows, powers) in enumerate(found)])

    def _worst_peak(self, response: Response, prices: Floats) -> float:
        heights = self._heights(response, self._powers(response, prices).sum(axis=0))
        return max(float(own.max(axis=-1).mean()) for own, _ in heights)

    def _forecasts(
        self, learnt: Learnt, calibration: Calibration, prices: Floats
    ) -> list[dict[str, Floats]]:
        response, correction = learnt.response, calibration.correction
        own = self._powers(response, prices)[..., response.today]
        peak = self._goal.values(own.sum(axis=0)).mean(keepdims=True) + correction
        common = {"peak": peak, "correction": np.array([correction])}
        if (margin := calibration.margin()) < np.inf:
            common["peak_upper"] = peak + margin
        if self._stated.limit_kw is not None:
            common["limit"] = np.array([self._stated.limit_kw])
        forecasts = [common | {"power": power} for power in own.mean(axis=1)]
        if self._log.market is not None:
            for forecast, power in zip(forecasts, response.market_power(), strict=True):
                forecast["market_power"] = power
        return forecasts
