"""Bounds as text. Each is rounded outwards, so that it stays true."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

MOST_DECIMALS = 6


def at_most(value: float, tolerance: float | None = None) -> str:
    return _rounded(value, tolerance, ROUND_CEILING)


def at_least(value: float, tolerance: float | None = None) -> str:
    return _rounded(value, tolerance, ROUND_FLOOR)


def _rounded(value: float, tolerance: float | None, way: str) -> str:
    """To four digits, or to as many as show the `tolerance`."""
    decimals = 3 - math.floor(math.log10(abs(value))) if value else 0
    if tolerance:
        decimals = max(decimals, -math.floor(math.log10(tolerance)))
    step = Decimal(10) ** -min(max(decimals, 0), MOST_DECIMALS)
    return f"{Decimal(str(value)).quantize(step, way).normalize() + 0:,f}"
