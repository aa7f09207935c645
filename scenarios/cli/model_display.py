"""A fit and a forecast in plain words."""

from collections.abc import Callable
from math import inf
from pathlib import Path

from pfl import Fit, Prediction, Samples
from pfl.arrays import Floats
from pfl.fitting.band import Band
from pfl.fitting.baselines import Errors
from pfl.fitting.covariates import Effect
from pfl.fitting.data_sheet import BatterySheet, Span
from scenarios.cli import display
from scenarios.running.forecast import Forecast
from scenarios.wording import amount, command, counted, percent, roughly

_BILLS = {
    "money_lower": "cost at least",
    "money_upper": "at most",
    "money": "cost",
    "money_metered": "as metered",
}
_ERRORS = {"l1": "absolute errors (l1)", "l2": "squared errors (l2)"}
_LARGE_LOSS = 1e4
_MOST_NAMED = 3
_MOST_ROWS = 31
_MOST_PERIODS = 6
_LITTLE = 0.25
_BARELY = 0.02
_HELD_OUT = "RMSE is the root mean squared error. Each day was predicted by a fit to other days."
_TOO_FEW = "There are no held-out errors: they need at least 4 samples, and time to fit them again."


def fit(found: Fit, samples: Samples, file: Path) -> None:
    display.say(
        f"Fitted {found.structure} to {counted(found.samples, 'sample')} in {found.seconds:.1f} s."
    )
    lines = {
        f"Battery {number}": _battery(sheet) for number, sheet in enumerate(found.data_sheet, 1)
    }
    if any("(open)" in text for text in lines.values()):
        lines["Open"] = "A figure marked (open) can be changed and fit the samples about as well."
    low, high = found.load.box()
    if found.load.fixed:
        lines["Fixed load"] = f"{_span((low.min(), low.max()))} kW" + " on a typical day" * bool(
            found.effects
        )
    if found.load.adjustable:
        lines["Adjustable"] = f"Up to {amount((high - low).max())} kW more at a negative price."
    if found.ties == "centre":
        lines["Ties"] = (
            "Where prices tie, the load spreads its power, and predictions do too. The errors "
            "below do not allow for that, so they overstate such days."
        )
    if found.effects:
        lines["Covariates"] = "\n".join(map(_effect, found.effects))
    if found.held_out:
        lines["Held out"] = f"{_comparison(found.held_out)}\n{_HELD_OUT}"
        lines |= _explained(found.held_out, bool(found.effects))
    else:
        lines["Held out"] = _TOO_FEW
    if found.band:
        lines["Band"] = _band(found.band)
    display.facts(lines | {"Model": str(file)})
    if found.comparison:
        display.say("")
        display.table(
            [
                {key: row[key] for key in ("model", "batteries", "retention")}
                | {"losses": "yes" if row["losses"] else "no", "norm": row["norm"]}
                | {"held-out RMSE, kW": row["held_out_rmse"], "": "chosen" * row["chosen"]}
                for row in sorted(found.comparison, key=lambda row: row["held_out_rmse"])
            ]
        )
    display.say("")
    again = ["--covariates", "COVARIATES.csv"] * bool(found.effects)
    step = (
        f"Predict the response to other prices:\n  {command('predict', file, 'PRICES.csv', *again)}"
    )
    display.facts(_on_the_samples(found, samples) | _regions(found, samples) | {"Next": step})


def _kw(value: float, among: Floats | None) -> str:
    return amount(value, 0.0 if among is None else abs(among).max())


def _span(span: Span) -> str:
    return " to ".join(dict.fromkeys(map(amount, span)))


def _share(share: float) -> str:
    """Never rounded to all or nothing, nor written with an exponent."""
    if 0 < share < 0.0001:
        return "under 0.01 %"
    return "over 99.9 %" if 0.999 < share < 1 else f"{100 * share:.3g} %"


