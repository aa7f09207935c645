"""A meter's channels side by side: one row an interval, one column a channel."""

import math
from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from environment.exports.readers.cells import Document, number_cell, time_cell
from pfl.formats.stamps import DAY
from pfl.formats.text import Row


class MeterChannel(NamedTuple):
    site: str
    name: str
    unit: str
    is_register: bool = False

    @property
    def sign(self) -> int:
        return {"import": 1, "export": -1}.get(self.name.partition(" ")[0], 0)

    @property
    def heading(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


class Interval(NamedTuple):
    start: int
    length: int
    value: Decimal | None
    line: int


def as_document(channels: Mapping[MeterChannel, list[Interval]], site: str, zone: str) -> Document:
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
    signs = {one.heading: one.sign for one in channels if one.unit in ("kWh", "kW", "")}
    # Several meters, an unknown direction or two measures of one flow leave the sum to the user.
    is_plain = (
        len({one.site for one in channels}) == 1 == len({one.unit for one in channels if one.sign})
        and 0 not in signs.values()
        and 1 in signs.values()
    )
    return Document(
        [(1, header), *(rows[key] for key in sorted(rows))],
        signs=dict(sorted(signs.items(), key=lambda one: -one[1])) if is_plain else {},
        registers={one.heading for one in channels if one.is_register},
    )


def _joined(parts: list[Interval], step: int, channel: MeterChannel) -> str:
    if sum(one.length for one in parts if one.value is not None) != step:
        return ""
    if channel.is_register:
        return number_cell(max(parts).value or 0)
    is_energy = channel.unit.lower().endswith("h")
    weighted = ((one.value or 0) * (step if is_energy else one.length) for one in parts)
    return number_cell(sum(weighted, Decimal()) / step)
