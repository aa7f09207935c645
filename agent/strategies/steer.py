"""Each day, the prices that make the expected peak least, or keep it under a limit."""

from dataclasses import replace

import numpy as np

from agent.result import Result
from agent.steering.forecast import LEVEL, margin
from agent.steering.learner import Learner, Learnt, latest_days
from agent.steering.record import steering_record
from agent.steering.search import Score, Search
from agent.steering.window import Window
from agent.strategies.base import FALLBACK, Probe, Strategy, Terms
from pfl import Samples
from pfl.arrays import Floats
from pfl.evidence.groups import Groups
from pfl.goal import Goal
from pfl.limits import MAX_SAMPLES

_LEAST_DAYS_FOR_A_SEARCH = 3
_DAYS_TO_START_FROM = 4
# As shares of the window's width: how far a price may be off and must still work, and how far the
# first prices follow the load's shape and differ at random.
_ERROR, _LIFT, _OFFSETS = 0.005, 0.04, 0.08
# A price that is moved for a limit aims at this chance of keeping it.
_AIM = 0.96
_STEERED = {"steered": np.ones(1)}


class SteerStrategy(Strategy):
    """Refits a population to the readings, searches it for prices, and tracks its own misses."""

    day_long = for_groups = uses_market = conclusive = True
    purpose = "steer the peak"

    @staticmethod
    def usual_budget(periods: int) -> int:
        return MAX_SAMPLES

    def __init__(self, groups: Groups, terms: Terms) -> None:
        assert terms.settings.goal is not None
        self._groups, self._terms, self._stated = groups, terms, terms.settings.goal
        tariff = groups.tariff
        self._width = min(tariff.band or np.inf, (tariff.cap - tariff.floor) / 8)
        self._error = max(_ERROR * self._width, 1.5 * (tariff.step or 0.0))
        self._learner = Learner(self._stated, tariff.groups, terms.clock.day_starts, self._width)

    @property
    def outlives_conflict(self) -> bool:
        return True

    @property
    def _goal(self) -> Goal:
        return self._stated.on(self._terms.log.base)

    def propose(self) -> Probe:
        log, tariff, limit = self._terms.log, self._groups.tariff, self._stated.limit_kw
        rng = self._chance()
        days = latest_days(log.samples, log.groups)
        window = self._window(days)
        market, prices = np.tile(window.centre, (log.groups, 1)), self._flat(days, window, rng)
        learnt = self._learner.learn(days, log.today.covariates) if len(days) else None
        if limit is not None and not self._at_risk(learnt, market, limit):
            prices = market
        elif learnt and days.days >= _LEAST_DAYS_FOR_A_SEARCH:
            past = days.prices[days.whole_days(log.groups)][-_DAYS_TO_START_FROM:]
            starts = np.array([prices, market, *window.level(past)])
            search = Search(learnt.model, days.prices, window, self._error, rng)
            prices = search.best(starts, self._score(learnt))
        prices = np.array([tariff.nearest(price) for price in prices])
        forecasts = self._forecasts(learnt, prices) if learnt else [{}] * log.groups
        return Probe(prices, slack=np.inf, forecasts=[_STEERED | one for one in forecasts])

    def fallback(self) -> Probe:
        """The last steered prices at today's level or, before there are any, a nearly flat one."""
        log = self._terms.log
        days = latest_days(log.samples, log.groups)
        window = self._window(days)
        steered = days.prices[days.column("forecast_steered")[:, 0] == 1]
        if len(steered):
            prices = window.level(steered[-log.groups :])
        else:
            prices = self._flat(days, window, self._chance())
        prices = np.array([self._groups.tariff.nearest(price) for price in prices])
        return Probe(prices, slack=np.inf, forecasts=[_STEERED | FALLBACK] * log.groups)

    def contribute(self, result: Result) -> Result:
        record = steering_record(self._stated, self._terms.log, result.period_hours)
        return replace(result, steering=record)

    def _chance(self) -> np.random.Generator:
        return np.random.default_rng([self._terms.seed, 7, self._terms.log.spent])

    def _window(self, days: Samples) -> Window:
        tariff, log, goal = self._groups.tariff, self._terms.log, self._goal
        low, high = (np.broadcast_to(end, log.periods) for end in tariff.window)
        usual = days.prices.mean() if len(days) else sum(tariff.limits) / 2
        market = np.full(log.periods, usual) if log.market is None else log.market
        base = goal.offset(log.periods) * goal.form.direction
        centre = np.clip(market, low, high)
        # A mean that is pressed against the floor or the cap would leave no price free to move.
        floor, cap = tariff.limits
        within = np.clip(market, floor, cap)
        room = min(self._width / 4, np.abs(market - within).mean())
        mean = float(np.clip(within.mean(), floor + room, cap - room))
        return Window(centre, low, high, mean, self._width, tariff.step, base)

    def _flat(self, days: Samples, window: Window, rng: np.random.Generator) -> Floats:
        """A flat price, raised where the last days were high, and a little different by group."""
        groups = self._terms.log.groups
        totals = days.totals(groups).powers[-_DAYS_TO_START_FROM:]
        lift = window.excess(totals.sum(axis=0) / max(len(totals), 1))
        offsets = rng.normal(0, _OFFSETS, (groups, len(lift)))
        return window.level(window.mean + window.width * (_LIFT * lift + offsets))

    def _at_risk(self, learnt: Learnt | None, market: Floats, limit: float) -> bool:
        """Before there is a bound, the expected peak decides, and before that, nothing does."""
        forecast = self._forecasts(learnt, market)[0] if learnt else {"peak": np.array([-np.inf])}
        return bool(forecast.get("peak_upper", forecast["peak"])[0] > limit)

    def _score(self, learnt: Learnt) -> Score:
        """A soft maximum, as any period that is near the peak may turn out to be it."""
        slopes, intercepts = self._goal.lines(self._terms.log.periods)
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
        members, market = np.arange(len(prices)), self._terms.log.market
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
