"""What the user says where a file is ambiguous."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TypedDict

from pfl.errors import InputError

_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "stamps": ("start", "end"),
    "decimal": (".", ","),
    "readings": ("interval", "cumulative", "daily"),
}
_SYNONYMS = {"point": ".", "comma": ",", "day-first": "dmy", "month-first": "mdy"}


class HintOptions(TypedDict, total=False):
    unit: str | None
    readings: str | None
    date_order: str | None
    stamps: str | None
    decimal: str | None
    sheet: str | None
    time_column: str | None
    file_timezone: str | None


@dataclass(frozen=True)
class Hints:
    """The options as they apply to one file."""

    role: str
    column: str | None = None
    where: Mapping[str, str] = field(default_factory=dict)
    unit: str | None = None
    readings: str | None = None
    date_order: str | None = None
    stamps: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    time_column: str | None = None
    file_timezone: str | None = None
    add: tuple[str, ...] = ()
    subtract: tuple[str, ...] = ()
    periods: int | None = None


def hints_for(
    role: str, column: str | None, where: Mapping[str, str], options: Mapping[str, object]
) -> Hints:
    """The hints for the `price` or `meter` file. `price=A,meter=B` gives each its own value."""
    settled: dict[str, str | None] = {}
    for name, given in options.items():
        if name not in {known.name for known in fields(Hints)}:
            raise TypeError(f"import_days() got an unexpected keyword argument '{name}'")
        value = None if given is None else _share(str(given), role)
        if value is not None and name in _CHOICES:
            value = _SYNONYMS.get(value.lower(), value.lower())
            if value not in _CHOICES[name]:
                choices = " or ".join(f"'{choice}'" for choice in _CHOICES[name])
                raise InputError(f"--{name.replace('_', '-')} is '{given}'. Give {choices}.")
        settled[name] = value
    return Hints(role, column, where, add=(), subtract=(), periods=None, **settled)


def _share(value: str, role: str) -> str | None:
    if not value.startswith(("price=", "prices=", "meter=")):
        return value
    parts = (part.partition("=") for part in value.split(","))
    return next((own for name, _, own in parts if name.strip().startswith(role)), None)
