"""A street's devices are a share of its homes up to 1, and a count above that."""

import re
from typing import Any

_DEVICES = re.compile(r"load\.street(\.\w+|\[\d+\])\.(cars|batteries|heat_pumps|solar|joined)")


def is_number(value: Any) -> bool:
    return type(value) in (int, float)


def is_share_of_homes(key: str, value: Any) -> bool:
    return bool(_DEVICES.fullmatch(key)) and is_number(value) and 0 < value <= 1


def mixes_shares_and_counts(key: str, values: list[Any]) -> bool:
    """Such values have no order by their size: 1 is every home, and so more than 2."""
    has_count = any(is_number(value) and value > 1 for value in values)
    return has_count and any(is_share_of_homes(key, value) for value in values)
