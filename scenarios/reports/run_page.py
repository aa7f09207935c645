"""What the report says about a run or a campaign."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from agent import Result
from pfl import Samples
from pfl.arrays import Floats, unit_rows
from scenarios import plots, wording
from scenarios.definition.scenario import Scenario, load
from scenarios.reports import goal_page, shadow
from scenarios.reports.replay import EXACT_GAP_PERIODS, State, state_of, stops
from scenarios.reports.style import axes_or_new, picture
from scenarios.reports.view import View
from scenarios.running.standing import standing_result
from scenarios.storage.folder import RunFolder
from scenarios.summary import Place, region, summary


def content(path: Path, pair: tuple[int, int] | None) -> dict[str, Any]:
    folder = RunFolder(path)
    scenario = folder.scenario()
    samples, past = folder.samples(scenario.periods), len(folder.history(scenario.periods))
    result = standing_result(folder, hurry_if_unfinished=True)
    again = wording.command("audit", path.name)
    page: dict[str, Any] = {
        "status": result.status.value,
        "verdict": result.reason,
        "description": scenario.settings.description,
        "facts": summary(result, Place.of(folder, Path(path.name))).lines,
        "figures": [],
        "settings": folder.scenario_file.read_text("utf-8", "replace"),
    }
    if rows := region.ranges(result):
        page["tables"] = [{"title": "Each period's power", "rows": rows}]
    if len(samples):
        page |= _pictures(folder, scenario, samples, past, result, pair or _widest_pair(samples))
    if result.goal:
        page |= goal_page.content(scenario, samples, past, result, again)
    return page


def _widest_pair(samples: Samples) -> tuple[int, int]:
    """The two periods in a row in which the power varies most."""
    spread = np.ptp(samples.powers, axis=0)
    first = int(np.minimum(spread[:-1], spread[1:]).argmax()) if len(spread) > 1 else 0
    return first + 1, first + 2


def _pictures(
    folder: RunFolder,
    scenario: Scenario,
    samples: Samples,
    past: int,
    result: Result,
    pair: tuple[int, int],
) -> dict[str, Any]:
    periods = scenario.periods
    rounds = {past + event["round"]: event for event in folder.events() if "round" in event}
    states = {}
    for count in stops(max(past, 1), len(samples), periods):
        first = max((change - 1 for change in result.changes if change <= count), default=0)
        states[count] = state_of(samples[first:count], scenario.tariff, scenario.settings.allowance)
    current, figures, replay = samples[result.set_aside :], [], None
    if periods > 1:
        day = rounds.get(len(samples), {}).get("day", 1)
        truth = scenario.load_on(day)
        title = (
            "The region"
            if periods == 2
            else f"The region's shadow on periods {pair[0]} and {pair[1]}"
        )
        figures.append(
            picture(
                title,
                lambda ax: plots.region(result, ax, pair=pair, truth=truth, samples=current),
                (5.2, 5.4),
            )
        )
        replay = _replay(
            scenario, View.around(samples.powers, pair, truth), samples, past, states, rounds
        )
        if gap := region.gap(result):
            probes = wording.counted(len(samples) - past, "probe")
            replay["frames"][-1]["text"] = f"After {probes} the gap is {gap}."
    if sum(0 < state.gap < np.inf for state in states.values()) > 1:
        curve = [count - past for count in states], [state.gap for state in states.values()]
        figures.append(
            picture("The gap", lambda ax: plots.gap_curves({"": curve}, axes_or_new(ax), periods))
        )
    if result.sure_range is not None or result.possible_range is not None:
        figures.append(picture("Power over the day", lambda ax: plots.ranges(result, ax)))
    if folder.model_file.exists() and periods > 1:
        model = load(folder.model_file).true_load()
        figures.append(
            picture(
                "The model, which rests on the prior",
                lambda ax: plots.model(model, current, ax, pair=pair),
                (5.2, 5.4),
            )
        )
    return {"figures": figures, "replay": replay}


def _replay(
    scenario: Scenario,
    view: View,
    samples: Samples,
    past: int,
    states: dict[int, State],
    rounds: dict[int, Any],
) -> dict[str, Any]:
    """Each stop's sets and next probe, in a square of side 100 with y pointing down."""

    def placed(points: Floats) -> Any:
        shares = (points - view.window[0]) / view.size
        return np.round(100 * (shares * [1, -1] + [0, 1]), 2).tolist()

    loads = (scenario.load, *scenario.changes.values())
    shadows = {load: placed(shadow.of_load(load, view.pair)) for load in loads if load}
    frames = []
    for count, state in states.items():
        truth = scenario.load_on(rounds.get(count, {}).get("day", 1))
        probes = wording.counted(count - past, "probe")
        frame: dict[str, Any] = {
            "text": f"After {probes} the gap is {_gap_words(state)}.",
            "inner": placed(view.inner(state.inner)),
            "outer": placed(view.outer(state.outer)) if len(state.outer) else [],
            "truth": shadows[truth] if truth else [],
        }
        if count < len(samples):
            target = rounds.get(count + 1, {}).get("target")
            price = wording.listed(samples.prices[count].tolist())
            frame["text"] += f" The next price is {price}."
            frame["price"] = (
                (unit_rows(samples.prices[count, view.pair]) * [1, -1]).round(3).tolist()
            )
            frame["response"] = placed(samples.powers[count, view.pair])
            frame["target"] = target and placed(np.array(target)[list(view.pair)])
        frames.append(frame)
    ticks = [
        [
            {"at": float(100 * (tick - low) / view.size), "text": wording.amount(tick)}
            for tick in MaxNLocator(5).tick_values(low, high)
            if low <= tick <= high
        ]
        for low, high in view.window.T
    ]
    return {"frames": frames, "labels": view.labels, "ticks": ticks}


def _gap_words(state: State) -> str:
    if not np.isfinite(state.gap):
        return "unbounded" if state.gap > 0 else "not known"
    exact = state.inner.shape[1] <= EXACT_GAP_PERIODS
    if not (exact or state.gap):
        return "too small for a quick search to find"
    return f"{'' if exact else 'at least '}{wording.amount(state.gap)} kW"
