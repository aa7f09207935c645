"""Samples that contradict each other: what is wrong, what still holds, and what to try."""

from agent.findings import Findings
from agent.summary.region import cost
from pfl.wording import any_mix, counted, percent, roughly

_CAUSES = (
    "On real homes, most often the days differ (weather, cars, people at home), exported power "
    "earns a feed-in price, or charges such as grid fees come on top of the recorded price. Prices "
    "that were averaged over a period before they were recorded have the same effect."
)


def lines(result: Findings) -> dict[str, str]:
    conflict = result.conflict or {}
    error = conflict["least_meter_error"]
    size = f"{roughly(error)} kW ({percent(error / conflict['mean_power'])} of the mean power)"
    found = {
        "Conflict": f"On {counted(conflict['contradicted'], 'day')} the load paid more than "
        "another day's profile would have cost at the same prices.",
        "Worst days": "\n".join(
            f"{day['day']}: the profile of {day['cheaper_day']} was cheaper by "
            f"{cost(day['overpaid'], result)}"
            for day in conflict["worst"]
        ),
        "Usual causes": _CAUSES,
        "Least regret": f"Or the load overpaid by {cost(conflict['least_regret'], result)} or "
        f"more on {conflict['least_regret_day']}, which is "
        f"{percent(conflict['least_regret_share'])} of the range of cost at that day's prices.",
        "Meter error": f"Or the readings are off by up to {size}."
        if conflict["least_meter_error_suffices"]
        else f"Or some reading is off by at least {size}.",
    }
    if len(result.inner):
        found["Still holds"] = (
            f"{any_mix(len(result.inner), 'metered profile', result.on_off)} is feasible if "
            "the readings are right, however the load chooses. Nothing is ruled out."
        )
    return found
