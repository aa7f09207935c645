"""The true load, dealt out to the groups, and how each group answers its price."""

import datetime
from collections.abc import Sequence

import numpy as np

from environment.calendar import Calendar
from environment.settings import EnvironmentSettings
from environment.street import Street
from pfl.arrays import Floats
from pfl.day import Outlook
from pfl.errors import InputError
from pfl.loads.parts import Adjustable, Load, Part
from pfl.loads.response import Chance, Responder


class LoadWithStreets(Load):
    """The parts that repeat one day, with what a simulation needs to add the `streets`."""

    def __init__(
        self,
        load: Load,
        streets: Sequence[Street],
        calendar: Calendar,
        settings: EnvironmentSettings | None = None,
    ) -> None:
        super().__init__(load.periods, load.parts, load.period_hours)
        self.repeating, self.streets, self.calendar = load, streets, calendar
        self.settings = settings

    def check_days_are_alike(self) -> None:
        raise InputError(
            "A street's days all differ, so a price alone gives no response. Play the load in an "
            "environment.Simulation, or ask scenario.streets[0].respond(date, prices)."
        )

    def check_region_is_known(self) -> None:
        raise InputError(
            "A street has another region on each date: scenario.streets[0].load(date)."
        )


class Customers:
    """A `load` that repeats one day, and `streets`, whose days differ by their date.

    `numbers` lets each battery keep its group and its energy as others come and go.
    """

    def __init__(self, load: Load, streets: Sequence[Street] = (), groups: int = 1) -> None:
        self.streets, self._groups = streets, groups
        self._energies: dict[int, float] = {}
        self.rewire(load)

    def rewire(self, load: Load, numbers: Sequence[int] | None = None) -> None:
        self.load = load = load.repeating if isinstance(load, LoadWithStreets) else load
        numbers = range(len(load.batteries)) if numbers is None else numbers
        self._numbers = [[n for n in numbers if n % self._groups == g] for g in range(self._groups)]
        self._loads = [self._share(load, numbers, group) for group in range(self._groups)]
        self._responders = [Responder(share) for share in self._loads]

    def respond(
        self, date: str, prices: Floats, ties: Chance = None, market: Floats | None = None
    ) -> Floats:
        """Each group's power at its price, shape (G, T). The day leaves no trace on the next.

        Homes that have not joined answer the `market` price.
        """
        powers = [one(price, ties) for one, price in zip(self._responders, prices, strict=True)]
        return self._with_streets(date, prices, market, powers)

    def carry_over(
        self, date: str, prices: Floats, ties: Chance = None, market: Floats | None = None
    ) -> Floats:
        """As `respond`, with each battery of the load starting where it last ended."""
        powers = []
        for load, numbers, price in zip(self._loads, self._numbers, prices, strict=True):
            pairs = zip(numbers, load.batteries, strict=True)
            energies = [self._energies.get(number, part.energy_initial) for number, part in pairs]
            respond = Responder(load.starting_from(np.array(energies, dtype=np.float64)))
            power, ends = respond.with_end_energies(price, ties)
            self._energies.update(zip(numbers, ends.tolist(), strict=True))
            powers.append(power)
        return self._with_streets(date, prices, market, powers)

    def region(self, date: str) -> Load:
        """All that the customers could do on that date."""
        loads = [street.load(datetime.date.fromisoformat(date)) for street in self.streets]
        parts = [part for load in (self.load, *loads) for part in load.parts]
        return Load(self.load.periods, parts, self.load.period_hours) if loads else self.load

    def _with_streets(
        self, date: str, prices: Floats, market: Floats | None, powers: list[Floats]
    ) -> Floats:
        total = np.array(powers)
        for street in self.streets:
            total += street.respond(datetime.date.fromisoformat(date), prices, market)
        return total

    def _share(self, load: Load, numbers: Sequence[int], group: int) -> Load:
        """Devices are dealt out in turn, and the fixed and adjustable power is shared evenly."""
        if (groups := self._groups) == 1:
            return load
        low, high = load.box()
        parts: list[Part] = [Adjustable(low / groups, high / groups)]
        parts += [
            one for one, n in zip(load.batteries, numbers, strict=True) if n % groups == group
        ]
        others: list[Part] = [*load.polytopes, *load.programs, *load.functions]
        return Load(load.periods, parts + others[group::groups], load.period_hours)


class ClosedDays:
    """`Customers` with the face of a `Timeline`, though no day depends on a later one's price."""

    def __init__(self, customers: Customers) -> None:
        self.customers, self.carries_over = customers, False
        self._powers: dict[int, Floats] = {}

    def rewire(self, load: Load, numbers: Sequence[int] | None = None) -> None:
        self.customers.rewire(load, numbers)

    def publish(self, day: int, outlook: Outlook, prices: Floats, ties: Chance = None) -> None:
        respond = self.customers.carry_over if self.carries_over else self.customers.respond
        self._powers[day] = respond(outlook.date, prices, ties, outlook.market)

    def power(self, day: int) -> Floats:
        return self._powers[day]
