"""An LP file, checked and written again in the plain form that every HiGHS reads rightly."""

import re
from collections import defaultdict

from pfl.errors import InputError

_COMMENT = re.compile(r"\\\*.*?\*\\|\\[^\n]*")
_SECTION = re.compile(
    r"^[ \t]*(?:(?P<objective>min(?:imi[sz]e|imum)?|max(?:imi[sz]e|imum)?)"
    r"|(?P<rows>subject[ \t]+to|such[ \t]+that|s\.t\.|st)|(?P<bounds>bounds?)"
    r"|(?P<names>generals?|gen|integers?|binary|binaries|bin|semi-continuous|semis?)"
    r"|(?P<sos>sos)|(?P<end>end))(?=\s|$)(?![ \t]*[:<>=])",
    re.IGNORECASE | re.MULTILINE,
)
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_INDEX = r"\[(?:[^\s\[\]]|\[[^\s\[\]]*\])*+\]"
_NAME = rf"[^\s\d.,;:+\-*/^<>=\[\]−–—≤≥×](?:[^\s:+\-*^<>=\[\]−–—≤≥×]++|{_INDEX})*+"
_VALUE = rf"(?:[+-]\s*)?(?:{NUMBER}|(?i:inf(?:inity)?))(?!\S)"
_LEFT_VALUE = rf"(?:[+-]\s*)?(?:{NUMBER}|(?i:inf(?:inity)?))"
_COMPARE = r"\s*(?:<=?|>=?|=)\s*"
_LABEL = rf"(?:(?:{_INDEX}|[^\s:])++[ \t]*:\s*)?"
_TERM = rf"(?>{NUMBER}\s*)?+{_NAME}"
_SIGNS = r"(?:[+-]\s*)"
_SUM = rf"{_SIGNS}*+{_TERM}(?:\s*{_SIGNS}++{_TERM})*+"
_PRODUCT = rf"{_TERM}\s*(?:\^\s*2|\*\s*{_NAME})"
_SQUARES = rf"\[\s*(?:{_SIGNS}*+{_PRODUCT}(?:\s*{_SIGNS}++{_PRODUCT})*+)?\s*\]\s*/\s*2"
_COST = rf"(?:{_TERM}|{NUMBER}|{_SQUARES})"
_OBJECTIVE = re.compile(rf"\s*{_LABEL}({_SIGNS}*+{_COST}(?:\s*{_SIGNS}++{_COST})*+)?\s*")
_ROW = re.compile(rf"{_LABEL}({_SUM})?({_COMPARE}{_VALUE})")
_RANGE = re.compile(rf"{_LABEL}({_LEFT_VALUE})\s*([<>])=?\s*({_SUM})\s*\2=?\s*({_VALUE})")
_BOUNDS = (
    re.compile(rf"()({_NAME})([ \t]+(?i:free))(?!\S)"),
    re.compile(rf"({_LEFT_VALUE}{_COMPARE})({_NAME})({_COMPARE}{_VALUE}|)"),
    re.compile(rf"()({_NAME})({_COMPARE}{_VALUE})"),
)
_LISTED = re.compile(rf"{_NAME}(?!\S)")
_TOKEN = re.compile(rf"{NUMBER}|({_NAME})")
_PLAIN_TERM = re.compile(rf"([-+\s]*+)(?:(\[.*?\])\s*/\s*2|({NUMBER})?\s*(x\d+)?)", re.DOTALL)
_PLAIN_PRODUCT = re.compile(rf"([-+\s]*+)({NUMBER})?\s*(x\d+)\s*(?:\^\s*2|\*\s*(x\d+))")
_WORD = re.compile(r"\S")
_WANTED = {
    "rows": "a linear row such as 2 x - y <= 2.5, with its one number on the right",
    "bounds": "a bound such as 0 <= x <= 2.5",
    "names": "a list of columns",
    "sos": "allowed, as HiGHS cannot solve SOS sets",
}


def plain_lp(text: str) -> tuple[str, dict[str, str]]:
    """The text for HiGHS, and each column's name by its name there.

    HiGHS takes some names for numbers or keywords, so it sees none of the user's.
    Raises InputError, naming the line.
    """
    text = _COMMENT.sub("", text).replace("\xa0", " ").replace("=<", "<=").replace("=>", ">=")
    reader = _Reader(text)
    plain = "\n".join(reader.lines())
    return plain, {alias: name for name, alias in reader.aliases.items()}


