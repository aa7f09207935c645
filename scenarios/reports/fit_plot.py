"""A picture of the last metered days beside what a fitted model predicts for them."""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from pfl import Fit, InputError, Samples, predict
from pfl.fitting.covariates import Covariates, on_rows
from scenarios.reports import style
from scenarios.storage.files import make_folder, replace_file

_DAYS = 7
_MOST_GROUPS = 8
_MAKER = "pfl-probe fit"


def check_replaceable(path: Path, model: Path) -> None:
    """Raises InputError if `path` is no PNG file's name, or holds another picture."""
    if path.suffix.lower() != ".png":
        raise InputError(f"--plot writes a PNG file. Give it a name like {path.stem}.png.")
    if path.resolve() == model.resolve():
        raise InputError("--plot and --out name the same file. Give each its own.")
    if path.is_dir() or (path.exists() and _MAKER.encode() not in path.read_bytes()):
        raise InputError(f"{path} exists and is not the picture of a fit. Choose another --plot.")


def write_plot(path: Path, found: Fit, samples: Samples, covariates: Covariates) -> None:
    count = min(len(found.groups) or 1, _MOST_GROUPS)
    figure, data = Figure((11, 1 + 2.6 * count), layout="constrained"), io.BytesIO()
    figure.suptitle("The last fitted days. Days that the fit has not seen will match less well.")
    for number, (axes,) in enumerate(figure.subplots(count, squeeze=False), 1):
        rows = np.flatnonzero((samples.groups == number) | (not found.groups))[-_DAYS:]
        model = found.groups[number - 1] if found.groups else found
        known = on_rows(covariates, rows)
        power = predict(model, samples.prices[rows], covariates=known).power
        edges = np.arange(power.size + 1) / samples.periods
        if band := model.band:
            low, high = (np.ravel(power + sign * band.half_width) for sign in (-1, 1))
            label = f"{100 * band.level:g} % interval"
            axes.stairs(high, edges, baseline=low, fill=True, color=style.PALE_GREY, label=label)
        metered = samples.powers[rows].ravel()
        axes.stairs(metered, edges, baseline=None, label="metered", color=style.SKY, linewidth=2.5)
        axes.stairs(power.ravel(), edges, baseline=None, label="predicted", color="black")
        labels = [samples.label(row) for row in rows]
        axes.set_xticks(np.arange(len(rows)), labels, ha="left", parse_math=False)
        axes.set(xlim=(0, len(rows)), ylabel=f"group {number}, kW" if count > 1 else "power, kW")
        axes.grid(axis="x")
        style.plain_numbers(style.axes_or_new(axes).yaxis)
    style.legend(figure.axes[-1])
    figure.savefig(data, format="png", dpi=120, metadata={"Software": _MAKER})
    make_folder(path.parent)
    replace_file(path, data.getvalue())
