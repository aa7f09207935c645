"""The readings of each term, in kW or kWh and with their holes."""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace

from environment.exports import fillers, holes, numbers, registers, values
from environment.exports.hints import Hints
from environment.exports.table import WIDE, Table
from environment.exports.terms import Term
from environment.exports.timeline import Timeline
from environment.exports.whole_days import Reading
from pfl.errors import InputError
from pfl.files.stamps import DAY


@dataclass
class Strand:
    """`filled` has the times at which the file gives a number, be it a sentinel."""

    terms: list[Term]
    readings: list[Reading]
    filled: set[int]
    units: set[str]
    kind: str
    holes: int
    blank: set[int]
    doubts: tuple[str, ...] = ()
    zeroed: int = 0


def read_strands(table: Table, line: Timeline, terms: list[Term], hints: Hints) -> list[Strand]:
    # A whole column shows its decimal mark better than a part of it.
    columns = {i: numbers.read_numbers(table, i, hints) for i in {term.column for term in terms}}
    return [_read(table, line, term, columns[term.column], hints) for term in terms]


def _read(table: Table, line: Timeline, term: Term, column: list[float], hints: Hints) -> Strand:
    own = replace(table, rows=[table.rows[row] for row in term.rows])
    if table.blocks and table.header[-1] != WIDE:
        block = bisect_right([block.line for block in table.blocks], own.rows[0][0]) - 1
        own = replace(own, header=table.blocks[block].header)
    written = [column[row] for row in term.rows]
    for index in holes.idle(own, term.column) if hints.role == "meter" else ():
        written[index] = 0.0
    found = holes.without_sentinels(written, hints.role == "price")
    flagged = holes.flagged(own, term.column)
    for index in flagged:
        found[index] = math.nan
    doubts = tuple(
        f"{value:.12g} in line {own.rows[found.index(value)][0]} is kept, but loggers also write "
        "it where they have no value. If so here, empty the cells that hold it."
        for value in holes.doubtful(found, hints.role == "price")
    )
    if hints.role == "price":
        labels, scales = {values.price_label(own, term.column) or ""}, [(1.0, False)] * len(found)
    else:
        days = [(line.times[row] or 0) // DAY for row in term.rows]
        said = fillers.drop(own, term.column, found, days)
        doubts += tuple(f"'{term.name:.70}' {text}" for text in said)
        units = values.meter_units(own, term.column, found, hints)
        labels = {unit.name for unit in units}
        scales = [(unit.factor, unit.is_energy) for unit in units]
    readings = [
        Reading(
            time,
            row,
            table.rows[row][0],
            value * factor,
            energy,
            line.lengths[row],
            line.offsets[row],
        )
        for row, value, (factor, energy) in zip(term.rows, found, scales, strict=True)
        if (time := line.times[row]) is not None
    ]
    numbered = {row for row, value in zip(term.rows, written, strict=True) if not math.isnan(value)}
    given = [one for one in readings if one.row in numbered]
    if term.is_guessed and term.sign < 0:
        term = term._replace(sign=_export_sign(table, term, readings))
    kind = (
        "interval" if hints.role == "price" else registers.kind(own, term.column, readings, hints)
    )
    lost = sum(math.isnan(one.value) for one in given)
    filled = {one.time for one in given}
    blank = {
        time
        for index, row in enumerate(term.rows)
        if table.rows[row][1][term.column] in ("", "-") and index not in flagged
        if (time := line.times[row]) is not None
    }
    return Strand([term], readings, filled, labels - {""}, kind, lost, blank - filled, doubts)


def _export_sign(table: Table, term: Term, readings: list[Reading]) -> int:
    """Some files write exports as negative numbers already."""
    above = sum(one.value for one in readings if one.value > 0)
    below = -sum(one.value for one in readings if one.value < 0)
    if min(above, below) > max(above, below) / 20:
        raise InputError(
            f"{table.source}: '{term.name:.70}' has values of both signs, so its direction is "
            "not clear. Name the series of the meter with --add and --subtract."
        )
    return 1 if below > above else -1
