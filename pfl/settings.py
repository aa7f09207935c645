"""The base of all tables of settings, and plain words for what is wrong with one."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from pfl.errors import InputError


class Settings(BaseModel):
    """A frozen table whose keys may come in any letter case."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def checked(cls, values: Mapping[str, Any]) -> Self:
        """Raises InputError, with the dotted key and the remedy, at the first wrong value."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(_explain(error.errors()[0])) from None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        table = {}
        for written, value in values.items():
            key = str(written).strip().lower()
            if key in table:
                raise ValueError(f"the key '{key}' is given twice. Remove one.")
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{written}'. {cls._hint(key)}")
            kind = cls.model_fields[key].annotation
            if isinstance(value, bool) and bool not in (kind, *get_args(kind)):
                raise ValueError(f"'{key}' cannot be true or false. Give it a value.")
            table[key] = value.tolist() if hasattr(value, "tolist") else value
        return table

    @classmethod
    def _hint(cls, key: str) -> str:
        """The table in which the `key` belongs, or else the nearest key of this one."""
        for name, field in cls.model_fields.items():
            for kind in (field.annotation, *get_args(field.annotation)):
                if key in getattr(kind, "model_fields", ()):
                    return f"Did you mean '{name}.{key}'?"
        return suggest(key, list(cls.model_fields))


def suggest(word: str, known: list[str]) -> str:
    """A sentence that offers the known word nearest to a mistyped one, or else all of them."""
    nearest = get_close_matches(word, known, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(known)}."


def _explain(problem: Any) -> str:
    key = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
        return f"{key}: {cause}" if key else cause
    if problem["type"] == "missing":
        return f"{key} is missing. Add it."
    wanted = problem["msg"].replace("Input should be", "Make it").split(" or instance of")[0]
    if problem["type"] in ("list_type", "tuple_type") and isinstance(problem["input"], Mapping):
        wanted = f"Write each one under [[{key}]], with double brackets"
    return f"{key} cannot be {problem['input']!r:.60}. {wanted}."


def lowered(word: Any) -> Any:
    return word.strip().lower() if isinstance(word, str) else word
