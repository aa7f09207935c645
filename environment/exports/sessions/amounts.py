"""Each session's energy, and its charger's power."""

import re
from contextlib import suppress

import numpy as np

from environment.exports.sessions.columns import ambiguous, lacking, mostly
from environment.exports.sessions.repairs import MOST_KWH
from environment.exports.table.numbers import bare, is_number, read_numbers
from environment.exports.table.table import Table, folded
from environment.exports.vocabulary.units import is_scaled, units_in, units_named
from pfl.arrays import Floats
from pfl.errors import InputError

_MOST_STATED_KW = 400.0
# Rounding of the power and the times lets a mean power differ from energy ÷ stay by this share.
_MEAN_TOLERANCE = 0.05
_ENERGY = re.compile(r"wh(?![a-z]{3})|kwh|energ|consum|verbrauch|geladen|charged")
_POWER = re.compile(r"kw(?!h)|power|leistung")
_RATED = re.compile(r"max|peak|rated|charger|limit")
_GRID = re.compile(r"grid|netz")
_PART = re.compile(
    rf"{_GRID.pattern}|solar|\bpv\b|green|grün|öko|renewable|peak|night|\b[hn]t\b|loss|discharg"
)
_NOT_THE_CHARGE = re.compile(
    r"cost|price|preis|kosten|rate\b|fee|tariff|/ ?k?wh|per k?wh|meter(?!ed)|zähler|request|%"
    r"|averag|avg|mean|durchschn|mittl|[ø⌀∅]|\bmin(imum|\.)? |factor|capacity|battery|co2"
)
_OTHER_UNIT = re.compile(r"[(\[] ?(?!ac|dc|net|max|total)[^\s)\]]{1,5} ?[)\]]|\bamp|[ _]k?v?a$")


def find_energy(table: Table) -> tuple[int, Floats]:
    """The column, and its kWh."""
    names = _numeric(table)
    found = [column for column, name in names.items() if _names_energy(name)]
    if not found:
        raise lacking(table, "the energy of each session", "kwh")
    whole = [column for column in found if not _PART.search(names[column])]
    if len(found) == 1 and _GRID.search(names[found[0]]):
        whole = found
    if not whole:
        raise InputError(
            f"{table.source} has only parts of each session's energy: {table.names(found)}. "
            "Give the whole in a column named kwh."
        )
    chosen = [column for column in whole if names[column] == "kwh"] or whole
    if len(chosen) > 1:
        raise ambiguous(table, chosen, "kwh")
    return chosen[0], _in_kilo(table, chosen[0], MOST_KWH)


def find_power(table: Table, energy: int, mean_kw: Floats) -> tuple[int | None, Floats]:
    """The column, if there is one, and its kW. `mean_kw` is each row's energy ÷ its stay."""
    names = {
        column: name
        for column, name in _numeric(table).items()
        if column != energy and _POWER.search(name) and not _has_energy_unit(name)
    }
    found = (
        [column for column, name in names.items() if name == "kw"]
        or [column for column, name in names.items() if _RATED.search(name)]
        or [column for column in names if not _is_mean(table, column, mean_kw)]
    )
    if not found:
        return None, np.full(len(mean_kw), np.nan)
    if len(found) > 1:
        raise ambiguous(table, found, "kw")
    kw = _in_kilo(table, found[0], _MOST_STATED_KW)
    if (kw > _MOST_STATED_KW).any():
        raise InputError(
            f"{table.source}: '{table.header[found[0]]}' reaches {np.nanmax(kw):,.0f} kW, which no "
            "charger gives. Name the column's unit, as in 'power (W)'."
        )
    return found[0], np.where(kw > 0, kw, np.nan)


def _numeric(table: Table) -> dict[int, str]:
    """The heading of each column of numbers that may be a session's energy or power."""
    return {
        column: name
        for column, name in enumerate(map(folded, table.header))
        if not _NOT_THE_CHARGE.search(name)
        and (units_named(name) or not _OTHER_UNIT.search(name))
        and mostly(table, column, is_number)
    }


def _has_energy_unit(name: str) -> bool:
    return any(unit.is_energy for unit in units_named(name))


def _names_energy(name: str) -> bool:
    return _has_energy_unit(name) or bool(_ENERGY.search(name))


def _is_mean(table: Table, column: int, mean_kw: Floats) -> bool:
    """A mean over the stay, taken for the charger's power, would leave nothing to shift."""
    kw = _in_kilo(table, column, _MOST_STATED_KW)
    return bool(2 * np.isclose(kw, mean_kw, rtol=_MEAN_TOLERANCE).sum() > len(kw))


def _in_kilo(table: Table, column: int, most: float) -> Floats:
    """In kW or kWh, which a column is taken to be in unless its name or its cells say otherwise.

    The two readings of 14,640 are a thousand times apart, so only one is of a size below `most`
    and above a thousandth of it.
    """
    name = table.header[column]
    if is_scaled(name):
        raise InputError(
            f"{table.source}: '{name}' has a factor on its unit. Give plain kWh or kW."
        )
    usual = next((unit.factor for unit in units_in(name)), 1.0)
    factors = [
        next((unit.factor for unit in units_in(bare(cell)[1])), usual)
        for cell in table.cells(column)
    ]

    def read(mark: str | None) -> Floats:
        return np.asarray(np.multiply(read_numbers(table, column, mark), factors))

    for mark in (None, ".", ","):
        with suppress(InputError):
            amounts = read(mark)
            positive = amounts[amounts > 0]
            if len(positive) and most / 1000 < np.median(positive) <= most:
                return amounts
    return read(None)
