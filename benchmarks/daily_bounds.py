"""The bounds on each day: whether they hold, how near they come, and how long an audit takes."""

import argparse
import datetime
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import scenarios
from benchmarks.steering import CLOSED
from benchmarks.steering_loads import street_scenario
from benchmarks.tables import print_table, spread
from pfl import Samples, read_samples
from pfl.files.samples_file import Days
from scenarios.running.auditing import audit
from tests.trials import daily_bounds as trial

Row = dict[str, object]


def closed(days: int) -> Iterator[Row]:
    found, least, bought = trial.closed_days(days)
    lower, cost = np.array(found["lower"]), np.array(found["cost_per_kw"])
    yield {
        "days": days,
        "bounds broken": int((least < lower - 1e-6).sum()),
        "costs broken": int((bought < lower - 100 / cost - 1e-6).sum()),
        "within 1 %": int(np.isclose(lower, least, rtol=0.01).sum()),
    }


def periods(count: int) -> Iterator[Row]:
    for foresight in True, False:
        bound, least = np.transpose([trial.period(seed, foresight) for seed in range(count)])
        yield {
            "homes see": "the whole period" if foresight else "35 hours",
            "periods": count,
            "broken": int((least < bound - 1e-6).sum()),
            "most bound over least peak, %": f"{100 * (bound / least).max():.2f}",
        }


def long_stays() -> Iterator[Row]:
    for fall in 1, 1.5, 10:
        bound, least = trial.long_stay(fall)
        yield {
            "the price falls by a factor of": fall,
            "bound over least peak, %": 100 * bound / least,
        }


def street(prices: Path | None) -> Iterator[Row]:
    for name, changes in ("closed", CLOSED), ("timeline", {}):
        shares, periods = [], []
        for seed in range(1, 6):
            market = {"agent.strategy": "market", "environment.history_days": 0, "tariff.groups": 1}
            result = scenarios.run(street_scenario(seed, None, prices, changes | market))
            bounds, least = result.daily_bounds, np.array(result.steering["record"]["direct_peak"])
            lower = np.array(bounds["lower"], dtype=float)
            shares.append(100 * np.nanmean(lower) / least[~np.isnan(lower)].mean())
            days = slice(bounds["period_start"], bounds["period_start"] + bounds["period_days"])
            periods.append(100 * bounds["period_lower"] / least[days].mean())
        yield {"days": name, "mean bound, %": spread(shares), "period's bound, %": spread(periods)}


def speed() -> Iterator[Row]:
    """Ten years of quarter-hours."""
    rng, shape = np.random.default_rng(0), (3653, 96)
    dates = tuple(
        str(datetime.date(2015, 1, 1) + datetime.timedelta(day)) for day in range(shape[0])
    )
    days = Samples(rng.normal(60, 12, shape).round(2), rng.normal(100, 15, shape).round(2), dates)
    scenario = scenarios.Scenario(
        {"periods": 96, "period_hours": 0.25, "agent": {"goal": {"kind": "peak"}}}
    )
    with tempfile.TemporaryDirectory() as scratch:
        (file := Path(scratch, "days.csv")).write_text(Days.of(days).to_csv())
        began = time.process_time()
        days = read_samples(file)
        read = time.process_time()
        audit(scenario, days, "auto", 20)
    yield {
        "reading, s": read - began,
        "with the audit ÷ reading": (time.process_time() - began) / (read - began),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {
        "closed": lambda: closed(2000),
        "periods": lambda: periods(60),
        "long-stay": long_stays,
        "street": lambda: street(given.prices),
        "speed": speed,
    }
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--prices", type=Path, help="a prices file for 2024; else a made-up market")
    given = parser.parse_args()
    for part in given.parts:
        print_table(list(parts[part]()))


if __name__ == "__main__":
    main()
