"""What a reader hands over, and exact values as cells that can be read only one way."""

import re
from collections.abc import Collection, Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from types import MappingProxyType
from typing import NamedTuple

from environment.exports.vocabulary.legends import Legend
from pfl.formats.text import Row, tidy

EPOCH = datetime(1970, 1, 1)


def number_cell(value: float | Decimal) -> str:
    # A fourth decimal keeps 1.234 from looking like a thousands separator.
    return re.sub(r"(\.\d{3})$", r"\g<1>0", str(float(value)).removesuffix(".0"))


def time_cell(seconds: int) -> str:
    """What a clock shows that many seconds after 1970 began on it."""
    return str(EPOCH + timedelta(seconds=seconds))


class Document(NamedTuple):
    """A file's rows. They are `rearranged` if their numbers are not simply the file's lines.

    A standard format needs no detection: its first row is the header, its first two columns
    are the start and the end, and it states the `signs` of its channels and which are `registers`.
    """

    rows: list[Row]
    rearranged: bool = True
    signs: Mapping[str, int] | None = None
    registers: Collection[str] = ()
    # By heading, the unit that a tree states away from its rows.
    units: Mapping[str, str] = MappingProxyType({})
    legend: Legend = MappingProxyType({})


def cell_text(value: object) -> str:
    if isinstance(value, datetime):
        # Excel keeps times as fractions of a day, which fall just short of the second.
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        if value.year <= 1900:
            return "24:00" if value.time() == time() and value.day == 1 else f"{value:%H:%M:%S}"
        return value.isoformat()
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float | Decimal):
        return number_cell(value)
    return "" if value is None else tidy(str(value))
