"""Words on series that are left out, joined, or counted with a sign that may be wrong."""

import re
from collections.abc import Sequence

from environment.exports import commodities, labels, names, numbers, values
from environment.exports.hints import Hints
from environment.exports.names import Flow
from environment.exports.strands import Strand
from environment.exports.table import Table, listing
from environment.exports.terms import Term
from environment.exports.timeline import Timeline, words
from pfl.errors import InputError

_MARKET = re.compile(r"sequence|au[ck]tion|contract|market|area|bidding|region|node")


def on_prices(table: Table, line: Timeline, column: int, days: int, hints: Hints) -> list[str]:
    """The warnings. Where a label that changes is known to name the market, it is refused."""
    found = []
    for key, turns in labels.successions(table, line, column).items():
        name = table.header[key]
        text = (
            f"{table.source}: '{name:.70}' changes from '{turns[0]:.70}' to '{turns[1]:.70}', so "
            f"the days may be of different series. Keep one with --where '{name}={turns[0]:.70}'"
        )
        is_market = _MARKET.search(words(name)) and not re.search("day|date", words(name))
        if is_market and hints.column is None:
            raise InputError(f"{text}, or give --price-column to join them all the same.")
        if is_market or labels.may_name_series(name, turns, days):
            found.append(f"{text}.")
    return found


def on_meter(
    whole: Table, table: Table, line: Timeline, strands: Sequence[Strand], hints: Hints
) -> tuple[list[str], list[str]]:
    """The notes and the warnings. `whole` is the table before --where."""
    terms = [strand.terms[0] for strand in strands]
    used = {term.column for term in terms}
    columns = [table.header[i] for i in values.energy_columns(table, {*used, *line.columns})]
    named = {term.name for term in terms}
    left = [*columns, *_unused_labels(whole, table, terms), *table.other_sheets]
    left = [name for name in dict.fromkeys(left) if name not in named]
    found = _left_out(left, terms)
    is_chosen = hints.column is not None or hints.add or hints.subtract
    if not is_chosen:
        others = values.numeric_columns(table, {*used, *line.columns})
        found += _taken_for_heat([*left, *(table.header[i] for i in others)])
    if hints.add or hints.subtract:
        found += [
            f"'{term.name:.70}' is written below zero, so --subtract makes it power drawn. "
            "If it is power sent to the grid, give it with --add."
            for term, strand in zip(terms, strands, strict=True)
            if term.sign < 0 and names.may_be_given(term.name) and _is_negative(strand)
        ]
    elif not all(map(_is_negative, strands)):
        found += _counted_as_drawn(table, line, terms, hints)
    notes = [f"other columns, not used: {listing(columns)}"] if columns and not is_chosen else []
    return notes, [f"{table.source}: {text}" for text in found]


def _is_negative(strand: Strand) -> bool:
    readings = strand.readings
    return not any(one.value > 0 for one in readings) and any(one.value < 0 for one in readings)


def _unused_labels(whole: Table, table: Table, terms: Sequence[Term]) -> list[str]:
    if all(len(term.rows) == len(whole.rows) == len(table.rows) for term in terms):
        return []
    lines = {table.rows[row][0] for term in terms for row in term.rows}
    left = [block.label for block in whole.blocks if block.line and block.line not in lines]
    if whole.blocks and whole.rows[0][0] not in lines:
        left.append(whole.blocks[0].label)
    unused = [cells for number, cells in whole.rows if number not in lines]
    for column in range(len(whole.header) if unused else 0):
        kept = {cells[column] for number, cells in whole.rows if number in lines}
        others = {cells[column] for cells in unused} - kept
        left += sorted(cell for cell in others if not numbers.is_number(cell))
    return left


def _left_out(left: list[str], terms: Sequence[Term]) -> list[str]:
    is_netted = any(term.sign < 0 or names.may_be_export(term.name) for term in terms)
    given = list(filter(names.may_be_export if is_netted else names.may_be_given, left))
    drawn = []
    if all(term.sign < 0 for term in terms):
        drawn = [name for name in left if names.flow(name) in (Flow.IMPORT, Flow.USE)]
    return [
        f"the meter leaves out {listing(series)}, which may be power {way} the grid. Unless the "
        "meter is net already, name the series with --add and --subtract."
        for series, way in ((given, "sent to"), (drawn, "drawn from"))
        if series
    ]


def _taken_for_heat(left: list[str]) -> list[str]:
    if not (heat := list(filter(commodities.may_be_electric_heat, left))):
        return []
    return [
        f"the meter leaves out {listing(heat)}, which may not be electricity. If it is, and is "
        "metered apart, name all the series with --add."
    ]


def _counted_as_drawn(
    table: Table, line: Timeline, terms: Sequence[Term], hints: Hints
) -> list[str]:
    if any(term.sign < 0 for term in terms) or len({names.flow(one.name) for one in terms}) > 1:
        return []
    said = [terms[0].name, *hints.where.values(), *labels.kinds(table)]
    # A name such as "Import/export" stands for a series that has its own sign.
    given = [name for name in said if names.may_be_given(name) and not names.is_balance(name)]
    if names.flow(terms[0].name) is not Flow.IMPORT:
        given += filter(names.heads_power_given, table.titles)
        if any(names.flow(name) in (Flow.IMPORT, Flow.USE) for name in table.other_sheets):
            given += filter(names.may_be_given, [table.sheet])
    found = [
        f"'{name:.70}' is counted as power drawn. If it is power generated or sent to the grid, "
        f"give --subtract '{terms[0].name:.70}'."
        for name in given[:1]
    ]
    if len(terms) == 1:
        found += [
            f"the rows that '{table.header[key]:.70}' labels {listing(kinds)} are all counted as "
            "power drawn. If the labels are directions, name them with --add and --subtract."
            for key, kinds in labels.unexplained(table, line, terms[0].column, terms[0].rows)
        ]
    return found
