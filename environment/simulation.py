"""The SimPy simulation: a market, a load, a meter and the channel back, each its own process."""

import math
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import simpy

from environment.calendar import Calendar
from environment.customers import ClosedDays, Customers, LoadWithStreets
from environment.settings import EnvironmentSettings, Faults
from environment.street import Street
from environment.timeline import Timeline
from pfl.arrays import Floats
from pfl.day import Day, Outlook
from pfl.loads.parts import Load
from pfl.noise import Noise

Process = Generator[simpy.Event, Any, None]
Ask = Callable[[Outlook], Sequence[Day]]
Preview = Callable[[Outlook], Floats | None]
Tell = Callable[[list[Day]], None]
Report = Callable[[str, dict[str, Any]], None]

_TIES, _PRICE_NOISE, _METER_NOISE, _FAULTS = range(4)
_MOMENT = 1e-6
# The history's days draw their chance under numbers that no published price reaches.
_HISTORY = 10**9


@dataclass(frozen=True)
class Delivery:
    """The `number`th published prices, delivered from hour `start`, and their readings so far.

    `day` counts the calendar's days from 0, the history included.

    It is `closed` once all readings are in, or the market has given up on them.
    """

    number: int
    day: int
    days: Sequence[Day]
    start: float
    readings: dict[int, Floats]
    closed: simpy.Event


