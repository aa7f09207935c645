"""How well a model predicts, in plain words."""

from collections.abc import Callable

import numpy as np

from pfl.arrays import Floats
from pfl.fitting.band import Band
from pfl.fitting.baselines import Errors
from pfl.fitting.data_sheet import Span
from pfl.fitting.population.totals import Movable
from pfl.wording import amount, counted, percent

_MOST_NAMED = 3
_LITTLE = 0.25
_BARELY = 0.02


def kw(value: float, among: Floats | None) -> str:
    return amount(value, 0.0 if among is None else abs(among).max(initial=0.0))


def span(ends: Span) -> str:
    return " to ".join(dict.fromkeys(map(amount, ends)))


def share(part: float) -> str:
    """Never rounded to all or nothing, nor written with an exponent."""
    if 0 < part < 0.0001:
        return "under 0.01 %"
    return "over 99.9 %" if 0.999 < part < 1 else f"{100 * part:.3g} %"


def comparison(errors: Errors) -> str:
    baselines = {"each period's mean": errors.mean_rmse, "ridge regression": errors.ridge_rmse}
    best = min(baselines, key=baselines.__getitem__)
    if errors.beats_baselines:
        gain = 1 - errors.model_rmse / baselines[best]
        verdict = (
            f"The model is {'barely ' * (gain < _BARELY)}better than both: "
            f"its error is {share(gain)} below that of {best}."
        )
    else:
        matched = [name for name, rmse in baselines.items() if rmse <= errors.model_rmse] or [best]
        verdict = f"The model is no better than {' or '.join(matched)}."
    return (
        f"RMSE {amount(errors.model_rmse)} kW on {counted(errors.days, 'day')}, against "
        f"{amount(errors.mean_rmse)} kW for each period's mean and {amount(errors.ridge_rmse)} kW "
        f"for ridge regression.\n{verdict}"
    )


def explained(errors: Errors, with_covariates: bool) -> dict[str, str]:
    by_price = errors.explained_by_price(with_covariates)
    by_model = errors.explained(errors.model_rmse)
    if by_price is None or by_model is None:
        return {}
    size = f"{'little, ' * (by_price < _LITTLE)}{share(by_price)}{',' * (by_price < _LITTLE)}"
    size = f"{size if by_price else 'none'} of the held-out variation around each period's mean"
    if with_covariates:
        text = (
            f"By ridge regression, the price alone explains {size}. "
            f"The model, with its covariates, explains {share(by_model)}."
        )
    else:
        text = f"The price explains {size}, by the better of the model and ridge regression."
    return {"Explained": text}


def band(found: Band, coverage: float | None = None) -> str:
    here = "" if coverage is None else f", and {share(coverage)} on these days"
    return (
        f"± {span((found.half_width.min(), found.half_width.max()))} kW, by period, is meant to "
        f"hold {percent(found.level)} of the readings. It held {share(found.held_out_coverage)} "
        f"on held-out days that did not set it{here}."
    )


def movable(total: Movable, period_hours: float, day_starts: float) -> str:
    """Figures of two digits, as they are estimates."""
    swing, most = total.swing_kw, total.swing_kw.max()
    energy, hours, power = (
        amount(float(f"{x:.2g}")) for x in (total.energy_kwh, total.hours, most)
    )
    moved = f"about {energy} kWh a day, by {hours} h" if total.energy_kwh else "no energy"
    if most <= 0:
        return moved

    def clock(period: int) -> str:
        minutes = round(60 * (day_starts + period * period_hours))
        return f"{minutes // 60 % 24:02}:{minutes % 60:02}"

    edges = np.flatnonzero(np.diff(swing >= most / 2, prepend=False, append=False))
    spans = edges.reshape(-1, 2).tolist()
    if spans == [[0, len(swing)]]:
        when = "all day"
    elif np.isclose(len(swing) * period_hours, 24):
        if spans[0][0] == 0 and spans[-1][1] == len(swing):
            spans = [*spans[1:-1], [spans[-1][0], spans[0][1]]]
        when = "at " + ", ".join(f"{clock(start)}–{clock(end)}" for start, end in spans)
    else:
        when = "in periods " + ", ".join(span((start + 1, end)) for start, end in spans)
    return f"{moved}; a swing of up to {power} kW, and at least half of that {when}"


def outside(distances: dict[int, float], label: Callable[[int], str]) -> str:
    if not distances:
        return "Every sample lies in the model's region."
    farthest = sorted(distances, key=distances.__getitem__, reverse=True)[:_MOST_NAMED]
    named = ", ".join(f"{label(index)} ({amount(distances[index])} kW)" for index in farthest)
    return f"The model's region misses {counted(len(distances), 'sample')}, farthest {named}."
