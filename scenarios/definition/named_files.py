"""The settings that name a file."""

import re
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from environment.exports.sessions import SessionsFile
from environment.weather_file import WeatherFile
from pfl import InputError
from pfl.files.daily_profiles import read_bases, read_markets
from pfl.files.samples_file import Days
from pfl.loads.program_source import ProgramSource

Contents = Days | ProgramSource | SessionsFile | WeatherFile | InputError

REFERENCE = re.compile(r"tariff\.reference")
PROGRAM = re.compile(r"load\.program\.\d+\.file")
SESSIONS = re.compile(r"load\.street\.\d+\.sessions")
BASE = re.compile(r"agent\.goal\.base")
WEATHER = re.compile(r"weather\.file")
_READERS: dict[re.Pattern[str], Callable[[Path], Contents]] = {
    REFERENCE: read_markets,
    PROGRAM: ProgramSource.read,
    SESSIONS: SessionsFile.read,
    BASE: read_bases,
    WEATHER: WeatherFile,
}
ANY_FILE = re.compile("|".join(keys.pattern for keys in _READERS))


def renamed(
    settings: Mapping[str, Any], rename: Callable[[str], str], keys: re.Pattern[str] = ANY_FILE
) -> dict[str, Any]:
    """A copy of nested or dotted `settings`, with `rename` applied to the files under `keys`."""

    def walked(value: Any, key: str) -> Any:
        if isinstance(value, Mapping):
            return {name: walked(item, f"{key}.{name}") for name, item in value.items()}
        if isinstance(value, list) and value and isinstance(value[0], Mapping):
            return [walked(item, f"{key}.{place}") for place, item in enumerate(value)]
        if not isinstance(value, str | PathLike):
            return value
        dotted = re.sub(r"\[(\d+)\]", r".\1", key.lower())
        return rename(str(value)) if keys.fullmatch(dotted) else value

    return {key: walked(value, str(key)) for key, value in settings.items()}


def named(settings: Mapping[str, Any], keys: re.Pattern[str] = ANY_FILE) -> list[str]:
    names: list[str] = []

    def note(name: str) -> str:
        names.append(name)
        return name

    renamed(settings, note, keys)
    return names


def contents(settings: Mapping[str, Any]) -> dict[str, Contents]:
    """What each file that the `settings` name holds, or why it cannot be read."""
    found: dict[str, Contents] = {}
    for keys, read in _READERS.items():
        for name in named(settings, keys):
            try:
                found[name] = read(Path(name))
            except InputError as error:
                found[name] = error
    return found
