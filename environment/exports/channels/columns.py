"""The column of prices or readings: which one it is, its numbers and its unit."""

import math
import re
from collections.abc import Collection

from environment.exports.recipe.fields import Draft
from environment.exports.table import numbers
from environment.exports.table.table import WIDE, Table, listing
from environment.exports.vocabulary.commodities import is_foreign
from environment.exports.vocabulary.names import may_be_given
from environment.exports.vocabulary.price_units import price_unit
from environment.exports.vocabulary.quantities import (
    CURRENCY,
    PRICE,
    is_label,
    is_money,
    may_be_energy,
    may_be_load,
)
from environment.exports.vocabulary.units import (
    Unit,
    given_unit,
    is_scaled,
    is_unit_label,
    unit_joined_to,
    units_in,
    units_in_title,
    units_named,
)
from pfl.errors import InputError

_UNIT_COST = re.compile(r"(unit|per[ _]).*cost|cost.*(unit|per[ _])", re.I)
_UNIT_COLUMN = re.compile(r"units?|uom|unit.of.measure\w*|einheit|unité|单位", re.IGNORECASE)
_ENDS_IN_UNIT = re.compile(r"[(\[][kmg]?wh?[)\]]$", re.IGNORECASE)
_UNITS = "W, kW, MW, GW, Wh, kWh, MWh or GWh"


def numeric_columns(table: Table, times: Collection[int]) -> list[int]:
    return [
        column
        for column in range(len(table.header))
        if column not in times and any(map(numbers.is_number, set(table.cells(column))))
    ]


def value_columns(table: Table, times: Collection[int]) -> list[int]:
    """The columns of numbers that are no codes."""
    return [column for column in numeric_columns(table, times) if not _holds_codes(table, column)]


def energy_columns(table: Table, times: Collection[int]) -> list[int]:
    return [i for i in value_columns(table, times) if may_be_energy(table.header[i])]


def _holds_codes(table: Table, column: int) -> bool:
    """Whether the name marks the column as codes, or it repeats one long serial number."""
    first = table.rows[0][1][column]
    is_serial = len(first) > 9 and first.isdigit() and set(table.cells(column)) == {first}
    return is_serial or is_label(table.header[column])


def choose_column(table: Table, times: Collection[int], recipe: Draft) -> int:
    option = f"--{recipe.role}-column"
    if table.header[-1] == WIDE:
        return len(table.header) - 1
    numeric = numeric_columns(table, times)
    if recipe.column is not None:
        column = table.find(recipe.column, option, numeric)
        if column not in numeric:
            raise InputError(
                f"{table.source}: '{table.header[column]}' holds no values. "
                f"Name another column with {option}."
            )
        return column
    if not numeric:
        raise InputError(f"{table.source} has no column of numbers. Export it with its values.")
    names = {i: table.header[i] for i in numeric if not _holds_codes(table, i)}
    priced = [i for i, name in names.items() if PRICE.search(name) or price_unit(name)]
    # A unit of power or energy beats a word like "tariff", unless a currency goes with it.
    meters = [
        i
        for i, name in names.items()
        if units_named(name) and not (price_unit(name) or (i in priced and CURRENCY.search(name)))
    ]
    prices = [i for i in priced if i not in meters]
    plain = [i for i in names if i not in prices + meters]
    doubtful = [i for i in priced if i in meters]
    if recipe.role == "price":
        found = prices or [i for i in plain if not re.search("cost|kosten", names[i], re.I)]
        # Some markets head their prices "MW", so an unnamed column is no safer a guess.
        if meters and not prices:
            found = [i for i in numeric if price_unit(table.units.get(table.header[i], ""))]
        if len(prices) == 1:
            found = sorted(prices + _rival_prices(table, prices[0], plain))
    else:
        unfit = {i for i, name in names.items() if is_foreign(name) or is_money(name)}
        plain, meters = ([i for i in some if i not in unfit] for some in (plain, meters))
        # Beside a register that is named after its tariff, another column is no safe guess.
        doubtful += [i for i in prices if not meters and i in energy_columns(table, times)]
        rivals = [i for i in plain if doubtful or not meters or may_be_load(names[i])]
        found = sorted({*meters, *rivals, *(doubtful if rivals else ())} - unfit)
        if unfit and not found:
            raise InputError(
                f"{table.source}: {table.names(sorted(unfit))} may not be electric power or "
                f"energy. Export the electricity meter, or give {option} one of "
                f"{table.names(numeric)}."
            )
    if not found and len(numeric) == 1:
        raise InputError(
            f"{table.source}: its only column of numbers, {table.names(numeric)}, is not named as "
            f"{recipe.role} values are. Check that it is the right download. To take it all the "
            f"same, give {option} {table.names(numeric)}."
        )
    if len(found) != 1:
        raise InputError(
            f"{table.source}: it is not clear which column holds the {recipe.role} values. "
            f"Give {option} one of {table.names(found or numeric)}"
            + (", or sum several with --add and --subtract." if recipe.role == "meter" else ".")
        )
    return found[0]


