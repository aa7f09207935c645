"""A campaign's open question, which `asked.json` keeps between commands."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pfl import Samples
from pfl.arrays import profile
from scenarios.storage.files import replace_file
from scenarios.storage.json_text import json_text
from scenarios.storage.ledger import alike


@dataclass(frozen=True)
class Question:
    """The `price` last asked, when there were `samples` samples, its target and its `market`.

    `undone` is the number of the sample whose withdrawal opened the question again. Once it is
    answered, `power` finds the answer although rows before it have been deleted.
    """

    price: list[float]
    samples: int
    target: list[float] | None = None
    undone: int | None = None
    market: list[float] | None = None
    power: list[float] | None = None

    def answer(self, samples: Samples) -> int | None:
        """Which sample answered it, if any has."""
        if self.power is not None:
            found = alike(samples.prices, np.array(self.price)) & alike(
                samples.powers, np.array(self.power)
            )
            if found.any():
                return int(np.flatnonzero(found)[-1])
        later = np.flatnonzero(alike(samples.prices[self.samples :], np.array(self.price)))
        return self.samples + int(later[0]) if len(later) else None

    @classmethod
    def read(cls, path: Path, periods: int) -> "Question | None":
        try:
            question = cls(**json.loads(path.read_bytes()))
            profile(question.price, periods, "price")
        except (FileNotFoundError, ValueError, TypeError):
            return None
        return question

    def write(self, path: Path) -> None:
        unused = [key for key in ("market", "power") if getattr(self, key) is None]
        fields = {key: value for key, value in vars(self).items() if key not in unused}
        replace_file(path, json_text(fields))
