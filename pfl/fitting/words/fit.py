"""A fit in plain words."""

from typing import Any

from pfl.fitting.covariates import Effect
from pfl.fitting.data_sheet import BatterySheet
from pfl.fitting.records import FitRecord
from pfl.fitting.words import model as words
from pfl.samples import Samples
from pfl.summary import Rows, Summary
from pfl.wording import amount, counted, roughly

_ERRORS = {"l1": "absolute errors (l1)", "l2": "squared errors (l2)"}
_NO_COST = 1e-12
_LARGE_LOSS = 1e4
_HELD_OUT = "RMSE is the root mean squared error. Each day was predicted by a fit to other days."
_TOO_FEW = "There are no held-out errors: they need at least 4 samples, and work to spare for them."
_ESTIMATES = (
    "None of this is proven. The energy moves when a day's prices are turned upside down. The "
    "swing is an hour's power as the day's cheapest, less that as its dearest. The kinds are less "
    "sure than the total: different devices can respond alike."
)
_STOPPED = {
    "work": "The search used up its work (--effort). More might find a better model.",
    "clock": "THE TIME LIMIT ENDED THE SEARCH (--time-limit). Another run may give another model.",
}


def summary(found: FitRecord) -> Summary:
    tables = {"The models that were tried": comparison(found)} if found.comparison else {}
    warnings = {"Warnings": "\n".join(found.warnings)} if found.warnings else {}
    return Summary(headline(found), warnings | facts(found) | checks(found), tables)


def headline(found: FitRecord) -> str:
    return (
        f"Fitted {found.structure} to {counted(found.samples, 'sample')} in {found.seconds:.1f} s."
    )


def facts(found: FitRecord) -> dict[str, str]:
    """What the model is, and how well it predicts."""
    samples = found.fitted_to
    lines = {"Cut short": _STOPPED[found.stopped_by]} if found.stopped_by else {}
    lines |= {
        f"Battery {number}": _battery(sheet) for number, sheet in enumerate(found.data_sheet, 1)
    }
    if any("(open)" in text for text in lines.values()):
        lines["Open"] = "A figure marked (open) can be changed and fit the samples about as well."
    for total in found.movable:
        text = words.movable(total, found.load.period_hours, samples.about.day_starts or 0.0)
        lines["Movable" if total.kind == "all" else f"Like {total.kind}"] = f"Estimated: {text}."
    if found.movable:
        lines["Estimates"] = _ESTIMATES
    low, high = found.load.box()
    if found.load.fixed and not found.movable:
        ends = dict.fromkeys(words.kw(end, samples.powers) for end in (low.min(), low.max()))
        lines["Fixed load"] = f"{' to '.join(ends)} kW" + " on a typical day" * bool(found.effects)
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
        lines["Held out"] = f"{words.comparison(found.held_out)}\n{_HELD_OUT}"
        lines |= words.explained(found.held_out, bool(found.effects))
    else:
        lines["Held out"] = _TOO_FEW
    if found.band:
        lines["Interval"] = words.band(found.band)
    if found.groups:
        lines["Groups"] = "The lines above are for the sum of all groups."
    for number, group in enumerate(found.groups, 1):
        lines[f"Group {number}"] = words.comparison(group.held_out) if group.held_out else _TOO_FEW
    return lines


def comparison(found: FitRecord) -> Rows:
    return [
        _structure(row)
        | {"norm": row["norm"]}
        | {"held-out RMSE, kW": row["held_out_rmse"], "": "chosen" * row["chosen"]}
        for row in sorted(found.comparison, key=lambda row: row["held_out_rmse"])
    ]


def checks(found: FitRecord) -> dict[str, str]:
    """How the model stands to the samples that it was fitted to."""
    return _on_the_samples(found, found.fitted_to) | _regions(found, found.fitted_to)


def _structure(row: dict[str, Any]) -> dict[str, Any]:
    cells = {
        "batteries": row["batteries"],
        "retention": row["retention"],
        "losses": "yes" if row["losses"] else "no",
    }
    return {"model": row["model"]} | (
        dict.fromkeys(cells, "") if row["model"] == "population" else cells
    )


def _battery(sheet: BatterySheet) -> str:
    if not max(sheet.power_range_kw):
        return "not needed: it has no power"

    def figure(name: str, text: str) -> str:
        return text + " (open)" * (name in sheet.open)

    power = [
        figure("charge_kw", f"charges at {words.span(sheet.charge_kw)} kW"),
        figure("discharge_kw", f"discharges at {words.span(sheet.discharge_kw)} kW"),
    ]
    if "charge_kw" in sheet.open and "power_range_kw" not in sheet.open:
        power.append(f"only their sum is settled: {words.span(sheet.power_range_kw)} kW")
    efficiency, leak = (
        words.share(sheet.round_trip_efficiency),
        words.share(sheet.self_discharge_per_hour),
    )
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
        figure("capacity_kwh", f"holds {words.span(sheet.capacity_kwh)} kWh"),
        ", ".join(losses),
        figure("wear", f"wear {amount(sheet.wear)} for each kWh discharged, in the prices' unit"),
        *(
            figure(name, text)
            for name, text in others.items()
            if abs(getattr(sheet, name)) > _NO_COST
        ),
    ]
    return "\n".join(lines)


def _effect(effect: Effect) -> str:
    total = effect.daily if effect.own is None else effect.daily + effect.own
    return f"{effect.name}: one more all day adds {words.span((total.min(), total.max()))} kW"


def _on_the_samples(found: FitRecord, samples: Samples) -> dict[str, str]:
    proof = "the least possible" if found.optimal else "not proven the least"
    if found.lower_bound and not found.optimal:
        proof += f", which is at least {amount(found.lower_bound)}"
    loss = f"{found.loss:,.4f}" if found.loss < _LARGE_LOSS else roughly(found.loss)
    lines = {
        "Loss": f"{loss}, {proof}: the sum of the {_ERRORS[found.norm]} on the fitted days. "
        f"Their RMSE is {words.kw(found.rmse, samples.powers)} kW.",
    }
    if found.outside is not None:
        lines["Outside"] = words.outside(found.outside, samples.label)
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


def _regions(found: FitRecord, samples: Samples) -> dict[str, str]:
    """Regions E and F of the paper's Fig. 1(b)."""
    if found.movable:
        return {}
    if found.beyond_outer is None:
        return {
            "Unproven": "How far the model goes beyond what the samples prove is not measured: "
            "that needs a load that only minimises its bill, and this one has costs of its own."
        }
    day = "On a typical day, the" if found.effects else "The"
    beyond = words.kw(found.beyond_outer, samples.powers)
    return {
        "Ruled out": f"{day} model allows no power that the samples rule out."
        if beyond == "0"
        else f"{day} model goes up to {beyond} kW into power that the samples rule out, as it "
        "was cheaper than what the load drew.",
        "Unproven": "Not measured: the samples rule out one another, or all of the model."
        if found.into_gap is None
        else f"{day} model reaches at least {words.kw(found.into_gap, samples.powers)} kW "
        "beyond the power that the samples prove feasible.",
    }
