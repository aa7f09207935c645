"""Printing a forecast."""

from math import inf
from pathlib import Path

from pfl.fitting.words import prediction as words
from pfl.wording import amount
from scenarios.cli import display
from scenarios.running.forecast import Forecast

_BILLS = {
    "money_lower": "cost at least",
    "money_upper": "at most",
    "money": "cost",
    "money_metered": "as metered",
}


def show(found: Forecast, file: Path | None) -> None:
    model, proven, dates = found.model, found.brackets, found.days.dates

    def label(index: int) -> str:
        return (dates[index] if dates else "") or f"day {index + 1}"

    rows, costs = [], found.costs()
    powers = found.responses().powers
    for index, power in enumerate(() if powers is None else powers):
        row: dict[str, object] = {"day": label(index)}
        if "group" in found.days.columns:
            row["group"] = int(found.days.columns["group"][index, 0])
        for name, bills in costs.items():
            bill = float(bills[index])
            row[f"{_BILLS[name]}, {found.money.unit}"] = bill if bill > -inf else None
        rows.append(
            row | {"a feasible schedule, kW" if proven else "power, kW": words.profile(power)}
        )
    display.table(rows[: words.MOST_ROWS])
    lines = {
        "Days": f"{len(rows):,}, in periods of {found.period_hours:g} h; "
        "--out and --json have every value"
    }
    if proven and proven.margin.any():
        lines["Noise"] = proven.noise()
    if found.regret:
        most = f"{amount(found.regret * found.money.factor)} {found.money.unit}"
        lines["Regret"] = f"The upper figure includes the {most} a day that the load may overpay."
    if found.assumptions:
        lines["Assumes"] = " ".join(found.assumptions)
    if model:
        lines |= words.errors(model, powers, label)
    if model and not proven:
        lines |= words.trust(model)
    if model and proven:
        lines["On the prior"] = "For the fitted model's own responses, predict with its model.toml."
    display.say("")
    display.facts(lines | ({"File": str(file)} if file else {}))
