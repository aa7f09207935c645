"""The command that turns exports into a samples file."""

from typer import Typer

app = Typer()
