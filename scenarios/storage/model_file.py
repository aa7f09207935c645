"""A fitted model: a scenario file with the horizon, the load, and what `predict` needs."""

import json
from pathlib import Path

from pfl import InputError, Load
from pfl.fitting.fitted_model import FittedModel
from scenarios.definition.model_tables import FitTable
from scenarios.definition.tables import LoadTable
from scenarios.storage.files import make_folder, replace_file, toml_text

_HEADING = "# A model fitted by pfl-probe. Samples identify its region, not its parameters.\n"


def check_replaceable(path: Path) -> None:
    """Raises InputError if `path` holds anything but an earlier fit."""
    if path.is_dir() or (path.exists() and not path.read_bytes().startswith(_HEADING.encode())):
        raise InputError(f"{path} exists and is not a fitted model. Choose another --out.")


def write_model(path: Path, model: Load | FittedModel, price_unit: str | None = None) -> None:
    load = model if isinstance(model, Load) else model.load
    tables = LoadTable.of(load).model_dump(exclude_none=True)
    settings: dict[str, object] = {"periods": load.periods, "period_hours": load.period_hours}
    settings |= {"price_unit": price_unit} if price_unit else {}
    if isinstance(model, FittedModel) and model.continuous:
        # For a run of the model as a scenario.
        settings["environment"] = {"continuous": True}
    text = _HEADING + toml_text(settings | {"load": tables})
    if isinstance(model, FittedModel):
        text += _fit_text(FitTable.of(model))
    make_folder(path.parent)
    replace_file(path, text)


def _fit_text(table: FitTable) -> str:
    """The baselines come last and with one row a line: they hold most of the file's numbers."""
    tables = table.model_dump(exclude_none=True)
    baselines = tables.pop("baselines", {})
    lines = ["", toml_text({"fit": tables}), *["[fit.baselines]"] * bool(baselines)]
    for key, values in baselines.items():
        lines.append(
            f"{key} = " + json.dumps(values, ensure_ascii=False).replace("], [", "],\n    [")
        )
    return "\n".join(lines) + "\n"
