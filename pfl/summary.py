"""A summary, laid out as plain text and as HTML for a notebook."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from html import escape
from textwrap import wrap
from typing import Any, Literal

from pfl.wording import cell

Tone = Literal["done", "open", "wrong"]
Rows = list[dict[str, Any]]

_WIDTH = 100
_LEFT = 'style="text-align: left; vertical-align: top; white-space: pre-line"'


@dataclass(frozen=True)
class Summary:
    """`lines` map a label to its text, and `tables` a title to its rows."""

    headline: str
    lines: dict[str, str]
    tables: dict[str, Rows] = field(default_factory=dict)
    tone: Tone = "open"

    def text(self) -> str:
        indent = max(map(len, self.lines), default=0) + 4
        parts = [self.headline]
        for name, text in self.lines.items():
            rows = (
                row
                for line in text.split("\n")
                for row in wrap(
                    line, _WIDTH - indent, break_on_hyphens=False, break_long_words=False
                )
            )
            parts.append(f"  {name}".ljust(indent) + ("\n" + " " * indent).join(rows))
        for title, table in self.tables.items():
            grid = _grid(table)
            widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
            parts += ["", title, *("   ".join(map(str.rjust, row, widths)) for row in grid)]
        return "\n".join(parts)

    def html(self) -> str:
        lines = "".join(
            f"<tr><th {_LEFT}>{escape(name)}</th><td {_LEFT}>{escape(text)}</td></tr>"
            for name, text in self.lines.items()
        )
        parts = [f"<p><strong>{escape(self.headline)}</strong></p><table>{lines}</table>"]
        for title, table in self.tables.items():
            head, *body = _grid(table)
            rows = _row("th", head) + "".join(_row("td", row) for row in body)
            parts.append(
                f"<details><summary>{escape(title)}</summary><table>{rows}</table></details>"
            )
        # The classes keep a notebook from reading the text between two $ signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Summarised(ABC):
    """Gives a record its `summary()`, a short `repr`, and its look in a notebook."""

    @abstractmethod
    def _summary(self) -> Summary: ...

    def summary(self) -> str:
        """In plain words, as the commands print it."""
        return self._summary().text()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._summary().headline}>"

    def _repr_html_(self) -> str:
        return self._summary().html()


def _grid(rows: Rows) -> list[list[str]]:
    return [list(rows[0]), *([cell(row[name]) for name in rows[0]] for row in rows)]


def _row(tag: str, cells: list[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(text)}</{tag}>' for text in cells)}</tr>"