class Simulation:
    """Plays a true load in simulated hours. Day n is that of the nth published price.

    Every day starts from the load's initial state, unless energy is carried over or the days lie on
    one timeline.

    Args:
        load: The true load, of T periods. A scenario's brings its streets and their calendar.
        seed: Of the noise, the faults and the ties, from 0.
        settings: The table [environment] of a scenario, whose times are in hours.
        noise: The errors of the meter and of the price that the load sees.
        faults: The table [faults] of a scenario: how often a reading is lost or late.
        changes: For the number of a day, the load from that day on.
        batteries: `batteries(n)` numbers day n's batteries so that each keeps its number, to carry
            its energy over. By default, that is its place.
        streets: Streets of homes that come on top of the load.
        groups: The number of groups of customers, each with its own price and its own reading.
        calendar: It gives each day its date and its market price. Streets need one.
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
        streets: Sequence[Street] = (),
        groups: int = 1,
        calendar: Calendar | None = None,
    ) -> None:
        if isinstance(load, LoadWithStreets):
            streets, calendar = streets or load.streets, calendar or load.calendar
            settings, load = settings or load.settings, load.repeating
        self.day = self.calendar_days = 0
        self._periods, self._period_hours, self._groups = load.periods, load.period_hours, groups
        self._seed = seed
        self._settings = settings or EnvironmentSettings()
        self._noise = noise or Noise()
        self._faults = faults or Faults()
        self._calendar, self._changes = calendar, changes or {}
        self._batteries = batteries
        self.load: Timeline | ClosedDays
        if self._settings.continuous:
            self.load = Timeline(load, streets, groups, self._settings.notice_hours)
        else:
            self.load = ClosedDays(Customers(load, streets, groups))
        if batteries:
            self.load.rewire(load, batteries(1))
        self._history_days = calendar.history_days if calendar else 0
        self._history: list[Day] | None = None
        self._clock = simpy.Environment()
        self._published = simpy.Store(self._clock)
        self._consumed = simpy.Store(self._clock)
        self._received = simpy.Store(self._clock)

    @property
    def now(self) -> float:
        """Hours since the first midnight."""
        return float(self._clock.now)

    def run(
        self,
        ask: Callable[[], Floats | None],
        tell: Callable[[Floats, Floats], None],
        report: Report | None = None,
    ) -> None:
        """Publish what `ask` returns until that is None, and `tell` each whole day's sample.

        Args:
            ask: It returns a price of shape (T,), or with several groups (G, T).
            tell: It is called with that price and the metered power in kW, of the same shape.
            report: An incomplete day goes to it instead.
        """

        def question(outlook: Outlook) -> list[Day]:
            return [] if (price := ask()) is None else self._priced(outlook, price)

        def answer(days: list[Day]) -> None:
            tell(_plain([day.price for day in days]), _plain([day.power for day in days]))

        self.play(question, answer, report)

    def play(
        self, ask: Ask, tell: Tell, report: Report | None = None, preview: Preview | None = None
    ) -> None:
        """As `run`, in records: `ask` gets the day's outlook, and gives a day for each group.

        On a timeline, the last day's evening depends on the next day's prices. Those come from
        `preview`; failing that they are the market's, or else the last ones again.
        """
        if isinstance(self.load, Timeline):
            self.history()
        else:
            self.load.carries_over = self._settings.carry_over
        for process in (self._consume(), self._meter(), self._collect(tell)):
            self._clock.process(process)
        self._clock.run(self._clock.process(self._publish(ask, report, preview)))

    def history(self) -> list[Day]:
        """The calendar's days before the first published price, metered at the market price."""
        if self._history is None:
            self._history = self._played_history()
        return self._history

    def _played_history(self) -> list[Day]:
        """On a timeline, its last evening expects the market's prices to go on."""
        count, is_timeline = self._history_days, isinstance(self.load, Timeline)
        ahead = math.ceil(self._settings.notice_hours / 24) if count and is_timeline else 0
        priced = []
        for day in range(count + ahead):
            outlook = self._outlook(day - count)
            assert outlook.market is not None
            priced.append(self._priced(outlook, outlook.market))
            self._announce(day, _HISTORY + day - count, outlook, priced[-1])
        if isinstance(self.load, Timeline):
            self.load.advance(count * self._periods)
        found = []
        for day, days in enumerate(priced[:count]):
            number, powers = _HISTORY + day - count, self.load.power(day)
            found += _metered(
                days, [self._read(number, t, powers[:, t]) for t in range(self._periods)]
            )
        return found

    def _outlook(self, count: int) -> Outlook:
        return self._calendar.outlook(count) if self._calendar else Outlook()

    def _priced(self, outlook: Outlook, price: Floats) -> list[Day]:
        prices = np.broadcast_to(price, (self._groups, self._periods))
        return [Day(price=row, group=g, **outlook.known()) for g, row in enumerate(prices, 1)]

    def _publish(self, ask: Ask, report: Report | None, preview: Preview | None) -> Process:
        notice = self._settings.notice_hours
        first = start = 24.0 * math.ceil(notice / 24)
        waits: list[simpy.Process] = []
        last: Sequence[Day] = ()
        while True:
            yield self._until(start - notice)
            count = round((start - first) / 24)
            day, outlook = self._history_days + count, self._outlook(count)
            days = ask(outlook)
            waits = [wait for wait in waits if wait.is_alive]
            if not (days or waits):
                return
            if days:
                self.day, self.calendar_days, last = self.day + 1, count + 1, days
                if self.day in self._changes:
                    numbers = self._batteries(self.day) if self._batteries else None
                    self.load.rewire(self._changes[self.day], numbers)
                self._announce(day, self.day, outlook, days)
                delivery = Delivery(self.day, day, days, start, {}, self._clock.event())
                self._published.put(delivery)
                waits.append(self._clock.process(self._await(delivery, report)))
            elif self._settings.continuous:
                price = preview(outlook) if preview else None
                price = outlook.market if price is None else price
                unmetered = last if price is None else self._priced(outlook, price)
                self._announce(day, self.day + 1, outlook, unmetered)
            if not self._settings.publishes_daily:
                yield waits[-1]
            start = max(start + 24, 24.0 * math.ceil((self.now + notice) / 24))

    def _announce(self, day: int, number: int, outlook: Outlook, days: Sequence[Day]) -> None:
        """The load learns the prices of these `days`, perhaps with an error, and plans."""
        prices = np.array([own.price for own in days])
        if error := self._noise.price:
            prices = prices * self._chance(_PRICE_NOISE, number).normal(1, error, prices.shape)
        ties = self._chance(_TIES, number) if self._settings.ties == "random" else None
        self.load.publish(day, outlook, prices, ties)

    def _await(self, delivery: Delivery, report: Report | None) -> Process:
        settings = self._settings
        wait = self._periods * self._period_hours + settings.delay_hours + settings.patience_hours
        # A moment more, so that a reading that is just on time counts.
        yield delivery.closed | self._until(delivery.start + wait + _MOMENT)
        if not delivery.closed.triggered:
            delivery.closed.succeed()
            if report:
                missing = [t + 1 for t in range(self._periods) if t not in delivery.readings]
                price, date = _plain([day.price for day in delivery.days]), delivery.days[0].date
                fields = {"day": delivery.number, "price": price.tolist(), "missing": missing}
                report("incomplete", fields | ({"date": date} if date else {}))

    def _consume(self) -> Process:
        while True:
            delivery = yield self._published.get()
            for period in range(self._periods):
                yield self._until(delivery.start + (period + 1) * self._period_hours)
                self._consumed.put((delivery, period, self.load.power(delivery.day)[:, period]))

    def _meter(self) -> Process:
        while True:
            delivery, period, power = yield self._consumed.get()
            reading = self._read(delivery.number, period, power)
            self._clock.process(self._transmit(delivery, period, reading))

    def _read(self, number: int, period: int, power: Floats) -> Floats:
        """What each group's meter shows."""
        noise = self._noise
        if noise.meter or noise.meter_kw:
            chance = self._chance(_METER_NOISE, number, period)
            relative, absolute = chance.normal(size=(2, len(power)))
            power = power * (1 + noise.meter * relative) + noise.meter_kw * absolute
        return np.array(list(map(noise.rounded, power.tolist()))) if noise.resolution_kw else power

    def _transmit(self, delivery: Delivery, period: int, reading: Floats) -> Process:
        delay, faults = self._settings.delay_hours, self._faults
        if faults.lost or faults.late:
            chance = self._chance(_FAULTS, delivery.number)
            (lost, late), (unlucky, tardy) = (
                chance.random(2),
                chance.integers(self._periods, size=2),
            )
            if lost < faults.lost and period == unlucky:
                return
            if late < faults.late and period == tardy:
                delay += chance.uniform(0, faults.late_hours)
        yield self._clock.timeout(delay)
        self._received.put((delivery, period, reading))

    def _collect(self, tell: Tell) -> Process:
        while True:
            delivery, period, reading = yield self._received.get()
            delivery.readings[period] = reading
            if len(delivery.readings) == self._periods and not delivery.closed.triggered:
                tell(_metered(delivery.days, [delivery.readings[t] for t in range(self._periods)]))
                delivery.closed.succeed()

    def _until(self, hour: float) -> simpy.Event:
        return self._clock.timeout(max(hour - self.now, 0.0))

    def _chance(self, subject: int, number: int, period: int = 0) -> np.random.Generator:
        # A stream for each subject and day, so that one kind of chance never shifts another.
        return np.random.default_rng([self._seed, 2, subject, number, period])


def _metered(days: Sequence[Day], readings: list[Floats]) -> list[Day]:
    powers = np.array(readings).T.copy()
    return [replace(day, power=power) for day, power in zip(days, powers, strict=True)]


def _plain(profiles: Sequence[Floats | None]) -> Floats:
    """Shape (T,) for one group, and (G, T) for several."""
    return np.array(profiles if len(profiles) > 1 else profiles[0])