def _battery(sheet: BatterySheet) -> str:
    def figure(name: str, text: str) -> str:
        return text + " (open)" * (name in sheet.open)

    power = [
        figure("charge_kw", f"charges at {_span(sheet.charge_kw)} kW"),
        figure("discharge_kw", f"discharges at {_span(sheet.discharge_kw)} kW"),
    ]
    if "charge_kw" in sheet.open and "power_range_kw" not in sheet.open:
        power.append(f"only their sum is settled: {_span(sheet.power_range_kw)} kW")
    efficiency, leak = _share(sheet.round_trip_efficiency), _share(sheet.self_discharge_per_hour)
    losses = [
        figure("round_trip_efficiency", f"round-trip efficiency {efficiency}"),
        figure("self_discharge_per_hour", f"self-discharge {leak} an hour"),
    ]
    others = {
        "quadratic_charge": f"charging costs {amount(sheet.quadratic_charge)} × kW² an hour",
        "quadratic_discharge": f"discharging costs {amount(sheet.quadratic_discharge)} × kW² "
        "an hour",
        "energy_value": f"a kWh left at the day's end is worth {amount(sheet.energy_value)}",
        "energy_value_share": f"a kWh left at the day's end {'also ' * bool(sheet.energy_value)}"
        f"earns {amount(sheet.energy_value_share)} × the day's median price",
    }
    lines = [
        ", ".join(power),
        figure("capacity_kwh", f"holds {_span(sheet.capacity_kwh)} kWh"),
        ", ".join(losses),
        figure("wear", f"wear {amount(sheet.wear)} for each kWh discharged, in the prices' unit"),
        *(figure(name, text) for name, text in others.items() if getattr(sheet, name)),
    ]
    return "\n".join(lines)


def _effect(effect: Effect) -> str:
    total = effect.daily if effect.own is None else effect.daily + effect.own
    return f"{effect.name}: one more all day adds {_span((total.min(), total.max()))} kW"


def _comparison(errors: Errors) -> str:
    baselines = {"each period's mean": errors.mean_rmse, "ridge regression": errors.ridge_rmse}
    best = min(baselines, key=baselines.__getitem__)
    if errors.beats_baselines:
        gain = 1 - errors.model_rmse / baselines[best]
        verdict = (
            f"The model is {'barely ' * (gain < _BARELY)}better than both: "
            f"its error is {_share(gain)} below that of {best}."
        )
    else:
        matched = [name for name, rmse in baselines.items() if rmse <= errors.model_rmse] or [best]
        verdict = f"The model is no better than {' or '.join(matched)}."
    return (
        f"RMSE {amount(errors.model_rmse)} kW on {counted(errors.days, 'day')}, against "
        f"{amount(errors.mean_rmse)} kW for each period's mean and {amount(errors.ridge_rmse)} kW "
        f"for ridge regression on the prices.\n{verdict}"
    )


def _explained(errors: Errors, with_covariates: bool) -> dict[str, str]:
    by_price = errors.explained_by_price(with_covariates)
    by_model = errors.explained(errors.model_rmse)
    if by_price is None or by_model is None:
        return {}
    size = f"{'little, ' * (by_price < _LITTLE)}{_share(by_price)}{',' * (by_price < _LITTLE)}"
    size = f"{size if by_price else 'none'} of the held-out variation around each period's mean"
    if with_covariates:
        text = (
            f"By ridge regression, the price alone explains {size}. "
            f"The model, with its covariates, explains {_share(by_model)}."
        )
    else:
        text = f"The price explains {size}, by the better of the model and ridge regression."
    return {"Explained": text}


def _band(band: Band, coverage: float | None = None) -> str:
    here = "" if coverage is None else f", and {_share(coverage)} on these days"
    return (
        f"± {_span((band.half_width.min(), band.half_width.max()))} kW, by period, is meant to "
        f"hold {percent(band.level)} of the readings. It held {_share(band.held_out_coverage)} "
        f"on held-out days that did not set it{here}."
    )


