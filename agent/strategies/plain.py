"""Plain tariffs, the baselines for any cleverer one. Each uses the public `View` alone."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from agent.view import View
from pfl import InputError
from pfl.arrays import Floats

Rule = Callable[[View], Floats]

# For one group and for several: the gain of `feedback`, and the spread of its fixed offsets. Both
# are shares of the band, and the best of a small grid in benchmarks/steering.py.
_ONE_GROUP, _SEVERAL_GROUPS = (0.006, 0.0), (0.06, 0.32)


def market(view: View) -> Floats:
    """The market price, unchanged."""
    if view.market is None:
        raise InputError(
            "it needs the day's market price. Give it with --around, or give a simulation "
            "tariff.reference or tariff.reference_days."
        )
    return view.tariff.nearest(view.market)


def fixed(level: float | None = None) -> Rule:
    """One price at all hours of all days. By default, that is the market's usual price."""

    def rule(view: View) -> Floats:
        price = _usual_price(view) if level is None else level
        return view.tariff.nearest(np.full(view.periods, price))

    return rule


def time_of_use(profile: ArrayLike) -> Rule:
    """The market price plus a `profile`, which is the same on every day."""

    def rule(view: View) -> Floats:
        return view.tariff.nearest(market(view) + np.asarray(profile))

    return rule


def feedback(seed: int = 0, tuning: tuple[float, float] | None = None) -> Rule:
    """A flat price that rises where the load has been high, with a fixed offset for each group.

    Each metered day adds its shape to the price for good, times the gain.
    """

    def rule(view: View) -> Floats:
        tariff = view.tariff
        gain, spread = tuning or (_ONE_GROUP if tariff.groups == 1 else _SEVERAL_GROUPS)
        days = view.samples[view.history :].totals(tariff.groups)
        usual_base = 0.0 if view.base is None else view.base
        bases = days.column("base", view.periods)
        totals = days.powers + np.where(np.isnan(bases), usual_base, bases)
        sizes = np.abs(totals).mean(axis=1, keepdims=True)
        shapes = (totals - totals.mean(axis=1, keepdims=True)) / np.where(sizes > 0, sizes, 1.0)
        offsets = np.random.default_rng(seed).normal(0, spread, (tariff.groups, view.periods))
        level = _usual_price(view) if view.market is None else view.market.mean()
        band = tariff.band or (tariff.cap - tariff.floor) / 8
        prices = level + band * (offsets + gain * shapes.sum(axis=0))
        return tariff.nearest(prices)

    return rule


def _usual_price(view: View) -> float:
    """The mean of the reference days, or else of the earliest day that is known."""
    if view.tariff.reference is not None:
        return float(view.tariff.reference.mean())
    if len(view.samples):
        return float(view.samples.prices[: view.history or 1].mean())
    if view.pending:
        return float(view.pending_prices[0].mean())
    return float(np.mean(view.tariff.limits if view.market is None else view.market))
