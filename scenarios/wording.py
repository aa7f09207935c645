"""A result in plain words, for the terminal and the report alike."""

import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from agent import Result
from pfl import Samples
from pfl.money import Money

_MOST_LISTED = 8


def amount(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value + 0.0:.4g}"


def cost(value: float, money: Money) -> str:
    """For a value in price × kWh."""
    unit = f"({money.unit})" if money == Money() else money.unit
    return f"{amount(value * money.factor)} {unit}"


def counted(number: int, thing: str, things: str | None = None) -> str:
    return f"{number:,} {thing if number == 1 else things or thing + 's'}"


def cell(value: Any) -> str:
    if value is None or value != value:
        return "–"
    if value == float("inf"):
        return "no bound"
    return amount(value) if isinstance(value, float) else str(value)


def listed(values: Sequence[float]) -> str:
    more = f", … ({len(values)} in all)" if len(values) > _MOST_LISTED else ""
    return ", ".join(map(amount, values[:_MOST_LISTED])) + more


def command(*words: object) -> str:
    return shlex.join(["pfl-probe", *map(str, words)])


def percent(share: float) -> str:
    return f"{100 * share:,.0f} %" if abs(share) >= 0.1 else f"{100 * share:.2g} %"


def facts(result: Mapping[str, Any], again: str = "pfl-probe audit FILE") -> dict[str, str]:
    """Labelled lines for the fields of a `result.json`. `again` is a command that takes --set."""
    probes, samples = result["probes"], result["samples"]
    lines = {"Probes": f"{probes:,}"} if probes else {}
    if samples != probes:
        lines["Samples"] = f"{samples:,} of {counted(result['periods'], 'period')}"
    if result["changes"]:
        lines["Changed"] = (
            f"The load was seen to change at sample {listed(result['changes'])}. "
            f"The first {counted(result['set_aside'], 'sample is', 'samples are')} set aside."
        )
    if result["status"] == "inconsistent":
        return lines | _prior(result) | _inconsistent(result, again)
    if samples:
        lines["Gap"] = _gap(result)
        if result["tolerance"]:
            lines["Gap"] += f"; the tolerance is {amount(result['tolerance'])} kW"
        lines["Region"] = _region(result)
    if result["status"] == "undetermined" and result["witness"] is not None:
        lines["In doubt"] = f"the power {listed(result['witness'])}"
    if result["unbounded_direction"] is not None:
        lines["Open along"] = listed([round(x, 4) for x in result["unbounded_direction"]])
    if bracket := result["bracket"]:
        lines["Cost bracket"] = _bracket(bracket)
    lines |= _prior(result)
    if result["next_price"] is not None:
        lines["Next price"] = listed(result["next_price"])
    if samples:
        lines["Assumes"] = " ".join(result["assumptions"])
    return lines


def bills(samples: Samples, result: Result) -> str:
    """What the metered days cost."""
    days = (samples.prices * samples.powers).sum(axis=1) * result.period_hours
    mean, least, most = (
        cost(float(x), Money.of(result.price_unit)) for x in (days.mean(), days.min(), days.max())
    )
    return f"{mean} on average, from {least} to {most}, with periods of {result.period_hours:g} h"


def study(statuses: Sequence[str], planned: int) -> str:
    ended = ", ".join(f"{runs:,} {status}" for status, runs in Counter(statuses).most_common())
    left = f" {planned - len(statuses):,} are still to run." * (planned > len(statuses))
    return f"{counted(len(statuses), 'run')}: {ended or 'none has ended'}.{left}"


def ranges(result: Mapping[str, Any]) -> list[dict[str, Any]]:
    """For each period, the power that is surely feasible and the power that is possibly so."""

    def span(low: float | None, high: float | None) -> str:
        return f"{'−∞' if low is None else amount(low)} to {'∞' if high is None else amount(high)}"

    possible = result["possible_range"]
    return [
        {
            "period": period + 1,
            "surely feasible, kW": span(*sure),
            "possibly feasible, kW": span(*possible[period]) if possible else "not known",
        }
        for period, sure in enumerate(result["sure_range"] or [])
    ]


_REMEDIES = {
    "agent.regret": "If the load only comes near its cheapest power:",
    "noise.resolution_kw": "If the meter rounds, or errs by a bounded amount:",
    "noise.meter": "If the meter errs at random and without bias:",
}


def _inconsistent(result: Mapping[str, Any], again: str) -> dict[str, str]:
    conflict, money = result["conflict"], Money.of(result["price_unit"])
    error = conflict["least_meter_error"]
    size = f"{amount(error)} kW ({percent(error / conflict['mean_power'])} of the mean power)"
    steps = ["Check the worst days for a wrong reading."]
    if len(conflict["advice"]) == 1:
        steps.append("No working meter errs enough to explain them.")
    for settings in conflict["advice"]:
        options = " ".join(f"--set {key}={value:.12g}" for key, value in settings.items())
        steps += [_REMEDIES[next(iter(settings))], f"  {again} {options}"]
    lines = {
        "Conflict": f"On {counted(conflict['contradicted'], 'day')} the load paid more than "
        "another day's power profile would have cost at the same prices.",
        "Worst days": "\n".join(
            f"{day['day']}: the profile of {day['cheaper_day']} was cheaper by "
            f"{cost(day['overpaid'], money)}"
            for day in conflict["worst"]
        ),
        "Least regret": f"The load overpaid by at least {cost(conflict['least_regret'], money)} "
        f"on {conflict['least_regret_day']}, which is "
        f"{percent(conflict['least_regret_share'])} of the range of cost at that day's prices.",
        "Meter error": f"Or errors of up to {size} in each reading would reconcile the samples."
        if conflict["least_meter_error_suffices"]
        else f"Or some reading is wrong by at least {size}.",
    }
    if len(result["inner"]):
        lines["Still holds"] = (
            f"Any mix of {counted(len(result['inner']), 'profile')} from the samples is feasible, "
            "however the load chooses. Nothing is ruled out."
        )
        lines["Assumes"] = " ".join(result["assumptions"])
    return lines | {"What to do": "\n".join(steps)}


def _prior(result: Mapping[str, Any]) -> dict[str, str]:
    if not (prior := result["prior"]):
        return {}
    return {"On the prior": f"{prior['statement']} The samples alone do not prove the model."}


def _bracket(bracket: Mapping[str, Any]) -> str:
    days = f"Bounded on {bracket['bounded']} of {counted(bracket['days'], 'held-out day')}"
    if bracket["mean_share"] is None:
        return f"{days}."
    return f"{days}; on average {100 * bracket['mean_share']:.3g} % of the day's range of cost."


def _gap(result: Mapping[str, Any]) -> str:
    lower, upper = result["gap_lower"], result["gap_upper"]
    if result["unbounded_direction"] is not None:
        return "unbounded"
    if upper is None:
        return f"at least {amount(lower)} kW" if lower else "not known"
    if not lower:
        return f"at most {amount(upper)} kW"
    if amount(lower) == amount(upper):
        return f"{amount(upper)} kW"
    return f"between {amount(lower)} and {amount(upper)} kW"


def _region(result: Mapping[str, Any]) -> str:
    inner, outer = len(result["inner"]), len(result["outer"])
    if result["status"] == "identified" and not (result["gap_lower"] or result["margin"]):
        return f"{counted(inner, 'vertex', 'vertices')}, {counted(outer, 'facet')}"
    margin = f" (each to within {amount(result['margin'])} kW)" if result["margin"] else ""
    return (
        f"holds the hull of {counted(inner, 'point')}{margin}, lies within {counted(outer, 'cut')}"
    )
