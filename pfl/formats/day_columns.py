"""The optional columns of a samples file: the group, the market price, the base and the like."""

from collections.abc import Iterator

import numpy as np

from pfl.arrays import Floats
from pfl.day import NUMBERS, PROFILES, is_column
from pfl.errors import InputError
from pfl.formats.headers import numbered_columns
from pfl.formats.text import number
from pfl.limits import MAX_GROUPS, MAX_MAGNITUDE

Notes = tuple[tuple[str, tuple[str, ...]], ...]


def headings(name: str, width: int) -> list[str]:
    single = width == 1 and name not in ("price", "power", *PROFILES)
    return [name] if single else [f"{name}_{t + 1}" for t in range(width)]


def cells(name: str, values: Floats) -> list[str]:
    """One row of a column, with all its digits. What is not known is left blank."""
    if isinstance(NUMBERS.get(name), int):
        return [str(int(values[0]))]
    return ["" if value != value else repr(value) for value in values.tolist()]


def split_notes(
    path: object, notes: Notes, periods: int, decimal: str, lines: list[int]
) -> tuple[dict[str, Floats], Notes]:
    """The optional columns among a file's other columns, and the user's own notes that remain."""
    columns, first, taken = {}, {}, set[int]()
    for name, places in _blocks([name.lower() for name, _ in notes], periods):
        texts = list(zip(*(notes[place][1] for place in places), strict=True))
        block = np.array(
            [
                [np.nan if (v := number(cell, decimal)) is None else v for cell in row]
                for row in texts
            ]
        ).reshape(len(lines), len(places))
        filled = np.array([any(row) for row in texts], dtype=bool)
        good = (np.abs(block) <= MAX_MAGNITUDE).all(axis=1)
        if name == "group":
            good &= np.isin(block[:, 0], np.arange(1, MAX_GROUPS + 1))
            # A column of that name may be a note, such as "weekend".
            if 2 * good.sum() <= len(good) > 0:
                continue
        elif name not in NUMBERS and filled.any() and np.isnan(block).all():
            continue  # Only words, as under "forecast_weather", make a note too.
        for row in np.flatnonzero(~good & (filled | (name == "group")))[:1]:
            wanted = f"a whole number from 1 to {MAX_GROUPS}" if name == "group" else "numbers"
            raise InputError(
                f"{path}, line {lines[row]}: {name} is '{','.join(texts[row]):.40}'. Give "
                f"{wanted}, or rename the column if it is only a note."
            )
        columns[name] = np.where(good[:, None], block, NUMBERS.get(name, np.nan))
        first[name], taken = places[0], taken | set(places)
    # In the file's order, so that a row can be appended to it.
    columns = dict(sorted(columns.items(), key=lambda item: first[item[0]]))
    return columns, tuple(note for place, note in enumerate(notes) if place not in taken)


def _blocks(header: list[str], periods: int) -> Iterator[tuple[str, list[int]]]:
    used = set()
    for name, own in numbered_columns(header).items():
        if is_column(name) and name not in NUMBERS and own.counts_to(periods):
            used |= set(own.places)
            yield name, own.places
    for place, heading in enumerate(header):
        if place not in used and heading not in PROFILES and is_column(heading):
            yield heading, [place]
