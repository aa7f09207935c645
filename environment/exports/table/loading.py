"""The one table of a file, be it text, a sheet, or a sheet for each direction."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from environment.exports.readers import columnar
from environment.exports.readers.cells import Document
from environment.exports.readers.columnar import Columns
from environment.exports.readers.dispatch import load_sheets, read_document
from environment.exports.recipe.fields import Draft
from environment.exports.table.detection import find_table
from environment.exports.table.table import Block, Table, folded
from environment.exports.vocabulary.quantities import may_be_energy
from environment.exports.vocabulary.signs import plain_signs
from pfl.errors import InputError
from pfl.formats.encodings import decode
from pfl.formats.kinds import markup
from pfl.formats.stamps import is_dated, parse
from pfl.formats.wrappers import ZIP

_START_BYTES = 1 << 16
_START_ROWS = 1000


def load_table(path: Path, data: bytes, recipe: Draft) -> Table:
    recipe.pending = ("header_row", "time_columns", "time_format")
    if data.startswith(columnar.PARQUET):
        header, columns = columnar.of_parquet(path, data)
        return find_table(str(path), Document([(0, header), *columns.rows(slice(None))]), recipe)
    if not data.startswith(ZIP):
        table = find_table(str(path), read_document(path, decode(path, data), recipe), recipe)
        return replace(table, semicolons=_has_semicolons(data[: 1 << 16]))
    sheets, titles = load_sheets(path, data, recipe.sheet)
    chosen = list(sheets) if len(sheets) == 1 else _meter_sheets(list(sheets), recipe)
    if len(chosen) == 1 < len(titles):
        recipe.settle(sheet=chosen[0])
    # Of several sheets, each has a header row of its own.
    own = {name: recipe if len(chosen) == 1 else recipe.model_copy() for name in chosen}
    tables = [replace(find_table(str(path), sheets[name], own[name]), sheet=name) for name in own]
    if not tables or not all(_are_alike(tables[0], other) for other in tables[1:]):
        summed = ", or sum sheets of the same layout with --add and --subtract"
        raise InputError(
            f"{path} has the sheets {', '.join(sheets)}. Choose one with --sheet"
            f"{summed * (recipe.role == 'meter')}."
        )
    others = tuple(title for title in titles if title not in chosen)
    return replace(tables[0] if len(tables) == 1 else _as_blocks(tables), other_sheets=others)


def load_columns(path: Path, data: bytes, recipe: Draft) -> tuple[Table, Columns]:
    """A table's first rows, and all of them by column. A large plain table is read by pandas."""
    start, columns, trial = None, None, recipe.model_copy()
    with suppress(InputError):
        if data.startswith(columnar.PARQUET):
            header, columns = columnar.of_parquet(path, data)
            first = columns.rows(slice(_START_ROWS))
            start = find_table(str(path), Document([(0, header), *first]), trial)
        elif (
            len(data) > _START_BYTES
            and not data.startswith(ZIP)
            and not markup(text := decode(path, data))
        ):
            start = load_table(path, text[:_START_BYTES].rpartition("\n")[0].encode(), trial)
            columns = (
                columnar.of_text(text, start.rows[0]) if trial.header_row is not None else None
            )
    if (
        start
        and columns
        and not start.blocks
        and columns.rows(slice(len(start.rows))) == start.rows
    ):
        column = next(i for i, cell in enumerate(start.rows[0][1]) if is_dated(cell))
        dated = columns.where(column, is_dated)
        # Anything but a short footer may be a heading or a lost row, which needs a closer look.
        if dated[:-2].all() and recipe.last_row is None:
            recipe.settle(header_row=trial.header_row)
            return replace(start, skipped=tuple(columns.lines[~dated].tolist())), columns.only(
                dated
            )
    table = load_table(path, data, recipe)
    return table, columnar.of_rows(table.rows)


def _has_semicolons(start: bytes) -> bool:
    """Whether most lines hold a semicolon, as where the comma is the decimal mark."""
    if markup(start.decode("utf-8-sig", "ignore")):
        return False
    lines = [line for line in start.splitlines() if line.strip(b"\0 ")]
    return 2 * sum(b";" in line for line in lines) > len(lines)


def _meter_sheets(names: list[str], recipe: Draft) -> list[str]:
    """The sheets that the user sums, or those whose names plainly make up the meter."""
    if recipe.role != "meter":
        return []
    if blocks := {channel.block for channel in recipe.channels or ()}:
        return [name for name in names if name in blocks]
    given = [folded(name) for name in (*(recipe.add or ()), *(recipe.subtract or ()))]
    named = [name for name in names if any(part in folded(name) for part in given)]
    if len(named) > 1:
        return named
    series = list(filter(may_be_energy, names))
    return series if len(plain_signs(series)) == len(series) > 1 else []


def _are_alike(one: Table, other: Table) -> bool:
    """Whether the two have the same columns, but for the name of the values."""
    if len(one.header) != len(other.header) or one.blocks or other.blocks:
        return False
    differing = [i for i, name in enumerate(one.header) if name != other.header[i]]
    return len(differing) < 2 and not any(parse(one.rows[0][1][i]) for i in differing)


def _as_blocks(tables: list[Table]) -> Table:
    first = tables[0]
    rows, skipped, titles = list(first.rows), list(first.skipped), list(first.titles)
    blocks = [Block(0, first.sheet, first.header)]
    for table in tables[1:]:
        before = rows[-1][0]
        blocks.append(Block(before + table.rows[0][0], table.sheet, table.header))
        rows += [(before + line, cells) for line, cells in table.rows]
        skipped += [before + line for line in table.skipped]
        titles += table.titles
    return replace(first, titles=titles, rows=rows, skipped=tuple(skipped), blocks=tuple(blocks))
