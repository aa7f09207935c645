"""JSON as it is stored and printed."""

import json
from typing import Any


def json_text(record: dict[str, Any], strict: bool = True) -> str:
    """One key a line, which keeps a large result readable."""
    lines = (
        f"  {json.dumps(key)}: {json.dumps(value, allow_nan=not strict)}"
        for key, value in record.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"
