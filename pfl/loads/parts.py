"""The load models (3) and (5). Power is in kW and energy in kWh."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pfl import tolerances
from pfl.arrays import Floats, finite, profile
from pfl.errors import InputError
from pfl.functions import called, function_name
from pfl.limits import MAX_PART_PERIODS, MAX_PARTS, MAX_PERIODS
from pfl.loads.fleet import EFFICIENCIES, IDEAL, OWN_COSTS, PENALTIES, Fleet, least_retention
from pfl.loads.program import ProgramFile, plans_of
from pfl.loads.program_plans import ProgramPlans

OBJECTIVE = "objective"


@dataclass(frozen=True, eq=False)
class Fixed:
    """P_fix of (3): power that no price moves.

    Args:
        power: In kW. As in every part, a bound is one number or has shape (T,).
    """

    power: ArrayLike


@dataclass(frozen=True, eq=False)
class Adjustable:
    """P_td of (3): any power between two bounds, in each period apart.

    Args:
        power_min: The least power in kW: one number, or shape (T,).
        power_max: The most, likewise.
    """

    power_min: ArrayLike
    power_max: ArrayLike


@dataclass(frozen=True, eq=False)
class Battery:
    """P_vb of (3): the energy follows E_t = retention·E_(t-1) + P_t·Δt within its bounds.

    The efficiencies add losses, and the rest costs of its own: see docs/guides/storage.md.

    Args:
        power_min: The least power in kW, negative to discharge: one number, or shape (T,).
        power_max: The most power in kW, likewise.
        energy_min: The least energy in kWh at each period's end: one number, or shape (T,).
        energy_max: The most energy in kWh, likewise.
        energy_initial: The kWh at the day's start.
        retention: The share of the energy that is kept from one period to the next.
        efficiency_charge: The share of the energy drawn that is stored.
        efficiency_discharge: The share of the energy taken out that reaches the meter.
        wear: The cost of each kWh discharged, in the price's unit.
        quadratic_charge: The cost of an hour's charging, in price × kWh for each kW² of power.
        quadratic_discharge: The same for discharging.
        energy_value: The worth of each kWh left at the day's end, in the price's unit.
        energy_value_share: The share of the day's median price that is added to that worth.
    """

    power_min: ArrayLike
    power_max: ArrayLike
    energy_min: ArrayLike
    energy_max: ArrayLike
    energy_initial: float = 0.0
    retention: float = 1.0
    efficiency_charge: float = 1.0
    efficiency_discharge: float = 1.0
    wear: float = 0.0
    quadratic_charge: float = 0.0
    quadratic_discharge: float = 0.0
    energy_value: float = 0.0
    energy_value_share: float = 0.0


@dataclass(frozen=True, eq=False)
class Polytope:
    """Ω_vert of (5): any mix of some profiles.

    Args:
        vertices: Those profiles in kW, shape (V, T).
    """

    vertices: ArrayLike


@dataclass(frozen=True, eq=False)
class Function:
    """A part that is known only by what it does, so its region is not known.

    Args:
        respond: From a price of shape (T,) to the power in kW, of the same shape. The same price
            must give the same power, or a run cannot be resumed.
    """

    respond: Callable[[Floats], ArrayLike]

    def __post_init__(self) -> None:
        if not callable(self.respond):
            raise InputError("pfl.Function needs a function from a price to a power. Give it one.")

    def power(self, price: Floats) -> Floats:
        name = f"load {function_name(self.respond)}"
        returned = called(self.respond, price.copy(), name)
        return profile(returned, len(price), f"The power of the {name}")


Part = Fixed | Adjustable | Battery | Polytope | ProgramFile | ProgramPlans | Function
PartT = TypeVar("PartT", Fixed, Adjustable, Battery, Polytope)


class Load:
    """A sum of parts. Its feasible region is the paper's Ω.

    Args:
        periods: T, the number of periods in a day.
        parts: Any of `Fixed`, `Adjustable`, `Battery`, `Polytope`, `ProgramFile` and `Function`.
        period_hours: A period's length in hours.

    Raises:
        InputError: Unless Ω is a nonempty polytope. It names the part and the bound.
    """

    def __init__(self, periods: int, parts: Iterable[Part], period_hours: float = 1.0) -> None:
        parts = list(parts)
        if not 1 <= periods <= MAX_PERIODS:
            raise InputError(f"periods is {periods}. Give a number from 1 to {MAX_PERIODS}.")
        if not 0 < period_hours < np.inf:
            raise InputError(f"period_hours is {period_hours}. Give a positive number.")
        if not 1 <= len(parts) <= MAX_PARTS:
            raise InputError(f"The load has {len(parts)} parts. Give it 1 to {MAX_PARTS:,}.")
        if len(parts) * periods > MAX_PART_PERIODS:
            raise InputError(
                f"Parts times periods is above {MAX_PART_PERIODS:,}. Use fewer of either."
            )
        for part in parts:
            if not isinstance(part, Part):
                raise InputError(
                    f"The load has a part of the type {type(part).__name__}, which it does not "
                    "know. Give it pfl.Fixed, Adjustable, Battery, Polytope, ProgramFile or "
                    "Function parts."
                )
        self.periods = periods
        self.period_hours = period_hours
        self.fixed = self._checked(Fixed, parts)
        self.adjustable = self._checked(Adjustable, parts)
        self.batteries = self._checked(Battery, parts)
        self.polytopes = self._checked(Polytope, parts)
        programs = [part for part in parts if isinstance(part, ProgramFile | ProgramPlans)]
        self.programs = [
            plans_of(part, periods, f"load.program.{index}") for index, part in enumerate(programs)
        ]
        self.functions = [part for part in parts if isinstance(part, Function)]
        self.fleet = self._stack_batteries()
        self._check_energy_can_be_met()

    @property
    def parts(self) -> list[Part]:
        known: list[Part] = [*self.fixed, *self.adjustable, *self.batteries, *self.polytopes]
        return [*known, *self.programs, *self.functions]

    def check_days_are_alike(self) -> None:
        """Raises InputError if the response needs more than a price, such as a date."""

    def check_region_is_known(self) -> None:
        if self.functions:
            raise InputError(
                "The load's region is not known, as a part of it is a function. Probe it, and use "
                "the inner and the outer set instead."
            )

    @property
    def own_costs(self) -> list[str]:
        """The settings by which a part minimises more than its bill; a program has OBJECTIVE."""
        keys = [key for key in OWN_COSTS if getattr(self.fleet, key).any()]
        return keys + [OBJECTIVE] * any(part.cost_range for part in self.programs)

    def without_own_costs(self) -> "Load":
        """A load with the same region that minimises its bill alone."""
        free = dict.fromkeys(OWN_COSTS, 0.0)
        parts: list[Part] = [*self.fixed, *self.adjustable, *self.polytopes, *self.functions]
        parts += [replace(part, **free) for part in self.batteries]
        parts += [part.without_own_cost() for part in self.programs]
        return Load(self.periods, parts, self.period_hours) if self.own_costs else self

    def starting_from(self, energies: Floats) -> "Load":
        """With these initial kWh. A battery comes as near as it can to a bound out of its reach."""
        fleet = replace(self.fleet, energy_initial=energies / self.period_hours)
        lower, upper = np.array(fleet.bounds_within_reach()) * self.period_hours
        batteries = [
            replace(part, energy_initial=energy, energy_min=least, energy_max=most)
            for part, energy, least, most in zip(
                self.batteries, energies, lower, upper, strict=True
            )
        ]
        others = [part for part in self.parts if not isinstance(part, Battery)]
        return Load(self.periods, [*others, *batteries], self.period_hours)

    def box(self) -> tuple[Floats, Floats]:
        """The least and the most power of the fixed and adjustable parts together."""
        base = _rows([part.power for part in self.fixed], self.periods).sum(axis=0)
        low = _rows([part.power_min for part in self.adjustable], self.periods).sum(axis=0)
        high = _rows([part.power_max for part in self.adjustable], self.periods).sum(axis=0)
        return base + low, base + high

    def _checked(self, kind: type[PartT], parts: list[Part]) -> list[PartT]:
        chosen = [part for part in parts if isinstance(part, kind)]
        return [
            replace(part, **_checked_values(part, self.periods, _name(kind, index)))  # type: ignore[arg-type]
            for index, part in enumerate(chosen)
        ]

    def _stack_batteries(self) -> Fleet:
        def bound(name: str) -> Floats:
            return _rows([getattr(part, name) for part in self.batteries], self.periods)

        def number(name: str) -> Floats:
            return np.array([getattr(part, name) for part in self.batteries], dtype=np.float64)

        return Fleet(
            bound("power_min"),
            bound("power_max"),
            bound("energy_min") / self.period_hours,
            bound("energy_max") / self.period_hours,
            number("energy_initial") / self.period_hours,
            number("retention"),
            **{key: number(key) for key in IDEAL},
        )

    def _check_energy_can_be_met(self) -> None:
        lowest, highest = self.fleet.reachable()
        size = np.maximum(np.abs(lowest), np.abs(highest)).max(axis=1, keepdims=True)
        for index, period in np.argwhere(lowest > highest + tolerances.TOUCHING * size)[:1]:
            raise InputError(
                f"{_name(Battery, index)} can never meet its energy bounds in period {period + 1}. "
                "Widen energy_min and energy_max or the power bounds, or change energy_initial. "
                "Discharge is a negative power_min."
            )


def _name(kind: type, index: int) -> str:
    return f"load.{kind.__name__.lower()}.{index}"


def _rows(values: list[ArrayLike], periods: int) -> Floats:
    return np.array(values, dtype=np.float64).reshape(len(values), periods)


def _check_numbers(battery: Battery, periods: int, name: str) -> None:
    for key in ("energy_initial", *IDEAL):
        value = getattr(battery, key)
        # The default needs no check, which keeps large fleets quick to build.
        if value is not getattr(Battery, key) and finite(value, f"{name}.{key}").ndim:
            raise InputError(f"{name}.{key} is a list. Give one number for the whole day.")
    if not 0 < battery.retention <= 1:
        raise InputError(
            f"{name}.retention is {battery.retention}. Give the share of energy that is kept "
            "from one period to the next: above 0 and at most 1."
        )
    for key in EFFICIENCIES:
        if not 0 < getattr(battery, key) <= 1:
            raise InputError(
                f"{name}.{key} is {getattr(battery, key)}. Give the share of energy that is not "
                "lost on the way: above 0 and at most 1, such as 0.95 for 95 %."
            )
    for key in PENALTIES:
        if getattr(battery, key) < 0:
            raise InputError(f"{name}.{key} is {getattr(battery, key)}. Give a cost of 0 or more.")
    if battery.retention < (least := least_retention(periods)):
        for key in (key for key, ideal in IDEAL.items() if getattr(battery, key) != ideal):
            raise InputError(
                f"{name}.retention is {battery.retention}, too low for a battery with {key} over "
                f"{periods} periods. Give at least {1.01 * least:.3g}, or leave out {key}."
            )


def _checked_values(part: Part, periods: int, name: str) -> dict[str, Floats]:
    """The part's bounds as arrays over the periods."""
    if isinstance(part, Polytope):
        vertices = finite(part.vertices, f"{name}.vertices")
        if vertices.shape[1:] != (periods,) or not len(vertices):
            raise InputError(f"{name}.vertices must be a list of points of {periods} numbers each.")
        return {"vertices": vertices}
    if isinstance(part, Battery):
        _check_numbers(part, periods, name)
    bounds = {}
    for key in (field.name for field in fields(part)):
        if key == "power" or key.endswith(("_min", "_max")):
            value = finite(getattr(part, key), f"{name}.{key}")
            whole = value.ndim == 0
            bounds[key] = (
                np.full(periods, value) if whole else profile(value, periods, f"{name}.{key}")
            )
    for low, high in (("power_min", "power_max"), ("energy_min", "energy_max")):
        for period in np.flatnonzero(bounds.get(low, 0) > bounds.get(high, 0))[:1]:
            raise InputError(
                f"{name}.{low} ({bounds[low][period]:g}) is above {high} "
                f"({bounds[high][period]:g}) in period {period + 1}. Lower it, or swap the two."
            )
    return bounds
