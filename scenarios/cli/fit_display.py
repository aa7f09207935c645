"""Printing a fit."""

from pathlib import Path

from pfl import Fit
from pfl.fitting.words import fit as words
from pfl.wording import command
from scenarios.cli import display


def show(found: Fit, file: Path, plot: Path | None = None) -> None:
    display.say(words.headline(found))
    files = {"Model": str(file)} | ({"Picture": str(plot)} if plot else {})
    display.facts(words.facts(found) | files)
    if found.comparison:
        display.say("")
        display.table(words.comparison(found))
    display.say("")
    again = ["--covariates", "COVARIATES.csv"] * bool(found.effects)
    step = (
        f"Predict the response to other prices:\n  {command('predict', file, 'PRICES.csv', *again)}"
    )
    display.facts(words.checks(found) | {"Next": step})
