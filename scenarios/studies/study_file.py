"""A study's file, and the built-in ones."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from pfl import InputError
from pfl.settings import Settings, suggest
from scenarios.definition.built_in import built_in_studies
from scenarios.definition.overrides import read_toml
from scenarios.definition.tables import Format

MAX_OVERLOAD_SHARE = 0.05


class StudyFile(Settings):
    format: Format = 1
    description: str = ""
    scenario: str
    seeds: Any = 1
    same_fleets: bool = False
    baseline: str | None = None
    plugin_cases: bool = False
    max_overload_share: float = Field(default=MAX_OVERLOAD_SHARE, ge=0, lt=1)
    set: dict[str, Any] = Field(default_factory=dict)
    vary: dict[str, Any] = Field(default_factory=dict)
    cases: dict[str, Any] = Field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> "StudyFile":
        """With dotted keys, and on top of the built-in study that it `extends`."""
        values = {key.lower(): value for key, value in read_toml(path).items()}
        for table in {"set", "vary"} & values.keys():
            if isinstance(values[table], Mapping):
                values[table] = flattened(values[table])
        if "extends" in values:
            below = cls.read(_built_in(str(values.pop("extends")))).model_dump(exclude_unset=True)
            for key, value in values.items():
                both = isinstance(value, Mapping) and key in below
                below[key] = below[key] | value if both else value
            values = below
        return cls.checked(values)


def find_study(source: Path) -> Path:
    """The file itself, or else the built-in study of that name."""
    return source if source.is_file() or source.suffix else _built_in(str(source))


def _built_in(name: str) -> Path:
    if name.lower() not in (names := built_in_studies()):
        raise InputError(
            f"'{name}' is neither a file nor a built-in study. {suggest(name, list(names))}"
        )
    return names[name.lower()]


def flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Dotted keys, whether or not the file had them in quotes."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        name = prefix + str(key).lower()
        flat |= flattened(value, f"{name}.") if isinstance(value, Mapping) else {name: value}
    return flat
