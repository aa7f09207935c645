"""How well the load's cost is known, on days that no probe was chosen for."""

from dataclasses import dataclass
from typing import Self

from agent.answers.record import Record
from agent.findings import Findings
from pfl.wording import counted, percent


@dataclass(frozen=True, kw_only=True)
class BracketAnswer(Record):
    """The `bracket` of a result. docs/reference/files.md has each field."""

    days: int
    bounded: int
    mean_width: float | None
    mean_share: float | None

    @classmethod
    def of(cls, result: Findings) -> Self | None:
        return cls.from_dict(result.bracket) if result.bracket else None

    def sentence(self) -> str:
        days = f"{self.bounded} of {counted(self.days, 'test day')}"
        if self.mean_share is None:
            return f"The load's least cost has a lower and an upper bound on {days}."
        return (
            f"The load's least cost is bounded from both sides on {days}, on average to within "
            f"{percent(self.mean_share)} of the day's range of cost."
        )
