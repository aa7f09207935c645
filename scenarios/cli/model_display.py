"""A fit and a forecast in plain words."""

from collections.abc import Callable
from math import inf
from pathlib import Path

from pfl import Fit, Samples
from scenarios.cli import display
from scenarios.running.forecast import Forecast
from scenarios.wording import amount, counted

_MOST_NAMED = 3
_MOST_ROWS = 31
_MOST_PERIODS = 6


def fit(found: Fit, samples: Samples, file: Path) -> None:
    display.say(
        f"Fitted {found.structure} to {counted(found.samples, 'sample')} in {found.seconds:.1f} s."
    )
    proof = "the least possible" if found.optimal else "not proven the least"
    if found.lower_bound and not found.optimal:
        proof += f", which is at least {amount(found.lower_bound)}"
    lines = {
        "Loss": f"{found.loss:,.4f} in {found.norm}, {proof}; RMSE {amount(found.rmse)} kW",
        "Region E": f"The model passes the cuts of Π by up to {amount(found.beyond_outer)} kW.",
        "Region F": "None: the samples contradict each other, or the model misses Π."
        if found.into_gap is None
        else f"It reaches {amount(found.into_gap)} kW or more into the gap, unproven.",
        "Outside": _outside(found.outside, samples.label),
    }
    if test := found.noise_test:
        verdict = "Suspect the structure, or the declared noise."
        sizes = f"f = {amount(test.f)} against tr(Σ) = {amount(test.trace)} kW²"
        verdict = verdict if test.rejected else "The noise explains the loss."
        lines["Theorem 3"] = f"{sizes} (p = {test.p_value:.2g}). {verdict}"
    lines["Note"] = "Samples identify the region, not the parameters: others give the same region."
    display.facts(lines | {"Model": str(file)})
    if found.comparison:
        display.say("")
        display.table(
            [
                {key: row[key] for key in ("model", "batteries", "retention")}
                | {"held-out RMSE, kW": row["held_out_rmse"], "": "chosen" * row["chosen"]}
                for row in sorted(found.comparison, key=lambda row: row["held_out_rmse"])
            ]
        )


def forecast(found: Forecast, file: Path | None) -> None:
    model, proven, dates = found.model, found.brackets, found.days.dates

    def label(index: int) -> str:
        return (dates[index] if dates else "") or f"day {index + 1}"

    rows = []
    powers = found.responses().powers
    for index, power in enumerate([] if powers is None else powers.tolist()):
        row: dict[str, object] = {"day": label(index)}
        if proven:
            lower = float(proven.cost_lower[index])
            row["cost at least"] = lower if lower > -inf else None
            row["at most"] = float(proven.cost_upper[index])
        shown = ", ".join(map(amount, power[:_MOST_PERIODS])) + ", …" * (len(power) > _MOST_PERIODS)
        rows.append(row | {"a feasible schedule, kW" if proven else "power, kW": shown})
    display.table(rows[:_MOST_ROWS])
    lines = {"Days": f"{len(rows):,}; --out and --json have every value"}
    if proven and proven.margin.any():
        lines["Noise"] = (
            f"Each schedule is feasible only to within {amount(proven.margin.max())} kW."
        )
    if model and model.rmse is not None and model.outside is not None:
        share = f", {100 * model.rmse_over_peak:.2f} % of the peak" if model.rmse_over_peak else ""
        lines["Model's error"] = f"RMSE {amount(model.rmse)} kW{share}"
        lines["Outside"] = _outside(model.outside, label)
    if model and proven:
        lines["On the prior"] = "For the fitted model's own responses, predict with its model.toml."
    display.say("")
    display.facts(lines | ({"File": str(file)} if file else {}))


def _outside(distances: dict[int, float], label: Callable[[int], str]) -> str:
    if not distances:
        return "Every sample lies in the model's region."
    farthest = sorted(distances, key=distances.__getitem__, reverse=True)[:_MOST_NAMED]
    named = ", ".join(f"{label(index)} ({amount(distances[index])} kW)" for index in farthest)
    return f"The model's region misses {counted(len(distances), 'sample')}, farthest {named}."
