"""Options that several commands share."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Json = Annotated[bool, Option("--json", help="Print one JSON object instead of words.")]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a setting: dotted key, TOML value."),
]
History = Annotated[Path | None, Option(metavar="CSV", help="Samples that are already known.")]
SamplesFile = Annotated[Path, Argument(metavar="CSV", help="A samples file.")]
First = Annotated[int | None, Option(metavar="N", min=1, help="Use only the first N samples.")]
Covariates = Annotated[
    Path | None, Option(metavar="FILE", help="What else is known of each day, such as the weather.")
]
PluginFiles = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE", help="Python with the functions that the settings name."),
]
Force = Annotated[bool, Option("--force", help="Replace what is already at --out.")]


def example(*lines: str) -> str:
    """A help epilogue that keeps its line breaks."""
    return "\b\nExample:\n" + "\n".join(f"  pfl-probe {line}" for line in lines)


def numbers(text: str, option: str) -> list[float]:
    """Numbers between commas or, where they have decimal commas, between semicolons."""
    from pfl import InputError
    from pfl.formats.text import number, tidy

    text = tidy(text).strip("[]() ")
    cells = text.replace(",", ".").split(";") if ";" in text else re.split(r"\s*,\s*|\s+", text)
    values = [number(cell.strip(), ".") for cell in cells]
    for cell, value in zip(cells, values, strict=True):
        if value is None:
            raise InputError(
                f"{option} has '{cell:.40}', which is not a finite number. "
                "Give a full list of numbers with commas between, such as 1,0.95."
            )
    return [value for value in values if value is not None]


def check_target(out: Path, inputs: list[Path], force: bool) -> None:
    from pfl.errors import InputError

    if not out.exists():
        return
    if any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"{out} is an input file. Give --out another name.")
    if not out.is_file():
        raise InputError(f"{out} is not a plain file. Give --out a file name.")
    if not force:
        raise InputError(f"{out} exists. Give --out another name, or --force to replace it.")
