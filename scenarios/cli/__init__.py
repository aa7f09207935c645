"""The command `pfl-probe`. Each command imports what it needs, so that help is instant."""

import os
import sys
from typing import Annotated

import typer

from scenarios.cli import exporting, identify, importing, operate, simulate, study

app = typer.Typer(
    help="Steer a flexible load by prices, and find out from its meter what it can do.",
    epilog="Example: pfl-probe run feeder",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for group in (simulate, importing, operate, identify, exporting, study):
    app.add_typer(group.app)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"pfl-probe {version('pfl-probe')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Options that stand before a command."""


def main() -> None:
    # Before NumPy loads: starting threads that are never used takes longer than a small run.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    if sys.argv[1:] in (["list"], ["list", "--json"]):
        # Building the parser takes several times as long as this command does.
        simulate.list_scenarios(as_json=len(sys.argv) > 2)
        sys.exit(0)
    try:
        app(prog_name="pfl-probe")
    except Exception as error:
        from pfl.errors import InputError, SolverError

        if isinstance(error, OSError):
            where = f"{error.filename}: " if error.filename else ""
            message = (
                f"{where}{error.strerror}. What was stored before is intact; mend that and retry."
            )
        elif isinstance(error, MemoryError):
            message = (
                "There is not enough memory. The need grows with the groups times the square of "
                "the periods, so use fewer of either. What was stored before is intact."
            )
        elif isinstance(error, InputError | SolverError):
            message = str(error)
        else:
            raise
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
