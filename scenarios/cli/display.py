"""What a command prints: results on standard output, progress on standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from textwrap import wrap
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from scenarios.storage.json_text import json_text

_WIDEST_UNBROKEN = 30
# The console of the live line, if there is one: a note printed through it goes above that line.
_live: list[Console] = []


def _console(stderr: bool = False) -> Console:
    # No markup: file names and users' text are printed as they are.
    piped = not (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, markup=False, highlight=False, width=120 if piped else None)


def headline(text: str, colour: str) -> None:
    _console().print(text, style=f"bold {colour}", soft_wrap=True)


def say(text: str) -> None:
    _console().print(text, soft_wrap=True)


def note(text: str, style: str = "yellow") -> None:
    (_live[-1] if _live else _console(stderr=True)).print(text, style=style, soft_wrap=True)


def record(fields: dict[str, Any]) -> None:
    sys.stdout.write(json_text(fields))


def _cell(value: Any) -> str:
    if isinstance(value, str | int):
        return str(value)
    # Imported late, as `list` must not wait for NumPy.
    from pfl.wording import cell

    return cell(value)


def table(rows: Sequence[Mapping[str, Any]]) -> None:
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    cells = {name: [_cell(row[name]) for row in rows] for name in rows[0]}
    console, needed = _console(), 0
    for name, texts in cells.items():
        numbers = all(text[-1:].isdigit() and ", " not in text for text in texts if text != "–")
        width = max(map(len, [name, *texts]))
        # Only prose wraps; a table too wide for the terminal is better than broken numbers.
        prose = width > _WIDEST_UNBROKEN
        grid.add_column(
            Text(name), justify="right" if numbers else "left", no_wrap=not prose, overflow="fold"
        )
        needed += min(width, _WIDEST_UNBROKEN) + 3
    for line in zip(*cells.values(), strict=True):
        grid.add_row(*map(Text, line))
    console.width = max(console.width, needed)
    console.print(grid)


def facts(lines: Mapping[str, str], aligned_with: Iterable[str] = ()) -> None:
    console = _console()
    indent = max(map(len, [*lines, *aligned_with]), default=0) + 4
    for name, text in lines.items():
        width = max(console.width - indent, 30)
        rows = [
            row
            for line in text.split("\n")
            # A command stays on one line, to be copied.
            for row in (
                [line]
                if line.lstrip().startswith("pfl-probe ")
                else wrap(line, width, break_on_hyphens=False, break_long_words=False)
            )
        ]
        label = Text(f"  {name}".ljust(indent), "dim")
        console.print(Text.assemble(label, ("\n" + " " * indent).join(rows)), soft_wrap=True)


@contextmanager
def _bar(*columns: Any) -> Iterator[Any]:
    from rich.progress import Progress

    console = _console(stderr=True)
    _live.append(console)
    try:
        with Progress(
            *columns, console=console, transient=True, disable=not console.is_terminal
        ) as bar:
            yield bar
    finally:
        _live.pop()


@contextmanager
def working(text: str) -> Iterator[Callable[[str], None]]:
    """A live line on a terminal. The function that it yields changes the line."""
    from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn

    words = TextColumn("{task.description}", markup=False)
    with _bar(SpinnerColumn(), words, TimeElapsedColumn()) as bar:
        task = bar.add_task(text, total=None)
        yield lambda update: bar.update(task, description=update)


@contextmanager
def counting(things: str) -> Iterator[Callable[[int, int], None]]:
    """A bar with the time left, or a line for each tenth.

    The function that it yields takes the count and the total.
    """
    from rich.progress import BarColumn, MofNCompleteColumn, TimeRemainingColumn

    with _bar(BarColumn(), MofNCompleteColumn(), things, TimeRemainingColumn(), "left") as bar:
        console = bar.console

        def show(done: int, total: int) -> None:
            # Begun at the count so far, so that runs from before do not distort the pace.
            task = (
                bar.task_ids[0] if bar.task_ids else bar.add_task("", total=total, completed=done)
            )
            bar.update(task, completed=done)
            if not console.is_terminal and total >= 10 and done % (total // 10) == 0:
                console.print(f"{done:,} of {total:,} {things}")

        yield show


@contextmanager
def probing(
    name: str, budget: int, steered: bool = False
) -> Iterator[Callable[[str, dict[str, Any]], None]]:
    doing, step = (f"Steering {name}", "day") if steered else (f"Probing {name}", "probe")
    with working(doing) as show:

        def observe(event: str, fields: dict[str, Any]) -> None:
            if event == "round":
                show(f"{doing}: {step} {fields['round']:,} of at most {budget:,}")
            elif "message" in fields:
                note(fields["message"])

        yield observe
