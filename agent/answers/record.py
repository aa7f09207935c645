"""What all answers share: they turn into the dicts of a result, and back."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

from agent.findings import plain

# The metadata of a field whose key is left out while it has no value.
OPTIONAL = {"optional": True}


@dataclass(frozen=True, kw_only=True)
class Record:
    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> Self:
        """Keys that an earlier release did not write get their defaults."""
        return cls(**{item.name: record[item.name] for item in fields(cls) if item.name in record})

    def to_dict(self) -> dict[str, Any]:
        record = asdict(self)
        for item in fields(self):
            value = getattr(self, item.name)
            if isinstance(value, Record):
                record[item.name] = value.to_dict()
            elif value is None and item.metadata.get("optional"):
                del record[item.name]
        return dict(plain(record))
