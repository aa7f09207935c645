"""Printing a result, or a forecast."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agent import Result
from agent.result import plain
from agent.steering.forecast import Forecast
from pfl.day import Day
from pfl.goal import Goal
from scenarios.cli import display
from scenarios.summary import Place, summary

_COLOURS = {"done": "green", "open": "yellow", "wrong": "red"}


def show(result: Result, as_json: bool, place: Place) -> None:
    if as_json:
        display.record(result.to_dict())
        return
    said = summary(result, place)
    lines = dict(said.lines)
    last = {"Next": lines.pop("Next")} if "Next" in lines else {}
    display.headline(said.headline, _COLOURS[said.tone])
    display.facts(lines)
    for rows in said.tables.values() if result.goal or place.kind == "audit" else ():
        display.say("")
        display.table(rows)
        display.say("")
    display.facts(last, aligned_with=lines)


def announce(days: Sequence[Day], goal: Goal) -> dict[str, Any]:
    """Say on standard error what is expected of steered `days`, and return it in JSON's types."""
    forecast = Forecast.of(days, goal)
    if "fallback" not in days[0].forecast:
        display.note(forecast.sentence(), "none")
        if warning := forecast.alert(goal.limit_kw):
            display.note(warning, "bold red")
    elif goal.limit_kw is not None:
        display.note("NO FORECAST: the day may go over the limit.", "bold red")
    unknown = goal.limit_kw is not None and np.isinf(forecast.peak_upper)
    return {
        "power": None if np.isnan(forecast.power).any() else plain(forecast.power),
        "peak": plain(forecast.peak),
        "peak_upper": plain(forecast.peak_upper),
        "limit_at_risk": None if unknown else forecast.limit_at_risk,
        "estimate": True,
    }
