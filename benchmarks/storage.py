"""Real storage: published sets beside their baselines, and seeded lossy loads on real prices."""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import scenarios
from agent import Agent
from benchmarks.tables import print_table
from environment.exports import import_days
from pfl import Load, Responder, Samples, Tariff, fit, predict, read_samples
from pfl.arrays import Floats
from tests.helpers import drive
from tests.random_loads import battery

SETS = ("storage1", "storage2", "storage3", "pumped", "buildings", "london", "street")


def published(name: str, data: Path) -> dict[str, object]:
    if name == "london":
        file = data / "exports" / "london_2013.csv"
        days = import_days(file, file, unit="kWh", meter_column="mean_flex").days
        year = Samples(days.prices, days.powers)
        train, test = year[: 3 * len(year) // 4], year[3 * len(year) // 4 :]
    else:
        train, test = (read_samples(data / f"{name}_{part}.csv") for part in ("train", "test"))
    files = [data / f"{name}_{part}_covariates.csv" for part in ("train", "test")]
    known, later = (file if file.exists() else None for file in files)
    found = fit(train, covariates=known)
    tested = predict(found, test.prices, test.powers, covariates=later)
    misses, errors = tested.power - test.powers, tested.errors
    assert errors
    return {
        "set": name,
        "chosen": f"{found.structure}, {found.norm}",
        "seconds": round(found.seconds),
        "stopped by": found.stopped_by or "",
        "test RMSE": float(np.sqrt(np.square(misses).mean())),
        "median day": float(np.median(np.sqrt(np.square(misses).mean(axis=1)))),
        "each period's mean": errors.mean_rmse,
        "ridge": errors.ridge_rmse,
    }


def worn_load(seed: int) -> Load:
    rng = np.random.default_rng([seed, 2])
    losses = ("efficiency_charge", "efficiency_discharge")
    batteries = [
        battery(rng, 24) | {key: rng.uniform(0.88, 0.97) for key in losses} | {"wear": wear}
        for wear in rng.uniform(2, 25, 2)
    ]
    table = {
        "fixed": [{"power": rng.uniform(50, 200, 24).tolist()}],
        "adjustable": [{"power_min": 0.0, "power_max": rng.uniform(10, 80)}],
        "battery": batteries,
    }
    return scenarios.Scenario({"periods": 24, "load": table}).true_load()


def learnt(seed: int, active: bool, reference: Floats, test: Floats) -> list[float]:
    """Days, seconds, and the test error as a share of the range."""
    rng, respond = np.random.default_rng(seed), Responder(worn_load(seed))
    start = time.perf_counter()
    with threadpool_limits(1):
        if active:
            tariff = Tariff(reference.min(), reference.max(), reference=reference)
            agent = Agent(24, tariff=tariff, batteries=2, max_probes=60, seed=seed)
            days, model = len(drive(agent, respond)), agent.result().model
        else:
            usual = rng.permutation(reference)[:91] + rng.uniform(-0.02, 0.02, (91, 24))
            days, model = 91, fit(Samples(usual, respond.each(usual))).load
    jittered = test + rng.uniform(-0.02, 0.02, test.shape)
    true = respond.each(jittered)
    error = np.sqrt(np.square(Responder(model).each(jittered) - true).mean())
    return [days, time.perf_counter() - start, error / np.ptp(true, axis=0).max()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the published files")
    parser.add_argument("--loads", type=int, default=10)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    year, rows = import_days(options.data / "exports" / "smard_2024.csv").days.prices, []
    with ProcessPoolExecutor(options.workers, mp_context=get_context("spawn")) as pool:
        print_table(list(pool.map(partial(published, data=options.data), SETS)))
        for name, active in ("ordinary days", False), ("probes", True):
            run = partial(learnt, active=active, reference=year[0::2], test=year[1::2])
            days, seconds, errors = np.transpose(list(pool.map(run, range(options.loads))))
            rows.append(
                {
                    "from": name,
                    "days, median / most": f"{np.median(days):.0f} / {days.max():.0f}",
                    "seconds, median / most": f"{np.median(seconds):.0f} / {seconds.max():.0f}",
                    "error, mean / worst": f"{errors.mean():.3%} / {errors.max():.3%}",
                }
            )
    print_table(rows)


if __name__ == "__main__":
    main()
