"""One export, read into whole days of prices or of power."""

import math
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple

import numpy as np

from environment.exports import cautions, clocks, grid, registers, repeats, terms, whole_days, zones
from environment.exports.hints import Hints
from environment.exports.loading import load_table
from environment.exports.sifting import sift
from environment.exports.strands import Strand, read_strands
from environment.exports.table import Table, lengthen
from environment.exports.timeline import Timeline, read_timeline
from environment.exports.turns import fill_blanks, join_alternating
from environment.exports.whole_days import CLOCK_CHANGE, Reading
from pfl.arrays import Floats
from pfl.errors import InputError
from pfl.files.stamps import DAY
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
    formula: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class Rounding(NamedTuple):
    """Twice the most that a strand's values are off: in kW, or in kWh at each end of a period."""

    power: float = 0.0
    level: float = 0.0


@dataclass(frozen=True)
class Series:
    """Days go by their ordinal. `offsets` has the UTC offset of those that state one."""

    whole: dict[int, Floats]
    left_out: dict[int, str]
    offsets: dict[int, int]
    conditions: set[str]
    understood: Understood
    roundings: tuple[Rounding, ...]
    is_interpolated: bool

    def resolution(self, periods: int) -> float | None:
        """Twice the most by which rounding can move the mean power of a period, in kW."""
        return sum(one.power + 2 * one.level * periods / 24 for one in self.roundings) or None


class _Days(NamedTuple):
    """One strand's share of the days."""

    name: str
    whole: dict[int, Floats]
    left_out: dict[int, str]
    offsets: dict[int, int]
    rounding: Rounding
    is_interpolated: bool
    clock: str
    notes: list[str]


def read_series(path: Path, hints: Hints, zone: tzinfo | None) -> Series:
    everything = load_table(path, hints)
    conditions = {name for name in hints.where if everything.matches(name)}
    table = lengthen(everything.keep(hints.where))
    line = read_timeline(table, hints, zone is not None)
    chosen = terms.choose_terms(table, line, hints)
    warnings = registers.settle_stamps(table, line, chosen[0].rows, hints)
    stated, line.offsets = zones.file_zone(table, line, hints, zone)
    strands = read_strands(table, line, chosen, hints)
    chosen = [strand.terms[0] for strand in strands]
    joined = fill_blanks(join_alternating(strands))
    parts = [_days(table, line, one, hints, stated, zone) for one in joined]
    whole, left_out = _sum(parts)
    notes = [f"'{one.name}': " * (len(parts) > 1) + note for one in parts for note in one.notes]
    warnings += [f"{table.source}: {doubt}" for one in joined for doubt in one.doubts]
    if hints.role == "meter":
        unused, doubts = cautions.on_meter(everything, table, line, strands, hints)
        notes, warnings = notes + unused, doubts + warnings
    else:
        warnings += cautions.on_prices(table, line, chosen[0].column, len(whole), hints)
    if table.sheet and table.blocks:
        notes.append("line numbers run on from one sheet to the next")
    unplaced = [row[0] for row, time in zip(table.rows, line.times, strict=True) if time is None]
    understood = Understood(
        file=str(path),
        column=table.header[chosen[0].column],
        unit=", ".join(sorted({unit for one in strands for unit in one.units})) or None,
        cumulative=strands[0].kind != "interval",
        time_columns=tuple(table.header[i] for i in line.used),
        date_order=line.order,
        stamps="end" if _is_ending(line, strands[0]) else "start",
        interval_minutes=tuple(dict.fromkeys(DAY / 60 / len(day) for day in whole.values())),
        zone=parts[0].clock,
        rows=len({reading.row for one in strands for reading in one.readings}),
        skipped_lines=tuple(sorted({*table.skipped, *unplaced})),
        formula=terms.formula(chosen),
        notes=tuple(notes),
        warnings=tuple(warnings),
    )
    offsets = {day: offset for day, offset in parts[0].offsets.items() if day in whole}
    roundings = tuple(part.rounding for part in parts)
    interpolated = any(part.is_interpolated for part in parts)
    return Series(whole, left_out, offsets, conditions, understood, roundings, interpolated)


