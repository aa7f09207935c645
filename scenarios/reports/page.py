"""`report.html`: one file that needs no network."""

from os import PathLike
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from threadpoolctl import threadpool_limits

from pfl import InputError, wording
from scenarios.reports import run_page, study_page, terms
from scenarios.storage.files import replace_file

_MOST_SETTINGS = 30_000
_BLANK: dict[str, Any] = {
    "status": "",
    "key_figures": [],
    "lead": None,
    "lead_tables": {},
    "assumes": "",
    "figures": [],
    "replay": None,
    "region_figures": [],
    "region_tables": {},
}


def report(folder: str | PathLike[str], *, pair: tuple[int, int] | None = None) -> Path:
    """Write `report.html` into a run, campaign or study folder, and return its path.

    `pair` names the two periods to draw, counted from 1; by default the two widest, and
    none for a day-long run.
    """
    path = Path(folder)
    is_study = (path / "study.json").exists()
    if is_study and pair:
        raise InputError(f"{path} is a study, which has no region to draw. Leave out --pair.")
    # As in a run, so that what is worked out again comes out the same.
    with threadpool_limits(1):
        content = _BLANK | (study_page.content(path) if is_study else run_page.content(path, pair))
    if len(content["settings"]) > _MOST_SETTINGS:
        content["settings"] = content["settings"][:_MOST_SETTINGS] + "\n… (the folder has the rest)"
    pages = Environment(
        loader=PackageLoader("scenarios.reports", "."), autoescape=True, undefined=StrictUndefined
    )
    pages.filters["cell"] = wording.cell
    captions = [figure.caption for figure in content["figures"] + content["region_figures"]]
    words = " ".join(
        [
            content["status"],
            content["verdict"],
            content["assumes"],
            *content["facts"].values(),
            *captions,
        ]
    )
    text = pages.get_template("report.html.jinja").render(
        content, name=path.resolve().name, terms=terms.used_in(words)
    )
    replace_file(path / "report.html", text)
    return path / "report.html"
