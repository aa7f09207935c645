"""A street's CPU time beside SciPy's on the same daily LPs, and its peaks under plain tariffs."""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import scenarios
from benchmarks.steering import FIXED, TIER, Streets, figures, settled
from benchmarks.steering_loads import street_scenario
from benchmarks.tables import print_table, spread
from environment import control
from environment.devices import Devices
from environment.street.charges import Charges
from environment.timeline import Timeline
from pfl.arrays import Floats
from pfl.loads.schedules import Schedules
from scenarios.running.unsteered import Unsteered

CHARGES = {"none": {}, "a tier": TIER, "a feed-in price": {"load.street.0.feed_in_price": 60}}
TARIFFS = {
    "market": {"agent.strategy": "market"},
    "fixed": FIXED,
    "market with a tier": {"agent.strategy": "market"} | TIER,
}


def played(changes: dict[str, object], days: int, every: int = 0) -> tuple[float, float]:
    """The CPU seconds of a day at market prices, and SciPy's on the LP of every so many days."""
    scenario, peer = scenarios.load("street").replace(changes), []
    began = time.process_time()
    timeline = Timeline(scenario.load.repeating, scenario.streets, 1, 11)
    for day in range(days):
        outlook = scenario.calendar.outlook(day)
        timeline.publish(day, outlook, outlook.market[None])
        if every and day % every == 1:
            paused = time.process_time()
            price = np.r_[scenario.calendar.outlook(day - 1).market[13:], outlook.market]
            devices = timeline.present_devices(24 * (day + 1))[1]
            peer.append(scipy_seconds(devices, price, scenario.streets[0].charges))
            began += time.process_time() - paused
    return (time.process_time() - began) / days, float(np.mean(peer or np.nan))


def scipy_seconds(devices: Devices, price: Floats, charges: Charges) -> float:
    """The solve alone, without drawing the day or building its LP."""
    fleet, fixed = devices.fleet, devices.fixed.sum(axis=0)
    fleet.energy_min[:], fleet.energy_max[:] = fleet.bounds_within_reach()
    plans = Schedules.of(fleet)
    units, balance = plans.units[:, None], plans.balance
    cost = np.ravel([units * price, 0 * units * price, units * (fleet.wear[:, None] - price)])
    bounds, limits = np.column_stack([plans.lower, plans.upper]), {}
    if charges:
        places = devices.owners, np.arange(len(units))
        owned = sparse.coo_array((plans.units, places), (len(fixed), len(units)))
        power = sparse.kron(sparse.hstack([owned, 0 * owned, -owned]), sparse.eye_array(len(price)))
        if charges.tier:
            side, limit, fee = 1, charges.tier.kw, np.full(len(price), charges.tier.price)
        else:
            side, limit, fee = -1, 0.0, np.maximum(price - charges.feed_in_price, 0)
        limits = {"A_ub": sparse.hstack([side * power, -sparse.eye_array(fixed.size)])}
        limits["b_ub"] = limit - side * fixed.ravel()
        cost = np.r_[cost, np.tile(fee, len(fixed))]
        balance = sparse.hstack([balance, sparse.coo_array((balance.shape[0], fixed.size))])
        bounds = np.vstack([bounds, np.tile([0, np.inf], (fixed.size, 1))])
    began = time.process_time()
    found = linprog(cost, A_eq=balance, b_eq=plans.start, bounds=bounds, **limits)
    assert found.success, found.message
    return time.process_time() - began


def speed(days: int) -> Iterator[dict[str, object]]:
    for name, changes in CHARGES.items():
        seconds, peer = played(changes, days, every=14)
        small, large = (played(changes | {"load.street.0.homes": n}, 10)[0] for n in (200, 2000))
        yield {
            "charge": name,
            f"{days} days, CPU s": days * seconds,
            "against SciPy": seconds / peer,
            "2,000 homes against 200": large / small,
        }


def tariffs(given: argparse.Namespace) -> Iterator[dict[str, object]]:
    streets = Streets(given)
    for name, changes in TARIFFS.items():
        records = streets.records(1, changes)
        yield {"tariff": name} | figures(records)
    direct = settled(records, "direct_peak")
    peaks = {
        "mean peak, kW": spread(direct.mean(axis=1)),
        "worst day, kW": spread(direct.max(axis=1)),
    }
    yield {"tariff": "direct control"} | peaks


def pooling() -> Iterator[dict[str, object]]:
    """Direct control over a week, as it is and with every store on its own."""
    scenario = street_scenario(0, None, None, {})
    days = list(map(scenario.calendar.outlook, range(7)))
    for halvings in control.HALVINGS, 10:
        control.HALVINGS, began = halvings, time.process_time()
        peak = Unsteered(scenario).controlled(days, scenario.settings.agent.goal).mean()
        yield {"halvings": halvings, "kW": f"{peak:.2f}", "CPU s": time.process_time() - began}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {
        "speed": lambda: speed(given.days),
        "tariffs": lambda: tariffs(given),
        "pooling": pooling,
    }
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3, 4, 5])
    parser.add_argument("--sessions", type=Path, help="a file of real charging sessions")
    parser.add_argument("--prices", type=Path, help="a prices file for 2024; else a made-up market")
    given = parser.parse_args()
    for part in given.parts:
        print_table(list(parts[part]()))


if __name__ == "__main__":
    main()
