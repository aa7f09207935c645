"""Values that a file states exactly, as cells that can be read only one way."""

import re
from datetime import datetime, timedelta
from decimal import Decimal

EPOCH = datetime(1970, 1, 1)


def number_cell(value: float | Decimal) -> str:
    # A fourth decimal keeps 1.234 from looking like a thousands separator.
    return re.sub(r"(\.\d{3})$", r"\g<1>0", str(float(value)).removesuffix(".0"))


def time_cell(seconds: int) -> str:
    """What a clock shows that many seconds after 1970 began on it."""
    return str(EPOCH + timedelta(seconds=seconds))
