"""The tables of a study whose runs are steered: peaks, money, and who pays."""

import math

import numpy as np

from pfl.money import Money
from scenarios.running.home_meters import HOME_KINDS
from scenarios.studies.conclusions.conclusion import Rows, against_baseline, without_empty_columns
from scenarios.studies.labels import Labels, difference, figure
from scenarios.studies.overloads import Overloads
from scenarios.studies.results import Group, Results

MONTH = 30
_CENTS = 2
# The market price, rounded to the tariff's step, has an extra cost of less than this.
ROUNDING_SHARE = 5e-4


def tables(results: Results) -> dict[str, Rows]:
    study = results.study
    labels, money = Labels(study), Money.of(study.scenario.settings.price_unit)
    cells = {
        "Peaks": _peaks,
        "Money, for the whole load": _money,
        "Who pays more: the change in a home's bill": _bills,
    }
    groups = [group for setting in results.by_setting.values() for group in setting]
    found = {}
    for title, of in cells.items():
        figures = without_empty_columns([of(results, group, money) for group in groups])
        found[title] = [
            labels.cells(group) | own
            for group, own in zip(groups, figures, strict=True)
            if set(own.values()) - {"–"}
        ]
    return {title: rows for title, rows in found.items() if rows}


def in_money(amount: float) -> str:
    return figure(amount, most_places=_CENTS)


def in_percent(share: float) -> str:
    return figure(100 * share, 2, most_places=1)


def _interval(overloads: Overloads) -> str:
    """In whole percent, rounded outwards."""
    if np.isnan(overloads.share):
        return "–"
    low, high = (round(100 * end, 6) for end in (overloads.low, overloads.high))
    return f"{math.floor(low)} to {math.ceil(high)}"


def _peaks(results: Results, group: Group, _: Money) -> dict[str, str]:
    market = np.nan if results.study.cases else group.mean("market_peak_mean")
    hours = group.values("hours_over_limit").sum() / max(group.days, 1)
    is_whole = all(len(one.outcomes) == len(results.study.seeds) for one in results.groups)
    return {
        "seeds that ended": "–" if is_whole else str(len(group.outcomes)),
        "over limit, % of days": figure(100 * group.overload_share, 2),
        "interval, % of days": _interval(Overloads.of(group)),
        "mean peak, kW": figure(group.mean("peak_mean")),
        "peak's change, kW": difference(against_baseline(results, group, "peak_mean")),
        "at market prices, kW": figure(market),
        "worst day, kW": figure(group.values("peak_worst").max()),
        "over limit, h/month": figure(MONTH * hours, 2),
    }


def _money(results: Results, group: Group, money: Money) -> dict[str, str]:
    cost, share = group.mean("extra_cost"), group.mean("extra_cost_share")
    if abs(share) < ROUNDING_SHARE:
        cost = share = 0.0
    unit, factor = f"{money.unit}/day", money.factor
    cost_change, revenue_change = (
        difference(against_baseline(results, group, name), factor, _CENTS)
        for name in ("extra_cost", "fee_revenue")
    )
    return {
        f"extra cost, {unit}": in_money(factor * cost),
        "extra cost, %": in_percent(share),
        f"cost's change, {unit}": cost_change,
        f"fee's revenue, {unit}": in_money(factor * group.mean("fee_revenue")),
        f"revenue's change, {unit}": revenue_change,
    }


def _bills(results: Results, group: Group, money: Money) -> dict[str, str]:
    return {
        f"with {words}, {money.unit}/month": difference(
            against_baseline(results, group, f"bill_{kind}"), MONTH * money.factor, _CENTS
        )
        for kind, words in HOME_KINDS.items()
    }
