"""Checks for the slips that HiGHS's readers pass over, and so read as another program."""

import re
from collections.abc import Iterator
from itertools import pairwise

from pfl.errors import InputError

_COMMENT = re.compile(r"\\\*.*?\*\\|\\[^\n]*")
_SECTION = re.compile(
    r"^[ \t]*(?:(?P<objective>min(?:imi[sz]e|imum)?|max(?:imi[sz]e|imum)?)"
    r"|(?P<rows>subject[ \t]+to|such[ \t]+that|s\.t\.|st)|(?P<bounds>bounds?)"
    r"|(?P<names>generals?|gen|integers?|binary|binaries|bin|semi-continuous|semis?)"
    r"|(?P<sos>sos)|(?P<end>end))(?=\s|$)(?![ \t]*[:<>=])",
    re.IGNORECASE | re.MULTILINE,
)
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NAME = r"[^\s\d.,;:+\-*/^<>=\[\]−–—≤≥×][^\s:+\-*^<>=\[\]−–—≤≥×]*+"
_VALUE = rf"(?:[+-]\s*)?(?:{_NUMBER}|(?i:inf(?:inity)?))(?!\S)"
_LEFT_VALUE = rf"(?:[+-]\s*)?(?:{_NUMBER}|(?i:inf(?:inity)?))"
_COMPARE = r"\s*(?:<=?|>=?|=)\s*"
_LABEL = r"(?:[^\s:]+[ \t]*:\s*)?"
_TERM = rf"(?>{_NUMBER}\s*)?+{_NAME}"
_SIGNS = r"(?:[+-]\s*)"
_SUM = rf"{_SIGNS}*+{_TERM}(?:\s*{_SIGNS}++{_TERM})*+"
_PRODUCT = rf"{_TERM}\s*(?:\^\s*2|\*\s*{_NAME})"
_SQUARES = rf"\[\s*(?:{_SIGNS}*+{_PRODUCT}(?:\s*{_SIGNS}++{_PRODUCT})*+)?\s*\]\s*/\s*2"
_COST = rf"(?:{_TERM}|{_NUMBER}|{_SQUARES})"
_OBJECTIVE = re.compile(rf"\s*{_LABEL}(?:{_SIGNS}*+{_COST}(?:\s*{_SIGNS}++{_COST})*+)?\s*")
_ROW = re.compile(rf"{_LABEL}(?:{_SUM})?{_COMPARE}{_VALUE}")
_RANGE = re.compile(rf"{_LABEL}({_LEFT_VALUE})\s*([<>])=?\s*({_SUM})\s*\2=?\s*({_VALUE})")
_BOUND = re.compile(
    rf"{_NAME}\s+(?i:free)(?!\S)|{_LEFT_VALUE}{_COMPARE}{_NAME}(?:{_COMPARE}{_VALUE})?"
    rf"|{_NAME}{_COMPARE}{_VALUE}"
)
_WORD = re.compile(r"\S")
_MPS_SECTIONS = {"COLUMNS", "RHS", "RANGES", "BOUNDS"}
_MPS_VALUE = re.compile(rf"[+-]?(?:{_NUMBER.replace('eE', 'eEdD')}|(?i:inf(?:inity)?))")


def checked_lp(text: str) -> str:
    """The text as HiGHS reads it rightly. Raises InputError, naming the line."""
    text = _COMMENT.sub("", text).replace("\xa0", " ")
    heads = list(_SECTION.finditer(text))
    if not heads or heads[0].lastgroup != "objective" or text[: heads[0].start()].strip():
        raise InputError("it does not begin with Minimize or Maximize")
    if heads[-1].lastgroup != "end" or text[heads[-1].end() :].strip():
        raise InputError("its last line is not End")
    pieces = ["max" if "max" in heads[0][0].lower() else "min"]
    for head, following in pairwise(heads):
        start, stop = head.end(), following.start()
        if head.lastgroup == "objective" and head is heads[0]:
            objective = _OBJECTIVE.match(text, start, stop)
            if objective and objective.end() < stop:
                raise _slip(text, objective.end(), "a sum of terms such as 2.5 x")
            pieces.append(text[start:stop])
        elif head.lastgroup == "rows":
            pieces += ["st", *_rows(text, start, stop)]
        elif head.lastgroup == "bounds":
            found = _statements(text, start, stop, [_BOUND], "a bound such as 0 <= x <= 2.5")
            pieces += ["bounds", *(bound[0] for bound in found)]
        elif head.lastgroup in ("names", "sos"):
            # HiGHS takes even an empty list of SOS sets for some.
            pieces += [text[head.start() : stop]] * bool(text[start:stop].strip())
        else:
            raise _slip(text, head.start(), "in its place")
    return "\n".join([*pieces, "end\n"])


def _rows(text: str, start: int, stop: int) -> Iterator[str]:
    wanted = "a linear row such as 2 x - y <= 2.5, with its one number on the right"
    for row in _statements(text, start, stop, [_RANGE, _ROW], wanted):
        if row.re is _ROW:
            yield row[0]
        else:
            # JuMP writes rows with two sides, which HiGHS does not know.
            left, sign, terms, right = row.groups()
            yield f"{terms} {'>' if sign == '<' else '<'}= {left}\n{terms} {sign}= {right}"


def _statements(
    text: str, start: int, stop: int, forms: list[re.Pattern[str]], wanted: str
) -> Iterator[re.Match[str]]:
    while word := _WORD.search(text, start, stop):
        found = next(filter(None, (form.match(text, word.start(), stop) for form in forms)), None)
        if not found:
            raise _slip(text, word.start(), wanted)
        yield found
        start = found.end()


def _slip(text: str, place: int, wanted: str) -> InputError:
    line = text.count("\n", 0, place) + 1
    shown = text[text.rfind("\n", 0, place) + 1 :].partition("\n")[0].strip()
    return InputError(f"line {line}, '{shown:.60}', is not {wanted}")


def checked_mps(text: str) -> str:
    """Raises InputError if the file is cut short, or a number in it is misspelt."""
    section, place = "", 0
    for line in text.split("\n"):
        words = line.split()
        if words and not line.startswith("*"):
            if len(words) == 1 or (not line[0].isspace() and words[0].upper().startswith("Q")):
                section = words[0].upper()
            elif section in _MPS_SECTIONS and "'MARKER'" not in words:
                bare = section == "BOUNDS" and words[0].upper() in ("FR", "MI", "PL", "BV")
                values = [] if bare else [words[-1], *words[2:3] * (len(words) == 5)]
                if not all(map(_MPS_VALUE.fullmatch, values)):
                    raise _slip(text, place, "a list of names and numbers such as 2.5")
        place += len(line) + 1
    if section != "ENDATA":
        raise InputError("its last line is not ENDATA")
    return text
