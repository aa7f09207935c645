"""A result's sets as blocks, each with what it guarantees."""

from typing import Literal, get_args

from agent.findings import Findings
from pfl import InputError, Load
from pfl.blocks import builders
from pfl.blocks.block import Block
from pfl.settings import suggest

What = Literal["inner", "outer", "model"]


def model_block(load: Load, *more: str) -> Block:
    """A fitted model, or any load of fixed parts, batteries and polytopes, as a `Block`."""
    note = (
        "A model of a flexible load, written by pfl-probe. If it was fitted, it rests on a prior "
        "and guarantees nothing: the load may be able to do more, or less."
    )
    return builders.of_load(load, [note, *more])


def block_of(result: Findings, what: What) -> Block:
    if what not in get_args(What):
        raise InputError(f"There is no block {what!r}. {suggest(str(what), list(get_args(What)))}")
    if what == "model":
        if result.model is None:
            raise InputError("There is no model here. Make one with 'pfl-probe fit'.")
        return model_block(result.model)
    if result.groups:
        raise InputError(
            "Each group has its own sets, which result.json lists under 'groups'. To export one, "
            "start a campaign from that group's samples."
        )
    rows = result.inner if what == "inner" else result.outer
    if not len(rows):
        raise InputError(
            f"The {what} set is not known. {result.reason} 'pfl-probe audit' says more."
        )
    near = f", to within {result.margin:g} kW in each period" * bool(result.margin)
    guarantee = {
        "inner": f"Every point of it is feasible for the load{near}, so a least cost over it is "
        "one that can be reached.",
        "outer": "Every profile that is feasible for the load lies in it, so nothing can beat a "
        "least cost over it. Its points need not be feasible, and it may be unbounded.",
    }[what]
    if what == "inner" and result.on_off:
        guarantee = "Its points are mixes of feasible profiles, and need not be feasible."
    gap = (
        "not bounded" if result.gap_upper is None else f"at most {1.001 * result.gap_upper:.4g} kW"
    )
    notes = [
        f"The {what} set of a flexible load, which pfl-probe learnt from {result.samples} samples.",
        f"Guarantees, if the assumptions below hold: {guarantee}",
        f"Verdict: {result.status.value}. {result.reason} The gap between the sets is {gap}.",
        f"Assumes: {' '.join(result.assumptions)}",
    ]
    build = builders.of_points if what == "inner" else builders.of_rows
    return build(rows, notes, result.period_hours)
