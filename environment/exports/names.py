"""What the name of a series says: its direction, its tariff register, and whether it is power."""

import re
from collections.abc import Sequence
from enum import Enum

from environment.exports.timeline import words


class Flow(Enum):
    IMPORT = "from the grid"
    EXPORT = "to the grid"
    # Beside solar panels or a battery, "consumption" is often more than came from the grid.
    USE = "used"
    DEVICE = "of a generator or a battery, or a balance or a limit"
    UNSTATED = "unstated"


_TO_GRID = re.compile(r"\bto (the )?grid|\bins netz|\baan het net|\bgrid out\b")
_FROM_GRID = re.compile(r"\bfrom (the )?grid|\b(vom|aus dem) netz|\bvan het net|\bgrid in\b")
_EXPORT = re.compile(
    r"export\w*|eksport\w*|received|in[jy]e[ck]?[tcçz]\w*|inie[tz]\w*|return\w*|feed.?in|fed.?in"
    r"|\w*einspeis\w*|eingespeist\w*|r[üu]e?ck(liefer|speis)\w*|terug\w*|vertid\w*|excedent\w*"
    r"|immess\w*|immission\w*|inmat\w*|oddan\w*|\bsold\b|surplus|[üu]e?berschuss\w*"
    r"|(?<![\d.])2\.([78]|29)(?=\.\d)|\ba-(?!\w)|(?<!\w)-a\b|上网|反向|売電"
)
_IMPORT = re.compile(
    r"import(?!e\b)\w*|delivered|off.?take|\w*bezug\w*|bezogen\w*|afname|\b(ge)?lever(ing|d)\w*"
    r"|pr[ée]l[èeé]v\w*|preliev\w*|soutir\w*|uttag\w*|pobran\w*|purchased|bought"
    r"|(?<![\d.])1\.([78]|29)(?=\.\d)|\ba\+|\+a\b|下网|正向|買電"
)
_USE = re.compile(r"consum\w*|consomm\w*|\bus(age|ed?)\b|\w*verbr[au]\w*|f[oö]rbru\w*|用电")
_DEVICE = re.compile(
    r"batter|solar|\bpv\b|inverter|produ[ckz]|generat|erzeug|opwek|yield|speicher|\bself\b|eigen"
    r"|autocons|^net\b|\bnet (us|cons|imp|exp|ener)|saldo|(by|from) customer|\blieferung|发电"
    r"|\b(max|min)(imum)?\b|limit|forecast"
)
_REGISTER = re.compile(
    r"\b(day|night|(off|on|mid)?.?peak|shoulder|low|high|normal|tag|nacht|dag|dal|piek|laag|hoog"
    r"|normaal|jour|nuit|(heures )?(pleines|creuses)|punta|llano|valle|[hn]t|h[pc]|[tfp][1-6]"
    r"|(hoch|nieder)tarif|(tarif+|tarief|rate|register) ?[1-6])\b|(?<=[12]\.8\.)[1-9]"
)
_SECOND_CIRCUIT = re.compile(r"controlled.?load|dedicated.?circuit", re.IGNORECASE)
_NUMBER = re.compile(r"(?<![\w.])(?<!meter )(?<!site )(?<!unit )[12](?![\w.])")
_FILLER = re.compile(r"\b(total|totaal|gesamt|tarif+|tarief|rate)\b|(?<=[12]\.8\.)0|\W")
_FOREIGN = re.compile(
    r"\b(erd|aard)?ga[sz](\b|verbr|meter|z[äa])|water(?! ?heat)|wasser|\b(eau|agua|acqua|steam)\b"
    r"|\bheat\b(?! ?pump)|district heat|w[äa]e?rme(?!pump)|warmte(?!pomp)|\btherms?\b|\b[cm]cf\b"
    r"|\bm3\b|\b[gm]j\b|btu\b|gallon|\blit(er|re)s?\b|r[ée]a[ck]tie?[vf]|reattiv|blind|apparent"
    r"|schein|capaciti[ev]|inducti|\b[km] ?va ?r? ?h?\b|\bvarh?\b|[(\[](va|v|hz|%)[)\]]"
    r"|(?<![\d.])[3-8]\.(8|29)\.\d|power factor|°|temperat|\bco2|carbon|燃气|无功"
)
# These may also describe a supply, as in "low voltage load (kW)", so a unit overrules them.
_MEASURE = re.compile(r"\b(volt(age)?s?|amps?|frequency|temp|humidity|soc)\b")


def flow(name: str) -> Flow:
    text = words(name)
    out, into = bool(_TO_GRID.search(text)), bool(_FROM_GRID.search(text))
    if not (out or into):
        out, into = bool(_EXPORT.search(text)), bool(_IMPORT.search(text))
    if _DEVICE.search(text) or (out and into):
        return Flow.DEVICE
    if out or into:
        return Flow.EXPORT if out else Flow.IMPORT
    return Flow.USE if _USE.search(text) else Flow.UNSTATED


def may_be_export(name: str) -> bool:
    text = words(name)
    named = _TO_GRID.search(text) or (_EXPORT.search(text) and not _FROM_GRID.search(text))
    return bool(named) and not is_foreign(name)


def may_be_generation(name: str) -> bool:
    """Some networks use these words for the export, others for all that the panels make."""
    return bool(re.search(r"generat|produ[ckz]|\blieferung", words(name))) and not is_foreign(name)


def is_foreign(name: str) -> bool:
    """Whether the series may be something other than active electric power or energy."""
    text = f"{words(name)} {name.lower()}"
    return bool(_FOREIGN.search(text) or (_MEASURE.search(text) and not re.search("[km]w", text)))


def names_register(name: str) -> bool:
    return bool(_REGISTER.search(words(name)))


def _stem(name: str) -> str:
    return _FILLER.sub("", _NUMBER.sub("", _REGISTER.sub("", words(name))))


def _side(names: Sequence[str], members: list[int]) -> list[int]:
    """Those that make up one direction: its total, or else its registers. Empty if unclear."""
    if len({_stem(names[i]) for i in members}) > 1 or len({names[i] for i in members}) < len(
        members
    ):
        return []
    totals = [
        i for i in members if not (names_register(names[i]) or _NUMBER.search(words(names[i])))
    ]
    return [] if len(totals) > 1 else totals or members


def plain_signs(names: Sequence[str]) -> dict[int, int]:
    """The sign of each series that belongs in the meter; empty unless the names leave no doubt."""
    having = {kind: [i for i, name in enumerate(names) if flow(name) is kind] for kind in Flow}
    exports, imports = _side(names, having[Flow.EXPORT]), having[Flow.IMPORT]
    if not exports:
        everything = list(range(len(names)))
        if any(map(may_be_export, names)) or sum(map(names_register, names)) < 2:
            return {}
        return dict.fromkeys(_side(names, everything), 1)
    if any(map(_SECOND_CIRCUIT.search, names)):
        return {}
    if not imports and not having[Flow.DEVICE]:
        stem = _stem(_EXPORT.sub("", words(names[exports[0]])))
        imports = having[Flow.USE] or [i for i in having[Flow.UNSTATED] if _stem(names[i]) == stem]
    imports = _side(names, imports)
    return dict.fromkeys(imports, 1) | dict.fromkeys(exports, -1) if imports else {}
