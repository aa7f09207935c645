"""The columns of a weather download that matter to a load: the temperature and the sun."""

import re
from collections.abc import Iterable

from environment.exports.vocabulary.commodities import words

# Each list goes from the surest name to the least sure.
_TEMPERATURE = (
    r"^(air ?|luft|outdoor |outside )?temp(eratur[ea]?)?( 2 ?m| air)?$|^(t ?2 ?m|tt tu|tt 10)$",
    r"\b(air ?|luft)?temp(eratur[ea]?)?( 2 ?m| air| ?[cf])?$|dry ?bulb",
    r"^tt?$|^temp(erature)? out(side|door)?$",
)
_NOT_THE_AIR = re.compile(
    r"dew|apparent|feel|soil|ground|water|sea\b|wet|indoor|inside|innen|room|panel|module"
    r"|\b(min|max|flag)\b"
)
_SUN = (
    r"^(sun|solar|ghi)$|\b(shortwave|global|solar) ?(horizontal )?(radiation|irradiance)$",
    r"globalstrahlung|\bghi$|^g$|allsky sfc sw dwn",
)
# The units that are also written without brackets. The sign º has become o by now.
PLAIN_UNIT = r"° ?[CF]|\bo[CF]|%|k?[WJ]h?/c?m[²2]|hPa|k?m/[sh]"
_UNIT = re.compile(rf" ?(?:[(\[]([^()\[\]]*)[)\]]|({PLAIN_UNIT}))$")


def split_unit(heading: str) -> tuple[str, str]:
    """A heading's name, and the unit behind it."""
    match = _UNIT.search(heading)
    if not (match and match.start()):
        return heading, ""
    return heading[: match.start()], match[1] or match[2] or ""


def is_fahrenheit(unit: str) -> bool:
    """`unit` may also be a name that ends in one, such as temp_f."""
    return bool(re.search(r"(^|[°_ ]|\bo|deg|temp)f(ahrenheit)?$", unit, re.IGNORECASE))


def temperature(headings: Iterable[str]) -> str | None:
    """The heading of the air's temperature."""
    return _surest([one for one in headings if not _NOT_THE_AIR.search(words(one))], _TEMPERATURE)


def sun(headings: Iterable[str]) -> str | None:
    """The heading of the sun's radiation."""
    return _surest(list(headings), _SUN)


def _surest(headings: list[str], patterns: tuple[str, ...]) -> str | None:
    for pattern in patterns:
        for heading in headings:
            if re.search(pattern, " ".join(words(split_unit(heading)[0]).split())):
                return heading
    return None
