"""Which currency a word or a sign stands for, and whether it is a hundredth of that."""

import re
from typing import NamedTuple

# The codes of ISO 4217 for national currencies, with those that the euro has lately replaced.
CODES = """
AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD
CAD CDF CHF CLP CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD
GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD
KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK
NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SOS SRD
SSP STN SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND VUV WST XAF XCD XCG
XOF XPF YER ZAR ZMW ZWG
""".split()  # noqa: SIM905
_DOLLARS = ("USD", "AUD", "CAD", "NZD", "SGD", "HKD", "TWD", "MXN", "CLP", "COP", "ARS")
_CROWNS = ("SEK", "NOK", "DKK", "ISK")
_WITH_CENTS = ("EUR", *_DOLLARS, "CHF", "ZAR")
_WHOLES = {
    r"€|euros?": ("EUR",),
    r"£|pounds?": ("GBP",),
    r"\$|dollars?": _DOLLARS,
    r"us ?\$": ("USD",),
    r"au? ?\$": ("AUD",),
    r"ca? ?\$": ("CAD",),
    r"nz ?\$": ("NZD",),
    r"r\$": ("BRL",),
    r"kr|kronor|kroner": _CROWNS,
    r"fr|sfr|franken": ("CHF",),
    r"zł": ("PLN",),
    r"kč": ("CZK",),
    r"¥": ("JPY", "CNY"),
    r"円|yen": ("JPY",),
    r"元|yuan|rmb": ("CNY",),
    r"₹": ("INR",),
}
_HUNDREDTHS = {
    r"p|pence|penny|gbx": ("GBP",),
    r"euro?[ -]?(cents?|ct)|€ ?(cents?|ct|c)|(c|ct) ?€|snt|c[ée]ntimos": ("EUR",),
    r"c|¢|cts?|cents?|centimes": _WITH_CENTS,
    r"öre": ("SEK",),
    r"øre": ("NOK", "DKK"),
    r"ore": _CROWNS,
    r"rp|rappen": ("CHF",),
    r"gr|groszy?": ("PLN",),
}
# Traders write a hundredth as the code with a small last letter.
_QUOTED_IN_HUNDREDTHS = {"GBp": "GBP", "EUc": "EUR", "USc": "USD", "AUc": "AUD", "ZAc": "ZAR"}


class Denomination(NamedTuple):
    """It is one of the `currencies`, and `per_whole` of it make one unit of that."""

    currencies: tuple[str, ...]
    per_whole: int = 1


def denomination(text: str) -> Denomination | None:
    """For words such as EUR, $, ct or "SEK öre"; None for one that is not known."""
    text = text.strip().rstrip(".")
    if text in _QUOTED_IN_HUNDREDTHS:
        return Denomination((_QUOTED_IN_HUNDREDTHS[text],), 100)
    if text.upper() in CODES:
        return Denomination((text.upper(),))
    for table, per_whole in (_WHOLES, 1), (_HUNDREDTHS, 100):
        for pattern, currencies in table.items():
            if re.fullmatch(pattern, text, re.IGNORECASE):
                return Denomination(currencies, per_whole)
    parts = [denomination(word) for word in text.split()] if len(text.split()) == 2 else [None]
    known = sorted(filter(None, parts), key=lambda part: part.per_whole)
    if [part.per_whole for part in known] == [1, 100]:
        return Denomination(known[0].currencies, 100)
    return None
