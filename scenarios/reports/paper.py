"""The paper's figures and their numbers, and active against random probing."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from agent import Agent
from pfl import InputError, Load, Responder, Samples, fit
from pfl.arrays import unit_rows
from scenarios import plots
from scenarios.definition.scenario import load
from scenarios.reports import shadow, style
from scenarios.reports.view import View
from scenarios.running.replay import State
from scenarios.storage.files import contents, make_folder, replace_file

_COUNTS = (20, 50, 200)
_FITTED = 50
_PRIORS = {
    "one_battery": [1.0],
    "two_batteries": [1.0, 0.95],
    "four_batteries": [0.95, 0.9, 0.85, 0.88],
}
_METER_NOISE, _PRICE_NOISE = 0.001667, 0.0333
# The width in inches of a panel with a magnified detail beside it.
_WITH_DETAIL = 8.2
FILES = (
    "fig-1a.png",
    "fig-1b.png",
    "fig-e2a.png",
    "fig-e2b.png",
    "active-vs-random.png",
    "table.csv",
)


def reproduce(out: Path, history: Samples | None, seed: int) -> list[dict[str, Any]]:
    """Write the FILES into `out`, and return the table's rows."""
    if any(entry.name not in FILES for entry in contents(out)):
        raise InputError(f"{out} holds other files. Choose a new or empty --out.")
    truth, rng = load("paper").true_load(), np.random.default_rng(seed)
    respond, prices = Responder(truth), rng.uniform(-1, 1, (max(_COUNTS), 2))
    samples = Samples(prices, respond.each(prices)) if history is None else history
    if samples.periods != 2 or len(samples) < min(_COUNTS) or not _answers_as(respond, samples):
        raise InputError(
            f"--history must hold at least {min(_COUNTS)} exact samples of the paper's two-period "
            "load. For other samples, use 'pfl-probe audit', or 'init' and then 'report'."
        )
    clean = samples[:_FITTED]
    # The load acted on the clean price; the operator's record of it, and of the power, is off.
    errors = rng.normal(1, [[[_PRICE_NOISE]], [[_METER_NOISE]]], (2, *clean.prices.shape))
    noisy = Samples(clean.prices / errors[0], clean.powers * errors[1])
    parts = [samples[:count] for count in sorted({min(count, len(samples)) for count in _COUNTS})]
    rows = [_numbers(part, "noise-free") for part in parts] + [_numbers(noisy, "noisy")]
    figures = [
        _fig_1a(parts, truth),
        _fig_1b(clean),
        _fig_e2a(clean, noisy),
        _fig_e2b(clean, noisy),
        _active(samples, truth),
    ]
    make_folder(out)
    for name, figure in zip(FILES, figures, strict=False):
        figure.savefig(data := io.BytesIO(), format="png", dpi=130, bbox_inches="tight")
        replace_file(out / name, data.getvalue())
    replace_file(out / FILES[-1], pd.DataFrame(rows).to_csv(index=False, lineterminator="\n"))
    return rows


def _answers_as(respond: Responder, samples: Samples) -> bool:
    """Whether each sample costs what the load's own response does, up to rounding in a file."""
    excess = unit_rows(samples.prices) * (samples.powers - respond.each(samples.prices))
    return bool(np.abs(excess.sum(axis=1)).max() < 0.01)


def _plain_sets(samples: Samples) -> State:
    """Conv(Γ) and Π as the paper draws them, whether or not the samples agree."""
    rows = np.column_stack([samples.prices, (samples.prices * samples.powers).sum(axis=1)])
    return State(samples.powers, rows, np.nan)


def _numbers(samples: Samples, data: str) -> dict[str, Any]:
    result, view = Agent(2, history=samples).result(), View.around(samples.powers, (1, 2), None)
    far = view.window + 100 * view.size * np.array([[-1.0], [1.0]])
    outer = shadow.of_rows(_plain_sets(samples).outer, (0, 1), far, view.origin)
    hull = view.inner(samples.powers)
    return {
        "data": data,
        "samples": len(samples),
        "hull_vertices": len(result.inner) or len(hull),
        "hull_area": shadow.area(hull),
        "outer_area": shadow.area(outer) if result.unbounded_direction is None else None,
        "distance": result.gap_lower,
    } | {f"loss_{name}": fit(samples, retention=prior).loss for name, prior in _PRIORS.items()}


def _panels(count: int, title: str, width: float = 4.8) -> tuple[Figure, Any]:
    figure = Figure((width * count, 5.8), layout="constrained")
    figure.suptitle(title)
    return figure, figure.subplots(1, count, squeeze=False)[0]


