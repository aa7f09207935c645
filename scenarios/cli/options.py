"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Json = Annotated[bool, Option("--json", help="Print one JSON object instead of words.")]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a setting: dotted key, TOML value."),
]
History = Annotated[Path | None, Option(metavar="CSV", help="Samples that are already known.")]
Force = Annotated[bool, Option("--force", help="Replace what is already at --out.")]


def example(*lines: str) -> str:
    """A help epilogue that keeps its line breaks."""
    return "\b\nExample:\n" + "\n".join(f"  pfl-probe {line}" for line in lines)
