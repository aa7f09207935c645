"""The SimPy simulation: a market, a load, a meter and the channel back, each its own process."""

import math
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import simpy

from environment.settings import EnvironmentSettings, Faults
from pfl.arrays import Floats
from pfl.loads.parts import Load
from pfl.loads.response import Responder
from pfl.noise import Noise

Process = Generator[simpy.Event, Any, None]
Ask = Callable[[], Floats | None]
Tell = Callable[[Floats, Floats], None]
Report = Callable[[str, dict[str, Any]], None]

_TIES, _PRICE_NOISE, _METER_NOISE, _FAULTS = range(4)
_MOMENT = 1e-6


@dataclass(frozen=True)
class Day:
    """The `number`th published price, delivered from hour `start`, and its readings so far.

    It is `closed` once all readings are in, or the market has given up on them.
    """

    number: int
    price: Floats
    start: float
    readings: dict[int, float]
    closed: simpy.Event


class Simulation:
    """Plays a true `load` in simulated hours.

    Day n is that of the nth published price. `changes` gives the load from some days on. Every day
    starts from the load's initial state, unless energy is carried over. For that, `batteries(n)`
    numbers day n's batteries so that each keeps its number; by default, that is its place.
    """

    def __init__(
        self,
        load: Load,
        *,
        seed: int = 0,
        settings: EnvironmentSettings | None = None,
        noise: Noise | None = None,
        faults: Faults | None = None,
        changes: Mapping[int, Load] | None = None,
        batteries: Callable[[int], Sequence[int]] | None = None,
    ) -> None:
        self.day = 0
        self._load = load
        self._seed = seed
        self._settings = settings or EnvironmentSettings()
        self._noise = noise or Noise()
        self._faults = faults or Faults()
        self._present, self._respond = load, Responder(load)
        self._batteries = batteries or (lambda _: range(len(self._present.batteries)))
        self._energies: dict[int, float] = {}
        self._clock = simpy.Environment()
        self._published = simpy.Store(self._clock)
        self._consumed = simpy.Store(self._clock)
        self._received = simpy.Store(self._clock)
        self._dawns = {day: self._clock.event() for day in changes or {}}
        for day, changed in (changes or {}).items():
            self._clock.process(self._rewire(day, changed))

    @property
    def now(self) -> float:
        """Hours since the first midnight."""
        return float(self._clock.now)

    def run(self, ask: Ask, tell: Tell, report: Report | None = None) -> None:
        """Publish what `ask` returns until that is None, and `tell` each whole day's sample.

        An incomplete day goes to `report` instead.
        """
        for process in (self._consume(), self._meter(), self._collect(tell)):
            self._clock.process(process)
        self._clock.run(self._clock.process(self._publish(ask, report)))

    def _publish(self, ask: Ask, report: Report | None) -> Process:
        settings, periods = self._settings, self._load.periods
        wait = periods * self._load.period_hours + settings.delay_hours + settings.patience_hours
        while True:
            start = 24.0 * math.ceil((self.now + settings.notice_hours) / 24)
            yield self._until(start - settings.notice_hours)
            if (price := ask()) is None:
                return
            self.day += 1
            if self.day in self._dawns:
                yield self._dawns[self.day].succeed()
            day = Day(self.day, price, start, {}, self._clock.event())
            self._published.put(day)
            # A moment more, so that a reading that is just on time counts.
            yield day.closed | self._until(start + wait + _MOMENT)
            if not day.closed.triggered:
                day.closed.succeed()
                if report:
                    missing = [t + 1 for t in range(periods) if t not in day.readings]
                    report("incomplete", {"price": price.tolist(), "missing": missing})

    def _rewire(self, day: int, load: Load) -> Process:
        yield self._dawns[day]
        self._present, self._respond = load, Responder(load)

    def _consume(self) -> Process:
        while True:
            day = yield self._published.get()
            for period, power in enumerate(self._plan(day).tolist()):
                yield self._until(day.start + (period + 1) * self._load.period_hours)
                self._consumed.put((day, period, power))

    def _plan(self, day: Day) -> Floats:
        price = day.price
        if self._noise.price:
            price = price * self._chance(_PRICE_NOISE, day).normal(1, self._noise.price, len(price))
        ties = self._chance(_TIES, day) if self._settings.ties == "random" else None
        if not self._settings.carry_over:
            return self._respond(price, ties)
        numbers = self._batteries(day.number)
        energies = [
            self._energies.get(number, battery.energy_initial)
            for number, battery in zip(numbers, self._present.batteries, strict=True)
        ]
        respond = Responder(self._present.starting_from(np.array(energies, dtype=np.float64)))
        power, ends = respond.with_end_energies(price, ties)
        self._energies.update(zip(numbers, ends.tolist(), strict=True))
        return power

    def _meter(self) -> Process:
        noise = self._noise
        while True:
            day, period, power = yield self._consumed.get()
            if noise.meter or noise.meter_kw:
                relative, absolute = self._chance(_METER_NOISE, day, period).normal(size=2)
                power = power * (1 + noise.meter * relative) + noise.meter_kw * absolute
            self._clock.process(self._transmit(day, period, noise.rounded(power)))

    def _transmit(self, day: Day, period: int, reading: float) -> Process:
        delay, faults = self._settings.delay_hours, self._faults
        if faults.lost or faults.late:
            chance = self._chance(_FAULTS, day)
            (lost, late), (unlucky, tardy) = (
                chance.random(2),
                chance.integers(self._load.periods, size=2),
            )
            if lost < faults.lost and period == unlucky:
                return
            if late < faults.late and period == tardy:
                delay += chance.uniform(0, faults.late_hours)
        yield self._clock.timeout(delay)
        self._received.put((day, period, reading))

    def _collect(self, tell: Tell) -> Process:
        while True:
            day, period, reading = yield self._received.get()
            day.readings[period] = reading
            if len(day.readings) == self._load.periods and not day.closed.triggered:
                tell(day.price, np.array([day.readings[t] for t in sorted(day.readings)]))
                day.closed.succeed()

    def _until(self, hour: float) -> simpy.Event:
        return self._clock.timeout(max(hour - self.now, 0.0))

    def _chance(self, subject: int, day: Day, period: int = 0) -> np.random.Generator:
        # A stream for each subject and day, so that one kind of chance never shifts another.
        return np.random.default_rng([self._seed, 2, subject, day.number, period])
