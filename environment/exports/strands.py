"""The readings of each term, joined into strands that each cover the day on their own."""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace

from environment.exports import holes, numbers, registers, values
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
    found = holes.without_sentinels(written, hints.role == "price")
    for index in holes.flagged(own, term.column):
        found[index] = math.nan
    if hints.role == "price":
        labels, scales = {values.price_label(own, term.column) or ""}, [(1.0, False)] * len(found)
    else:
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
    given = [one for one in readings if not math.isnan(column[one.row])]
    if term.is_guessed and term.sign < 0:
        term = term._replace(sign=_export_sign(table, term, readings))
    kind = (
        "interval" if hints.role == "price" else registers.kind(own, term.column, readings, hints)
    )
    lost = sum(math.isnan(one.value) for one in given)
    return Strand([term], readings, {one.time for one in given}, labels - {""}, kind, lost)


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


def join_alternating(strands: list[Strand]) -> list[Strand]:
    """Make one strand of those that take turns, as day and night registers do."""
    joined: list[Strand] = []
    # Registers of one direction first: only then does it show whether the directions take turns.
    for across in (False, True):
        joined = []
        for strand in strands:
            for index, other in enumerate(joined):
                if _take_turns(other, strand, across):
                    joined[index] = _join(other, strand)
                    break
            else:
                joined.append(strand)
        strands = joined
    return joined


def _take_turns(one: Strand, other: Strand, across: bool) -> bool:
    if one.kind != "interval" or not one.filled.isdisjoint(other.filled):
        return False
    first, second = ({time // DAY for time in strand.filled} for strand in (one, other))
    alike = one.terms[0].sign == other.terms[0].sign
    # Series that merely cover different weeks do not stand in for each other.
    return (alike or across) and len(first & second) > min(len(first), len(second)) / 2


def _join(one: Strand, other: Strand) -> Strand:
    turn = one.terms[0].sign * other.terms[0].sign
    readings = [r for r in one.readings if r.time not in other.filled]
    readings += [
        r._replace(value=turn * r.value) for r in other.readings if r.time not in one.filled
    ]
    return Strand(
        one.terms + other.terms,
        readings,
        one.filled | other.filled,
        one.units | other.units,
        one.kind,
        one.holes + other.holes,
    )