class _Reader:
    """A keyword that starts a line heads a section, unless it reads as a column there."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.aliases: dict[str, str] = {}
        self.keywords = {
            found.end() - len(found[0].lstrip()): found for found in _SECTION.finditer(text)
        }

    def lines(self) -> list[str]:
        text, keywords = self.text, list(self.keywords.values())
        if not keywords or not keywords[0]["objective"] or text[: keywords[0].start()].strip():
            raise InputError("it does not begin with Minimize or Maximize")
        first, last = keywords[0], keywords[-1]
        if not last["end"] or text[last.end() :].strip():
            raise InputError("its last line is not End")
        objective, head = self._objective(first.end(), keywords[1:])
        lines = ["max" if "max" in first[0].lower() else "min", f"obj: {objective}"]
        while head is not last:
            if head.lastgroup not in _WANTED:
                raise slip(text, head.start(), "in its place")
            statements, following = self._section(head, last)
            if statements:
                lines += ["st" if head["rows"] else head[0].strip(), *statements]
            head = following
        return [*lines, "end\n"]

    def _objective(self, start: int, keywords: list[re.Match[str]]) -> tuple[str, re.Match[str]]:
        """Its terms, and the head of the next section."""
        text = self.text
        longest = _OBJECTIVE.match(text, start)
        reach = longest.end() if longest else start
        readings = [
            (found[1] or "", head)
            for head in keywords
            if head.start() <= reach and (found := _OBJECTIVE.fullmatch(text, start, head.start()))
        ]
        if not readings:
            raise slip(text, reach, "a sum of terms such as 2.5 x")
        # Of several keywords, the earlier ones are columns of the objective.
        terms, head = max(
            reversed(readings),
            key=lambda pair: (
                bool(pair[1]["rows"]),
                _line(text, pair[1].end()) == pair[1][0].strip(),
            ),
        )
        return self._summed(terms), head

    def _section(self, head: re.Match[str], last: re.Match[str]) -> tuple[list[str], re.Match[str]]:
        """Its statements, and the head of the next section."""
        text, place, statements = self.text, head.end(), list[str]()
        while word := _WORD.search(text, place, last.start()):
            place = word.start()
            keyword = self.keywords.get(place)
            if head["rows"] and (found := _RANGE.match(text, place)):
                # JuMP writes rows with two sides, which HiGHS does not know.
                left, sign, terms, right = found.groups()
                sides = f"{'>' if sign == '<' else '<'}= {left}", f"{sign}= {right}"
                statements += [f"{self._summed(terms)} {side}" for side in sides]
            elif head["rows"] and (found := _ROW.match(text, place)):
                statements.append(f"r{place}: {self._summed(found[1] or '')} {found[2]}")
            elif head["bounds"] and (
                found := next(filter(None, (form.match(text, place) for form in _BOUNDS)), None)
            ):
                statements.append(found[1] + self._renamed(found[2]) + found[3])
            elif keyword and not (head["names"] and self._is_listed(keyword, head)):
                return statements, keyword
            elif head["names"] and (found := _LISTED.match(text, place)):
                statements.append(self._renamed(found[0]))
            else:
                raise slip(text, place, _WANTED[str(head.lastgroup)])
            place = found.end()
        return statements, last

    def _is_listed(self, keyword: re.Match[str], head: re.Match[str]) -> bool:
        """Whether a `keyword` in the list of columns under `head` is one of them."""
        name, text = keyword[0].strip(), self.text
        if name not in self.aliases:
            return False
        indented = len(keyword[0]) - len(name) > len(head[0]) - len(head[0].lstrip())
        following = _WORD.search(text, keyword.end())
        is_first = not text[head.end() : keyword.start()].strip()
        is_last = following is not None and following.start() in self.keywords
        # An empty section looks the same, but tools that write those spell their heads in full.
        if indented or not keyword["names"] or (len(name) <= 4 and (is_first or is_last)):
            return True
        raise slip(
            text, keyword.start(), "clearly a column or a section. Indent a column, or rename it"
        )

    def _summed(self, terms: str) -> str:
        """With each column once, and no constant: an older HiGHS does not add terms up."""
        linear, squares = defaultdict[str, float](float), defaultdict[str, float](float)
        for signs, bracket, number, column in _PLAIN_TERM.findall(self._renamed(terms)):
            for inner, size, left, right in _PLAIN_PRODUCT.findall(bracket):
                squares[" * ".join(sorted([left, right or left]))] += _signed(signs + inner, size)
            if column:
                linear[column] += _signed(signs, number)
        return _spelt(linear) + f" + [ {_spelt(squares)} ] / 2" * bool(squares)

    def _renamed(self, terms: str) -> str:
        def alias(token: re.Match[str]) -> str:
            if not token[1]:
                return token[0]
            return f" {self.aliases.setdefault(token[1], f'x{len(self.aliases)}')} "

        return _TOKEN.sub(alias, terms)


def _signed(signs: str, number: str) -> float:
    return -float(number or 1) if signs.count("-") % 2 else float(number or 1)


def _spelt(terms: dict[str, float]) -> str:
    return " ".join(f"{size:+} {term}" for term, size in terms.items())


def slip(text: str, place: int, wanted: str) -> InputError:
    line = text.count("\n", 0, place) + 1
    return InputError(f"line {line}, '{_line(text, place):.60}', is not {wanted}")


def _line(text: str, place: int) -> str:
    return text[text.rfind("\n", 0, place) + 1 :].partition("\n")[0].strip()
