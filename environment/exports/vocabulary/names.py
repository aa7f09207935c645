"""What the name of a series says about the direction of its power."""

import re
from enum import Enum
from functools import lru_cache

from environment.exports.vocabulary.commodities import is_foreign, words

REGISTER = re.compile(
    r"\b(day|night|(super.?)?(off|on|mid|part(ial)?)?.?peak|shoulder|low|high|normal|tag|nacht|dag"
    r"|dal|piek|laag|hoog|normaal|jour|nuit|(heures )?(pleines|creuses)|punta|llano|valle|[hn]t"
    r"|h[pc]|[tfp][1-6]|(hoch|nieder)tarif|(tarif+|tarief|rate|register) ?[1-6])\b"
    r"|(?<=[12]\.8\.)[1-9]"
)


class Flow(Enum):
    IMPORT = "from the grid"
    EXPORT = "to the grid"
    # Beside solar panels or a battery, "consumption" is often more than came from the grid.
    USE = "used"
    DEVICE = "of a generator or a battery, a balance or a limit, or between unknown parties"
    UNSTATED = "unstated"


_GRID = r"(the )?(grid|utility|network|mains|supplier|distributor|company|d[sn]o)\b"
_CUSTOMER = r"(the )?(customer|consumer|member|you)\b"
_GIVEN = r"(delivered|supplied|sold|sent|exported) by"
_TAKEN = r"(received|purchased|bought|imported) by"
_TO_GRID = re.compile(
    rf"\b((in)?to|{_TAKEN}) {_GRID}|\b(from|{_GIVEN}) {_CUSTOMER}|\bgrid out\b"
    r"|\b(ins|ans|(an|in) das) netz|\b(aan|naar) (het )?net|\b(au|(vers|sur) le) r[ée]seau"
    r"|\ba la red\b|\bin rete\b|\btill? (el)?n[äe]t|\bverkkoon|\bdo sieci"
)
_FROM_GRID = re.compile(
    rf"\b(from|{_GIVEN}) {_GRID}|\b(to|{_TAKEN}) {_CUSTOMER}|\bgrid in\b"
    r"|\b(vom|aus dem) netz|\b(van|uit) (het )?net|\b(du|depuis le) r[ée]seau"
    r"|\bde la red\b|\bdalla rete\b|\bfr(ån|a) (el)?n[äe]t|\bverkosta|\bz sieci"
)
# "Delivered" and "received" speak for the utility unless another party is named.
_OTHER_PARTY = re.compile(
    r"\b(delivered (to|by)|received (from|by)|geleverd (aan|door)) "
    r"(?!(the )?(home|house|site|premises|meter)\b)|customer (delivered|received)"
)
_SURPLUS = r"(surplus|excess) generation"
_EXPORT = re.compile(
    rf"{_SURPLUS}|export\w*|eksport\w*|received|in[jy]e[ck]?[tcçz]\w*|inie[tz]\w*|return\w*"
    r"|fee?d.?in|\w*einspeis\w*|eingespeist\w*|r[üu]e?ck(liefer|speis)\w*|terug\w*|vertid\w*"
    r"|excedent\w*|immess\w*|immission\w*|inmat\w*|oddan\w*|\bsold\b|surplus|[üu]e?berschuss\w*"
    r"|(?<![\d.])2\.([78]|29)(?=\.\d)|\ba-(?!\w)|(?<!\w)-a\b|上网|反向|売電"
)
_IMPORT = re.compile(
    r"import(?!e\b)\w*|delivered|off.?take|\w*bezug\w*|bezogen\w*|afname|\b(ge)?lever(ing|d)\w*"
    r"|pr[ée]l[èeé]v\w*|preliev\w*|soutir\w*|uttag\w*|pobran\w*|purchased|bought"
    r"|\bgrid (consumption|usage)|netzverbrauch"
    r"|(?<![\d.])1\.([78]|29)(?=\.\d)|\ba\+|\+a\b|下网|正向|買電"
)
_USE = re.compile(
    r"consum\w*|consomm\w*|\bus(age|ed?)\b|\w*verbr[au]\w*|f[oö]rbru\w*|kulutus|zużyci|用电"
)
_SOLAR = re.compile(r"solar|\bpv\b|[pf]h?otovolta")
_GENERATION = re.compile(
    r"generat|produ[ckz]|^prod$|erzeug|ertrag|opwek|opgewekt|yield|tuotanto|\blieferung|发电|発電"
)
_DEVICE = re.compile(
    r"\bgrid to (?!customer)|\bakku(?!m)|\baccu\b|storage"
    r"|batter|inverter|speicher|\bself\b|eigen|autocons|^net\b|\bnet (us|cons|imp|exp|ener)|saldo"
    r"|\b(max|min)(imum)?\b|limit|forecast"
)
# Words that often mean power given, but too often something else to be netted unasked.
_OUTWARD = re.compile(
    r"\bout(flow|going|bound)?\b|\b(ut|uit|ud)\b|discharg|entlad|ontla[ad]|credit|\bsell|\bsales?\b"
    r"|reverse|backfeed|\bret\b|\b(rec|rcvd?)\b|abgabe|verkauf|\bsalg|\bsåld|myynti"
    r"|^(channel )?b\d\b"
)


