"""The command that writes a region for other optimisation tools."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from scenarios.cli.options import Force, Json, check_target, example

app = Typer()

What = StrEnum("What", ["inner", "outer", "model"])


@app.command(
    epilog=example(
        "export runs/paper --what inner --out load.lp", "export model.toml --out load.mps"
    )
)
def export(
    source: Annotated[Path, Argument(metavar="DIR_OR_MODEL", help="A run folder or a model file.")],
    out: Annotated[Path, Option(metavar="FILE", help="The .lp or .mps file to write.")],
    what: Annotated[
        What | None,
        Option(case_sensitive=False, help="Default: a folder's inner set, or a file's model."),
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a learnt region as an LP or MPS file, to add to your own model."""
    import scenarios
    from scenarios.cli import display
    from scenarios.storage.files import make_folder, replace_file

    check_target(out, [source], force)
    with display.working(f"Exporting {source}"):
        block = scenarios.block(source, what and what.value)  # type: ignore[arg-type]
        text = block.text(out.suffix)
    make_folder(out.parent)
    replace_file(out, text)
    rows, columns = block.matrix.shape
    if as_json:
        display.record({"out": str(out), "columns": columns, "rows": rows, "notes": block.notes})
    else:
        display.say(f"Wrote {out}: {columns:,} columns and {rows:,} rows.")
        display.facts({"About": "\n".join(block.notes)})
