"""A recipe as a commented TOML file."""

import os
import re
import textwrap
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from environment.exports.recipe.fields import Draft, FileRecipe, Recipe
from pfl.errors import InputError
from pfl.formats.text import read_text
from pfl.settings import Settings

_HEADING = "# A recipe for 'pfl-probe import --recipe'. What it does not state is detected."
_EXAMPLES = {
    "sheet": "Sheet1", "header_row": 1, "last_row": 100,
    "time_columns": ["Date", "Time"], "time_format": "%d.%m.%Y %H:%M", "period_column": "Period",
    "date_order": "dmy", "stamps": "start", "file_timezone": "UTC", "decimal": ".",
    "rows": "data.values", "fields": ["time", "price.value"], "start": "period.start",
    "step": "PT15M", "position": "number",
    "column": "NAME", "columns": ["NAME"],
    "add": ["NAME"], "subtract": ["NAME"], "unit": "kWh",
    "readings": "interval",
    "sum_over": "NAME", "time_column": "NAME", "where": {"COLUMN": "VALUE"},
}  # fmt: skip
_OF_A_TREE = "rows", "fields", "start", "step", "position"


class OpenRecipeError(InputError):
    """A refusal, with the `recipe` so far. One of the `keys` of the `role` would settle it.

    The `question` is the message without the paths of a tree.
    """

    def __init__(self, message: str, recipe: Recipe, draft: Draft) -> None:
        named = re.findall(r"--(?:price-|meter-)?([a-z-]+)", message)
        named = ["columns" if draft.role == "covariates" and n == "column" else n for n in named]
        keys = [key for name in named if (key := name.replace("-", "_")) in _EXAMPLES]
        self.recipe, self.role, self.question = recipe, draft.role, message
        self.keys = tuple(dict.fromkeys(keys)) or draft.pending
        if draft.paths and not keys:
            own = (key for key in draft.pending if key not in ("header_row", "last_row"))
            self.keys, message = (*_OF_A_TREE, *own), f"{message} {draft.paths}"
        super().__init__(message)

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


def read_recipe(path: Path) -> Recipe:
    if not (text := read_text(path)).strip():
        raise InputError(f"The recipe {path} is empty. Write it anew with --save-recipe.")
    try:
        recipe = Recipe.checked(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"The recipe {path} is wrong: {error}") from None
    if recipe.meter and recipe.meter.groups:
        recipe.meter.groups = str(path.parent / recipe.meter.groups)
    return recipe


def recipe_text(
    recipe: Recipe, folder: Path, refusal: OpenRecipeError | None = None, with_paths: bool = True
) -> str:
    """The text of a recipe file in `folder`, with the lines that a `refusal` leaves open."""
    fields = recipe.model_dump(exclude_defaults=True)
    files = {role: fields.pop(role) for role in ("price", "meter", "covariates") if role in fields}
    lines = [_HEADING, *(_line(Recipe, key, value) for key, value in fields.items())]
    for role, own in files.items():
        if "groups" in own:
            own["groups"] = Path(
                os.path.relpath(Path(own["groups"]).resolve(), folder.resolve())
            ).as_posix()
        keys = refusal.keys if refusal and role == refusal.role else ()
        examples = {key: own.pop(key, _EXAMPLES[key]) for key in keys}
        lines += ["", f"[{role}]", *(_line(FileRecipe, key, value) for key, value in own.items())]
        if refusal and examples:
            question = str(refusal) if with_paths else refusal.question
            lines += [
                "",
                *textwrap.wrap(
                    f"OPEN: {question}", 98, initial_indent="# ", subsequent_indent="# "
                ),
            ]
            lines.append("# Correct the example that answers this, and remove the # before it.")
            lines += [f"# {_line(FileRecipe, key, value)}" for key, value in examples.items()]
    return "\n".join(lines) + "\n"


def _line(table: type[Settings], key: str, value: object) -> str:
    comment = f"  # {table.model_fields[key].description}"
    if key == "channels" and isinstance(value, list):
        channels = ({"column": None, "sign": 1} | one for one in value)
        return "\n".join([f"{key} = [{comment}", *(f"  {_inline(one)}," for one in channels), "]"])
    return f"{key} = {_inline(value)}{comment}"


def _inline(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, dict):
        keys = (tomli_w.dumps({key: 0}).removesuffix("0\n") for key in value)
        pairs = (key + _inline(own) for key, own in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    whole = int(value) if isinstance(value, float) and value.is_integer() else value
    return tomli_w.dumps({"": whole}).removeprefix('"" = ').rstrip("\n")
