"""The options of an import, which override the fields of a recipe."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypedDict

from environment.exports.recipe.fields import Draft, FileRecipe, Recipe
from environment.exports.recipe.storage import read_recipe
from pfl.errors import InputError
from pfl.limits import MAX_PERIODS

_SYNONYMS = {"point": ".", "comma": ",", "day-first": "dmy", "month-first": "mdy"}
_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "stamps": ("start", "end"),
    "decimal": (".", ","),
    "readings": ("interval", "cumulative", "daily"),
}
_VALUES = ("channels", "column", "add", "subtract")
_TIMES = (
    "time_columns",
    "time_format",
    "end_column",
    "period_column",
    "subperiod_column",
    "minute_column",
)
# An option also withdraws what the recipe says of the same thing in other words.
_WITHDRAWN = {
    "column": _VALUES,
    "add": _VALUES,
    "subtract": _VALUES,
    "time_column": _TIMES,
    "groups": ("customers",),
}


class FileOptions(TypedDict, total=False):
    unit: str | None
    readings: str | None
    date_order: str | None
    stamps: str | None
    decimal: str | None
    sheet: str | None
    time_column: str | None
    file_timezone: str | None


def planned(
    recipe: str | PathLike[str] | None,
    timezone: str | None,
    periods: int | None,
    day_starts: float | None,
) -> Recipe:
    """The saved `recipe`, if any, with the options that say how days are cut."""
    if periods is not None and not 1 <= periods <= MAX_PERIODS:
        raise InputError(f"--periods is {periods}. Give a number from 1 to {MAX_PERIODS}.")
    if day_starts is not None and not 0 <= day_starts < 24:
        raise InputError(f"--day-starts is {day_starts:g}. Give an hour from 0 to below 24.")
    saved = Recipe() if recipe is None else read_recipe(Path(recipe))
    shared = {"timezone": timezone, "periods": periods, "day_starts": day_starts}
    return saved.model_copy(update={key: own for key, own in shared.items() if own is not None})


def for_role(role: str, options: Mapping[str, object]) -> dict[str, Any]:
    """The options for the file of that `role`. `price=A,meter=B` gives each its own value."""
    settled = {}
    for name, given in options.items():
        if name not in FileOptions.__annotations__:
            raise TypeError(f"import_days() got an unexpected keyword argument '{name}'")
        value = None if given is None else _share(str(given), role)
        if value is not None and name in _CHOICES:
            value = _SYNONYMS.get(value.lower(), value.lower())
            if value not in _CHOICES[name]:
                choices = " or ".join(f"'{choice}'" for choice in _CHOICES[name])
                raise InputError(f"--{name.replace('_', '-')} is '{given}'. Give {choices}.")
        if role == "meter" or name not in ("unit", "readings"):
            settled[name] = value
    return settled


def _share(value: str, role: str) -> str | None:
    if not value.startswith(("price=", "prices=", "meter=")):
        return value
    parts = (part.partition("=") for part in value.split(","))
    return next((own for name, _, own in parts if name.strip().startswith(role)), None)


def overridden(recipe: Recipe, role: str, options: Mapping[str, Any]) -> Draft:
    saved = getattr(recipe, role) or FileRecipe()
    given = {key: value for key, value in options.items() if value not in (None, [])}
    withdrawn = {other for key in given for other in _WITHDRAWN.get(key, ())}
    fields = saved.model_dump(exclude=withdrawn) | given
    shared = {"role": role, "timezone": recipe.timezone, "periods": recipe.periods}
    draft = Draft.checked(fields | shared | {"day_starts": recipe.day_starts or 0.0})
    if draft.channels and (draft.column or draft.add or draft.subtract):
        raise InputError(
            f"[{role}] in the recipe names its values twice. Keep only 'channels', or remove that."
        )
    if draft.groups and not draft.sum_over:
        raise InputError("--groups sorts customers into groups. Give --sum-over their column.")
    return draft
