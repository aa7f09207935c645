"""What a street's homes must draw and what they can shift, on one closed day or on the timeline."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from environment.devices import Devices
from environment.street.drivers import Stays, scatter
from environment.street.homes import Homes
from pfl.arrays import Floats
from pfl.loads.fleet import IDEAL, Fleet

KINDS = ("household use", "cars", "batteries", "heat pumps", "solar")

_CHARGER_EFFICIENCY = 0.92
# In °C: heating starts below the first, and a heat pump runs flat out at the second.
_HEATING_STARTS, _COLDEST = 16.0, -15.0
HEATING_SPAN = _HEATING_STARTS - _COLDEST


def street_devices(
    homes: Homes,
    edges: Floats,
    weather: Mapping[str, Floats],
    household: Floats,
    stays: Stays,
    *,
    closed: bool,
) -> Devices:
    """`edges` are the hours at which the periods start and the last one ends.

    All devices have losses or wear, so none is ideal.
    """
    ignores = homes.unresponsive[stays.home]
    heating, heat_pumps = _heat_pumps(homes, edges, weather["temp"])
    solar = -np.outer(homes.solar_power * homes.has_solar, weather["sun"])
    at_once = np.zeros_like(solar)
    np.add.at(at_once, stays.home[ignores], _charging_at_once(stays[ignores], edges, closed))
    planned = stays[~ignores]
    fleets = [
        _cars(planned, edges, closed),
        _batteries(homes, edges)[homes.has_battery],
        heat_pumps[homes.has_heat_pump],
    ]
    owners = [planned.home, np.flatnonzero(homes.has_battery), np.flatnonzero(homes.has_heat_pump)]
    kinds = [KINDS.index(kind) for kind in ("cars", "batteries", "heat pumps")]
    return Devices(
        fixed=np.stack([household, at_once, np.zeros_like(solar), heating, solar]),
        fleet=Fleet.joined(fleets),
        owners=np.concatenate(owners),
        kinds=np.repeat(kinds, list(map(len, owners))),
        # A stay's key is never negative.
        keys=np.r_[planned.key, -1 - 2 * owners[1], -2 - 2 * owners[2]],
    )


def household_use(homes: Homes, edges: Floats, rng: np.random.Generator) -> Floats:
    """Each home's kW on one day, whose periods have these clock hours as `edges`."""
    hours = np.arange(24.0)
    morning, evening = (
        np.exp(-np.square((hours + 0.5 - centre) / width)) for centre, width in ((7.5, 2), (19, 3))
    )
    usual = 1 + 0.7 * morning + 1.4 * evening
    factors = scatter(rng, 0.4, (len(homes), 24)) * scatter(rng, 0.04, (1,))
    hourly = np.outer(homes.household_power, usual / usual.mean()) * factors
    return np.asarray(hourly @ _covered(edges, hours, np.ones(24), closed=True))


def _charging_at_once(stays: Stays, edges: Floats, closed: bool) -> Floats:
    return stays.kw[:, None] * _covered(edges, stays.arrives, stays.charging_hours, closed)


def _cars(stays: Stays, edges: Floats, closed: bool) -> Fleet:
    """Each stay as a store that has its need by the last period, if it cannot leave before."""
    length = stays.leaves - stays.arrives
    most = stays.kw[:, None] * _covered(edges, stays.arrives, length, closed)
    need = stays.charging_hours * stays.kw * _CHARGER_EFFICIENCY
    # Only a car that is there when a timeline begins has no past. It has charged evenly.
    begun = 0.0 if closed else need * np.clip((edges[0] - stays.arrives) / length, 0, 1)
    return _stores(
        edges, (0.0, most), (0.0, need), need, begun, efficiency_charge=_CHARGER_EFFICIENCY
    )


def _batteries(homes: Homes, edges: Floats) -> Fleet:
    """Each is usually half full, and plans to end so."""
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

    A house plans to end at its set point. The wear stands for lost comfort.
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
    """Stores that each stay between two energies in kWh, and end at `final`."""
    count, periods, hours = len(final), len(edges) - 1, edges[1] - edges[0]
    power_min, power_max = (np.full((count, periods), bound) for bound in power)
    energy_min, energy_max = (
        np.column_stack([np.full((periods - 1, count), bound).T, final]) / hours for bound in energy
    )
    numbers = {"energy_initial": np.divide(initial, hours), "retention": 1.0, **IDEAL, **others}
    rest = {key: np.full(count, value) for key, value in numbers.items()}
    return Fleet(power_min, power_max, energy_min, energy_max, **rest)


def _covered(edges: Floats, starts: Floats, lengths: Floats, closed: bool) -> Floats:
    """The share of each period within each span of hours. On a `closed` day, a span wraps round."""
    if closed:
        days, hours = np.divmod(edges - starts[:, None], 24)
        passed = days * lengths[:, None] + np.minimum(hours, lengths[:, None])
    else:
        passed = np.clip(edges, starts[:, None], (starts + lengths).round(9)[:, None])
    return np.asarray((np.diff(passed) / np.diff(edges)).clip(0, 1))
