"""Headers of several rows, and the headings that divide a table into blocks."""

import re
from collections.abc import Sequence

from environment.exports.table.table import Block
from pfl.formats.text import Row

_NUMBER = re.compile(r"[-+$€£(]*[\d.,]+\)?")
_MOMENT = re.compile(r"\d{4}[-/.]\d+[-/.]\d+|\d+[-/.]\d+[-/.]\d{4}|\d\d?:\d\d(:\d\d)?")


def stack(
    above: list[list[str]], header: list[str], only_units: bool, body: list[list[str]]
) -> list[str]:
    """Complete names that do not tell their columns apart from the rows above, and take those."""
    if not only_units and len(set(header)) == len(header):
        return header
    filled = {column for cells in body for column, cell in enumerate(cells) if cell}
    names = [name for column, name in enumerate(header) if name or column in filled]
    is_only_padded = not only_units and len(set(names)) == len(names)
    for index in reversed(range(len(above))):
        cells = above[index]
        # A spreadsheet pads the header to the width of a small table above, such as a location's.
        if is_only_padded and any(map(_NUMBER.fullmatch, cells)):
            break
        if not 1 < len(cells) <= len(header) or (cells[0] and not all(cells)):
            break
        if cells[0] and len(cells) < len(header):
            break
        # A merged cell is written once, over the first of its columns.
        spread = cells + [""] * (len(header) - len(cells))
        for column in range(1, len(spread)):
            spread[column] = spread[column] or spread[column - 1]
        if len(set(spread[1:]) - {""}) > 1 or (only_units and len(header) == 2 and not cells[0]):
            header = [f"{upper} {name}".strip() for upper, name in zip(spread, header, strict=True)]
            del above[index]
    return header


def find_blocks(
    header: list[str], titles: Sequence[str], breaks: Sequence[tuple[int, list[Row]]], dated: int
) -> tuple[Block, ...]:
    """`breaks` has each line at which rows resume, with the other lines that came before it."""
    title = titles[-1] if titles else ""
    found = [Block(0, title, header)]
    for line, between in breaks:
        for _, cells in between:
            if any(map(_NUMBER.fullmatch, cells[1:])):
                continue
            if len(cells) == len(header) and sum(map(bool, cells)) > max(len(header) / 2, 1):
                header = [cell or f"column {i + 1}" for i, cell in enumerate(cells)]
            else:
                title = " ".join(cells)
        found.append(Block(line, title, header))
    varying = [i for i in range(len(header)) if len({one.header[i] for one in found}) > 1]
    varying = [i for i in varying if i != dated] or varying

    def label(block: Block) -> str:
        text = " ".join(block.header[i] for i in varying) or _MOMENT.sub("", block.label)
        return " ".join(text.split())

    blocks = tuple(block._replace(label=label(block)) for block in found)
    return blocks if len({block.label for block in blocks}) > 1 else ()
