"""Each day, the prices that make the expected peak least, or keep it under a limit."""

import numpy as np

from agent.answers.steering import LEVEL
from agent.day_log import DayLog
from agent.options import AgentSettings
from agent.steering.forecast import margin
from agent.steering.learner import Learner, Learnt, latest_days
from agent.steering.search import Score, Search
from agent.steering.window import RANDOM_STREAM, Window, large_move
from agent.strategies.base import Probe, Strategy
from pfl.arrays import Floats
from pfl.goal import Goal

_LEAST_DAYS_FOR_A_SEARCH = 3
_DAYS_TO_START_FROM = 4
# A price must still work when it is off by this share of the window's width.
_ERROR = 0.005
# A price that is moved for a limit aims at this chance of keeping it.
_AIM = 0.96


class SteerStrategy(Strategy):
    """Refits a population to the readings, searches it for prices, and tracks its own misses."""

    def __init__(self, log: DayLog, settings: AgentSettings) -> None:
        assert settings.goal is not None
        self._log, self._stated = log, settings.goal
        width = large_move(log.tariff)
        self._error = max(_ERROR * width, 1.5 * (log.tariff.step or 0.0))
        self._learner = Learner(self._stated, log.groups, log.clock.day_starts, width)

    @property
    def _goal(self) -> Goal:
        return self._stated.on(self._log.base)

    def propose(self) -> Probe:
        log, tariff, limit = self._log, self._log.tariff_today, self._stated.limit_kw
        rng = log.rng(RANDOM_STREAM)
        days = latest_days(log.samples, log.groups)
        window = Window.today(log, self._goal, days)
        market, prices = (
            np.tile(window.centre, (log.groups, 1)),
            window.nearly_flat(days, log.groups, rng),
        )
        learnt = self._learner.learn(days, log.today.covariates) if len(days) else None
        if limit is not None and not self._at_risk(learnt, market, limit):
            prices = market
        elif learnt and days.days >= _LEAST_DAYS_FOR_A_SEARCH:
            past = days.prices[days.whole_days(log.groups)][-_DAYS_TO_START_FROM:]
            starts = np.array([prices, market, *window.level(past)])
            search = Search(learnt.model, days.prices, window, self._error, rng)
            prices = search.best(starts, self._score(learnt))
        prices = tariff.nearest(prices)
        forecasts = self._forecasts(learnt, prices) if learnt else [{}] * log.groups
        return Probe(prices, slack=np.inf, forecasts=forecasts)

    def _at_risk(self, learnt: Learnt | None, market: Floats, limit: float) -> bool:
        """Before there is a bound, the expected peak decides, and before that, nothing does."""
        forecast = self._forecasts(learnt, market)[0] if learnt else {"peak": np.array([-np.inf])}
        return bool(forecast.get("peak_upper", forecast["peak"])[0] > limit)

    def _score(self, learnt: Learnt) -> Score:
        """A soft maximum, as any period that is near the peak may turn out to be it."""
        slopes, intercepts = self._goal.lines(self._log.periods)
        periods, signs = np.abs(slopes).argmax(axis=1), slopes.sum(axis=1)
        noise, limit = max(learnt.noise, 1e-9), self._stated.limit_kw
        enough = -np.inf if limit is None else limit - max(margin(learnt.misses, _AIM), 0.0)
        softness = noise * (0.5 if enough == -np.inf else 0.1)

        def score(totals: Floats, distance: Floats) -> Floats:
            heights = totals[..., periods] * signs + intercepts
            top = heights.max(axis=-1)
            excess = np.log(np.exp((heights - top[..., None]) / softness).sum(axis=-1))
            peaks = (top + softness * excess).mean(axis=-1)
            # Once the peak is low enough, only the distance from the market price counts.
            return np.asarray(np.maximum(peaks, enough) + (limit is not None) * noise * distance)

        return score

    def _forecasts(self, learnt: Learnt, prices: Floats) -> list[dict[str, Floats]]:
        members, market = np.arange(len(prices)), self._log.market
        errors = self._error * np.random.default_rng(0).uniform(-1, 1, (2, prices.shape[1]))
        errors = np.vstack([errors, -errors])
        own = learnt.model.responses(prices, errors)[members, :, members]
        peak = self._goal.values(own.sum(axis=0)).mean(keepdims=True)
        common = {"peak": peak}
        if (above := margin(learnt.misses, LEVEL)) < np.inf:
            common["peak_upper"] = peak + max(above, 0.0)
        forecasts = [common | {"power": power} for power in own.mean(axis=1)]
        if market is not None:
            others = learnt.model.responses(market[None], errors)[0].mean(axis=0)
            for forecast, power in zip(forecasts, others, strict=True):
                forecast["market_power"] = power
        return forecasts
