"""Printing a forecast."""

from math import inf
from pathlib import Path

from pfl import Prediction
from pfl.wording import amount
from scenarios.cli import display
from scenarios.running.forecast import Forecast
from scenarios.summary import model as words

_BILLS = {
    "money_lower": "cost at least",
    "money_upper": "at most",
    "money": "cost",
    "money_metered": "as metered",
}
_MOST_ROWS = 31
_MOST_PERIODS = 6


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
        shown = ", ".join(words.kw(value, power) for value in power[:_MOST_PERIODS])
        shown += ", …" * (len(power) > _MOST_PERIODS)
        rows.append(row | {"a feasible schedule, kW" if proven else "power, kW": shown})
    display.table(rows[:_MOST_ROWS])
    lines = {
        "Days": f"{len(rows):,}, in periods of {found.period_hours:g} h; "
        "--out and --json have every value"
    }
    if proven and proven.margin.any():
        lines["Noise"] = (
            f"Each schedule is feasible only to within {amount(proven.margin.max())} kW."
        )
    if found.regret:
        most = f"{amount(found.regret * found.money.factor)} {found.money.unit}"
        lines["Regret"] = f"The upper figure includes the {most} a day that the load may overpay."
    if found.assumptions:
        lines["Assumes"] = " ".join(found.assumptions)
    if model and model.rmse is not None:
        share = f", {100 * model.rmse_over_peak:.2f} % of the peak" if model.rmse_over_peak else ""
        lines["Model's error"] = f"RMSE {words.kw(model.rmse, powers)} kW{share}"
    if model and model.outside is not None:
        lines["Outside"] = words.outside(model.outside, label)
    if model and not proven:
        lines |= _trust(model)
    if model and proven:
        lines["On the prior"] = "For the fitted model's own responses, predict with its model.toml."
    display.say("")
    display.facts(lines | ({"File": str(file)} if file else {}))


def _trust(model: Prediction) -> dict[str, str]:
    lines = {"Covariates": ", ".join(model.covariates)} if model.covariates else {}
    if model.errors:
        lines["These days"] = words.comparison(model.errors)
    if model.held_out:
        lines["Held out in the fit"] = words.comparison(model.held_out)
        lines |= words.explained(model.held_out, bool(model.covariates))
    elif not model.errors:
        lines["Baselines"] = (
            "None to compare with: the model file holds no held-out errors. "
            "'pfl-probe fit' stores them, given at least 4 samples."
        )
    none = "None: the model file holds too few held-out errors to set one."
    if model.band or model.errors or model.held_out:
        lines["Band"] = words.band(model.band, model.coverage) if model.band else none
    return lines
