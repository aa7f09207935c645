"""Samples, files and waits that several tests and benchmarks use."""

import time
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

import scenarios
from pfl import Samples
from pfl.files.samples_file import Days
from scenarios.definition.tables import LoadTable
from tests.random_loads import battery
from tests.reference import Truth, battery_rows

ROOT = Path(__file__).parents[1]
RULES = ROOT / "examples/data/rules.py"
STUDY = 'scenario = "paper"\nseeds = {seeds}\n[set]\nagent.max_probes = 20\n[vary]\n{vary}\n'
TRUE_RETENTIONS = [0.95, 0.9, 0.85, 0.88]


def day_long(seed, count, batteries=2, periods=24):
    """Samples of a random load from the dense reference LP, and its retentions."""
    rng = np.random.default_rng(seed)
    parts = [battery(rng, periods) for _ in range(batteries)]
    prices, base = rng.uniform(-1, 1, (count, periods)), rng.uniform(50, 200, periods)
    rows = [battery_rows(part, periods) for part in parts]
    powers = [base + sum(linprog(p, *r, bounds=(None, None)).x for r in rows) for p in prices]
    return Samples(prices, powers), [part["retention"] for part in parts]


def drive(agent, respond):
    prices, powers = [], []
    while (price := agent.ask()) is not None:
        prices.append(price)
        powers.append(respond(price))
        agent.tell(price, powers[-1])
    return Samples(prices, powers)


def table_of(load):
    return LoadTable.of(load).model_dump()


def passive(count, seed=0, periods=2):
    truth = Truth.of(scenarios.load("paper").replace({"periods": periods}))
    prices = np.random.default_rng(seed).uniform(-1, 1, (count, periods))
    return Samples(prices, [truth.respond(price) for price in prices])


def save(samples, name="days.csv"):
    Path(name).write_text(Days.of(samples).to_csv())


def wait_for_rows(file, count):
    deadline = time.monotonic() + 120
    while not file.exists() or file.read_bytes().count(b"\n") < count:
        assert time.monotonic() < deadline
        time.sleep(0.01)


def write_study(seeds=2, vary='"agent.strategy" = ["facet", "random"]'):
    Path("study.toml").write_text(STUDY.format(seeds=seeds, vary=vary))
