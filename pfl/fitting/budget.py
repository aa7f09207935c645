"""What a search may spend: counted work, which is the same on every machine.

Each step of a descent is charged by the sizes of its arrays. The weights of those charges are
fitted to measured CPU times, so that a unit of work is about a microsecond.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

import numpy as np

Limit = Literal["work", "clock"]


class Budget:
    """The clock is a last resort. `stopped_by` names it if it has ever ended a search."""

    def __init__(self, work: float = np.inf, seconds: float = np.inf) -> None:
        self.used = 0.0
        self.stopped_by: Limit | None = None
        self._work, self._seconds, self._share = work, seconds, 1.0
        self._start = time.monotonic()

    def charge(self, work: float) -> None:
        self.used += work

    def spent(self) -> bool:
        """Ask only where a yes leaves work undone, since a yes is reported."""
        if self.used > self._share * self._work:
            self.stopped_by = self.stopped_by or "work"
        elif self.seconds_left() <= 0:
            self.stopped_by = "clock"
        else:
            return False
        return True

    def seconds_left(self) -> float:
        return self._start + self._share * self._seconds - time.monotonic()

    @contextmanager
    def keeping(self, share: float) -> Iterator[None]:
        """Keep this share of the work and of the time for what comes after."""
        self._share = 1 - share
        try:
            yield
        finally:
            self._share = 1.0
