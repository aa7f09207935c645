"""What stays the same from day to day: who owns which device, and how large it is."""

from dataclasses import dataclass, replace

import numpy as np

from environment.street.settings import StreetSettings
from pfl.arrays import Flags, Floats, Ints
from pfl.money import Money


@dataclass(frozen=True, eq=False)
class Homes:
    """One entry for each home, in kW and kWh. A size counts only where the home has the device."""

    has_car: Flags
    unresponsive: Flags
    has_battery: Flags
    has_heat_pump: Flags
    has_solar: Flags
    household_power: Floats
    car_power: Floats
    car_energy: Floats
    battery_power: Floats
    battery_energy: Floats
    battery_efficiency: Floats
    battery_wear: Floats
    heating_per_degree: Floats
    heat_room: Floats
    heat_leak: Floats
    heat_wear: Floats
    solar_power: Floats
    joined: Flags
    # What a driver takes at a usual stay on the timeline. `car_energy` is that of closed days.
    session_energy: Floats

    @classmethod
    def drawn(cls, settings: StreetSettings, price_unit: str | None) -> "Homes":
        """Every home draws every size, so that changing one share changes nothing else."""
        rng, count = np.random.default_rng(settings.seed), settings.homes

        def some(number: int, among: Flags) -> Flags:
            ranks = np.where(among, rng.random(count), np.inf).argsort().argsort()
            return np.asarray(ranks < number)

        def sizes(given: list[float] | None, usual: tuple[float, float]) -> Floats:
            least, most = given or usual
            return rng.uniform(least, most, count)

        everyone, cost = np.ones(count, bool), _euro_per_mwh(price_unit)
        has_car = some(settings.count("cars"), everyone)
        homes = cls(
            has_car=has_car,
            unresponsive=some(round(settings.unresponsive * has_car.sum()), has_car),
            has_battery=some(settings.count("batteries"), everyone),
            has_heat_pump=some(settings.count("heat_pumps"), everyone),
            has_solar=some(settings.count("solar"), everyone),
            household_power=sizes(settings.household_kw, (0.3, 0.9)),
            car_power=rng.choice([3.7, 7.4, 11.0], count),
            car_energy=sizes(settings.car_kwh, (6, 18)),
            battery_power=rng.uniform(3, 5, count),
            battery_energy=rng.uniform(5, 14, count),
            battery_efficiency=rng.uniform(0.93, 0.97, count),
            battery_wear=rng.uniform(5, 25, count) * cost,
            heating_per_degree=rng.uniform(0.05, 0.12, count),
            heat_room=rng.uniform(1.5, 4, count),
            heat_leak=rng.uniform(0.02, 0.07, count),
            heat_wear=rng.uniform(0.5, 3, count) * cost,
            solar_power=rng.uniform(3, 5, count),
            joined=some(round(settings.joined * count), everyone),
            session_energy=sizes(settings.car_kwh, (6, 26)),
        )
        if settings.charger_kw:
            least, most = settings.charger_kw
            return replace(homes, car_power=rng.uniform(least, most, count))
        return homes

    def __len__(self) -> int:
        return len(self.has_car)

    def dealt(self, groups: int) -> Ints:
        """Each home's group. In turn, it joins the one that has least of what it brings."""
        cars = self.has_car & ~self.unresponsive, self.unresponsive
        owned = *cars, self.has_battery, self.has_heat_pump, self.has_solar
        kinds = np.column_stack([*owned, np.ones(len(self))])
        held, dealt = np.zeros((groups, kinds.shape[1])), np.empty(len(self), np.intp)
        # Homes with few devices come last, and even out what the others left.
        for home in np.argsort(-kinds.sum(axis=1), kind="stable"):
            dealt[home] = (held @ kinds[home]).argmin()
            held[dealt[home]] += kinds[home]
        return dealt


def _euro_per_mwh(price_unit: str | None) -> float:
    """1 EUR/MWh in that unit, with any currency taken at par. An unknown unit counts as EUR/MWh."""
    money = Money.of(price_unit)
    if money == Money():
        return 1.0
    return 1e-3 / money.factor * (money.denomination.per_whole if money.denomination else 1)
