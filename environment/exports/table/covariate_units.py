"""The unit of a covariate, wherever its download states it."""

import re
from collections.abc import Collection, Iterator

from environment.exports.table.table import Table
from environment.exports.vocabulary import weather
from environment.exports.vocabulary.legends import SYSTEM, SYSTEMS, Legend, quantity, unit_entry


def unit_of(table: Table, column: int, is_only_values: bool) -> str | None:
    """The statement that is most plainly about this column counts."""
    heading = table.header[column]
    name, in_heading = weather.split_unit(heading)
    legend = table.legend or _legend_in_lines(table)
    unit = (
        _explained(table, heading)
        or in_heading
        or table.units.get(heading)
        or weather.scale_in_name(name)
        or (_column_of_units(table) if is_only_values else None)
        or _by_name(legend, name)
    )
    if not weather.is_temperature(name):
        return unit
    return SYSTEMS.get(unit.lower(), unit) if unit else _of_temperatures(legend)


def _lines(table: Table) -> Iterator[str]:
    return (" ".join(filter(None, cells))[:300] for _, cells in table.other_rows)


def _explained(table: Table, heading: str) -> str | None:
    """From a line such as "G(h): global irradiance (W/m2)", whose first bracket is no unit."""
    explains = re.compile(rf"[#\s]*{re.escape(heading)}[\s:=][^()]*\(([^()]+)\)")
    matches = filter(None, map(explains.fullmatch, _lines(table)))
    return next((match[1] for match in matches if weather.is_unit(match[1])), None)


def _legend_in_lines(table: Table) -> Legend:
    """From lines such as "Temperature unit: F"."""
    pairs = (re.fullmatch(r"[#\s]*(.+?)[\s:=]+([^\s:=]+)", line) for line in _lines(table))
    entries = filter(None, (unit_entry(pair[1], pair[2]) for pair in pairs if pair))
    return {name: [unit] for name, unit in entries}


def _column_of_units(table: Table) -> str | None:
    for column, name in enumerate(table.header):
        if name.lower() in ("unit", "units"):
            return " or ".join(dict.fromkeys(filter(None, table.cells(column)))) or None
    return None


def _by_name(legend: Legend, name: str) -> str | None:
    """A tree's heading is a path, so the legend may have only its last words."""
    parts = quantity(weather.without_value_word(name)).split()
    endings = (" ".join(parts[first:]) for first in range(len(parts)))
    return _agreed(next((legend[ending] for ending in endings if ending in legend), ()))


def _of_temperatures(legend: Legend) -> str | None:
    """The scale of the file's other temperatures, or else that of its system of units."""
    stated = [unit for units in legend.values() for unit in units if weather.scale(unit)]
    return _agreed(stated or [SYSTEMS[system] for system in legend.get(SYSTEM, ())])


def _agreed(units: Collection[str]) -> str | None:
    """None if a file gives its values in several units, and does not say which is which."""
    distinct = {weather.scale(unit) or unit for unit in units}
    return distinct.pop() if len(distinct) == 1 else None
