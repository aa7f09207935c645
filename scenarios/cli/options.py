"""Options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from pfl import Samples

Json = Annotated[bool, Option("--json", help="Print one JSON object instead of words.")]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a setting: dotted key, TOML value."),
]
History = Annotated[Path | None, Option(metavar="CSV", help="Samples that are already known.")]
SamplesFile = Annotated[Path, Argument(metavar="CSV", help="A samples file.")]
First = Annotated[int | None, Option(metavar="N", min=1, help="Use only the first N samples.")]
Force = Annotated[bool, Option("--force", help="Replace what is already at --out.")]


def example(*lines: str) -> str:
    """A help epilogue that keeps its line breaks."""
    return "\b\nExample:\n" + "\n".join(f"  pfl-probe {line}" for line in lines)


def read_first(file: Path, first: int | None) -> "Samples":
    from pfl import read_samples

    return read_samples(file)[:first]