def _fig_1a(parts: list[Samples], truth: Load) -> Figure:
    figure, panels = _panels(len(parts), "Fig. 1(a): what random prices prove")
    for ax, part in zip(panels, parts, strict=True):
        plots.region(_plain_sets(part), ax, truth=truth, samples=part).set_title(
            f"{len(part)} samples"
        )
    return figure


def _fig_1b(samples: Samples) -> Figure:
    figure, panels = _panels(
        2, f"Fig. 1(b): physical models fitted to {len(samples)} samples", _WITH_DETAIL
    )
    for ax, (name, prior) in zip(panels, _PRIORS.items(), strict=False):
        found = fit(samples, retention=prior)
        plots.model(found.load, samples, ax).set_title(
            f"{name.replace('_', ' ')}: ℓ1 loss {found.loss:,.2f} kW"
        )
        _magnify(ax, View.around(samples.powers, (1, 2), None))
    return figure


def _fig_e2a(clean: Samples, noisy: Samples) -> Figure:
    figure, panels = _panels(
        2,
        f"Fig. E-2(a): the plain sets of {len(clean)} samples, with and without noise",
        _WITH_DETAIL,
    )
    view = View.around(clean.powers, (1, 2), None)
    _compare(
        panels[0],
        view,
        "surely feasible, Conv(Γ)",
        [view.inner(part.powers) for part in (clean, noisy)],
    )
    _compare(
        panels[1],
        view,
        "not ruled out, Π",
        [view.outer(_plain_sets(part).outer) for part in (clean, noisy)],
    )
    return figure


def _fig_e2b(clean: Samples, noisy: Samples) -> Figure:
    figure, panels = _panels(2, "Fig. E-2(b): fitted models, with and without noise", _WITH_DETAIL)
    view = View.around(clean.powers, (1, 2), None)
    for ax, (name, prior) in zip(panels, _PRIORS.items(), strict=False):
        fits = [
            shadow.of_load(fit(part, retention=prior).load, view.pair) for part in (clean, noisy)
        ]
        _compare(ax, view, name.replace("_", " "), fits)
    return figure


def _compare(ax: Any, view: View, title: str, polygons: list[Any]) -> None:
    style.shape(style.axes_or_new(ax), polygons[0], "noise-free", style.INNER)
    style.shape(ax, polygons[1], "noisy", style.OUTER, linewidth=1.6)
    plots.power_axes(ax, view).set_title(title)
    _magnify(ax, view)


def _magnify(ax: Any, view: View) -> None:
    """The lower slope's end, where the sets differ by too little to see.

    It stands beside the panel: within it, it would look like a hole in the region.
    """
    inset, reach = ax.inset_axes((1.1, 0.05, 0.5, 0.5)), view.size / 16
    inset.set_title("the grey box, magnified", fontsize="medium")
    inset.tick_params(labelsize="small")
    style.plain_numbers(inset.yaxis)
    for patch in ax.patches:
        copy = Polygon(patch.get_xy(), zorder=patch.zorder)
        copy.update_from(patch)
        copy.set(transform=inset.transData, clip_box=inset.bbox, clip_path=None)
        inset.add_patch(copy)
    outline = ax.patches[0].get_xy()
    across, up = outline[(outline @ [0.5, 1]).argmin()]
    inset.set(
        xlim=(across - 1.3 * reach, across + 0.7 * reach), ylim=(up - 0.4 * reach, up + 1.6 * reach)
    )
    for connector in ax.indicate_inset_zoom(inset, edgecolor=style.GREY, alpha=1).connectors:
        connector.set_visible(False)


def _active(passive: Samples, truth: Load) -> Figure:
    figure, (left, right) = _panels(2, "Choosing the price closes the gap; waiting for it does not")
    runs, respond = {}, Responder(truth)
    for strategy in ("facet", "centre"):
        agent, samples = Agent(2, strategy=strategy, max_probes=60), Samples.empty(2)
        while (price := agent.ask()) is not None:
            if strategy == "facet" and len(samples) == 8:
                plots.region(agent.result(), left, truth=truth, target=agent.target, price=price)
                left.set_title("the ninth probe")
            agent.tell(price, power := respond(price))
            samples += Samples(price[None], power[None])
        runs[strategy] = samples
    plots.gap(runs | {"random": passive[:100]}, right).set_title("the gap, by strategy")
    return figure
