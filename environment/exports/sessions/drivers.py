"""The columns that may tell drivers apart, and the names in them."""

import re

from environment.exports.table.table import Table, folded

_NAMED = r"[ _-]?(id|name|no\.?|nr\.?|number|e-?mail)?"
# The closest to one car comes first.
_HEADINGS = (
    rf"(driver|user|customer|fahrer|(be)?nutzer){_NAMED}",
    rf"(rfid|(rfid|id)?.?tag|(charge)?.?card|vehicle|car){_NAMED}",
    rf"(charger|station|charge.?point|evse|wallbox|ladepunkt){_NAMED}",
)
_MARKUP = re.compile(r"\x1b\[[\d;]*m|</?[a-z]+ ?/?>")
_NOBODY = re.compile(r"\W*|anonym(ous)?|unknown|unbekannt|guest|gast|none|null|n/a")


def driver_columns(table: Table) -> list[int]:
    """The likeliest first. One that is named just driver has no alternative."""
    headings = {
        column: heading
        for column, heading in enumerate(map(folded, table.header))
        if any(map(_name, table.sample(column)))
    }
    if exact := [column for column, heading in headings.items() if heading == "driver"]:
        return exact[:1]
    found = [
        column
        for pattern in _HEADINGS
        for column, heading in headings.items()
        if re.fullmatch(pattern, heading)
    ]

    def is_mostly_nameless(column: int) -> bool:
        return 2 * driver_names(table, column).count("") > len(table.rows)

    return sorted(found, key=is_mostly_nameless)


def driver_names(table: Table, column: int | None) -> list[str]:
    """Each row's driver in one spelling; empty where the row names nobody."""
    if column is None:
        return [""] * len(table.rows)
    return list(map(_name, table.cells(column)))


def _name(cell: str) -> str:
    name = _MARKUP.sub("", folded(cell)).strip(" .,;:*_'\"`")
    return "" if _NOBODY.fullmatch(name) else name