def _is_ending(line: Timeline, strand: Strand) -> bool:
    return line.marks == "end" and strand.kind != "cumulative"


def _days(
    table: Table,
    line: Timeline,
    strand: Strand,
    hints: Hints,
    stated: tzinfo | None,
    zone: tzinfo | None,
) -> _Days:
    readings, ending, term = strand.readings, _is_ending(line, strand), strand.terms[0]
    step = written_step(np.array([one.value for one in readings])) or 0.0
    energy = any(one.is_energy for one in readings)
    notes = [f"sentinels or flagged values, taken as holes: {strand.holes:,}"] * (strand.holes > 0)
    if strand.zeroed:
        notes.append(f"blank or absent rows beside another series, taken as 0: {strand.zeroed:,}")
    error, sign = 0.0, term.sign
    if strand.kind != "interval" and registers.counts_down(readings):
        readings, sign = [one._replace(value=-one.value) for one in readings], -sign
    if strand.kind == "cumulative":
        if hints.stamps != "start":
            # A register is read when its interval ends.
            readings = [
                one._replace(time=one.time + -(-(one.length or 0) // 60) * 60) for one in readings
            ]
        readings, clock = _localise(table, readings, stated, zone, ending)
        readings = registers.without_dropouts(readings)
        readings, error, done = grid.interpolate(readings, hints.periods, step)
        readings = registers.differences(readings)
    else:
        if hints.role == "price" and not ending:
            readings, done = repeats.restore(table, readings)
            readings, held = repeats.hold(readings)
            notes += done + held
        are_samples = hints.role == "meter" and (not energy or strand.kind == "daily")
        readings, done = grid.snap(readings, are_samples)
        readings, clock = _localise(table, readings, stated, zone, ending)
    days = whole_days.by_day(readings, ending)
    if strand.kind == "daily":
        days = registers.daily_differences(table, days, hints, ending)
    days = whole_days.evened(days, ending, hints.role == "price")
    if len(days) > MAX_SAMPLES:
        raise InputError(f"{table.source} has more than {MAX_SAMPLES:,} days. Split it.")
    changing = set(line.long_days)
    if local := zone or stated:
        changing |= {day for day in days if clocks.changes_clock(day, local)}
    used = [*line.columns, *(one.column for one in strand.terms)]
    whole, left_out = sift(table, used, days, changing, ending, line.numbered)
    if strand.kind != "interval":
        # Only the readings at a period's two ends count.
        rounding = Rounding(level=step + 2 * error)
    else:
        rounding = Rounding(
            step * max(map(len, whole.values()), default=0) / 24 if energy else step
        )
    return _Days(
        term.name,
        {day: sign * values + 0.0 for day, values in whole.items()},
        left_out,
        {day: own for day in whole if (own := days[day][0].offset) is not None},
        rounding,
        error > 0,
        clock,
        notes + done,
    )


def _sum(parts: list[_Days]) -> tuple[dict[int, Floats], dict[int, str]]:
    """The days that are whole in every part, at the coarsest of their intervals."""
    if len(parts) == 1:
        return parts[0].whole, parts[0].left_out
    whole, left_out = {}, {}
    for day in sorted({day for part in parts for day in (*part.whole, *part.left_out)}):
        if lacking := next((part for part in parts if day not in part.whole), None):
            reason = lacking.left_out.get(day, "no rows")
            left_out[day] = reason if reason == CLOCK_CHANGE else f"'{lacking.name}': {reason}"
        else:
            count = math.gcd(*(len(part.whole[day]) for part in parts))
            means = [part.whole[day].reshape(count, -1).mean(axis=1) for part in parts]
            whole[day] = np.sum(means, axis=0)
    return whole, left_out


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
