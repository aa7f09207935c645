"""One table, taken through the stages to whole days of prices or of power."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, tzinfo
from pathlib import Path

import numpy as np

from environment.exports.channels.detection import detect_channels
from environment.exports.channels.selection import Channel, describe, formula, select
from environment.exports.cleaning import blanks, cautions, registers
from environment.exports.cleaning.readings import Series
from environment.exports.cleaning.series import read_all
from environment.exports.days import customers
from environment.exports.days.assembly import cut_days, is_ending
from environment.exports.days.bulk import Adder
from environment.exports.days.totals import Member, group_totals
from environment.exports.days.values import DailyValues, Rounding, Understood, sum_days
from environment.exports.readers.columnar import Columns
from environment.exports.recipe.fields import Draft
from environment.exports.table.loading import load_columns, load_table
from environment.exports.table.table import WIDE, Table, folded, lengthen
from environment.exports.timestamps import zones
from environment.exports.timestamps.detection import detect_time_columns, time_kinds
from environment.exports.timestamps.timeline import Timeline, read_timeline
from environment.exports.vocabulary.units import units_in
from pfl.errors import InputError
from pfl.formats.stamps import DAY
from pfl.formats.wrappers import unpack


def place_rows(everything: Table, recipe: Draft, zone: tzinfo | None) -> tuple[Table, Timeline]:
    """The rows that the recipe keeps, one for each interval, and their times."""
    table = lengthen(everything.keep(recipe.where or {}))
    kinds = time_kinds(table)
    if recipe.time_columns is None:
        detect_time_columns(table, kinds, recipe, zone)
    recipe.pending = ("time_columns", "time_format")
    return table, read_timeline(table, recipe, kinds)


def keep_conditions(table: Table, recipe: Draft, where: Mapping[str, str]) -> None:
    """Add to the recipe's conditions those of `where` whose column the table has."""
    conditions = [
        *(recipe.where or {}).items(),
        *(one for one in where.items() if table.matches(one[0])),
    ]
    # Of two conditions on one column, the option's overrides the recipe's.
    recipe.where = dict({table.find(one[0], "--where"): one for one in conditions}.values()) or None


def read_table(everything: Table, recipe: Draft, zone: tzinfo | None) -> DailyValues:
    """Run the stages after the table's. Each completes the recipe where it is open."""
    table, line = place_rows(everything, recipe, zone)
    recipe.pending = ("column",)
    if recipe.channels:
        chosen, warnings = select(table, recipe.channels)
    else:
        chosen, warnings = detect_channels(table, line, recipe), []
    stamps_in_doubt = registers.settle_stamps(table, line, chosen[0].rows, recipe)
    warnings += line.warnings + stamps_in_doubt
    recipe.pending = ()
    stated, line.offsets = zones.file_zone(table, line, recipe, zone)
    all_series = read_all(table, line, chosen, recipe)
    chosen = [series.channels[0] for series in all_series]
    recipe.pending = ("header_row", "last_row", "where")
    joined = blanks.fill_blanks(blanks.join_alternating(all_series))
    parts = [cut_days(table, line, one, recipe, stated, zone) for one in joined]
    names = [f"'{one.name}': " * (len(parts) > 1) for one in parts]
    days = sum_days([(name, one.days) for name, one in zip(names, parts, strict=True)])
    warnings += [f"{table.source}: {text}" for one in parts for text in one.warnings]
    whole = days.whole
    notes = [name + note for name, one in zip(names, parts, strict=True) for note in one.notes]
    warnings += [f"{table.source}: {doubt}" for one in joined for doubt in one.doubts]
    if recipe.role == "meter":
        unused, doubts = cautions.on_meter(everything, table, line, all_series, recipe)
        notes, warnings = notes + unused, doubts + warnings
    else:
        warnings += cautions.on_prices(table, line, chosen[0].column, len(whole), recipe)
    if table.sheet and table.blocks:
        notes.append("line numbers run on from one sheet to the next")
    unplaced = [row[0] for row, time in zip(table.rows, line.times, strict=True) if time is None]
    understood = Understood(
        file=table.source,
        column=table.header[chosen[0].column],
        unit=", ".join(sorted({unit for one in all_series for unit in one.units})) or None,
        cumulative=all_series[0].kind != "interval",
        time_columns=tuple(table.header[i] for i in line.used),
        date_order=line.order,
        stamps="end" if is_ending(line, all_series[0]) else "start",
        interval_minutes=tuple(dict.fromkeys(DAY / 60 / len(day) for day in whole.values())),
        zone=parts[0].clock,
        rows=len({reading.row for one in all_series for reading in one.readings}),
        skipped_lines=tuple(sorted({*table.skipped, *unplaced})),
        formula=formula(chosen),
        notes=tuple(notes),
        warnings=tuple(warnings),
    )
    _complete(recipe, table, line, chosen, joined)
    if stamps_in_doubt:
        # A saved guess would silence the warning on every later download.
        recipe.stamps = None
    offsets = {day: offset for day, offset in parts[0].offsets.items() if day in whole}
    roundings = tuple(part.rounding for part in parts)
    interpolated = any(part.is_interpolated for part in parts)
    return DailyValues(days, offsets, understood, roundings, interpolated)


