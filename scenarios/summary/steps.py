"""What to do next, as sentences and the commands that follow them."""

import numpy as np

from agent import Result, Status
from agent.answers.bracket import BracketAnswer
from agent.answers.goal import GoalAnswer
from agent.answers.model import ModelAnswer
from agent.answers.steering import SteeringAnswer
from agent.summary.whole import leads_with_each_day
from agent.verdict.statement import OUT_OF_REACH
from pfl.wording import command
from scenarios.storage.folder import RunFolder
from scenarios.summary import remedies
from scenarios.summary.place import Place


def next_steps(result: Result, place: Place) -> list[str]:
    if steering := SteeringAnswer.of(result):
        return _after_steering(steering, place)
    goal, model, bracket = GoalAnswer.of(result), ModelAnswer.of(result), BracketAnswer.of(result)
    confirmed, rejected = (model and model.status == one for one in ("confirmed", "rejected"))
    if goal and leads_with_each_day(result) and place.kind == "audit":
        return _after_bounds_on_each_day(result, place)
    if result.status is Status.INCONSISTENT and not (
        model and (confirmed or result.next_price is not None)
    ):
        return remedies.steps(result, place)
    done = result.status is Status.IDENTIFIED or confirmed or (goal and goal.settled)
    steps = [] if done else _going_on(result, place)
    if rejected:
        fit = command("fit", place.samples_file, "--out", "model.toml")
        steps = ["Let the samples choose another kind of model:", f"  {fit}", *steps]
    if place.kind == "audit":
        if done and not place.path.is_dir():
            steps += ["To export or draw this, put it in a folder:", f"  {_init(result, place)}"]
        return steps
    if result.prior and not (result.goal or rejected) and (confirmed or place.kind == "run"):
        predict = command("predict", place.path / "model.toml", "PRICES.csv")
        steps += ["Predict the response to your own prices:", f"  {predict}"]
    elif bracket and bracket.bounded and not (done or result.goal) and place.kind == "run":
        steps += [
            "Bound the cost at your own prices:",
            f"  {command('predict', place.path, 'PRICES.csv')}",
        ]
    elif result.status is Status.IDENTIFIED and not result.goal:
        export = command("export", place.path, "--out", "load.lp")
        steps += ["Use the region in your own dispatch model:", f"  {export}"]
    if done and result.goal:
        steps += [f"The schedule is under 'goal' in {place.path / 'result.json'}, in full."]
    if done or place.kind == "run":
        steps += ["See it in pictures:", f"  {command('report', place.path)}"]
    return steps


def _after_steering(steering: SteeringAnswer, place: Place) -> list[str]:
    found = []
    if place.kind == "campaign":
        found += ["Get the next price, publish it, and 'tell' the reading:", f"  {place.again()}"]
    elif place.kind == "run":
        can_keep_a_limit = place.scenario.settings.agent.strategy == "steer"
        if can_keep_a_limit and steering.limit_kw is None and steering.days:
            aim = "To move prices only when a limit is at risk, give that limit in kW:"
            change = "agent.goal.limit_kw=LIMIT"
        elif can_keep_a_limit and steering.days_over_limit:
            aim = "See whether more groups keep the limit; a wider tariff.band may help too:"
            change = f"tariff.groups={2 * place.scenario.tariff.groups}"
        else:
            aim, change = "Try other days:", f"seed={place.scenario.settings.seed + 1}"
        found += [aim, f"  {place.run_again(place.path / 'scenario.toml', '--set', change)}"]
    if place.path.is_dir() or place.kind != "audit":
        found += ["See these days in pictures:", f"  {command('report', place.path)}"]
    return found


def _after_bounds_on_each_day(result: Result, place: Place) -> list[str]:
    pictures = [f"  {command('report', place.path)}"]
    if not place.path.is_dir():
        pictures = [f"  {_init(result, place)}", f"  {command('report', 'campaign')}"]
    fit = command("fit", place.samples_file, "--out", "model.toml")
    return [
        "See these bounds by date:",
        *pictures,
        "For a schedule, run a trial: a campaign with agent.days_differ=true.",
        "To predict the load, fit a model:",
        f"  {fit}",
    ]


def _going_on(result: Result, place: Place) -> list[str]:
    if result.status is Status.UNKNOWN:
        return ["Settle for a tolerance:", f"  {place.again('agent.tolerance=0.001')}"]
    if place.kind == "audit" and place.path.is_dir():
        return _going_on(result, Place.of(RunFolder(place.path)))
    if place.kind == "audit":
        return ["To learn more, start a campaign of probes:", f"  {_init(result, place)}"]
    # Under a band, another day's market price may help.
    goal = GoalAnswer.of(result)
    if goal and goal.obstacle and place.scenario.tariff.band is None:
        return []
    if place.kind == "campaign":
        return ["Get the next price, publish it, and 'tell' the reading:", f"  {place.again()}"]
    if result.next_price is None or (
        result.goal is None and result.periods > 6 and not result.prior
    ):
        return []
    ranges = result.sure_range
    if (
        OUT_OF_REACH in result.reason
        and result.gap_upper
        and ranges is not None
        and not result.goal
    ):
        share = 1.1 * result.gap_upper / np.ptp(ranges, axis=1).max()
        return ["Settle for a tolerance:", f"  {place.again(f'agent.tolerance={share:.2g}')}"]
    more = place.run_again(
        place.path, "--resume", "--set", f"agent.max_probes={2 * result.probes or 100}"
    )
    return ["Go on with more probes:", f"  {more}"]


def _init(result: Result, place: Place) -> str:
    options = iter(place.options)
    kept = [
        word for pair in zip(options, options, strict=True) if pair[0] == "--set" for word in pair
    ]
    return command("init", "campaign", "--periods", result.periods, "--history", place.path, *kept)