def _on_the_samples(found: Fit, samples: Samples) -> dict[str, str]:
    proof = "the least possible" if found.optimal else "not proven the least"
    if found.lower_bound and not found.optimal:
        proof += f", which is at least {amount(found.lower_bound)}"
    loss = f"{found.loss:,.4f}" if found.loss < _LARGE_LOSS else roughly(found.loss)
    lines = {
        "Loss": f"{loss}, {proof}: the sum of the {_ERRORS[found.norm]} on the fitted days. "
        f"Their RMSE is {_kw(found.rmse, samples.powers)} kW.",
        "Outside": _outside(found.outside, samples.label),
    }
    if test := found.noise_test:
        verdict = "Suspect the structure, or the declared noise."
        sizes = (
            f"A day's squared error averages {amount(test.f)} kW², where the noise alone gives "
            f"{amount(test.trace)}"
        )
        verdict = verdict if test.rejected else "The noise explains the loss."
        lines["Noise test"] = f"{sizes} (Theorem 3, p = {test.p_value:.2g}). {verdict}"
    lines["Note"] = "Samples identify how the load responds, not its parts: others respond alike."
    return lines


def _regions(found: Fit, samples: Samples) -> dict[str, str]:
    """Regions E and F of the paper's Fig. 1(b)."""
    if found.beyond_outer is None:
        return {
            "Unproven": "How far the model goes beyond what the samples prove is not measured: "
            "that needs a load that only minimises its bill, and this one has costs of its own."
        }
    day = "On a typical day, the" if found.effects else "The"
    beyond = _kw(found.beyond_outer, samples.powers)
    return {
        "Ruled out": f"{day} model allows no power that the samples rule out."
        if beyond == "0"
        else f"{day} model goes up to {beyond} kW into power that the samples rule out, as it "
        "was cheaper than what the load drew.",
        "Unproven": "Not measured: the samples rule out one another, or all of the model."
        if found.into_gap is None
        else f"{day} model reaches at least {_kw(found.into_gap, samples.powers)} kW beyond the "
        "power that the samples prove feasible.",
    }


def forecast(found: Forecast, file: Path | None) -> None:
    model, proven, dates = found.model, found.brackets, found.days.dates

    def label(index: int) -> str:
        return (dates[index] if dates else "") or f"day {index + 1}"

    rows, costs = [], found.costs()
    powers = found.responses().powers
    for index, power in enumerate(() if powers is None else powers):
        row: dict[str, object] = {"day": label(index)}
        for name, bills in costs.items():
            bill = float(bills[index])
            row[f"{_BILLS[name]}, {found.money.unit}"] = bill if bill > -inf else None
        shown = ", ".join(_kw(value, power) for value in power[:_MOST_PERIODS])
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
    if model and model.rmse is not None and model.outside is not None:
        share = f", {100 * model.rmse_over_peak:.2f} % of the peak" if model.rmse_over_peak else ""
        lines["Model's error"] = f"RMSE {_kw(model.rmse, powers)} kW{share}"
        lines["Outside"] = _outside(model.outside, label)
    if model and not proven:
        lines |= _trust(model)
    if model and proven:
        lines["On the prior"] = "For the fitted model's own responses, predict with its model.toml."
    display.say("")
    display.facts(lines | ({"File": str(file)} if file else {}))


def _trust(model: Prediction) -> dict[str, str]:
    lines = {"Covariates": ", ".join(model.covariates)} if model.covariates else {}
    if model.errors:
        lines["These days"] = _comparison(model.errors)
    if model.held_out:
        lines["Held out in the fit"] = _comparison(model.held_out)
        lines |= _explained(model.held_out, bool(model.covariates))
    elif not model.errors:
        lines["Baselines"] = (
            "None to compare with: the model file holds no held-out errors. "
            "'pfl-probe fit' stores them, given at least 4 samples."
        )
    none = "None: the model file holds too few held-out errors to set one."
    if model.band or model.errors or model.held_out:
        lines["Band"] = _band(model.band, model.coverage) if model.band else none
    return lines


def _outside(distances: dict[int, float], label: Callable[[int], str]) -> str:
    if not distances:
        return "Every sample lies in the model's region."
    farthest = sorted(distances, key=distances.__getitem__, reverse=True)[:_MOST_NAMED]
    named = ", ".join(f"{label(index)} ({amount(distances[index])} kW)" for index in farthest)
    return f"The model's region misses {counted(len(distances), 'sample')}, farthest {named}."
