"""A street's CPU time beside SciPy's on the same daily LPs, and its mean daily peaks."""

import argparse
import time
from datetime import date, timedelta

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.tables import print_table
from environment.control import least_value
from environment.day_ahead import day_ahead_prices
from environment.street import Street, StreetSettings
from environment.street.day import StreetDay
from environment.weather import Weather, WeatherSettings
from pfl.arrays import Floats
from pfl.loads.schedules import Schedules

START = date(2026, 1, 1)
Days = list[tuple[date, Floats]]


def simulated(homes: int, feed_in: float | None, days: Days) -> tuple[Street, float, float]:
    """The street, its CPU seconds a day, and its mean daily peak."""
    began = time.process_time()
    weather = Weather(WeatherSettings(), 24, 1.0, 0, 0, START)
    settings = StreetSettings(homes=homes, feed_in_price=feed_in)
    street = Street(settings, 24, 1.0, 0, weather, 0, "EUR/MWh")
    peak = np.mean([street.respond(day, price[None]).max() for day, price in days])
    return street, (time.process_time() - began) / len(days), float(peak)


def scipy_seconds(day: StreetDay, price: Floats, feed_in: float | None) -> float:
    """The solve alone, without drawing the day or building its LP."""
    plans, fixed = Schedules.of(day.fleet), day.fixed.sum(axis=0)
    units, balance = plans.units[:, None], plans.balance
    cost = np.ravel([units * price, 0 * units * price, units * (day.fleet.wear[:, None] - price)])
    bounds, exports = np.column_stack([plans.lower, plans.upper]), {}
    if feed_in is not None:
        places = day.owners, np.arange(len(units))
        owned = sparse.coo_array((plans.units, places), (len(fixed), len(units)))
        power = sparse.kron(sparse.hstack([owned, 0 * owned, -owned]), sparse.eye_array(24), "csr")
        exports = {"A_ub": -sparse.hstack([power, sparse.eye_array(fixed.size)])}
        exports["b_ub"] = fixed.ravel()
        cost = np.r_[cost, np.tile(np.maximum(price - feed_in, 0), len(fixed))]
        balance = sparse.hstack([balance, sparse.coo_array((balance.shape[0], fixed.size))])
        bounds = np.vstack([bounds, np.tile([0, np.inf], (fixed.size, 1))])
    began = time.process_time()
    found = linprog(cost, A_eq=balance, b_eq=plans.start, bounds=bounds, **exports)
    assert found.success, found.message
    return time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=7, help="days between the sampled days")
    every = parser.parse_args().every
    prices = day_ahead_prices(365, 24, -100, 400)
    year = [(START + timedelta(day), price) for day, price in enumerate(prices)]
    sample, rows = year[::every], []
    for feed_in in (None, 60.0):
        street, seconds, peak = simulated(200, feed_in, year)
        peer = np.mean([scipy_seconds(street.day(day), price, feed_in) for day, price in sample])
        small, large = (simulated(homes, feed_in, sample)[1] for homes in (200, 2000))
        rows.append(
            {
                "feed-in price": feed_in or "none",
                "a year, CPU s": 365 * seconds,
                "against SciPy": seconds / peer,
                "2,000 homes against 200": large / small,
                "mean daily peak, kW": peak,
            }
        )
    print_table(rows)
    began = time.process_time()
    peaks = [least_value(street.load(day), np.eye(24), np.zeros(24)) for day, _ in sample]
    seconds = (time.process_time() - began) / len(sample)
    print_table([{"mean peak under direct control, kW": np.mean(peaks), "CPU s a day": seconds}])


if __name__ == "__main__":
    main()
