"""Printing a result."""

from agent import Result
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
