"""What the samples show: the record behind `result.json`."""

from dataclasses import dataclass, fields, replace
from enum import StrEnum
from typing import Any, Self

import numpy as np

from pfl.arrays import Floats
from pfl.clock import Clock
from pfl.loads.parts import Load

_NOT_STORED = ("model", "mean_steered_day")


class Status(StrEnum):
    IDENTIFIED = "identified"
    UNDETERMINED = "undetermined"
    INCONSISTENT = "inconsistent"
    UNKNOWN = "unknown"


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """A verdict with its evidence, in kW. docs/reference/files.md has each field."""

    format: int = 1
    status: Status
    reason: str
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    task: str | None = None
    strategy: str | None = None
    periods: int
    period_hours: float = 1.0
    day_starts: float = 0.0
    timezone: str | None = None
    price_unit: str | None = None
    samples: int
    probes: int = 0
    calendar_days: int | None = None
    pending: tuple[str, ...] = ()
    set_aside: int = 0
    changes: tuple[int, ...] = ()
    confidence: float | None = None
    margin: float = 0.0
    on_off: bool = False
    tolerance: float | None = None
    gap_lower: float | None = None
    gap_upper: float | None = None
    next_price: Floats | None = None
    witness: Floats | None = None
    unbounded_direction: Floats | None = None
    sure_range: Floats | None = None
    possible_range: Floats | None = None
    method: str | None = None
    conflict: dict[str, Any] | None = None
    bracket: dict[str, Any] | None = None
    goal: dict[str, Any] | None = None
    daily_bounds: dict[str, Any] | None = None
    steering: dict[str, Any] | None = None
    groups: list[dict[str, Any]] | None = None
    prior: dict[str, Any] | None = None
    model: Load | None = None
    mean_steered_day: dict[str, Floats] | None = None
    inner: Floats
    outer: Floats

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        values = {item.name: record[item.name] for item in fields(cls) if item.name in record}
        for name, value in values.items():
            if name in ("assumptions", "warnings", "changes", "pending"):
                values[name] = tuple(value)
            elif isinstance(value, list) and name != "groups":
                values[name] = np.array(value, dtype=np.float64)
        for name, width in ("inner", record["periods"]), ("outer", record["periods"] + 1):
            values[name] = values[name].reshape(-1, width)
        if (possible := values.get("possible_range")) is not None:
            values["possible_range"] = np.where(np.isnan(possible), [-np.inf, np.inf], possible)
        values["status"] = Status(record["status"])
        return cls(**values)

    @property
    def clock(self) -> Clock:
        return Clock(self.periods, self.period_hours, self.day_starts, self.timezone)

    def holding(self, inner: Floats) -> Self:
        """With this inner set, and each period's range that it makes sure of."""
        if not len(inner):
            return self
        low, high = inner.min(axis=0), inner.max(axis=0)
        doubt = np.minimum(self.margin, (high - low) / 2)
        return replace(self, inner=inner, sure_range=np.column_stack([low + doubt, high - doubt]))

    def noting(self, sentence: str) -> Self:
        return replace(self, reason=f"{self.reason} {sentence}")

    def to_dict(self) -> dict[str, Any]:
        """In JSON's types, with null for what is infinite, but for the model and mean day."""
        return {name: plain(value) for name, value in vars(self).items() if name not in _NOT_STORED}


def plain(value: Any) -> Any:
    """`value` in JSON's types, with None for what is not finite."""
    if isinstance(value, np.ndarray):
        finite = np.isfinite(value)
        return (value + 0.0 if finite.all() else np.where(finite, value, None)).tolist()  # type: ignore[call-overload]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if np.isfinite(value) else None
    return value
