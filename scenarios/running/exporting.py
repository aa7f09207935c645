"""The block of a run folder or of a model file."""

from os import PathLike
from pathlib import Path

from agent.blocks import What, model_block
from pfl import InputError
from pfl.blocks.block import Block
from scenarios.definition.scenario import load
from scenarios.running.standing import standing_result
from scenarios.storage.folder import RunFolder


def block(source: str | PathLike[str], what: What | None = None) -> Block:
    """The "inner" set, the "outer" set or the "model" of a run folder, or a model file's load.

    By default it is a folder's inner set. Raises InputError if the source lacks it.
    """
    path = Path(source)
    if path.is_dir():
        folder = RunFolder(path)
        if what != "model" or not folder.model_file.exists():
            return standing_result(folder).block(what or "inner")
        path = folder.model_file
    elif path.suffix.lower() == ".csv" or what not in (None, "model"):
        raise InputError(
            f"{path} is not a run folder, which the inner and the outer set come from. For a "
            f"samples file, make one with 'pfl-probe init DIR --periods T --history FILE'."
        )
    scenario = load(path)
    fitted = scenario.settings.fit
    typical = ["Its covariates are those of a typical day."] * bool(fitted and fitted.covariate)
    return model_block(scenario.single_load(), *typical)
