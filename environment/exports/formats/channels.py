"""A meter's channels side by side: one row an interval, one column a channel."""

import math
from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from environment.exports.formats.cells import number_cell, time_cell
from pfl.files.stamps import DAY
from pfl.files.text import Row

# Begins a title line that names a column as a register.
COUNTS_UP = "Counts up: "


class Channel(NamedTuple):
    site: str
    name: str
    unit: str
    is_register: bool = False

    @property
    def heading(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


class Interval(NamedTuple):
    start: int
    length: int
    value: Decimal | None
    line: int


def side_by_side(channels: Mapping[Channel, list[Interval]], site: str, zone: str) -> list[Row]:
    """The header and rows. `site` heads the column that tells several meters apart."""
    headings = list(dict.fromkeys(channel.heading for channel in channels))
    lengths: dict[tuple[str, int], set[int]] = defaultdict(set)
    for channel, intervals in channels.items():
        for one in intervals:
            lengths[channel.site, one.start // DAY].add(one.length)
    rows: dict[tuple[str, int], Row] = {}
    for channel, intervals in channels.items():
        # Channels can be netted only at a length of interval that they share.
        parts: dict[tuple[int, int], list[Interval]] = defaultdict(list)
        for one in intervals:
            step = min(math.lcm(*lengths[channel.site, one.start // DAY]), DAY)
            parts[one.start - one.start % step * (step != one.length), step].append(one)
        column = 3 + headings.index(channel.heading)
        for (start, step), within in parts.items():
            if (key := (channel.site, start)) not in rows:
                times = [time_cell(start), time_cell(start + step)]
                rows[key] = within[0].line, [*times, channel.site, *[""] * len(headings)]
            cells = rows[key][1]
            cells[column] = _joined(within, step, channel)
            if not cells[column]:
                # A message about the hole should point at the record that has it.
                rows[key] = within[0].line, cells
    header = [f"start ({zone})", f"end ({zone})", site, *headings]
    titles = [(1, [COUNTS_UP + one.heading]) for one in channels if one.is_register]
    return [*titles, (1, header), *(rows[key] for key in sorted(rows))]


def _joined(parts: list[Interval], step: int, channel: Channel) -> str:
    if sum(one.length for one in parts if one.value is not None) != step:
        return ""
    if channel.is_register:
        return number_cell(max(parts).value or 0)
    is_energy = channel.unit.lower().endswith("h")
    weighted = ((one.value or 0) * (step if is_energy else one.length) for one in parts)
    return number_cell(sum(weighted, Decimal()) / step)
