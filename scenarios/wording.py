"""A result in plain words, for the terminal and the report alike."""

from collections.abc import Mapping, Sequence
from typing import Any

_MOST_LISTED = 8


def amount(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value + 0.0:.4g}"


def counted(number: int, thing: str, things: str | None = None) -> str:
    return f"{number:,} {thing if number == 1 else things or thing + 's'}"


def cell(value: Any) -> str:
    if value is None or value != value:
        return "–"
    return amount(value) if isinstance(value, float) else str(value)


def listed(values: Sequence[float]) -> str:
    more = f", … ({len(values)} values; --json has all)" if len(values) > _MOST_LISTED else ""
    return ", ".join(map(amount, values[:_MOST_LISTED])) + more


def facts(result: Mapping[str, Any]) -> dict[str, str]:
    """Labelled lines for the fields of a `result.json`."""
    probes, samples = result["probes"], result["samples"]
    lines = {"Probes": f"{probes:,}"} if probes else {}
    if samples != probes:
        lines["Samples"] = f"{samples:,} of {counted(result['periods'], 'period')}"
    if result["status"] != "inconsistent" and samples:
        lines["Gap"] = _gap(result)
        lines["Region"] = _region(result)
    if result["next_price"] is not None:
        lines["Next price"] = listed(result["next_price"])
    if result["status"] != "inconsistent":
        lines["Assumes"] = " ".join(result["assumptions"])
    return lines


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
