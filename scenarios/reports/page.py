"""`report.html`: one file that needs no network."""

from os import PathLike
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from pfl import InputError
from scenarios import wording
from scenarios.reports import run_page, study_page
from scenarios.storage.files import replace_file

_MOST_SETTINGS = 30_000


def report(folder: str | PathLike[str], *, pair: tuple[int, int] | None = None) -> Path:
    """Write `report.html` into a run, campaign or study folder, and return its path.

    `pair` names the two periods to draw, counted from 1; by default the two widest.
    """
    path = Path(folder)
    is_study = (path / "study.json").exists()
    if is_study and pair:
        raise InputError(f"{path} is a study, which has no region to draw. Leave out --pair.")
    content = study_page.content(path) if is_study else run_page.content(path, pair)
    if len(content["settings"]) > _MOST_SETTINGS:
        content["settings"] = content["settings"][:_MOST_SETTINGS] + "\n… (the folder has the rest)"
    pages = Environment(
        loader=PackageLoader("scenarios.reports", "."), autoescape=True, undefined=StrictUndefined
    )
    pages.filters["cell"] = wording.cell
    blank: dict[str, object] = {
        "facts": {},
        "tables": [],
        "goal": None,
        "replay": None,
        "description": "",
        "status": "",
    }
    text = pages.get_template("report.html.jinja").render(blank | content, name=path.resolve().name)
    replace_file(path / "report.html", text)
    return path / "report.html"
