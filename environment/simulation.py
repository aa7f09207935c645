"""The SimPy simulation: a market, a load, a meter and the channel back, each its own process."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

import numpy as np
import simpy

from environment.settings import EnvironmentSettings
from pfl.arrays import Floats
from pfl.loads import Load
from pfl.response import Responder

Process = Generator[simpy.Event, Any, None]
Ask = Callable[[], Floats | None]
Tell = Callable[[Floats, Floats], None]

_TIES = 0


@dataclass(frozen=True)
class Day:
    """The `number`th published price, delivered from hour `start`, and its readings so far."""

    number: int
    price: Floats
    start: float
    readings: dict[int, float]
    complete: simpy.Event


class Simulation:
    """Plays a true `load` in simulated hours. Every day starts from the load's initial state."""

    def __init__(
        self, load: Load, *, seed: int = 0, settings: EnvironmentSettings | None = None
    ) -> None:
        self._load = load
        self._seed = seed
        self._settings = settings or EnvironmentSettings()
        self._respond = Responder(load)
        self._clock = simpy.Environment()
        self._published = simpy.Store(self._clock)
        self._consumed = simpy.Store(self._clock)
        self._received = simpy.Store(self._clock)

    @property
    def now(self) -> float:
        """Hours since the first midnight."""
        return float(self._clock.now)

    def run(self, ask: Ask, tell: Tell) -> None:
        """Publish what `ask` returns until that is None, and `tell` each day's price and power."""
        for process in (self._consume(), self._meter(), self._collect(tell)):
            self._clock.process(process)
        self._clock.run(self._clock.process(self._publish(ask)))

    def _publish(self, ask: Ask) -> Process:
        notice = self._settings.notice_hours
        number = 0
        while True:
            start = 24.0 * math.ceil((self.now + notice) / 24)
            yield self._until(start - notice)
            if (price := ask()) is None:
                return
            number += 1
            day = Day(number, price, start, {}, self._clock.event())
            self._published.put(day)
            yield day.complete

    def _consume(self) -> Process:
        while True:
            day = yield self._published.get()
            for period, power in enumerate(self._plan(day).tolist()):
                yield self._until(day.start + (period + 1) * self._load.period_hours)
                self._consumed.put((day, period, power))

    def _plan(self, day: Day) -> Floats:
        ties = self._chance(_TIES, day) if self._settings.ties == "random" else None
        return self._respond(day.price, ties)

    def _meter(self) -> Process:
        while True:
            day, period, power = yield self._consumed.get()
            self._clock.process(self._transmit(day, period, power))

    def _transmit(self, day: Day, period: int, reading: float) -> Process:
        yield self._clock.timeout(self._settings.delay_hours)
        self._received.put((day, period, reading))

    def _collect(self, tell: Tell) -> Process:
        while True:
            day, period, reading = yield self._received.get()
            day.readings[period] = reading
            if len(day.readings) == self._load.periods:
                tell(day.price, np.array([day.readings[t] for t in sorted(day.readings)]))
                day.complete.succeed()

    def _until(self, hour: float) -> simpy.Event:
        return self._clock.timeout(max(hour - self.now, 0.0))

    def _chance(self, subject: int, day: Day) -> np.random.Generator:
        # A stream for each subject and day, so that one kind of chance never shifts another.
        return np.random.default_rng([self._seed, 2, subject, day.number])
