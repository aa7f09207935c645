"""What to try when samples contradict each other."""

from agent import Result
from pfl.wording import command
from scenarios.summary.place import Place

_REMEDIES = {
    "agent.regret": "If the load only comes near its cheapest power, allow for that. This value is "
    "only a lower bound, the least that fits the days so far: the next day may need more, so give "
    "all that the load could overpay.",
    "noise.resolution_kw": "If the meter rounds, or errs by a bounded amount:",
    "noise.meter": "If the meter errs at random and without bias:",
}
# With more regret than this, the sets say little, and a model is of more use.
_LARGE_REGRET = 0.05


def _for_days_that_differ(result: Result, place: Place) -> list[str]:
    settings = ["agent.days_differ=true"]
    if not result.goal and (result.periods > 3 or place.kind == "audit"):
        settings.append("agent.goal.kind=peak")
    again = place.again(*settings)
    if place.kind == "run":
        again = place.run_again(
            place.path, *(word for text in settings for word in ("--set", text))
        )
    if place.kind == "audit" and not result.goal:
        return [
            "The days plainly differ. Ask for bounds on each day's least peak:",
            f"  {place.again('agent.goal.kind=peak')}",
            "For a schedule, ask about the average day:",
            f"  {again}",
        ]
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
