"""A fitted model: a scenario file with only the horizon and the load."""

from pathlib import Path

from pfl import InputError, Load
from scenarios.definition.tables import LoadTable
from scenarios.storage.files import make_folder, replace_file, toml_text

_HEADING = "# A model fitted by pfl-probe. Samples identify its region, not its parameters.\n"


def check_replaceable(path: Path) -> None:
    """Raises InputError if `path` holds anything but an earlier fit."""
    if path.is_dir() or (path.exists() and not path.read_bytes().startswith(_HEADING.encode())):
        raise InputError(f"{path} exists and is not a fitted model. Choose another --out.")


def write_model(path: Path, load: Load) -> None:
    tables = LoadTable.of(load).model_dump(exclude_none=True)
    settings = {"periods": load.periods, "period_hours": load.period_hours, "load": tables}
    make_folder(path.parent)
    replace_file(path, _HEADING + toml_text(settings))
