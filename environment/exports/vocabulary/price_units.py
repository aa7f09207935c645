"""The unit of a price, with any word or factor that changes the size of its money."""

import re

from environment.exports.vocabulary.units import PER_UNIT
from pfl.currencies import CODES

_CENTS = re.compile(
    r"(?<![a-z])((euro)?cents?|centimes|c[ée]ntimos|cts?|pence|[öø]re)(?![a-z])|¢", re.IGNORECASE
)
# In capitals, CT is Central Time or a place.
_NOT_CENTS = re.compile(r"\bCT\b")
_CURRENCY = re.compile(r"\b(euro?|usd?|aud|cad|nzd|gbp|[dns][koe]k) $", re.IGNORECASE)
_HUNDREDTH = re.compile(r"0[.,]01|1/100|10\^-2|1e-0?2", re.IGNORECASE)
_FACTOR = re.compile(
    r"(?<![\w.,])[x×]?(0[.,]0*1|(?:1/)?1[,.]?00+|10\^-?\d|1[eE]-?\d+|(?<=[(\[])10) ?[x×*]? ?$"
)
_LATE_FACTOR = re.compile(r"[)\] ]*[(\[]?[x×*] ?(0[.,]0*1|10+)\b")
_PER_ENERGY = re.compile(r"(.+?) ?(?:/ ?|per[ _])([kmg])wh", re.IGNORECASE)
# As in priceEurocentPerKWh.
_PER_IN_A_NAME = re.compile(r"([A-Z][a-z]+|[A-Z]{3})Per([KkMG][Ww][Hh])")
# As in CHF_kWh.
_PER_AS_UNDERSCORE = re.compile(r"(?<![A-Za-z_])([A-Z]{3})_([kM]Wh)\b")
_NO_MONEY = re.compile(r"(price|rate|cost|preis|prijs|prix|tariff?)?", re.IGNORECASE)


def price_unit(text: str) -> str | None:
    """The unit as `text` writes it, such as "EUR cents/kWh" or "0.01 EUR/kWh"."""
    text = _PER_IN_A_NAME.sub(r" \1/\2", text[:200])
    text = _PER_AS_UNDERSCORE.sub(lambda m: f"{m[1]}/{m[2]}" if m[1] in CODES else m[0], text)
    match = PER_UNIT.search(text)
    if not match:
        return None
    before, after = text[: match.start()], text[match.end() :]
    if factor := _FACTOR.search(before):
        return f"{factor[1]} {match[0]}"
    if factor := _LATE_FACTOR.match(after):
        # Whether the numbers were multiplied by it or must be, the heading does not say.
        return f"{match[0]} x{factor[1]}"
    if _CENTS.search(match[0]):
        currency = _CURRENCY.search(before)
        return f"{currency[1]} {match[0]}" if currency else match[0]
    cents = _CENTS.search(_NOT_CENTS.sub("", f"{before} {after}"))
    return f"{cents[0]} {match[0]}" if cents else match[0]


def plain_price_unit(text: str | None) -> str | None:
    """A price's unit spelt in the usual way, such as EUR/MWh for "EUR per mwh"."""
    match = _PER_ENERGY.fullmatch(text or "")
    if not match:
        return None
    parts = re.split("[ _]+", match[1].strip("_"))
    money, before = parts[-1], "".join(parts[-2:-1])
    if _CENTS.fullmatch(before) or _HUNDREDTH.fullmatch(before):
        money = "cents" if _NO_MONEY.fullmatch(money) else f"{money} cents"
    elif _NO_MONEY.fullmatch(money):
        return None
    elif "_" not in match[1]:
        money = match[1]
    if money.lower() in ("eurocent", "eurocents"):
        money = "ct"
    return f"{money}/{'k' if match[2] in 'kK' else match[2].upper()}Wh"
