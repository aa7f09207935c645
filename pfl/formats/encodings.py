"""The text in a file's bytes: UTF-8, UTF-16, Shift-JIS, GBK, Windows-1252 or Mac Roman."""

import codecs
import re
from contextlib import suppress
from pathlib import Path

from pfl.errors import InputError
from pfl.formats.kinds import refuse_binary

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEARCHED = 100_000
# No character at all, or a capital or a sign beside a digit or inside a word in lower case.
_ODD = re.compile(r"\ufffd|(?<=[\da-z])[À-ÖØ-ÞŠŽŸŒ]|(?<=[A-Za-z])[ŠŽŸ†‡ˆ‰§¶](?=[a-z])|[¡∞]C")


def decode(path: Path, data: bytes) -> str:
    """The text, with plain line ends."""
    refuse_binary(path, data)
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as CSV or text in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    start = data[:4096]
    if start.count(0) > len(start) // 8:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    with suppress(UnicodeDecodeError):
        data.decode("utf-8")
        return "utf-8"
    # These code pages decode one another's bytes too, but only to lone or rare characters.
    for name, has_words in (("cp932", _is_japanese), ("gb18030", _is_chinese)):
        with suppress(UnicodeDecodeError):
            if has_words(data.decode(name)[:_SEARCHED]):
                return name
    return min(("cp1252", "mac_roman"), key=lambda name: _oddities(data[:_SEARCHED], name))


def _oddities(data: bytes, encoding: str) -> int:
    """How many characters stand where no Western text has them."""
    return len(_ODD.findall(data.decode(encoding, "replace")))


def _is_japanese(text: str) -> bool:
    for word in re.findall("[\u3041-\u30fc\u4e00-\u9fff]{2,}", text):
        # Kana and the common kanji lead with a byte below 0x99.
        common = [code for letter in word if (code := letter.encode("cp932"))[0] < 0x99]
        # A Western quotation mark or dash before a letter makes such a pair as well.
        if len(common) >= 2 and any(code[0] == 0x83 or code[1] > 0x7F for code in common):
            return True
    return False


def _is_chinese(text: str) -> bool:
    words = re.findall("[\u4e00-\u9fff]{2,}", text)
    return any(len(word.encode("gb2312", "ignore")) >= 4 for word in words)
