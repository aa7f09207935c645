"""One export, read into whole days of prices or of power."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path

import numpy as np

from environment.exports import clocks, registers, values, whole_days, zones
from environment.exports.hints import Hints
from environment.exports.sheets import has_semicolons, load_rows
from environment.exports.stamps import DAY, HOUR
from environment.exports.table import Table, find_table, lengthen
from environment.exports.timeline import Timeline, read_timeline
from environment.exports.whole_days import CLOCK_CHANGE, Reading
from pfl.arrays import Floats
from pfl.errors import InputError
from pfl.limits import MAX_SAMPLES
from pfl.steps import written_step


@dataclass(frozen=True)
class Understood:
    """How one file was read."""

    file: str
    column: str
    unit: str | None
    cumulative: bool
    time_columns: tuple[str, ...]
    date_order: str
    stamps: str
    interval_minutes: tuple[float, ...]
    zone: str
    rows: int
    skipped_lines: tuple[int, ...]


@dataclass(frozen=True)
class Series:
    """Days go by their ordinal. `offsets` has the UTC offset of those that state one.

    The file's values are multiples of `step`: of kWh if `counts_energy`, or else of kW.
    """

    whole: dict[int, Floats]
    left_out: dict[int, str]
    offsets: dict[int, int]
    conditions: set[str]
    understood: Understood
    step: float | None
    counts_energy: bool

    def resolution(self, periods: int) -> float | None:
        """Twice the most by which rounding can move the mean power of a period, in kW."""
        if not (self.step and self.counts_energy):
            return self.step
        if self.understood.cumulative:
            # Only the roundings at a period's two ends count.
            return 2 * self.step * periods / 24
        return self.step * 60 / min(self.understood.interval_minutes)


def read_series(path: Path, hints: Hints, zone: tzinfo | None) -> Series:
    table = find_table(str(path), load_rows(path, hints.sheet))
    conditions = {name for name in hints.where if table.matches(name)}
    table = replace(lengthen(table.keep(hints.where)), semicolons=has_semicolons(path))
    line = read_timeline(table, hints, zone is not None)
    column = values.choose_column(table, line.columns, hints)
    stated, line.offsets = zones.file_zone(table, line, hints, zone)
    readings, unit = _readings(table, column, line, hints)
    step = written_step(np.array([one.value for one in readings]))
    counts_energy = any(one.is_energy for one in readings)
    kind = registers.kind(table, column, readings, hints) if hints.role == "meter" else "interval"
    cumulative = kind == "cumulative"
    ending = line.marks == "end" and not cumulative
    if cumulative and hints.stamps != "start":
        # A register is read when its interval ends.
        readings = [
            one._replace(time=one.time + -(-(one.length or 0) // 60) * 60) for one in readings
        ]
    readings, clock = _localise(table, readings, stated, zone, ending)
    days = whole_days.by_day(registers.differences(readings) if cumulative else readings, ending)
    if kind == "daily":
        days = registers.daily_differences(table, days, hints, ending)
    if len(days) > MAX_SAMPLES:
        raise InputError(f"{path} has more than {MAX_SAMPLES:,} days. Split it.")
    changing = set(line.long_days)
    if local := zone or stated:
        changing |= {day for day in days if clocks.changes_clock(day, local)}
    whole, left_out = _sift(table, [*line.columns, column], days, changing, ending, line.numbered)
    unplaced = [row[0] for row, time in zip(table.rows, line.times, strict=True) if time is None]
    understood = Understood(
        file=str(path),
        column=table.header[column],
        unit=unit,
        cumulative=kind != "interval",
        time_columns=tuple(table.header[i] for i in line.used),
        date_order=line.order,
        stamps="end" if ending else "start",
        interval_minutes=tuple(dict.fromkeys(DAY / 60 / len(day) for day in whole.values())),
        zone=clock,
        rows=len(readings),
        skipped_lines=tuple(sorted({*table.skipped, *unplaced})),
    )
    offsets = {day: own for day in whole if (own := days[day][0].offset) is not None}
    return Series(whole, left_out, offsets, conditions, understood, step, counts_energy)


def _readings(
    table: Table, column: int, line: Timeline, hints: Hints
) -> tuple[list[Reading], str | None]:
    numbers = values.read_numbers(table, column, hints)
    if hints.role == "price":
        label, scales = values.price_label(table, column), [(1.0, False)] * len(numbers)
    else:
        units = values.meter_units(table, column, numbers, hints)
        label = ", ".join(sorted({unit.name for unit in units} - {""}))
        scales = [(unit.factor, unit.is_energy) for unit in units]
    rows = zip(line.times, table.rows, numbers, scales, line.lengths, line.offsets, strict=True)
    return [
        Reading(time, index, row[0], number * factor, is_energy, length, offset)
        for index, (time, row, number, (factor, is_energy), length, offset) in enumerate(rows)
        if time is not None
    ], label


def _localise(
    table: Table, readings: list[Reading], stated: tzinfo | None, zone: tzinfo | None, ending: bool
) -> tuple[list[Reading], str]:
    """The readings on the clock of `zone`, and words for what was done."""
    if stated:
        readings = [
            one._replace(offset=clocks.offset_at(one.time - ending, stated))
            if one.offset is None
            else one
            for one in readings
        ]
    offsets = {reading.offset for reading in readings}
    source = "UTC" if offsets == {0} else str(stated or "the file's offsets")
    if zone is None:
        return readings, "as written" + ("" if None in offsets else f" ({source})")
    local = []
    for one in readings:
        time = one.time
        if one.offset is not None:
            time = clocks.convert(time - ending, one.offset, zone) + ending
        if time != one.time and None in offsets:
            raise InputError(
                f"{table.source}, line {one.line} is not in {zone}, and other rows state no "
                "zone. Give --timezone the file's own zone."
            )
        local.append(one._replace(time=time, offset=None))
    return local, f"{zone}, " + ("as written" if None in offsets else f"converted from {source}")


def _sift(
    table: Table,
    used: list[int],
    days: dict[int, list[Reading]],
    changing: set[int],
    ending: bool,
    numbered: bool,
) -> tuple[dict[int, Floats], dict[int, str]]:
    whole, left_out, steps, conflicts = {}, {}, {}, []
    for day, readings in days.items():
        step = whole_days.interval(readings)
        single = whole_days.distinct(readings)
        if day in changing or whole_days.shows_clock_change(day, readings, step, ending):
            left_out[day] = CLOCK_CHANGE
        elif pair := whole_days.conflict(readings):
            conflicts.append(pair)
            left_out[day] = f"lines {pair[0].line} and {pair[1].line} differ for one time"
        elif reason := whole_days.hole(day, single, step, ending):
            left_out[day] = reason
        else:
            steps[day] = step
            whole[day] = np.array([r.value * (HOUR / step if r.is_energy else 1) for r in single])
    if conflicts:
        _refuse_mixed_series(table, used, conflicts[0], everywhere=len(conflicts) > len(days) / 2)
    for day in whole_days.stray_days(steps, numbered):
        left_out[day] = f"only {len(whole.pop(day))} rows, fewer than on the days around it"
    return whole, left_out


def _refuse_mixed_series(
    table: Table, used: list[int], pair: tuple[Reading, Reading], everywhere: bool
) -> None:
    one, other = (table.rows[reading.row][1] for reading in pair)
    keys = [i for i in range(len(one)) if one[i] != other[i] and i not in used]
    variety = {column: len(set(table.cells(column))) for column in keys}
    labels = [i for i in keys if variety[i] < len(table.rows) / 10]
    if not labels and not everywhere:
        return
    remedy = "Keep one series in the file"
    if keys:
        key = min(keys, key=variety.__getitem__)
        remedy = (
            f"Choose a series with --where, such as --where '{table.header[key]}={one[key]}' "
            f"or --where '{table.header[key]}={other[key]}'"
        )
    raise InputError(
        f"{table.source}, lines {pair[0].line} and {pair[1].line} give different values for one "
        f"time. {remedy}."
    )
