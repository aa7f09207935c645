"""Each fitted battery as a data sheet would give it, and which figures the samples leave open."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pfl.arrays import Floats
from pfl.loads._storage import storage_plans
from pfl.loads.fleet import OWN_COSTS, Fleet, least_retention
from pfl.loads.parts import Battery, Load
from pfl.samples import Samples

Span = tuple[float, float]

_MOVE = 0.1
# A loss or a cost near zero moves at least this far, as a share of the energy or the usual price.
_LEAST_MOVE = 0.02
_LEAST_HOURLY_MOVE = 0.002
_MOST_READINGS = 10_000
_STANDARD_ERRORS = 2.0
# What is left of a change below these shares of itself, or of the power range, is rounding.
_ABSORBED, _UNSEEN = 1e-3, 1e-6


@dataclass(frozen=True, kw_only=True)
class BatterySheet:
    """A span is the least and the most over the periods. `open` names the unsettled figures."""

    charge_kw: Span
    discharge_kw: Span
    power_range_kw: Span
    capacity_kwh: Span
    round_trip_efficiency: float
    self_discharge_per_hour: float
    wear: float
    quadratic_charge: float
    quadratic_discharge: float
    energy_value: float
    energy_value_share: float
    open: tuple[str, ...]


def data_sheet(load: Load, samples: Samples) -> list[BatterySheet]:
    if not load.batteries:
        return []
    unsettled = _unsettled(load, samples)
    return [
        _sheet(battery, load.period_hours, {name for owner, name in unsettled if owner == index})
        for index, battery in enumerate(load.batteries)
    ]


def _sheet(battery: Battery, hours: float, unsettled: set[str]) -> BatterySheet:
    def span(values: Floats) -> Span:
        return float(values.min()) + 0.0, float(values.max()) + 0.0

    least, most, empty, full = _bounds(battery)
    if _is_ideal(battery):
        unsettled = unsettled | {"charge_kw", "discharge_kw"}
    elif unsettled & {"charge_kw", "discharge_kw"}:
        unsettled = unsettled | {"power_range_kw"}
    return BatterySheet(
        charge_kw=span(np.maximum(most, 0)),
        discharge_kw=span(np.maximum(-least, 0)),
        power_range_kw=span(most - least),
        # The last period's bounds say how the day must end, not what the battery holds.
        capacity_kwh=span((full - empty)[: max(len(full) - 1, 1)]),
        round_trip_efficiency=float(battery.efficiency_charge * battery.efficiency_discharge),
        self_discharge_per_hour=_self_discharge(battery, hours),
        **{cost: float(getattr(battery, cost)) for cost in OWN_COSTS},
        open=tuple(name for name in BatterySheet.__annotations__ if name in unsettled),
    )


def _bounds(battery: Battery) -> Floats:
    return np.array([battery.power_min, battery.power_max, battery.energy_min, battery.energy_max])


def _self_discharge(battery: Battery, hours: float) -> float:
    return float(1 - battery.retention ** (1 / hours))


def _is_ideal(battery: Battery) -> bool:
    """Whether nothing marks where charging ends and discharging begins."""
    costs = battery.wear, battery.quadratic_charge, battery.quadratic_discharge
    return battery.efficiency_charge * battery.efficiency_discharge == 1 and not any(costs)


def _unsettled(load: Load, samples: Samples) -> set[tuple[int, str]]:
    """The figures that can move, the rest making up for it, with no clear rise in squared error."""
    count = min(len(samples), max(_MOST_READINGS // samples.periods, 10))
    days = np.linspace(0, len(samples) - 1, count).round().astype(int)
    prices, hours = np.ascontiguousarray(samples.prices[days]), load.period_hours
    scale = float(np.ptp(samples.powers, axis=0).max() or np.abs(samples.powers).max() or 1.0)
    low, high = load.box()
    adjustable = (high - low) * (prices < 0)
    misses, owners, moved = adjustable - samples.powers[days], [(-1, "adjustable")], [adjustable]
    for index, battery in enumerate(load.batteries):
        plans = _plans(battery, prices, hours)
        misses = misses + plans
        for sign in (1, -1):
            for name, other in _moves(battery, sign, hours, float(np.abs(prices).mean()), scale):
                owners.append((index, name))
                moved.append(_plans(other, prices, hours) - plans)
    # The fixed load takes up each period's mean.
    misses = (misses - misses.mean(axis=0)) / scale
    changes = np.array([(change - change.mean(axis=0)).ravel() for change in moved]) / scale
    sizes = np.linalg.norm(changes, axis=1)
    units = changes / np.where(sizes > _UNSEEN, sizes, np.inf)[:, None]
    inverse = np.linalg.inv(units @ units.T + 1e-7 * np.eye(len(units)))
    for owner in set(owners):
        # These rows now take from a figure's changes their least-squares fit by all the others.
        own = np.flatnonzero([other == owner for other in owners])
        inverse[own] = np.linalg.solve(inverse[np.ix_(own, own)], inverse[own])
    return {
        owner
        for owner, left, size in zip(owners, inverse @ units, sizes, strict=True)
        if np.linalg.norm(left) < _ABSORBED or not _shows(size * left, misses)
    }


def _shows(change: Floats, misses: Floats) -> bool:
    """Whether the `change` raises the squared error by more than the `misses` could by chance."""
    square, daily = change @ change, (change.reshape(misses.shape) * misses).sum(axis=1)
    # Errors within a day go together, so days count as the independent draws.
    noise = np.sqrt(max(daily @ daily, square * np.square(misses).mean()))
    return bool(square + 2 * daily.sum() > _STANDARD_ERRORS * noise + _UNSEEN**2)


def _plans(battery: Battery, prices: Floats, hours: float) -> Floats:
    """Not through a `Load`, which refuses the bounds that a move has put out of reach."""
    fleet = {key: np.array([value], np.float64) for key, value in vars(battery).items()}
    for key in ("energy_min", "energy_max", "energy_initial"):
        fleet[key] /= hours
    return storage_plans(prices, Fleet(**fleet).storage_rows())[0]


def _moves(
    battery: Battery, sign: int, hours: float, price: float, power: float
) -> Iterator[tuple[str, Battery]]:
    """The battery with one figure moved up or down, for each figure that has room to."""
    least, most, empty, full = _bounds(battery)
    share = sign * _MOVE
    wider, deeper = share * (most - least), share * (full - empty)
    if _is_ideal(battery):
        yield "power_range_kw", replace(battery, power_max=most + wider)
        yield "offset", replace(battery, power_min=least + wider / 2, power_max=most + wider / 2)
    else:
        charge, discharge = share * np.maximum(most, 0), share * np.minimum(least, 0)
        yield "charge_kw", replace(battery, power_max=np.maximum(most + charge, least))
        yield "discharge_kw", replace(battery, power_min=np.minimum(least + discharge, most))
    last = (np.arange(len(full)) == len(full) - 1) & (len(full) > 1)
    step = share * float((full - empty).max())
    yield "capacity_kwh", replace(battery, energy_max=full + deeper * ~last)
    yield "start", replace(battery, energy_initial=battery.energy_initial + step)
    yield "end", replace(battery, energy_min=empty + step * last, energy_max=full + step * last)
    yield "end_room", replace(battery, energy_max=full + deeper * last)

    def moved(value: float, least_move: float) -> float:
        return value + sign * max(_MOVE * abs(value), least_move)

    loss = 1 - battery.efficiency_charge * battery.efficiency_discharge
    if loss or sign > 0:
        factor = (1 - float(np.clip(moved(loss, _LEAST_MOVE), 0, (1 + loss) / 2))) / (1 - loss)
        charging = min(battery.efficiency_charge * factor**0.5, 1.0)
        discharging = min((1 - loss) * factor / charging, 1.0)
        other = replace(battery, efficiency_charge=charging, efficiency_discharge=discharging)
        yield "round_trip_efficiency", other
    leak = _self_discharge(battery, hours)
    if leak or sign > 0:
        kept = (1 - float(np.clip(moved(leak, _LEAST_HOURLY_MOVE), 0, 1))) ** hours
        kept = max(kept, least_retention(len(full)))
        yield "self_discharge_per_hour", replace(battery, retention=kept)
    ramp = price / (float((most - least).max()) or power)
    for cost, unit in zip(OWN_COSTS, (price, ramp, ramp, price, 1.0), strict=True):
        value, signed = getattr(battery, cost), cost.startswith("energy")
        if value or sign > 0:
            value = moved(value, _LEAST_MOVE * unit)
            yield cost, replace(battery, **{cost: value if signed else max(value, 0.0)})
