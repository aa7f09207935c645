"""Whether a name or a title speaks of something other than active electric power or energy."""

import re

_OTHER_COMMODITY = re.compile(
    r"\b(erd|aard|heiz|natur|bio|stadt|stads|by|brenn|fl[üu]e?ssig)?g[aá][sz]s?\b"
    r"|\b(erd|aard|heiz|natur)gas|\bgas(?![st])\w|\bgas(stand|tarif)|kaasu|\bplyn|\b(lpg|propane)\b"
    r"|water(?! ?heat)|wasser|\b(eau|agua|acqua|vatten|vand|vann|vesi|steam|oil|heiz[öo]e?l)\b"
    r"|\bheat\b(?! ?pump)|district (heat|cool)|w[äa]e?rme(?!pump|strom)|warmte(?!pomp)"
    r"|(?<!\bel)v[äa]rme(?!pump)|lämpö(?!pump)|kauko(l[äa]m|kyl)|fj[äa]rrkyla"
    r"|fernk[äa]e?lte|stadsverwarm|chauffage urbain|r[ée]seau de chaleur|teleriscald"
    r"|ciepło|\bthermal\b|燃气|ガス"
)
_OTHER_QUANTITY = re.compile(
    r"\btherms?\b|\b[cm]cf\b|\bm3\b|\b[gm]j\b|btu\b|wh? ?th\b|gallon|\blit(er|re)s?\b"
    r"|r[ée]a[ck]tie?[vf]|reattiv|blind|apparent|schein|capaciti[ev]|inducti"
    r"|\b[km] ?va ?r? ?h?\b|\bvarh?\b|[(\[](va|v|hz|%)[)\]]"
    r"|(?<![\d.])[3-8]\.(8|29)\.\d|power factor|°|temperat|\bco2|carbon|无功"
)
# These may also describe a supply, as in "low voltage load (kW)", so a unit overrules them.
_MEASURE = re.compile(r"\b(volt(age)?s?|amps?|frequency|temp|humidity|soc)\b")
_ELECTRIC = re.compile(r"[eé]l[eé][ck]?t+ri|\belec\b|stro+m|strøm|sähkö|\bel(\b|f[oö]rbr)|电力")
_REPORT = re.compile(
    r"consum|consomm|\bus(e|age)\b|verbr[au]|f[oö]rbru|kulutus|bezug|meter|z[äa]e?hler|readings"
    r"|report|\bdata\b|lastgang"
)
_SOURCE = re.compile(r"^(natural |fj[äa]rr|fjern|fern|nah|stads|kauko|maa)")
_HEATED = re.compile(r"\bhot|heat|w[äa]e?rm|v[äa]rm|hei(ß|ss)|chaud|calient|calda|lämp|boiler")
_NOT_FROM_A_HEATER = re.compile(
    r"district|fern|nah|fj[äae]r|stads|kauko|g[aá][sz]|oil|[öo]e?l\b|cost|kosten|index"
)
_ADDRESSEE = re.compile(r"\W*(name|add?ress|for location|location|customer|account|site|kunde)")


def is_foreign(name: str) -> bool:
    """Whether the series may be something other than active electric power or energy."""
    text = f"{words(name)} {name.lower()}"
    measured = _MEASURE.search(text) and not re.search("[km]w", text)
    return bool(_OTHER_COMMODITY.search(text) or _OTHER_QUANTITY.search(text) or measured)


def may_be_electric_heat(name: str) -> bool:
    """Whether a series that `is_foreign` may be a water heater's or a heat pump's own circuit."""
    text = words(name)
    other = _NOT_FROM_A_HEATER.search(text) or _OTHER_QUANTITY.search(f"{text} {name.lower()}")
    return is_foreign(name) and bool(_HEATED.search(text)) and not other


def is_electric(name: str) -> bool:
    return bool(_ELECTRIC.search(words(name)))


def is_other_commodity(cell: str) -> bool:
    """Whether the text is the name of gas, water or heat and nothing else."""
    return bool(_OTHER_COMMODITY.fullmatch(_SOURCE.sub("", words(cell).strip())))


def heads_other_commodity(title: str) -> bool:
    """As "Gas consumption report" does, and "12 Water Lane" does not."""
    text = words(title[:200])
    reports = _OTHER_COMMODITY.search(text) and _REPORT.search(text) and not _ADDRESSEE.match(text)
    return bool(reports) or is_other_commodity(title[:200])


def words(name: str) -> str:
    """A column's name as lower-case words, whether it came as endTime or end_time."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).lower()
