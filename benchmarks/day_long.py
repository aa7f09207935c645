"""Day-long horizons, on a year of real prices: even days for reference, odd days for the test."""

import argparse
import subprocess
import sys
import tempfile
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import scenarios
from agent import Agent
from benchmarks.tables import print_table
from environment.day_ahead import day_ahead_prices
from environment.exports import import_days
from pfl import Load, Responder, Samples, Tariff, fit
from pfl.arrays import Floats
from pfl.files.samples_file import Days
from pfl.loads.response import Schedules
from tests.random_loads import battery
from tests.reference import least_cost


def probed(load: Load, reference: Floats, **settings: object) -> Agent:
    agent, respond = (
        Agent(load.periods, tariff=Tariff(reference=reference), **settings),
        Responder(load),
    )
    while (price := agent.ask()) is not None:
        agent.tell(price, respond(price))
    return agent


def brackets(reference: Floats, test: Floats) -> None:
    scenario = scenarios.load("paper").replace({"periods": 24})
    load, table = scenario.true_load(), scenario.settings.model_dump()["load"]
    least, most = (np.array([s * least_cost(table, s * day) for day in test]) for s in (1, -1))
    agents = {
        name: probed(load, reference, strategy=name, max_probes=200)
        for name in ("bracket", "random")
    }
    replayed = np.vstack(
        [np.eye(24), -np.eye(24), np.random.default_rng(0).permutation(reference)[:152]]
    )
    agents["axes, then replay"] = Agent(
        24, history=Samples(replayed, Responder(load).each(replayed))
    )
    rows = []
    for name, agent in agents.items():
        found, rounding = agent.brackets(test), 1e-9 * (most - least)
        held = (found.cost_lower <= least + rounding) & (least <= found.cost_upper + rounding)
        width = float(((found.cost_upper - found.cost_lower) / (most - least)).mean())
        rows.append(
            {
                "prices": name,
                "brackets that hold": f"{held.sum()} of {len(test)}",
                "mean width": f"{width:.3f}",
            }
        )
    print_table(rows)


def model_error(
    seed: int, batteries: int, budget: int, reference: Floats, test: Floats
) -> list[float]:
    """Probes, seconds, and the errors of the active and of a passive fit from as many samples."""
    rng = np.random.default_rng([seed, batteries])
    table = {
        "fixed": [{"power": rng.uniform(50, 200, 24).tolist()}],
        "adjustable": [{"power_min": 0.0, "power_max": rng.uniform(10, 80)}],
        "battery": [battery(rng, 24) for _ in range(batteries)],
    }
    load = scenarios.Scenario({"periods": 24, "load": table}).true_load()
    retention, respond, start = load.fleet.retention, Responder(load), time.perf_counter()
    with threadpool_limits(1):
        result = probed(
            load, reference, strategy="model", retention=retention, max_probes=budget, seed=seed
        ).result()
    seconds = time.perf_counter() - start
    usual = rng.permutation(reference)[: result.probes] + rng.uniform(
        -0.02, 0.02, (result.probes, 24)
    )
    passive = fit(Samples(usual, respond.each(usual)), retention=retention).load
    jittered = test + rng.uniform(-0.02, 0.02, test.shape)
    true = respond.each(jittered)
    misses = [Responder(model).each(jittered) - true for model in (result.model, passive)]
    return [
        result.probes,
        seconds,
        *(np.sqrt(np.square(m).mean()) / np.ptp(true, axis=0).max() for m in misses),
    ]


def models(reference: Floats, test: Floats, loads: int) -> None:
    rows = []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for batteries, budget in ((2, 60), (4, 100)):
            run = partial(
                model_error, batteries=batteries, budget=budget, reference=reference, test=test
            )
            probes, seconds, active, passive = np.transpose(list(pool.map(run, range(loads))))
            rows.append(
                {
                    "batteries": batteries,
                    "loads": loads,
                    "probes, median / most": f"{np.median(probes):.0f} / {probes.max():.0f}",
                    "most seconds": round(seconds.max()),
                    "error, mean / worst": f"{active.mean():.3%} / {active.max():.3%}",
                    "passive, mean / worst": f"{passive.mean():.3%} / {passive.max():.3%}",
                }
            )
    print_table(rows)


def campaign_step() -> None:
    load, rows = (
        scenarios.load("paper").replace({"periods": 96, "period_hours": 0.25}).true_load(),
        [],
    )
    year, axes = day_ahead_prices(365, 96, -1, 1), np.vstack([np.eye(96), -np.eye(96)])
    for name, prices in {
        "365 usual days": year,
        "192 axes and 173 usual days": np.vstack([axes, year[:173]]),
    }.items():
        with tempfile.TemporaryDirectory() as scratch:
            Path(scratch, "year.csv").write_text(
                Days(prices, Responder(load).each(prices)).to_csv()
            )
            seconds = {}
            for line in (
                "init live --periods 96 --history year.csv --set tariff.reference_days=730",
                "ask live",
                "run paper",
            ):
                start = time.perf_counter()
                subprocess.run(
                    [sys.executable, "-m", "scenarios", *line.split()],
                    cwd=scratch,
                    check=True,
                    capture_output=True,
                )
                seconds[line.split()[0]] = time.perf_counter() - start
        rows.append(
            {
                "history": name,
                "ask, seconds": round(seconds["ask"], 1),
                "÷ run paper": round(seconds["ask"] / seconds["run"], 1),
            }
        )
    print_table(rows)


def fleets() -> None:
    rows, prices = [], day_ahead_prices(5, 96, -1, 1)
    lossy = {f"load.fleet.0.efficiency_{way}": [0.88, 0.97] for way in ("charge", "discharge")}
    for count, losses in (1000, {}), (10_000, {}), (1000, lossy), (10_000, lossy):
        changes = {"load.fleet.0.count": count} | losses
        load = scenarios.load("ev-fleet").replace(changes).true_load()
        seconds = min(timeit.repeat(partial(Responder(load), prices[0]), number=1, repeat=20))
        start = time.perf_counter()
        program = (schedules := Schedules.of(load.fleet)).program()
        program.set_cost(schedules.cost(prices[0]))
        program.configure(presolve="on").solve()
        rows.append(
            {
                "batteries": f"{count}, lossy" if losses else count,
                "seconds": round(seconds, 4),
                "one LP on HiGHS ÷ ours": round((time.perf_counter() - start) / seconds),
            }
        )
    print_table(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", type=Path, help="an export of a year of hourly prices")
    parser.add_argument("--loads", type=int, default=10)
    options = parser.parse_args()
    days = import_days(options.prices).days.prices
    reference, test = days[0::2], days[1::2]
    campaign_step()
    with threadpool_limits(1):
        brackets(reference, test)
        fleets()
    models(reference, test, options.loads)


if __name__ == "__main__":
    main()
