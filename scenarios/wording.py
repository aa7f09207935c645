"""A result in plain words, for the terminal and the report alike."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

_MOST_LISTED = 8
_WORST_METER = 0.1


def amount(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value + 0.0:.4g}"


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


def facts(result: Mapping[str, Any]) -> dict[str, str]:
    """Labelled lines for the fields of a `result.json`."""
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
        return lines | _conflict(result["conflict"])
    if samples:
        lines["Gap"] = _gap(result)
        lines["Region"] = _region(result)
    if result["status"] == "undetermined" and result["witness"] is not None:
        lines["In doubt"] = f"the power {listed(result['witness'])}"
    if result["unbounded_direction"] is not None:
        lines["Open along"] = listed([round(x, 4) for x in result["unbounded_direction"]])
    if bracket := result["bracket"]:
        lines["Cost bracket"] = _bracket(bracket)
    if prior := result["prior"]:
        lines["On the prior"] = f"{prior['statement']} The samples alone do not prove the model."
    if result["next_price"] is not None:
        lines["Next price"] = listed(result["next_price"])
    if samples:
        lines["Assumes"] = " ".join(result["assumptions"])
    return lines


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


def _conflict(conflict: Mapping[str, Any]) -> dict[str, str]:
    error = conflict["least_meter_error"]
    size = f"{amount(error)} kW ({100 * error / conflict['mean_power']:.2g} % of the mean power)"
    return {
        "Conflict": f"On {counted(conflict['contradicted'], 'day')} the load paid more than "
        "another day's power profile would have cost at the same prices.",
        "Worst days": "\n".join(
            f"{day['day']}: the profile of {day['cheaper_day']} was cheaper "
            f"({amount(day['excess'])} kW along the price)"
            for day in conflict["worst"]
        ),
        "Meter error": f"Errors of up to {size} in each reading would reconcile the samples, and "
        "no smaller ones."
        if conflict["least_meter_error_suffices"]
        else f"Some reading would have to be wrong by at least {size}.",
        "What to do": _advice(conflict["meter_noise_estimate"]),
    }


def _advice(noise: float) -> str:
    otherwise = "the load changes from day to day, or does not follow the price alone."
    if noise > _WORST_METER:
        return (
            "No working meter is that noisy. Unless a reading on those days is plainly wrong, "
            f"{otherwise} Do not schedule against a region drawn from these samples."
        )
    return (
        "Check those days for a wrong reading. If the meter is noisy, declare it: the conflicts "
        f"suggest roughly noise.meter = {noise:.2g}. Otherwise {otherwise}"
    )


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
    if result["status"] == "identified" and not result["gap_lower"]:
        return f"{counted(inner, 'vertex', 'vertices')}, {counted(outer, 'facet')}"
    return f"holds the hull of {counted(inner, 'point')}, lies within {counted(outer, 'cut')}"
