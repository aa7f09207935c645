"""A prediction in plain words."""

from collections.abc import Callable

from pfl.arrays import Floats
from pfl.fitting.records import PredictionRecord
from pfl.fitting.words import model as words
from pfl.summary import Summary
from pfl.wording import counted

MOST_ROWS = 31
_MOST_PERIODS = 6


def summary(found: PredictionRecord) -> Summary:
    count, periods = found.power.shape
    rows = [
        {"day": found.label(index)}
        | ({} if found.groups is None else {"group": str(found.groups[index])})
        | {"power, kW": profile(power)}
        for index, power in enumerate(found.power[:MOST_ROWS])
    ]
    return Summary(
        f"The estimated response to {counted(count, 'price')} of {counted(periods, 'period')}.",
        errors(found, found.power, found.label) | trust(found),
        {"Each day" if count <= MOST_ROWS else f"The first {MOST_ROWS} rows": rows},
    )


def profile(power: Floats) -> str:
    shown = ", ".join(words.kw(value, power) for value in power[:_MOST_PERIODS])
    return shown + ", …" * (len(power) > _MOST_PERIODS)


def errors(
    model: PredictionRecord, powers: Floats | None, label: Callable[[int], str]
) -> dict[str, str]:
    """Against the metered power, if it was given."""
    lines = {}
    if model.rmse is not None:
        share = f", {100 * model.rmse_over_peak:.2f} % of the peak" if model.rmse_over_peak else ""
        lines["Model's error"] = f"RMSE {words.kw(model.rmse, powers)} kW{share}"
    if model.outside is not None:
        lines["Outside"] = words.outside(model.outside, label)
    return lines


def trust(model: PredictionRecord) -> dict[str, str]:
    lines = {"Covariates": ", ".join(model.covariates)} if model.covariates else {}
    if model.errors:
        lines["These days"] = words.comparison(model.errors)
    if model.held_out:
        lines["Held out in the fit"] = words.comparison(model.held_out)
        lines |= words.explained(model.held_out, bool(model.covariates))
    elif not model.errors and not model.band:
        lines["Baselines"] = (
            "None to compare with: the model file holds no held-out errors. "
            "'pfl-probe fit' stores them, given at least 4 samples."
        )
    none = "None: the model file holds too few held-out errors to set one."
    if model.band or model.errors or model.held_out:
        lines["Interval"] = words.band(model.band, model.coverage) if model.band else none
    return lines
