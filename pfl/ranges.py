"""A setting that is one number, or the range from which each device draws its own."""

from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator


def is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number) and not isinstance(value, bool)


def _range(value: Any) -> Any:
    ends = list(value) if isinstance(value, list | tuple) else [value, value]
    if len(ends) != 2 or not all(map(is_number, ends)) or not -1e15 < ends[0] <= ends[1] < 1e15:
        raise ValueError(
            f"{value!r:.40} is not a range. Give one number, or [least, most], without quotes."
        )
    return [float(end) for end in ends]


Range = Annotated[Any, PlainValidator(_range)]
OptionalRange = Annotated[Any, PlainValidator(lambda v: None if v is None else _range(v))]
