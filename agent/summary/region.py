"""What the samples prove about the region, and about the cost."""

from typing import Any

import numpy as np

from agent.findings import Findings, Status
from pfl import Samples
from pfl.money import Money
from pfl.wording import (
    amount,
    any_mix,
    counted,
    inner_set,
    listed,
    money,
    period_cells,
    roughly,
)

_MOST_PERIODS_LISTED = 8


def cost(value: float, result: Findings) -> str:
    return money(value, result.price_unit)


def bills(samples: Samples, result: Findings) -> str:
    paid = (samples.prices * samples.powers).sum(axis=1) * result.period_hours
    days = np.bincount(samples.day_numbers, paid)
    factor = Money.of(result.price_unit).factor
    least, most = (roughly(float(end) * factor) for end in (days.min(), days.max()))
    return f"{cost(float(days.mean()), result)} a day on average, from {least} to {most}"


def known(result: Findings) -> dict[str, str]:
    """The inner set, the outer set and the gap between them."""
    inner, outer = len(result.inner), len(result.outer)
    if result.status is Status.IDENTIFIED and not (result.tolerance or result.margin):
        corners = counted(inner, "vertex", "vertices")
        facets = f"{counted(outer, 'facet')} (its extreme profiles, and its limits)"
        # Only the hull's own planes are known to be facets. Others may touch just a vertex.
        limits = facets if result.method == "hull" else f"within {counted(outer, 'limit')}"
        lines = {"Region": f"{corners}, {limits}"}
    else:
        near = f", to within {amount(result.margin)} kW in each period" * bool(result.margin)
        sure = f"{any_mix(inner, 'profile', result.on_off)} is feasible{near}. " * bool(inner)
        lines = {"Region": f"{sure}What breaks one of {counted(outer, 'limit')} is ruled out."}
    lines["Gap"] = gap(result)
    short = result.periods <= _MOST_PERIODS_LISTED
    if result.status is Status.UNDETERMINED and result.witness is not None and short:
        lines["In doubt"] = f"the profile {listed(result.witness.tolist())} kW, for example"
    return lines


def gap(result: Findings) -> str:
    lower, upper = result.gap_lower, result.gap_upper
    if result.unbounded_direction is not None:
        return f"no bound yet: {_open_side(result)}"
    if result.status is Status.IDENTIFIED and not result.tolerance:
        return "closed: no price that the tariff allows can show anything new"
    if upper is None:
        size = f"at least {amount(lower)} kW" if lower else "not known"
    elif not lower:
        size = f"at most {amount(upper)} kW"
    elif amount(lower) == amount(upper):
        size = f"{amount(upper)} kW"
    else:
        size = f"between {amount(lower)} and {amount(upper)} kW"
    if lower or upper:
        size += " from the farthest profile in doubt to the nearest proven one"
    return size + (f"; the tolerance is {amount(result.tolerance)} kW" if result.tolerance else "")


def _open_side(result: Findings) -> str:
    direction = np.asarray(result.unbounded_direction)
    period = int(np.abs(direction).argmax())
    way = "high" if direction[period] > 0 else "low"
    time = f" ({result.clock.labels[period]})" * result.clock.whole_day
    return f"no sample limits how {way} the power can go in period {period + 1}{time}, for example"


def ranges(result: Findings) -> list[dict[str, Any]]:
    """For each period alone, the power that is surely feasible and the power that may be."""

    def span(low: float, high: float) -> str:
        least, most = amount(low, size), amount(high, size)
        if np.isinf([low, high]).all():
            return "no limit known"
        if np.isinf([low, high]).any():
            return f"up to {most}" if np.isinf(low) else f"{least} or more"
        return least if least == most else f"{least} to {most}"

    if result.sure_range is None:
        return []
    possible, size = result.possible_range, abs(result.sure_range).max()
    return [
        period_cells(result.clock, period)
        | {f"{inner_set(result.on_off)}, kW": span(*sure)}
        | ({} if possible is None else {"not ruled out, kW": span(*possible[period])})
        for period, sure in enumerate(result.sure_range)
    ]
