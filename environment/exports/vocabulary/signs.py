"""The signs with which series make up a meter, where their names leave no doubt."""

import re
from collections.abc import Sequence

from environment.exports.vocabulary import names
from environment.exports.vocabulary.commodities import words
from environment.exports.vocabulary.names import REGISTER, Flow, names_register
from environment.exports.vocabulary.units import units_named

_PHASE = re.compile(r"\b((phase|fase|fas) ?)?l[1-3]\b|\b(phase|fase|fas) ?[1-3abc]\b")
# Australia numbers a site's import channels E1, E2, … and its export channels B1, B2, …
_CHANNEL = re.compile(r"(?<=import )e\d\b|(?<=export )b\d\b")
_BARE_CHANNEL = re.compile(r"(?:channel |suffix )?([eb])(\d)( ?\W?[km]?wh?\W?)?", re.IGNORECASE)
_NUMBER = re.compile(r"(?<![\w.])(?<!meter )(?<!site )(?<!unit )[12](?![\w.])")
_SECOND_CIRCUIT = re.compile(r"controlled.?load|dedicated.?circuit", re.IGNORECASE)
_FILLER = re.compile(r"\b(total|totaal|gesamt|sum|active|tarif+|tarief|rate)\b|(?<=[12]\.8\.)0|\W")
_EXTREME = re.compile(r"\b(high|low|(?<!off.)peak)\b")
_PARTS = (REGISTER, _PHASE, _CHANNEL)


def _division(name: str) -> tuple[bool, ...]:
    """Whether the series is one tariff register, one phase, one channel."""
    return tuple(bool(part.search(words(name))) for part in _PARTS)


def _may_be_extreme(name: str) -> bool:
    """Whether "high", "low" or "peak" may mean an interval's extreme power, not a tariff."""
    is_power = any(not unit.is_energy for unit in units_named(name))
    return (
        is_power and bool(_EXTREME.search(words(name))) and not re.search("tari|rate", words(name))
    )


def _stem(name: str) -> str:
    text = words(name)
    for part in (*_PARTS, _NUMBER, _FILLER):
        text = part.sub("", text)
    return text


def _side(series: Sequence[str], members: list[int]) -> list[int]:
    """Those that make up one direction: its total, or else its parts. Empty if unclear."""
    own = {series[i] for i in members}
    if len(set(map(_stem, own))) > 1 or len(own) < len(members):
        return []
    totals = [i for i in members if not (any(_division(series[i])) or _NUMBER.search(series[i]))]
    if totals:
        return totals if len(totals) == 1 else []
    if all(map(_may_be_extreme, own)):
        return []
    # Registers and phases each add up to the whole, so together they would count it twice.
    return members if len(set(map(_division, own))) == 1 else []


def _with_directions(series: Sequence[str]) -> Sequence[str]:
    """Bare channel codes with their direction, if both letters are there to show what they are."""
    codes = [_BARE_CHANNEL.fullmatch(name) for name in series]
    if {code[1].lower() for code in codes if code} != {"e", "b"}:
        return series
    return [
        f"{'import' if code[1] in 'eE' else 'export'} {code[1]}{code[2]}" if code else name
        for name, code in zip(series, codes, strict=True)
    ]


def plain_signs(series: Sequence[str]) -> dict[int, int]:
    """The sign of each series that belongs in the meter; empty unless the names leave no doubt."""
    series = _with_directions(series)
    having = {kind: [i for i, one in enumerate(series) if names.flow(one) is kind] for kind in Flow}
    exports, imports = _side(series, having[Flow.EXPORT]), having[Flow.IMPORT]
    if not exports:
        parts = sum(any(_division(name)) for name in series)
        if any(map(names.may_be_export, series)) or parts < 2:
            return {}
        return dict.fromkeys(_side(series, list(range(len(series)))), 1)
    # What the panels send to the grid is not the whole export where a battery sends some too.
    partial = names.is_solar(series[exports[0]]) and any(
        names.may_be_export(series[i]) for i in having[Flow.DEVICE]
    )
    if partial or any(map(_SECOND_CIRCUIT.search, series)):
        return {}
    if not imports and not having[Flow.DEVICE]:
        stem = _stem(names.without_export_words(series[exports[0]]))
        unstated = having[Flow.UNSTATED]
        imports = having[Flow.USE] or [i for i in unstated if _stem(series[i]) == stem]
        # An unknown series of the same sort may be a battery, which "consumption" then includes.
        rivals = [series[i] for i in unstated if i not in imports]
        if imports and any(units_named(one) == units_named(series[imports[0]]) for one in rivals):
            return {}
        if not imports and len(unstated) > 1 and all(names_register(series[i]) for i in unstated):
            imports = unstated
    imports = _side(series, imports)
    return dict.fromkeys(imports, 1) | dict.fromkeys(exports, -1) if imports else {}
