"""Whether a column's name speaks of energy, money or a code."""

import re

from environment.exports.vocabulary.commodities import is_electric, is_foreign
from environment.exports.vocabulary.names import Flow, flow, names_register
from environment.exports.vocabulary.price_units import price_unit
from environment.exports.vocabulary.units import units_named

PRICE = re.compile(
    r"price|preis|prix|pre[cçz]+[io]|prijs|pris(?!e\b)|tarif|lmp|rrp|\brates?\b|价", re.I
)
CURRENCY = re.compile(
    r"[$€£¥元]|(?<![a-z])(euro?|usd|gbp|aud|chf|[dns][koe]k|pln|ct|cents?|pence|p)(?![a-z])", re.I
)
_LOAD = re.compile(r"consum|usage|load|demand|import|verbr[au]|bezug|负荷|用电", re.I)
_MONEY = re.compile(r"(?<!dis)charge\b|credit|amount(?! used)|[$€£]|\b(eur|usd|gbp)\b", re.I)
_SPENT = re.compile(r"cost|kosten|co[uû]t\b|revenue|earning|[$€£]", re.I)
_TARIFF = re.compile(r"tarif+", re.I)
_CODE = re.compile(r"channel|kanal|ean.?code|obis.*", re.I)
_LABEL = re.compile(
    r"(\b|_)(id|no|nr|number|index|mpan|mprn|ean|serial|sequence|version|status|quality|flag"
    r"|year|month|weekday|duration|offset(_seconds)?|valid|missing)$|^unnamed|^#$|^序号$",
    re.IGNORECASE,
)


def is_label(name: str) -> bool:
    """Whether a column of this name holds codes, though they look like numbers."""
    return bool(_LABEL.search(name) or _CODE.fullmatch(name))


def may_be_energy(name: str) -> bool:
    """Whether a series may hold electric power or energy, as far as its name tells."""
    if is_label(name) or is_foreign(name) or price_unit(name) or is_money(name):
        return False
    if not PRICE.search(name):
        return True
    # "Low tariff" may name a register, but "low tariff price" does not.
    register = names_register(name) and not PRICE.search(_TARIFF.sub("", name))
    return not CURRENCY.search(name) and bool(units_named(name) or register)


def is_money(name: str) -> bool:
    return bool(_SPENT.search(name) or (_MONEY.search(name) and not units_named(name)))


def may_be_load(name: str) -> bool:
    return bool(_LOAD.search(name)) or is_electric(name) or flow(name) in (Flow.IMPORT, Flow.USE)
