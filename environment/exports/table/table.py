"""The table in an export: its columns by name, and its rows."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

from environment.exports.vocabulary.legends import Legend
from pfl.errors import InputError
from pfl.formats.headers import numbered_columns
from pfl.formats.stamps import parse
from pfl.formats.text import Row, tidy

WIDE = "one column an interval"
_BRACKETED = re.compile(r"[(\[][^()\[\]]*[)\]]$")


class Block(NamedTuple):
    """The rows from `line` up to the next block, and what tells them from other blocks."""

    line: int
    label: str
    header: list[str]


@dataclass(frozen=True)
class Table:
    source: str
    titles: list[str]
    header: list[str]
    rows: list[Row]
    skipped: tuple[int, ...] = ()
    semicolons: bool = False
    blocks: tuple[Block, ...] = ()
    sheet: str = ""
    other_sheets: tuple[str, ...] = ()
    # What a standard format states, as in `Document`.
    signs: Mapping[str, int] | None = None
    registers: Collection[str] = ()
    # The headings as written, where a total was taken out of them.
    written: Mapping[int, str] = field(default_factory=dict)
    # How much of a value was filled in, where it is a sum of customers, by its place in `rows`.
    filled: Mapping[int, float] = field(default_factory=dict)
    # By heading, the unit that a tree states away from its rows.
    units: Mapping[str, str] = field(default_factory=dict)
    legend: Legend = field(default_factory=dict)
    # The first rows that were taken for neither the header nor data.
    other_rows: Sequence[Row] = ()

    def cells(self, column: int) -> Iterable[str]:
        return (cells[column] for _, cells in self.rows)

    def sample(self, column: int) -> list[str]:
        """Some filled cells from the column's start."""
        return list(islice(filter(None, self.cells(column)), 300))

    def names(self, columns: Iterable[int]) -> str:
        """The columns as an option can name them: those of one name go by their place."""
        counts = Counter(folded(name[:70]) for name in self.header)
        named = [(column, self.header[column]) for column in columns]
        texts = [
            f"'#{i + 1}' ({name:.70})" if counts[folded(name[:70])] > 1 else f"'{name:.70}'"
            for i, name in named[:30]
        ]
        return ", ".join(texts) + ", …" * (len(named) > 30)

    def matches(self, name: str) -> list[int]:
        """The columns called `name` in any letter case, at the place `#6`, or containing it."""
        wanted, names = folded(name), list(enumerate(map(folded, self.header)))
        exact = [column for column, own in names if own == wanted]
        if not exact and re.fullmatch(r"#\d+", wanted):
            exact = [column for column, _ in names if wanted == f"#{column + 1}"]
        names += [(column, folded(own)) for column, own in self.written.items()]
        return exact or list(dict.fromkeys(column for column, own in names if wanted in own))

    def reference(self, column: int) -> str:
        """The column as a recipe names it."""
        name = self.header[column]
        return name if self._named(name) == [column] else f"#{column + 1}"

    def _named(self, name: str) -> list[int]:
        pattern = ".*".join(map(re.escape, folded(name).split("*", 3)))
        found = [i for i, own in enumerate(self.header) if re.fullmatch(pattern, folded(own))]
        return found or [i for i in range(len(self.header)) if name == f"#{i + 1}"]

    def column(self, name: str) -> int:
        """The column of a recipe: by its whole name, where * is any text, or by its place."""
        if len(found := self._named(name)) != 1:
            self._refuse_moved_header(name, found)
            raise InputError(
                f"{self.source} has {'several columns' if found else 'no column'} '{name:.70}', "
                f"which the recipe names. Its columns are {self.names(range(len(self.header)))}."
            )
        return found[0]

    def block_labels(self) -> list[str]:
        """The label of each row's block."""
        starts = [block.line for block in self.blocks]
        return [
            self.blocks[bisect_right(starts, n) - 1].label if starts else "" for n, _ in self.rows
        ]

    def find(self, name: str, option: str, among: Sequence[int] = ()) -> int:
        found = self.matches(name)
        found = [column for column in found if column in among] or found
        # A whole name comes before a part of one, though a unit stands behind it.
        whole = [i for i in found if folded(_BRACKETED.sub("", self.header[i])) == folded(name)]
        found = whole if len(whole) == 1 else found
        if len(found) != 1:
            self._refuse_moved_header(name, found)
            problem = "several columns" if found else "no column"
            raise InputError(
                f"{self.source} has {problem} named like '{name}'. Give {option} one of "
                f"{self.names(found or among or range(len(self.header)))}."
            )
        return found[0]

    def _refuse_moved_header(self, name: str, found: list[int]) -> None:
        for line, cells in () if found else self.other_rows:
            if folded(name) in map(folded, cells) and sum(map(bool, cells)) > 1:
                raise InputError(
                    f"{self.source} has '{name:.70}' in line {line}, but another line is taken as "
                    "its header, as happens when a title is added or removed. Give the recipe "
                    f"header_row = {line}."
                )

    def keep(self, where: Mapping[str, str]) -> "Table":
        """The rows that meet each condition on a column of this table."""
        table = self
        for name, value in where.items():
            column, wanted = self.find(name, "--where"), folded(value)
            rows = [row for row in table.rows if folded(row[1][column]) == wanted]
            if not rows:
                raise InputError(
                    f"{self.source} has no row where {self.header[column]} is '{value}'. "
                    f"Give --where one of {listing(list(dict.fromkeys(table.cells(column))))}."
                )
            table = replace(table, rows=rows)
        return table


def listing(names: Sequence[str]) -> str:
    return ", ".join(f"'{name:.70}'" for name in names[:30]) + ", …" * (len(names) > 30)


def folded(text: str) -> str:
    return " ".join(tidy(text).casefold().split())


def lengthen(table: Table) -> Table:
    """One row an interval, from a table with one row a day and one column an interval."""
    name, labels = "time", {i: cell for i, cell in enumerate(table.header) if parse(cell)}
    titles = table.titles
    if len(labels) < 4:
        series = numbered_columns(re.sub(r" ?[(\[].*", "", cell) for cell in table.header)
        wide = [
            dict(sorted(zip(own.places, map(str, own.numbers), strict=True)))
            for name, own in series.items()
            if len(own.places) >= 23 and own.numbers[-1] < 1000 and not re.search(r"\d", name)
        ]
        timed = any(stamp.seconds for row in table.rows[:50] for c in row[1] for stamp in parse(c))
        if len(wide) != 1 or timed:
            return table
        name, labels = "period", wide[0]
        titles = [*titles, table.header[min(labels)]]
    others = [column for column in range(len(table.header)) if column not in labels]
    rows = [
        (line, [*(cells[i] for i in others), label, cells[column]])
        for line, cells in table.rows
        for column, label in labels.items()
        # A 25th hour is filled on one day a year.
        if cells[column] or name == "time"
    ]
    header = [*(table.header[i] for i in others), name, WIDE]
    return replace(table, titles=titles, header=header, rows=rows)
