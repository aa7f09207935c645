"""When made-up drivers plug in, how long they stay, and what they take.

The habits on the timeline are rounded from 3,269 home sessions of 105 drivers in Norway:
Sørensen et al., Data in Brief 57 (2024) 110883.
"""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from environment.street.homes import Homes
from environment.street.settings import StreetSettings
from pfl.arrays import Flags, Floats, Ints

MOST_NIGHTS = 4
# By weekday from Monday: the chance of plugging in, that a stay lasts overnight, and that such a
# stay lasts more nights than one.
_PLUGS_IN = 0.49, 0.49, 0.49, 0.49, 0.49, 0.44, 0.46
_OVERNIGHT = 0.64, 0.64, 0.64, 0.64, 0.64, 0.58, 0.58
_MORE_NIGHTS = 0.07, 0.07, 0.07, 0.07, 0.14, 0.24, 0.07
# A stay within a day takes this share of an overnight one's energy.
_SHORT_STAY = 0.66
# Short of the whole stay, so that rounding cannot put the need out of reach.
_MOST_CHARGING = 0.99


@dataclass(frozen=True, eq=False)
class Stays:
    """Cars at their chargers. Each takes `charging_hours` at `kw` between two times in hours."""

    home: Ints
    key: Ints
    arrives: Floats
    leaves: Floats
    kw: Floats
    charging_hours: Floats

    @classmethod
    def joined(cls, parts: Sequence["Stays"]) -> "Stays":
        return cls(**{k: np.concatenate([vars(one)[k] for one in parts]) for k in vars(parts[0])})

    def __getitem__(self, chosen: Flags | Ints) -> "Stays":
        return Stays(**{name: values[chosen] for name, values in vars(self).items()})

    def later(self, hours: float | Floats) -> "Stays":
        return replace(self, arrives=self.arrives + hours, leaves=self.leaves + hours)

    def during(self, start: float, end: float) -> "Stays":
        return self[(self.leaves > start) & (self.arrives < end)]


def closed_stays(homes: Homes, settings: StreetSettings, rng: np.random.Generator) -> Stays:
    """On four days of five, a stay from the evening to the same day's morning."""
    count = len(homes)
    plugged_in = homes.has_car & (rng.random(count) < 0.8)
    arrives, leaves = np.array([[18], [31]]) + rng.normal(size=(2, count)).clip(-4, 4)
    wanted = homes.car_energy * scatter(rng, 0.5, (count,))
    if settings.arrives or settings.departs:
        arrives, leaves = _as_given(settings, arrives, leaves, rng)
    return _stays(homes, np.arange(count), arrives, leaves, wanted)[plugged_in]


def intended_stays(
    homes: Homes, settings: StreetSettings, date: datetime.date, rng: np.random.Generator
) -> Stays:
    """Those that begin on that date unless the car is still there, in hours from its midnight."""
    count, weekday = len(homes), date.weekday()
    plugged_in = homes.has_car & (rng.random(count) < _PLUGS_IN[weekday])
    overnight = rng.random(count) < _OVERNIGHT[weekday]
    more = rng.random(count) < _MORE_NIGHTS[weekday]
    nights = 1 + more * rng.choice(np.arange(1, MOST_NIGHTS), count, p=(0.75, 0.15, 0.1))
    for_work = 6 + rng.lognormal(np.log(2), 1.05, count).clip(0, 14)
    at_leisure = rng.normal(12.3, 3.4, count).clip(5, 22)
    arrives = rng.normal(18.8, 3, count).clip(11, 23.9)
    leaves = 24 * nights + np.where((weekday + nights) % 7 < 5, for_work, at_leisure)
    wanted = homes.session_energy * scatter(rng, 0.45, (count,))
    if settings.arrives or settings.departs:
        arrives, leaves = _as_given(settings, arrives, leaves, rng)
    else:
        drops_in = rng.normal(14, 4, count).clip(0, 22)
        drives_on = np.minimum(drops_in + rng.lognormal(np.log(2.8), 0.9, count), 24)
        arrives = np.where(overnight, arrives, drops_in)
        leaves = np.where(overnight, leaves, drives_on)
        wanted = np.where(overnight, wanted, _SHORT_STAY * wanted)
    keys = date.toordinal() * count + np.arange(count)
    return _stays(homes, keys, arrives, leaves, wanted)[plugged_in]


def kept_stays(intended: Sequence[Stays], homes: int) -> Stays:
    """The last of some dates' `intended` stays, but for cars that an earlier one keeps."""
    taken_until = np.full(homes, -np.inf)
    for days_before, stays in enumerate(reversed(intended[:-1]), 1):
        np.maximum.at(taken_until, stays.home, stays.leaves - 24 * days_before)
    last = intended[-1]
    return last[last.arrives >= taken_until[last.home]]


def scatter(rng: np.random.Generator, deviation: float, shape: tuple[int, ...]) -> Floats:
    """Positive factors with a mean of 1."""
    return rng.gamma(deviation**-2, deviation**2, shape)


def _as_given(
    settings: StreetSettings, arrives: Floats, leaves: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Times drawn from the street's own ranges. A car leaves the next time that its hour comes."""
    if settings.arrives:
        arrives = rng.uniform(settings.arrives[0], settings.arrives[1], len(arrives))
    if settings.departs:
        leaves = rng.uniform(settings.departs[0], settings.departs[1], len(arrives))
    return arrives, (arrives + 24 - (arrives - leaves) % 24).round(9)


def _stays(homes: Homes, keys: Ints, arrives: Floats, leaves: Floats, wanted: Floats) -> Stays:
    charging = np.minimum(wanted / homes.car_power, _MOST_CHARGING * (leaves - arrives))
    return Stays(np.arange(len(homes)), keys, arrives, leaves, homes.car_power, charging)
