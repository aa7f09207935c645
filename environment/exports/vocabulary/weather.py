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
    r"^(sun|solar|ghi)$"
    r"|\b(shortwave|global|solar) ?(horizontal )?(radiation|irradiance)( instant)?$",
    r"globalstrahlung|\bghi$|^g$|allsky sfc sw dwn",
)
# The units that are also written without brackets. The sign º has become o by now.
PLAIN_UNIT = r"° ?[CF]|\bo[CF]|%|k?[WJ]h?/c?m[²2]|hPa|k?m/[sh]"
_UNIT = re.compile(rf" ?(?:[(\[]([^()\[\]]*)[)\]]|({PLAIN_UNIT}))$")
_DEGREES = re.compile(
    r"(?:\w+:)?(?:[°o]|deg(?:rees?|\.)?)?[ _]?(c|cel|celsius|f|fahrenheit|k|kelvin)"
)
_SCALES = {"c": "°C", "f": "°F", "k": "K"}
_ANY_TEMPERATURE = re.compile(r"temp(?!o)|dew ?point|feels ?like|wind ?chill|heat ?index|bulb")
_SCALE_IN_NAME = re.compile(
    r"(?:[ _]|(?<=temp)|(?<=[a-z])(?=[A-Z]))(?i:(?:deg[ _]?)?(c|celsius|f|fahrenheit))$"
)


def split_unit(heading: str) -> tuple[str, str]:
    """A heading's name, and the unit behind it."""
    match = _UNIT.search(heading)
    if not (match and match.start()):
        return heading, ""
    return heading[: match.start()], match[1] or match[2] or ""


def without_value_word(name: str) -> str:
    """A tree has a quantity's number under one of these keys, where its unit stands beside it."""
    return re.sub(r"[ .](text|value)$", "", name)


def scale(unit: str) -> str | None:
    """°C, °F or K, however the `unit` spells it; None for any other unit."""
    match = _DEGREES.fullmatch(unit.strip().lower())
    return _SCALES[match[1][0]] if match else None


def is_unit(text: str) -> bool:
    """Whether the text is a unit that is usual in weather data."""
    return bool(scale(text) or re.fullmatch(PLAIN_UNIT, text.replace("^", "")))


def scale_in_name(name: str) -> str | None:
    """°F for a name such as temp_f, and °C for temp_c."""
    match = _SCALE_IN_NAME.search(name)
    return scale(match[1]) if match and _ANY_TEMPERATURE.search(words(name)) else None


def without_fahrenheit(name: str) -> str:
    """A name such as temp_f without its letter, which is untrue once the values are converted."""
    return _SCALE_IN_NAME.sub("", name) if scale_in_name(name) == "°F" else name


def is_temperature(heading: str) -> bool:
    """Whether it is any temperature, be it the air's or the dew point."""
    return bool(_ANY_TEMPERATURE.search(words(heading)) or temperature([heading]))


def temperature(headings: Iterable[str]) -> str | None:
    """The heading of the air's temperature."""
    return _surest([one for one in headings if not _NOT_THE_AIR.search(words(one))], _TEMPERATURE)


def sun(headings: Iterable[str]) -> str | None:
    """The heading of the sun's radiation."""
    return _surest(list(headings), _SUN)


def _surest(headings: list[str], patterns: tuple[str, ...]) -> str | None:
    for pattern in patterns:
        for heading in headings:
            name = words(without_value_word(split_unit(heading)[0]))
            if re.search(pattern, " ".join(re.sub(r"@|\bat\b", " ", name).split())):
                return heading
    return None
