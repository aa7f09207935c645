"""Whether a column says how sound the readings are."""

import re

from environment.exports.vocabulary.commodities import words

_STATUS = re.compile(
    r"stat(us|ut)|qualit|kwalit|kvalit|laatu|calidad|flag|valid|\bnotes?\b|remark|comment|状态"
    r"|状態|品質|\b(stav|estado|stato)\b"
)
# Headings over yes and no. "Validated" is not among them: a reading may await its check.
LOST = re.compile(r"\b(missing|invalid|not valid|error|fault|gap|no data|ung[üu]ltig|fehlt)\b")
SOUND = re.compile(r"\b(valid|validity|ok|g[üu]ltig|geldig)\b")


def is_status(name: str) -> bool:
    text = words(name)
    return bool(_STATUS.search(text) or LOST.search(text) or SOUND.search(text))
