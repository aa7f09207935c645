"""One day of a street, before any price: what each home must draw, and what it can shift."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from environment.street.homes import Homes
from pfl.arrays import Flags, Floats, Ints
from pfl.loads.fleet import IDEAL, Fleet

KINDS = ("household use", "cars", "batteries", "heat pumps", "solar")

_CHARGER_EFFICIENCY = 0.92
# In °C: heating starts below the first, and a heat pump runs flat out at the second.
_HEATING_STARTS, _COLDEST = 16.0, -15.0
HEATING_SPAN = _HEATING_STARTS - _COLDEST


@dataclass(frozen=True, eq=False)
class StreetDay:
    """`fixed` is the kW that no price moves, shape (kinds, homes, T).

    Each device that answers prices is a battery of the `fleet`, with its home in `owners` and its
    place among KINDS in `kinds`. All have losses or wear, so none is ideal.
    """

    fixed: Floats
    fleet: Fleet
    owners: Ints
    kinds: Ints


def draw_day(
    homes: Homes, edges: Floats, weather: Mapping[str, Floats], rng: np.random.Generator
) -> StreetDay:
    """`edges` are the clock hours at which the periods start and the last one ends."""
    household = _household_use(homes, edges, rng)
    at_once, plugged_in, cars = _cars(homes, edges, rng)
    heating, heat_pumps = _heat_pumps(homes, edges, weather["temp"])
    solar = -np.outer(homes.solar_power * homes.has_solar, weather["sun"])
    devices = {
        "cars": (plugged_in, cars),
        "batteries": (homes.has_battery, _batteries(homes, edges)),
        "heat pumps": (homes.has_heat_pump, heat_pumps),
    }
    fleets = [vars(fleet[present]) for present, fleet in devices.values()]
    owners = [np.flatnonzero(present) for present, _ in devices.values()]
    return StreetDay(
        np.stack([household, at_once, np.zeros_like(solar), heating, solar]),
        Fleet(**{key: np.concatenate([fleet[key] for fleet in fleets]) for key in fleets[0]}),
        np.concatenate(owners),
        np.repeat([KINDS.index(kind) for kind in devices], list(map(len, owners))),
    )


def _household_use(homes: Homes, edges: Floats, rng: np.random.Generator) -> Floats:
    hours = np.arange(24.0)
    morning, evening = (
        np.exp(-np.square((hours + 0.5 - centre) / width)) for centre, width in ((7.5, 2), (19, 3))
    )
    usual = 1 + 0.7 * morning + 1.4 * evening
    scatter = _scatter(rng, 0.4, (len(homes), 24)) * _scatter(rng, 0.04, (1,))
    hourly = np.outer(homes.household_power, usual / usual.mean()) * scatter
    return np.asarray(hourly @ _covered(edges, hours, np.ones(24)))


def _cars(homes: Homes, edges: Floats, rng: np.random.Generator) -> tuple[Floats, Flags, Fleet]:
    """The kW of drivers who charge at once, which other cars are there, and those as stores."""
    count, power = len(homes), homes.car_power[:, None]
    plugged_in = homes.has_car & (rng.random(count) < 0.8)
    arrives, leaves = np.array([[18], [31]]) + rng.normal(size=(2, count)).clip(-4, 4)
    wanted = homes.car_energy * _scatter(rng, 0.5, (count,))
    # Short of the whole stay, so that rounding cannot put the need out of reach.
    charging = np.minimum(wanted / homes.car_power, 0.99 * (leaves - arrives))
    at_once = power * _covered(edges, arrives, charging)
    most = power * _covered(edges, arrives, leaves - arrives)
    need = charging * homes.car_power * _CHARGER_EFFICIENCY
    cars = _stores(edges, (0.0, most), (0.0, need), need, efficiency_charge=_CHARGER_EFFICIENCY)
    ignores = homes.unresponsive
    return at_once * (plugged_in & ignores)[:, None], plugged_in & ~ignores, cars


def _batteries(homes: Homes, edges: Floats) -> Fleet:
    """Each starts and ends the day half full."""
    power, half = homes.battery_power[:, None], homes.battery_energy / 2
    return _stores(
        edges,
        (-power, power),
        (0.0, homes.battery_energy),
        half,
        initial=half,
        efficiency_charge=homes.battery_efficiency,
        efficiency_discharge=homes.battery_efficiency,
        wear=homes.battery_wear,
    )


def _heat_pumps(homes: Homes, edges: Floats, temp: Floats) -> tuple[Floats, Fleet]:
    """The kW that hold the houses at their set point, and their heat above or below it as stores.

    A house starts and ends the day at its set point. The wear stands for lost comfort.
    """
    per_degree, span = homes.heating_per_degree[:, None], HEATING_SPAN
    need = per_degree * np.clip(_HEATING_STARTS - temp, 0, span)
    stores = _stores(
        edges,
        (-need, per_degree * span - need),
        (-homes.heat_room, homes.heat_room),
        np.zeros(len(homes)),
        retention=(1 - homes.heat_leak) ** (edges[1] - edges[0]),
        wear=homes.heat_wear,
    )
    return need * homes.has_heat_pump[:, None], stores


def _stores(
    edges: Floats,
    power: tuple[ArrayLike, ArrayLike],
    energy: tuple[ArrayLike, ArrayLike],
    final: Floats,
    initial: ArrayLike = 0.0,
    **others: ArrayLike,
) -> Fleet:
    """One store for each home, which stays between two energies in kWh and ends at `final`."""
    count, periods, hours = len(final), len(edges) - 1, edges[1] - edges[0]
    power_min, power_max = (np.full((count, periods), bound) for bound in power)
    energy_min, energy_max = (
        np.column_stack([np.full((periods - 1, count), bound).T, final]) / hours for bound in energy
    )
    numbers = {"energy_initial": np.divide(initial, hours), "retention": 1.0, **IDEAL, **others}
    rest = {key: np.full(count, value) for key, value in numbers.items()}
    return Fleet(power_min, power_max, energy_min, energy_max, **rest)


def _covered(edges: Floats, starts: Floats, lengths: Floats) -> Floats:
    """The share of each period within each span of clock hours, which wraps round the day."""
    days, hours = np.divmod(edges - starts[:, None], 24)
    passed = days * lengths[:, None] + np.minimum(hours, lengths[:, None])
    return np.asarray((np.diff(passed) / np.diff(edges)).clip(0, 1))


def _scatter(rng: np.random.Generator, deviation: float, shape: tuple[int, ...]) -> Floats:
    """Positive factors with a mean of 1."""
    return rng.gamma(deviation**-2, deviation**2, shape)