def _complete(
    recipe: Draft, table: Table, line: Timeline, chosen: list[Channel], joined: list[Series]
) -> None:
    """Write into the recipe what the values showed. What a file states is read anew each time."""
    kinds = {one.kind for one in joined}
    # A register is read when its interval ends.
    recipe.settle(stamps="end" if "cumulative" in kinds and any(line.lengths) else line.marks)
    if table.signs is not None:
        return
    stated = [one._replace(if_absent=blanks.if_absent(one, joined)) for one in chosen]
    recipe.settle(channels=[describe(table, one) for one in stated])
    recipe.column = recipe.add = recipe.subtract = None
    if recipe.role == "meter":
        headed = [{unit.name for unit in units_in(table.header[one.column])} for one in chosen]
        if len(headed[0]) == 1 and not table.blocks and headed.count(headed[0]) == len(headed):
            recipe.settle(unit=headed[0].pop())
        recipe.settle(readings=kinds.pop() if len(kinds) == 1 else None)


def read_download(
    path: Path, recipe: Draft, zone: tzinfo | None, where: Mapping[str, str]
) -> list[DailyValues]:
    """The file's days, and after them those of each group. `where` applies if it has the column."""
    if recipe.sum_over is None:
        table, columns = load_table(path, unpack(path), recipe), None
    else:
        table, columns = load_columns(path, unpack(path), recipe)
    keep_conditions(table, recipe, where)
    found = (
        _read_customers(table, columns, recipe, zone)
        if columns
        else [read_table(table, recipe, zone)]
    )
    days = found[0].days
    if not (days.whole or days.clock_changes):
        reasons = [f"{date.fromordinal(day)}: {why}" for day, why in [*days.left_out.items()][:3]]
        raise InputError(
            f"{path} has no whole day ({'; '.join(reasons) or 'no times'}). "
            "Export whole days, or check --timezone and --stamps."
        )
    if recipe.role == "meter" and table.signs is None and days.whole:
        recipe.settle(interval_minutes=max(found[0].understood.interval_minutes))
    return found


def _read_customers(
    table: Table, columns: Columns, recipe: Draft, zone: tzinfo | None
) -> list[DailyValues]:
    for name, value in (recipe.where or {}).items():
        column = table.find(name, "--where")
        kept = [cell for cell in columns.cells[column] if folded(cell) == folded(value)]
        columns = columns.only(columns.where(column, kept.__contains__))
        if not len(columns.lines):
            raise InputError(
                f"{table.source} has no row where {name} is '{value}'. Correct --where."
            )
    rows = customers.split(table, columns, table.find(recipe.sum_over or "", "--sum-over"))
    recipe.pending = ()
    (model, model_rows), readings = next(iter(rows.items())), recipe.readings
    first = read_table(replace(table, rows=columns.rows(model_rows)), recipe, zone)
    # A meter that has gone silent may still have its rows.
    values = [table.column(one.column) for one in recipe.channels or ()]
    if values and first.understood.column != WIDE:
        has_value = np.any([columns.where(column, bool) for column in values], axis=0)
        rows = {name: own for name, own in rows.items() if name == model or has_value[own].any()}
    recipe.pending = ()
    groups, gone, warnings = customers.sort_into_groups(table.source, list(rows), recipe)
    # Not every customer sends power to the grid.
    recipe.channels = recipe.channels and [
        one.model_copy(update={"if_absent": "zero"}) if one.sign < 0 and not one.if_absent else one
        for one in recipe.channels
    ]
    is_plain = (
        recipe.readings == "interval" and not table.blocks and first.understood.column != WIDE
    )
    adder = Adder(table, columns, model_rows, recipe, len(rows)) if is_plain else None

    def read(name: str) -> DailyValues:
        own = replace(table, rows=columns.rows(rows[name]))
        return read_table(own, recipe.model_copy(update={"readings": readings}), zone)

    def members(group: list[str]) -> Iterator[Member]:
        bulk = adder and adder.add({name: rows[name] for name in group if name != model})
        added = set(bulk.members if bulk else ())
        for name in group:
            if name not in added:
                yield Member([name], first if name == model else read(name))
        if bulk:
            found = read_table(bulk.table, recipe.model_copy(), zone)
            roundings = tuple(Rounding(one.power * bulk.steps) for one in found.roundings)
            counted = replace(found.understood, rows=sum(len(rows[name]) for name in added))
            yield Member(bulk.members, replace(found, roundings=roundings, understood=counted))

    return group_totals([list(members(group)) for group in groups], gone, warnings)
