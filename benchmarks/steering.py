"""Steering beside the market price, a plain rule and direct control. Readings come a day late."""

import argparse
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from agent import Agent
from agent.strategies import plain
from benchmarks.steering_loads import STREETS, BuiltIn, Emhass
from benchmarks.tables import print_table
from pfl.arrays import Floats
from pfl.fitting.population.library import Library, price_spread
from pfl.fitting.population.regression import fit_population

DAYS, SETTLED = 40, 10
TUNING_SEEDS = 100, 101, 102
# The gains and spreads of `feedback` that `tune` tries for each number of groups, in bands.
_TRIED = {1: ((0.002, 0.006, 0.02, 0.06), (0.0, 0.02)), 4: ((0.02, 0.06, 0.12), (0.08, 0.16, 0.32))}

Row = dict[str, object]


class Steer:
    """The agent, which has been told the days at the market price."""

    def __init__(
        self,
        load: BuiltIn,
        groups: int,
        limit: float | None = None,
        step: float = 0.01,
        strategy: str | plain.Rule = "steer",
    ) -> None:
        self._load, tariff = load, replace(load.tariff, groups=groups, step=step)
        goal = {"kind": "peak", "base": load.base, "limit_kw": limit}
        self.agent = Agent(
            load.periods, tariff=tariff, strategy=strategy, goal=goal, seed=load.seed
        )
        for day in range(-load.history_days, 0):
            known = load.outlook(day)
            powers = load.at_market(day).reshape(-1, groups, load.periods).sum(axis=0)
            prices = np.tile(known.market, (groups, 1))
            self.agent.tell(prices, powers, date=known.date, covariates=known.covariates)

    def ask(self, day: int) -> tuple[Floats, float]:
        """The prices, and the bound on their peak."""
        known = self._load.outlook(day)
        prices = self.agent.ask(known.market, date=known.date, covariates=known.covariates)
        forecast = self.agent.forecast
        return np.atleast_2d(prices), forecast.peak_upper if forecast else np.nan

    def tell(self, day: int, prices: Floats, powers: Floats) -> None:
        self.agent.tell(prices, powers, date=self._load.outlook(day).date)


@dataclass(frozen=True)
class Run:
    prices: Floats
    peaks: Floats
    bounds: Floats


def run(load: BuiltIn, method: Steer, days: int = DAYS) -> Run:
    prices, powers, bounds = [], [], []
    for day in range(days):
        price, bound = method.ask(day)
        prices.append(price)
        bounds.append(bound)
        powers.append(load.respond(day, price))
        if day:
            method.tell(day - 1, prices[-2], powers[-2])
    return Run(np.array(prices), peak(load, np.array(powers)), np.array(bounds))


def peak(load: BuiltIn, powers: Floats) -> Floats:
    return (powers.sum(axis=-2) + load.base).max(axis=-1)


def market_peaks(load: BuiltIn) -> Floats:
    return peak(load, np.array([load.at_market(day) for day in range(DAYS)]))


def moves(load: BuiltIn, found: Run) -> Floats:
    """From the market price, on each settled day."""
    markets = np.array([load.outlook(day).market for day in range(len(found.prices))])
    return (found.prices - markets[:, None])[SETTLED:]


def figures(load: BuiltIn, found: Run) -> Row:
    return {
        "steered, kW": found.peaks[SETTLED:].mean(),
        "days above the market's": int((found.peaks > market_peaks(load) + 1e-6).sum()),
        "bound held": (found.peaks <= found.bounds)[SETTLED:].mean(),
        "mean move": np.abs(moves(load, found)).mean(),
        "level off by": np.abs(moves(load, found).mean(axis=(0, 2))).max(),
    }


def one_step_off(load: BuiltIn, found: Run, step: float) -> Row:
    """The peak's rise on the last three days, when one group's price is off in one period."""
    rises = []
    for day in range(len(found.prices))[-3:]:
        prices, errors = found.prices[day], step * np.eye(load.periods)
        powers = load.respond(day, prices)
        changes = np.array([load.respond(day, prices + e) - powers for e in [*errors, *-errors]])
        rises.append(peak(load, changes[:, :, None] + powers.sum(axis=0)) / found.peaks[day] - 1)
    return {"a step off: mean, %": 100 * np.mean(rises), "worst, %": 100 * np.max(rises)}


