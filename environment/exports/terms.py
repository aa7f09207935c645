"""Which series of a file make up the meter, and with which signs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from environment.exports import commodities, labels, names, values
from environment.exports.formats.green_button import UNDIRECTED
from environment.exports.hints import Hints
from environment.exports.labels import BLOCKS, Labels
from environment.exports.signs import plain_signs
from environment.exports.table import Table, folded, listing
from environment.exports.timeline import Timeline
from pfl.errors import InputError


class Term(NamedTuple):
    """The values of `column` in some rows. `is_guessed` if the name alone gave the sign."""

    name: str
    sign: int
    column: int
    rows: Sequence[int]
    is_guessed: bool = False


def formula(terms: Sequence[Term]) -> str:
    text = " ".join(f"{'+' if term.sign > 0 else '-'} '{term.name}'" for term in terms)
    return text.removeprefix("+ ")


def choose_terms(table: Table, line: Timeline, hints: Hints) -> list[Term]:
    if hints.role == "price":
        column = values.choose_column(table, line.columns, hints)
        return [Term(table.header[column], 1, column, range(len(table.rows)))]
    found = labels.label_columns(table, line)
    if hints.column is not None and len(_matching(hints.column, _labels(found, [BLOCKS]))) == 1:
        hints = replace(hints, column=None, add=(hints.column, *hints.add))
    if hints.add or hints.subtract:
        terms = _named(table, line, found, hints)
        if not hints.add and hints.column is None:
            terms = _imports_against(table, line, found, hints, terms) + terms
        return terms
    return _unnamed(table, line, found, hints)


def _imports_against(
    table: Table, line: Timeline, found: Labels, hints: Hints, subtracted: list[Term]
) -> list[Term]:
    """The plain imports, if what the user subtracts is the plain export that goes with them."""
    try:
        plain = _unnamed(table, line, found, hints)
    except InputError:
        return []

    def cells(terms: list[Term]) -> set[tuple[int, int]]:
        return {(term.column, row) for term in terms if term.sign < 0 for row in term.rows}

    return [term for term in plain if term.sign > 0] if cells(plain) == cells(subtracted) else []


def _unnamed(table: Table, line: Timeline, found: Labels, hints: Hints) -> list[Term]:
    rows = range(len(table.rows))
    kind = labels.foreign_kind(table)
    if kind and hints.column is None and folded(kind) not in map(folded, hints.where.values()):
        raise InputError(
            f"{table.source} says '{kind:.70}', which may not be electricity. Export the "
            "electricity meter, or name the column with --meter-column to take it all the same."
        )
    columns = _plain_columns(table, line) if hints.column is None else {}
    columns = columns or {values.choose_column(table, line.columns, hints): 1}
    terms = [
        Term(table.header[column], sign, column, rows, len(columns) > 1)
        for column, sign in columns.items()
    ]
    terms = [part for term in terms for part in _plain_rows(table, line, found, term, hints)]
    if len(terms) == 1 and hints.column is None:
        _refuse_unknown_direction(table, terms[0].name, hints)
    return terms


def _refuse_unknown_direction(table: Table, name: str, hints: Hints) -> None:
    code = labels.unknown_code(table)
    if name.startswith(UNDIRECTED):
        cause = f"'{name}' is neither import, export nor net; 20 and 21 are import plus export"
    elif code and folded(code) not in map(folded, hints.where.values()):
        cause = f"the code '{code}' may mark the readings as power drawn or as power generated"
    else:
        return
    raise InputError(
        f"{table.source}: {cause}. Give --add '{name:.70}' if all of it is power drawn, or "
        f"--subtract '{name:.70}' if all of it is sent to the grid."
    )


def _plain_columns(table: Table, line: Timeline) -> dict[int, int]:
    columns = values.energy_columns(table, line.columns)
    header = [table.header[column] for column in columns]
    signs = plain_signs(header)
    exports = any(names.may_be_export(name) or names.may_point_out(name) for name in header)
    if exports and not signs and len(columns) > 1:
        raise InputError(
            f"{table.source}: it is not clear how {table.names(columns)} make up the meter. Name "
            "them with --add and --subtract, or one of them with --meter-column."
        )
    return {columns[index]: sign for index, sign in signs.items()}


def _plain_rows(
    table: Table, line: Timeline, found: Labels, term: Term, hints: Hints
) -> list[Term]:
    keys = labels.dividing(table, line, found, term.column)
    keys = keys or labels.side_by_side(table, line, found, term.column)
    if not keys and hints.column is None and not term.is_guessed:
        keys = labels.directing(table, found, term.column)
    if not keys:
        return [term]
    groups = labels.groups(found, keys, term.rows)
    electric = [label for label in groups if not commodities.is_foreign(label)]
    signs = {0: 1} if len(electric) == 1 else plain_signs(electric)
    # A label that says nothing, such as a controlled load, may be a part of the meter.
    unexplained = [
        label
        for index, label in enumerate(electric)
        if index not in signs and names.flow(label) in (names.Flow.UNSTATED, names.Flow.USE)
    ]
    if not signs or unexplained or (term.is_guessed and -1 in signs.values()):
        choices = [label for _, label in _labels(found, keys[:1])]
        where = f", or keep one with --where '{table.header[keys[0]]}={choices[0]:.70}'"
        one = "" if keys[0] == BLOCKS else where
        raise InputError(
            f"{table.source} holds several series: {listing(choices)}. Name those that make up "
            f"the meter with --add and --subtract{one}."
        )
    prefix = f"{term.name} " * term.is_guessed
    return [
        Term(prefix + electric[i], sign * term.sign, term.column, groups[electric[i]], True)
        for i, sign in signs.items()
    ]


def _labels(found: Labels, keys: Sequence[int]) -> list[tuple[int, str]]:
    return [(key, label) for key in keys for label in dict.fromkeys(found.get(key, ())) if label]


def _matching(name: str, choices: list[tuple[int, str]]) -> list[tuple[int, str]]:
    exact = [choice for choice in choices if folded(choice[1]) == folded(name)]
    return exact or [choice for choice in choices if folded(name) in folded(choice[1])]


def _locate(
    table: Table, numeric: list[int], found: Labels, name: str, option: str
) -> tuple[int, str | None]:
    """The column that `name` means, and the label in it unless it means the column itself."""
    choices = _labels(found, [key for key in found if key not in numeric])
    columns = [column for column in table.matches(name) if column in numeric]
    matches = _matching(name, choices)
    if any(folded(label) == folded(name) or key == BLOCKS for key, label in matches):
        columns = []
    elif any(folded(name) in (folded(table.header[i]), f"#{i + 1}") for i in columns):
        matches = []
    elif not matches and not columns:
        # Channels and meters are often labelled by numbers.
        coded = [key for key in found if key in numeric and values.is_label(table.header[key])]
        matches = [choice for choice in _labels(found, coded) if choice[1] == name]
    if len(columns) + len(matches) == 1:
        return (columns[0], None) if columns else matches[0]
    problem = "several series" if columns or matches else "no series"
    if not columns and not matches:
        columns, matches = numeric, [one for one in choices if len(set(found[one[0]])) > 1]
    offered = [table.names(columns), listing([label for _, label in matches])]
    raise InputError(
        f"{table.source} has {problem} named like '{name}'. "
        f"Give {option} one of {', '.join(filter(None, offered))}."
    )


def _named(table: Table, line: Timeline, found: Labels, hints: Hints) -> list[Term]:
    numeric = values.numeric_columns(table, line.columns)
    wanted = [
        (sign, *_locate(table, numeric, found, name, option))
        for sign, option, given in ((1, "--add", hints.add), (-1, "--subtract", hints.subtract))
        for name in given
    ]
    keys = {key for _, key, label in wanted if label is not None}
    if hints.column is not None and not keys:
        column = values.choose_column(table, line.columns, hints)
        if column not in {key for _, key, _ in wanted}:
            wanted.insert(0, (1, column, None))
    terms: list[Term] = []
    taken: set[tuple[int, int]] = set()
    for sign, key, label in wanted:
        column, name = key, table.header[key]
        rows: Sequence[int] = range(len(table.rows))
        if label is not None:
            column, name = values.choose_column(table, {*line.columns, *keys}, hints), label
            rows = [row for row in rows if found[key][row] == label]
        if any((column, row) in taken for row in rows):
            raise InputError(f"'{name:.70}' is named twice. Give --add or --subtract each once.")
        taken.update((column, row) for row in rows)
        term = Term(name, sign, column, rows)
        terms += _registers(table, line, found, term)
    return terms


def _registers(table: Table, line: Timeline, found: Labels, term: Term) -> list[Term]:
    """A named series, in its tariff registers if another column labels those."""
    keys = labels.dividing(table, line, found, term.column)
    keys = [key for key in keys if len({found[key][row] for row in term.rows}) > 1]
    groups = labels.groups(found, keys, term.rows)
    if not keys:
        return [term]
    if list(plain_signs(list(groups)).values()) != [1] * len(groups):
        raise InputError(
            f"{table.source}: '{term.name:.70}' holds several series: {listing(list(groups))}. "
            "Name these with --add and --subtract, or keep one with --where."
        )
    return [term._replace(name=f"{term.name} {label}", rows=rows) for label, rows in groups.items()]
