"""A folder's or a file's summary: the result in plain words, and what to do next."""

from dataclasses import replace

from agent import Result
from agent.summary import region, whole
from pfl.fitting.words import model
from scenarios.summary.place import Place
from scenarios.summary.steps import next_steps

__all__ = ["Place", "model", "region", "summary"]


def summary(result: Result, place: Place) -> whole.Summary:
    audit = place.kind == "audit"
    context = whole.Context(
        groups=place.scenario.tariff.groups,
        lost_days=place.lost_days,
        samples=place.samples,
        model_file=None if audit else place.path / "model.toml",
        # An audit does not know how a folder's prices were chosen.
        knows_probes=not (audit and place.path.is_dir()),
        shows_next_price=audit,
    )
    said = whole.summary(result, context)
    closing = {
        "Files": "" if audit else str(place.path),
        "Next": "\n".join(next_steps(result, place)),
    }
    return replace(said, lines=said.lines | {name: text for name, text in closing.items() if text})