def compare(loads: Sequence[BuiltIn], counts: Sequence[int]) -> Iterator[Row]:
    for load, groups in product(loads, counts):
        found, market = run(load, Steer(load, groups)), market_peaks(load)[SETTLED:].mean()
        rule = run(load, Steer(load, groups, strategy="feedback")).peaks[SETTLED:].mean()
        direct = np.mean([load.direct(day) for day in range(SETTLED + 2, DAYS, 5)])
        row = {"load": load.name, "seed": load.seed, "groups": groups, "market, kW": market}
        row |= {"rule, kW": rule, "direct, kW": direct} | figures(load, found)
        row["share of the cut"] = (market - found.peaks[SETTLED:].mean()) / (market - direct)
        yield row | (one_step_off(load, found, 0.01) if load.name in STREETS else {})


def tune(counts: Sequence[int]) -> Iterator[Row]:
    loads = [BuiltIn(name, seed) for name, seed in product(STREETS, TUNING_SEEDS)]
    for groups in counts:
        for rule in product(*_TRIED[groups]):
            rules = [
                Steer(load, groups, strategy=plain.feedback(load.seed, rule)) for load in loads
            ]
            peaks = [run(*pair).peaks[SETTLED:] for pair in zip(loads, rules, strict=True)]
            yield {"groups": groups, "gain": rule[0], "offsets": rule[1], "kW": np.mean(peaks)}


def limited(seeds: Sequence[int], counts: Sequence[int]) -> Iterator[Row]:
    for seed, groups in product(seeds, counts):
        load = BuiltIn("street", seed)
        market = market_peaks(load)[SETTLED:]
        found = run(load, Steer(load, groups, limit := 0.8 * market.mean()))
        row = {"seed": seed, "groups": groups, "limit, kW": limit}
        row["days over"] = int((found.peaks[SETTLED:] > limit).sum())
        yield row | {"at market prices": int((market > limit).sum())} | figures(load, found)


def coarse(seeds: Sequence[int], counts: Sequence[int]) -> Iterator[Row]:
    for seed, groups in product(seeds, counts):
        load = BuiltIn("street", seed)
        found = run(load, Steer(load, groups, step=1.0))
        yield {"seed": seed, "groups": groups} | figures(load, found) | one_step_off(load, found, 1)


def feeder(seeds: Sequence[int]) -> Iterator[Row]:
    for seed in seeds:
        load = BuiltIn("feeder", seed)
        methods = {"steered, kW": Steer(load, 1), "rule, kW": Steer(load, 1, strategy="feedback")}
        yield {"seed": seed} | {k: run(load, m).peaks[-10:].mean() for k, m in methods.items()}


def speed() -> Iterator[Row]:
    """A new agent's first prices for four groups, so nothing is kept from the day before."""
    for periods in 24, 96:
        load = BuiltIn("street", 0, periods)
        steer, start = Steer(load, 4), time.process_time()
        steer.ask(0)
        asked, days = time.process_time(), steer.agent.samples
        fit_population(days, days.covariates, Library(periods, price_spread(days.prices)))
        fitted = time.process_time()
        yield {"periods": periods, "prices, s": asked - start, "population fit, s": fitted - asked}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {
        "streets": lambda: compare([BuiltIn(n, s) for s in given.seeds for n in STREETS], counts),
        "emhass": lambda: compare([Emhass(seed, given.python) for seed in given.seeds], counts),
        "limit": lambda: limited(given.seeds, counts),
        "coarse": lambda: coarse(given.seeds, counts),
        "feeder": lambda: feeder(given.seeds),
        "speed": speed,
        "tune": lambda: tune(counts),
    }
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--groups", nargs="+", type=int, choices=_TRIED, default=list(_TRIED))
    parser.add_argument("--python", help="for emhass: a Python that has emhass==0.18.7")
    given = parser.parse_args()
    counts = given.groups
    if "emhass" in given.parts and not given.python:
        parser.error("emhass needs --python.")
    for part in given.parts:
        print_table(list(parts[part]()))


if __name__ == "__main__":
    main()