@lru_cache(maxsize=1024)
def flow(name: str) -> Flow:
    text = words(name)
    out, into = bool(_TO_GRID.search(text)), bool(_FROM_GRID.search(text))
    if not (out or into):
        if _OTHER_PARTY.search(text):
            return Flow.DEVICE
        out, into = bool(_EXPORT.search(text)), bool(_IMPORT.search(text))
    made = _GENERATION.search(re.sub(_SURPLUS, "", text)) or (is_solar(name) and not out)
    if made or _DEVICE.search(text) or (out and into):
        return Flow.DEVICE
    if out or into:
        return Flow.EXPORT if out else Flow.IMPORT
    return Flow.USE if _USE.search(text) else Flow.UNSTATED


def is_solar(name: str) -> bool:
    return bool(_SOLAR.search(words(name)))


def is_balance(name: str) -> bool:
    """Whether the name covers both directions, as "Import/export" and "Charge/discharge" do."""
    text = words(name)
    both = _EXPORT.search(text) and _IMPORT.search(_EXPORT.sub("", text))
    return bool(both or re.search(r"\bin\W+out\b|\bcharg\w+\W+discharg", text))


def without_export_words(name: str) -> str:
    return _EXPORT.sub("", _SOLAR.sub("", words(name)))


def may_be_export(name: str) -> bool:
    text = words(name)
    named = (_EXPORT.search(text) or _OTHER_PARTY.search(text)) and not _FROM_GRID.search(text)
    return bool(named or _TO_GRID.search(text)) and not is_foreign(name)


def may_be_generation(name: str) -> bool:
    """Some networks use these words for the export, others for all that the panels make."""
    return bool(_GENERATION.search(words(name)) or is_solar(name)) and not is_foreign(name)


def may_point_out(name: str) -> bool:
    """Whether a word such as "out", "discharge" or "credit" leaves the direction in doubt."""
    return bool(_OUTWARD.search(words(name))) and not is_foreign(name)


def may_be_given(name: str) -> bool:
    """Whether anything in the name recipe at power that is given, not drawn."""
    return may_be_export(name) or may_be_generation(name) or may_point_out(name)


def heads_power_given(title: str) -> bool:
    """As "Export to grid" does. In "Data export" or "Generated on …" the words mean the file."""
    text = words(title[:200])
    if re.search(r"import|consum|usage|verbr[au]|bezug|deliver(?!ed to)", text):
        return False
    meant = r"(solar|grid|pv) export|export(ed)? (energy|power|meter|kwh)|generation|production"
    rest = re.sub(r"export\w*|received|return\w*", "", text)
    return bool(re.search(meant, text)) or may_be_export(rest)


def names_register(name: str) -> bool:
    return bool(REGISTER.search(words(name)))
