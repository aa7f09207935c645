"""An MPS file, checked, and with its objective stated in the one way that HiGHS heeds."""

import re

from pfl.errors import InputError
from pfl.loads.program_syntax import NUMBER, slip

_WITH_NUMBERS = {"COLUMNS", "RHS", "RANGES", "BOUNDS"}
_VALUE = re.compile(rf"[+-]?(?:{NUMBER.replace('eE', 'eEdD')}|(?i:inf(?:inity)?))")
_SENSE = re.compile(r"(MAX|MIN)(?:IMI[SZ]E|IMUM)?", re.IGNORECASE)
_HEADS = {"OBJSENSE": "OBJSENSE", "OBJSENS": "OBJSENSE", "OBJNAME": "OBJNAME"}
# HiGHS takes a line that starts with such a name for the head of a section.
_RESERVED = re.compile(r"(?<!\S)(?i:NAME|OBJSENSE|QCMATRIX|[QC]SECTION)~*(?!\S)")
_MAXIMISING_COMMENT = re.compile(
    r"^\*(?:.*\b(?:obj)?sense\W*max|\W*maximi[sz]\w+(?: problem)?\W*?$)",
    re.IGNORECASE | re.MULTILINE,
)


def own_name(name: str) -> str:
    """A column's name in the user's file, from its name in the plain text."""
    return name[:-1] if _RESERVED.fullmatch(name) else name


def plain_mps(text: str, heed_comments: bool) -> str:
    """Raises InputError if the file is cut short, misspells a number or leaves its aim in doubt."""
    section, place = "", 0
    lines: list[str] = []
    stated: dict[str, str] = {}
    free_rows: dict[str, int] = {}
    for line in text.split("\n"):
        start, place, words = place, place + len(line) + 1, line.split()
        if not words or line.startswith("*"):
            continue
        first = words[0].upper()
        if first in _HEADS and len(words) <= 2 and section not in _HEADS:
            section, words = _HEADS[first], words[1:]
        if section in _HEADS:
            if words:
                value = " ".join(words)
                if section == "OBJSENSE":
                    if not (sense := _SENSE.fullmatch(value)):
                        raise slip(text, start, "MAX or MIN, which OBJSENSE needs")
                    value = sense[1].upper()
                if stated.setdefault(section, value) != value:
                    raise slip(text, start, f"what an earlier {section} says")
                section = ""
            continue
        if len(words) == 1 or (not line[0].isspace() and first.startswith("Q")):
            section = first
            if _SENSE.fullmatch(first):
                raise slip(text, start, "under a line OBJSENSE")
        elif section == "ROWS" and first == "N":
            # Gurobi gives each of several objectives a priority, a weight and two tolerances.
            if len(words) == 6:
                raise slip(text, start, "the only objective. Add the objectives up into one")
            free_rows[" ".join(words[1:])] = len(lines)
        elif section in _WITH_NUMBERS and "'MARKER'" not in words:
            bare = section == "BOUNDS" and first in ("FR", "MI", "PL", "BV")
            values = [] if bare else [words[-1], *words[2:3] * (len(words) == 5)]
            if not all(map(_VALUE.fullmatch, values)):
                raise slip(text, start, "a list of names and numbers such as 2.5")
        is_entry = section not in ("", "NAME") and (line[0].isspace() or section != first)
        lines.append(_RESERVED.sub(r"\g<0>~", line) if is_entry else line)
    if section != "ENDATA":
        raise InputError("its last line is not ENDATA")
    if heed_comments and "OBJSENSE" not in stated and _MAXIMISING_COMMENT.search(text):
        raise InputError(
            "only a comment says that it maximises, and some tools then negate the objective "
            "while others do not. Above ROWS, add the line 'OBJSENSE MAX' if the objective is a "
            "gain, or 'OBJSENSE MIN' if it is a cost. An LP file leaves no such doubt"
        )
    if name := stated.get("OBJNAME"):
        if name not in free_rows:
            raise InputError(f"OBJNAME names '{name}', which is not a row of type N")
        # HiGHS takes the first such row.
        lines.insert(min(free_rows.values()), lines.pop(free_rows[name]))
    if stated.get("OBJSENSE") == "MAX":
        lines.insert(lines[0].upper().split()[0] == "NAME", "OBJSENSE\n    MAX")
    return "\n".join([*lines, ""])
