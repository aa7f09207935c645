"""A strategy that is a function of a `View`: a plain one, or the user's own."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from agent.day_log import DayLog
from agent.options import AgentSettings
from agent.strategies import plain
from agent.strategies.base import Probe, Strategy
from agent.view import View
from pfl import InputError
from pfl.arrays import Floats, finite, profile
from pfl.functions import called

# A price may miss a limit by this share of the tariff's size, which is only rounding.
_ROUNDING = 1e-9


class FunctionStrategy(Strategy):
    """Calls the function with a new `view`, and checks what it returns."""

    def __init__(self, view: Callable[[], View], log: DayLog, settings: AgentSettings) -> None:
        self._view, self._log, self._name = view, log, settings.strategy_name
        self._function = _function(log, settings)

    def propose(self) -> Probe | None:
        returned = called(self._function, self._view(), f"strategy {self._name}")
        self.finished = returned is None
        if returned is None:
            return None
        try:
            return Probe(self._publishable(returned))
        except InputError as error:
            raise InputError(f"The strategy {self._name} gave a wrong price: {error}") from None

    def _publishable(self, returned: Any) -> Floats:
        """Rounded to the tariff's step. Raises InputError for a wrong shape or size."""
        tariff, periods, groups = self._log.tariff_today, self._log.periods, self._log.groups
        prices = tariff.repeated(finite(returned, "it"), periods)
        if prices.shape not in ((periods,), (groups, periods)):
            each = f", or ({groups}, {periods}) for a price for each group" if groups > 1 else ""
            raise InputError(f"it has shape {prices.shape}. Return ({periods},){each}, or None.")
        low, high = (np.broadcast_to(end, periods) for end in replace(tariff, step=None).window)
        prices, slack = tariff.coarse(np.atleast_2d(prices)), _ROUNDING * tariff.largest
        for group, period in np.argwhere((prices < low - slack) | (prices > high + slack))[:1]:
            whose = f" of group {group + 1}" if len(prices) > 1 else ""
            raise InputError(
                f"it is {prices[group, period]:.10g} in period {period + 1}{whose}, where the "
                f"tariff allows {low[period]:g} to {high[period]:g}. "
                "Return view.tariff.nearest(price)."
            )
        prices = tariff.nearest(prices)
        return prices if len(prices) > 1 else prices[0]


def _function(log: DayLog, settings: AgentSettings) -> Callable[[View], Any]:
    match settings.strategy:
        case "market":
            return plain.market
        case "fixed":
            return plain.fixed(_one_price(settings.profile))
        case "time-of-use":
            given = settings.profile or []
            whole = given * log.periods if len(given) == 1 else given
            whole = log.tariff.repeated(np.array(whole), log.periods).tolist()
            return plain.time_of_use(profile(whole, log.periods, "agent.profile"))
        case "feedback":
            return plain.feedback(log.seed)
        case str(name):
            raise InputError(f"strategy is the text '{name}'. In Python, give the function itself.")
    own: Callable[[View], Any] = settings.strategy
    return own


def _one_price(given: list[float] | None) -> float | None:
    if given and len(set(given)) > 1:
        raise InputError("The strategy 'fixed' has one price. Give agent.profile as one number.")
    return given[0] if given else None
