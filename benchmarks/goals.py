"""Goals and the band at day-long horizons, each judged against one LP on the true load."""

import argparse
import subprocess
import sys
import tempfile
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
from pfl import Responder, Samples, Tariff, fit
from pfl.arrays import Floats
from pfl.files.samples_file import Days
from tests.helpers import drive
from tests.random_loads import battery
from tests.trials.goals import Case


def settle(seed: int, periods: int, share: float | None, year: Floats) -> list[float]:
    """Probes, rounds with a false claim, whether it settled, and what passive days leave open."""
    case = Case(seed, periods, share)
    samples = case.probed()
    rounds = [case.answer(samples[:n]) for n in range(len(samples), 0, -1)]
    days = np.repeat(year, periods // 24, axis=1)
    passive = case.answer(Samples(days, case.respond.each(days)))
    lower = -np.inf if passive["lower"] is None else passive["lower"]
    false = sum(not case.holds(found) for found in [*rounds, passive])
    return [len(samples), false, rounds[0]["settled"], passive["settled"], passive["upper"] - lower]


def with_prior(seed: int, lossy: bool, known_days: int, year: Floats) -> list[float]:
    """The probes for 0.1 % without the prior and with it, after some ordinary days."""
    case, rng = Case(seed, share=0.001, lossy=lossy), np.random.default_rng(seed)
    days = rng.permutation(year)[:known_days] + rng.uniform(-0.02, 0.02, (known_days, 24))
    history, parts = Samples(days, case.respond.each(days)), case.table["battery"]
    prior = {"batteries": len(parts)} if lossy else {"retention": [p["retention"] for p in parts]}
    return [len(case.probed(history, **settings)) for settings in ({}, prior)]


def in_a_band(seed: int, year: Floats) -> list[float]:
    """Probes, and the errors of `model` within 20 of the market and of a fit to those days."""
    rng, reference, test = np.random.default_rng([seed, 2]), year[0::2], year[1::2]
    table = {
        "fixed": [{"power": rng.uniform(50, 200, 24).tolist()}],
        "adjustable": [{"power_min": 0.0, "power_max": rng.uniform(10, 80)}],
        "battery": [battery(rng, 24) for _ in range(2)],
    }
    load = scenarios.Scenario({"periods": 24, "load": table}).true_load()
    respond, retention = Responder(load), load.fleet.retention
    tariff = Tariff(-500, 4000, reference=reference, band=20)
    agent = Agent(24, tariff=tariff, retention=retention, max_probes=60, seed=seed)
    with threadpool_limits(1):
        probes = len(drive(agent, respond))
    usual = reference[:probes] + rng.uniform(-0.02, 0.02, (probes, 24))
    models = (
        agent.result().model,
        fit(Samples(usual, respond.each(usual)), retention=retention).load,
    )
    true = respond.each(test := test + rng.uniform(-0.02, 0.02, test.shape))
    misses = [np.sqrt(np.square(Responder(model).each(test) - true).mean()) for model in models]
    return [probes, *np.divide(misses, np.ptp(true, axis=0).max())]


def campaign_step() -> None:
    samples = Case(1, 96).probed()[:-1]
    seconds = {}
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "days.csv").write_text(Days.of(samples).to_csv())
        goal = "--set agent.goal.kind=peak --set agent.goal.tolerance_kw=0.1"
        for line in (f"init live --periods 96 --history days.csv {goal}", "ask live", "run paper"):
            start, command = time.perf_counter(), [sys.executable, "-m", "scenarios", *line.split()]
            subprocess.run(command, cwd=scratch, check=True, capture_output=True)
            seconds[line.split()[0]] = time.perf_counter() - start
    ratio = round(seconds["ask"] / seconds["run"], 1)
    print_table(
        [{"samples": len(samples), "ask, seconds": round(seconds["ask"], 1), "÷ run paper": ratio}]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path, help="an export of a year of hourly prices")
    parser.add_argument("--loads", type=int, default=10)
    parser.add_argument("--lossy-priors", type=int, default=3, help="loads; each takes minutes")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    year = import_days(options.prices).days.prices
    campaign_step()
    with ProcessPoolExecutor(options.workers, mp_context=get_context("spawn")) as pool:

        def measured(job: object, loads: int = options.loads, **settings: object) -> Floats:
            return np.transpose(list(pool.map(partial(job, year=year, **settings), range(loads))))

        rows = []
        for periods, share in (24, 0.01), (24, 0.001), (24, None), (96, 0.01):
            probes, false, settled, passive, left = measured(settle, periods=periods, share=share)
            rows.append(
                {
                    "goal": f"peak to {share:.1%}" if share else "profile to 5 kW",
                    "T": periods,
                    "settled": int(settled.sum()),
                    "probes, mean / most": f"{probes.mean():.1f} / {probes.max():.0f}",
                    "false claims": int(false.sum()),
                    "settled by the passive year": int(passive.sum()),
                    "its median gap, kW": float(np.median(left)),
                }
            )
        print_table(rows)
        probes, active, passive = measured(in_a_band)
        errors = {"model": active, "passive fit": passive}
        print_table(
            [
                {"probes, median / most": f"{np.median(probes):.0f} / {probes.max():.0f}"}
                | {
                    f"{name}, mean / worst": f"{e.mean():.3%} / {e.max():.3%}"
                    for name, e in errors.items()
                }
            ]
        )
        for lossy, days in (False, 0), (False, 60), (True, 60):
            loads = options.lossy_priors if lossy else options.loads
            without, given = measured(with_prior, loads, lossy=lossy, known_days=days).mean(axis=1)
            kind = "lossy" if lossy else "ideal"
            row = {"batteries": kind, "loads": loads, "ordinary days before": days}
            print_table([row | {"probes without": float(without), "with the prior": float(given)}])


if __name__ == "__main__":
    main()
