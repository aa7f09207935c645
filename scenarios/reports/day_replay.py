"""The replay of a day-long run: each day's price and response, and what was learnt by then."""

from typing import Any

import numpy as np

from pfl.arrays import Floats
from scenarios.reports import style
from scenarios.reports.run_record import RunRecord
from scenarios.reports.topic import Topic, lessons_at

_MARGIN = 0.06


def content(run: RunRecord, topics: list[Topic]) -> dict[str, Any]:
    """Each stop's profiles, as heights from 0 to 100 on scales that all stops share."""
    samples, clock = run.samples, run.result.clock
    drawn = next((topic for topic in topics if topic.profiles), Topic([]))
    counts = sorted({*run.stops, *drawn.profiles})
    prices = _window(samples.prices[np.array(counts) - 1])
    powers = _window(np.vstack([samples.powers, *drawn.profiles.values()]))
    frames = []
    for count in counts:
        held, name = run.held(count).powers, run.day_name(count)
        learnt = drawn.profiles.get(count)
        frames.append(
            {
                "title": name[0].upper() + name[1:],
                "text": lessons_at(count, run, topics),
                "price": _heights(samples.prices[count - 1], prices),
                "power": _heights(samples.powers[count - 1], powers),
                "lowest": _heights(held.min(axis=0), powers),
                "highest": _heights(held.max(axis=0), powers),
                "learnt": [] if learnt is None else _heights(learnt, powers),
            }
        )
    return {
        "kind": "day",
        "frames": frames,
        "opening": (len(frames) - 1) // 2,
        "learnt": drawn.profile_name,
        "price_label": run.price_label,
        "period_label": "time of day"
        if clock.whole_day
        else f"period (each {clock.period_hours:g} h)",
        "ticks": {
            "period": style.day_ticks(clock),
            "price": style.ticks(*prices),
            "power": style.ticks(*powers),
        },
    }


def _window(values: Floats) -> tuple[float, float]:
    room = _MARGIN * (np.ptp(values) or np.abs(values).max() or 1.0)
    return float(values.min() - room), float(values.max() + room)


def _heights(values: Floats, window: tuple[float, float]) -> Any:
    return np.round(100 * (values - window[0]) / (window[1] - window[0]), 1).tolist()
