"""Printing a fit."""

from dataclasses import replace
from pathlib import Path

from pfl import Fit, Samples
from pfl.summary import fit as words
from pfl.wording import command
from scenarios.cli import display


def show(found: Fit, samples: Samples, file: Path, plot: Path | None = None) -> None:
    found = replace(found, fitted_to=samples)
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
