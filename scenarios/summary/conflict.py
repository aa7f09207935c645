"""Samples that contradict each other: what is wrong, what still holds, and what to try."""

from agent import Result
from scenarios.summary.place import Place
from scenarios.summary.region import cost
from scenarios.wording import any_mix, command, counted, percent, roughly

_REMEDIES = {
    "agent.regret": "If the load only comes near its cheapest power, allow for that. This value is "
    "only a lower bound, the least that fits the days so far: the next day may need more, so give "
    "all that the load could overpay.",
    "noise.resolution_kw": "If the meter rounds, or errs by a bounded amount:",
    "noise.meter": "If the meter errs at random and without bias:",
}
_CAUSES = (
    "On real homes, most often the days differ (weather, cars, people at home), exported power "
    "earns a feed-in price, or charges such as grid fees come on top of the recorded price. Prices "
    "that were averaged over a period before they were recorded have the same effect."
)
# With more regret than this, the sets say little, and a model is of more use.
_LARGE_REGRET = 0.05


def lines(result: Result) -> dict[str, str]:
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


def _for_days_that_differ(result: Result, place: Place) -> list[str]:
    settings = ["agent.days_differ=true"]
    if not result.goal and (result.periods > 3 or place.kind == "audit"):
        settings.append("agent.goal.kind=peak")
    again = place.again(*settings)
    if place.kind == "run":
        again = command("run", place.path, *(word for text in settings for word in ("--set", text)))
    return ["The days plainly differ. Ask about the average day instead:", f"  {again}"]


def steps(result: Result, place: Place) -> list[str]:
    conflict, found = result.conflict or {}, ["Check the worst days for a wrong reading."]
    if place.kind == "campaign" and conflict["worst"]:
        undo = command("undo", place.path, "--sample", conflict["worst"][0]["sample"])
        found = ["Check the worst days for a wrong reading. To take one back:", f"  {undo}"]
    if conflict.get("days_differ"):
        found = [*_for_days_that_differ(result, place), *found]
    if len(conflict["advice"]) == 1:
        found.append("No working meter errs enough to explain the conflict.")
    for settings in conflict["advice"]:
        again = place.again(*(f"{key}={value:.12g}" for key, value in settings.items()))
        found += [_REMEDIES[next(iter(settings))], f"  {again}"]
    if conflict["least_regret_share"] > _LARGE_REGRET and result.samples >= 4:
        fit = command("fit", place.samples_file, "--out", "model.toml")
        found += ["To predict such a load, fit a model, which allows for wear:", f"  {fit}"]
    return found