def _rival_prices(table: Table, price: int, others: list[int]) -> list[int]:
    """The columns that may be the price of power drawn, though only another is called a price."""

    def varies(column: int) -> bool:
        return len(set(filter(numbers.is_number, set(table.cells(column))))) > 1

    # A price that never moves, or is paid for power given, is seldom the one that is meant.
    is_weak = not varies(price) or may_be_given(table.header[price])
    return [
        column
        for column in others
        if _UNIT_COST.search(name := table.header[column])
        or (is_weak and varies(column) and (is_money(name) or not may_be_load(name)))
    ]


def _row_labels(table: Table, column: int) -> list[str]:
    """Each row's own unit, from its value or from a column of units; empty if there is none."""
    suffixes = [numbers.bare(cell)[1] for cell in table.cells(column)]
    if any(map(is_unit_label, set(suffixes))):
        return suffixes
    found = [
        i
        for i, name in enumerate(table.header)
        if _UNIT_COLUMN.fullmatch(name) or all(map(is_unit_label, table.sample(i) or ["none"]))
    ]
    # Of several, each describes the column before it.
    found = [i for i in found if len(found) == 1 or i == column + 1]
    return list(table.cells(found[0])) if found else []


def _unit_bearing_labels(table: Table) -> list[str]:
    """Labels that end in their unit, such as "Active import (kW)", if one column has them."""
    found = [
        column
        for column in range(len(table.header))
        if all(map(_ENDS_IN_UNIT.search, table.sample(column) or [""]))
    ]
    return list(table.cells(found[0])) if len(found) == 1 else []


def price_label(table: Table, column: int) -> str | None:
    labels = sorted({label.lower(): label for label in _row_labels(table, column)}.values())
    labels = list(filter(price_unit, labels))
    if len(labels) > 1:
        raise InputError(f"{table.source} mixes {listing(labels)}. Choose one with --where.")
    heading = table.header[column]
    stated = [heading, *labels, *table.titles, table.units.get(heading, "")]
    return next(filter(None, map(price_unit, stated)), None)


def meter_units(table: Table, column: int, values: list[float], recipe: Draft) -> list[Unit]:
    """The unit of each row's reading."""
    name = table.header[column]
    if recipe.unit is not None:
        given = given_unit(recipe.unit)
        if given is None:
            raise InputError(f"--unit is '{recipe.unit}'. Give {_UNITS}, or a multiple like 10kW.")
        return [given] * len(values)
    if is_scaled(name):
        raise InputError(
            f"{table.source}, column '{name}': the unit seems to be scaled. Give --unit what a "
            "value of 1 stands for, such as 10kW, 1000kWh, mW or MW."
        )
    stated = units_in(name)
    labels = [] if len(stated) == 1 else _row_labels(table, column)
    if not (stated or any(labels)):
        labels = _unit_bearing_labels(table)
    if not any(labels):
        # A title speaks for the column only if that names no other kind of unit.
        if not stated and not re.search(r"[(\[]|var|kva", name, re.IGNORECASE):
            stated = {unit for title in table.titles for unit in units_in_title(title)}
            stated = stated or units_in(table.units.get(name, "")) or unit_joined_to(name)
        if len(stated) != 1:
            raise InputError(
                f"{table.source}, column '{name}': the unit is not clear. Give --unit {_UNITS}; "
                "energy counts for one interval."
            )
        return [*stated] * len(values)
    known = {label: units_in(label) for label in set(labels)}
    units = []
    for (line, _), label, value in zip(table.rows, labels, values, strict=True):
        if len(known[label]) != 1 and not math.isnan(value):
            raise InputError(
                f"{table.source}, line {line}: '{label:.40}' is not one of {_UNITS}. "
                "Leave such rows out with --where, or give --unit."
            )
        units.append(next(iter(known[label]), Unit("", 1.0, False)))
    return units
