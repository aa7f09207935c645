"""A campaign's open questions, which are kept between commands."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pfl import InputError, Samples
from pfl.arrays import alike, profile
from pfl.day import Day
from scenarios.storage.files import replace_file
from scenarios.storage.json_text import json_text


@dataclass(frozen=True)
class Question:
    """The `day` last asked without a date, when there were `samples` samples, and its target.

    `undone` is the number of the sample whose withdrawal opened the question again. Once it is
    answered, the day's power finds the answer although rows before it have been deleted.
    """

    day: Day
    samples: int
    target: list[float] | None = None
    undone: int | None = None

    def answer(self, samples: Samples) -> int | None:
        """Which sample answered it, if any has."""
        priced = alike(samples.prices, self.day.price)
        if self.day.power is not None:
            found = priced & alike(samples.powers, self.day.power)
            if found.any():
                return int(np.flatnonzero(found)[-1])
        later = np.flatnonzero(priced[self.samples :])
        return self.samples + int(later[0]) if len(later) else None

    @classmethod
    def read(cls, path: Path, periods: int) -> "Question | None":
        try:
            record = json.loads(path.read_bytes())
            profile(record["price"], periods, "price")
            known = record["samples"], record.get("target"), record.get("undone")
            return cls(Day.from_dict(record), *known)
        except (FileNotFoundError, ValueError, TypeError, KeyError):
            return None

    def write(self, path: Path) -> None:
        own = {key: value for key, value in vars(self).items() if key != "day"}
        replace_file(path, json_text(self.day.to_dict() | own))


@dataclass(frozen=True)
class Pending:
    """The dates that were asked, each with a day for each group, until all groups have answered.

    `undone` is the last step if that was an undo: the sample's number, and how many were left.
    The `skipped` dates are closed without a reading, and keep any price that they were given.
    """

    questions: dict[str, list[Day]] = field(default_factory=dict)
    undone: list[int] | None = None
    skipped: dict[str, list[Day]] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> "Pending":
        if not path.exists():
            return cls()
        try:
            record = json.loads(path.read_bytes())
            questions, skipped = (
                {date: list(map(Day.from_dict, days)) for date, days in dates.items()}
                for dates in (record["questions"], record.get("skipped", {}))
            )
            return cls(questions, record.get("undone"), skipped)
        except (ValueError, TypeError, KeyError, AttributeError):
            raise InputError(
                f"{path} is damaged. Restore it, or remove it and give each open date's price to "
                "'pfl-probe tell' with --price."
            ) from None

    def write(self, path: Path) -> None:
        def listed(dates: dict[str, list[Day]]) -> dict[str, list[dict[str, Any]]]:
            return {date: [day.to_dict() for day in days] for date, days in dates.items()}

        record: dict[str, Any] = {"questions": listed(self.questions), "undone": self.undone}
        if self.skipped:
            record["skipped"] = listed(self.skipped)
        replace_file(path, json_text(record))
