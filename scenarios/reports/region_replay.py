"""The replay of a short run: the sets on two periods, and the probe that came next."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pfl import wording
from pfl.arrays import Floats, unit_rows
from scenarios.reports import shadow, style
from scenarios.reports.run_record import RunRecord
from scenarios.reports.topic import Topic, lessons_at
from scenarios.reports.view import View
from scenarios.running.replay import State


def content(
    run: RunRecord, states: Mapping[int, State], pair: tuple[int, int], topics: list[Topic]
) -> dict[str, Any]:
    """Each stop's sets and next probe, in a square of side 100 with y pointing down.

    There are two or more `states`.
    """
    samples = run.samples
    view = View.around(samples.powers, pair, run.truth(len(samples)))

    def placed(points: Floats) -> Any:
        shares = (points - view.window[0]) / view.size
        return np.round(100 * (shares * [1, -1] + [0, 1]), 2).tolist()

    loads = set(map(run.truth, states))
    shadows = {load: placed(shadow.of_load(load, view.pair)) for load in loads if load}
    frames = []
    for count, state in states.items():
        truth = run.truth(count)
        date = samples.dates[count - 1] if samples.dates else ""
        frame: dict[str, Any] = {
            "title": f"After {wording.counted(count - run.origin, run.step_name)}"
            + f" ({date})" * bool(date),
            "text": lessons_at(count, run, topics),
            "inner": placed(view.inner(state.inner)),
            "outer": placed(view.outer(state.outer)) if len(state.outer) else [],
            "truth": shadows[truth] if truth else [],
        }
        if count < len(samples):
            price, target = samples.prices[count], run.rounds.get(count + 1, {}).get("target")
            frame["text"] += [
                f"Next price, by period: {wording.listed(price.tolist())}.",
                f"Response: {wording.listed(samples.powers[count].tolist())} kW.",
            ]
            frame["price"] = (unit_rows(price[list(view.pair)]) * [1, -1]).round(3).tolist()
            frame["response"] = placed(samples.powers[count, view.pair])
            aim = placed(np.array(target)[list(view.pair)]) if target else None
            frame["target"] = aim if aim and 0 <= min(aim) <= max(aim) <= 100 else None
        frames.append(frame)
    # It opens on a probe that has a gap to narrow, and never on the end, which a figure shows.
    narrowing = [stop for stop, state in enumerate(states.values()) if 0 < state.gap < np.inf]
    aimed = [stop for stop in narrowing if frames[stop].get("target")]
    return {
        "kind": "region",
        "frames": frames,
        "opening": min([*aimed, *narrowing, len(frames) // 2][0], len(frames) - 2),
        "shadow": samples.periods > 2,
        "targets": any(frame.get("target") for frame in frames),
        "labels": view.labels(run.result.clock),
        "inner_name": wording.inner_set(run.result.on_off),
        "ticks": [style.ticks(low, high) for low, high in view.window.T],
    }
