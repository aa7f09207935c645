"""Steering beside the market price, plain tariffs and direct control. Readings come a day late."""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

import scenarios
from agent.strategies import plain
from benchmarks.steering_loads import SETTLED, EmhassHomes, street_scenario
from benchmarks.tables import print_table, spread
from pfl import Samples
from scenarios.running.runner import run_for_study
from scenarios.running.unsteered import Played, Unsteered

STEER, FEEDBACK = {"agent.strategy": "steer"}, {"agent.strategy": "feedback"}
FIXED = {"agent.strategy": "fixed", "tariff.band": None}
TIER = {"tariff.tier_kw": 3, "tariff.tier_price": 50}
CARS_ONLY = {f"load.street.0.{key}": 0 for key in ("batteries", "heat_pumps", "solar")}
CARS_ONLY |= {"load.street.0.homes": 105, "load.street.0.household_kw": 0.1}
CLOSED = {"environment.continuous": False, "environment.daily": True}
TUNING_SEEDS = 100, 101, 102
# The gains and spreads of `feedback` that `tune` tries for each number of groups, in bands.
_TRIED = {1: ((0.002, 0.006, 0.02, 0.06), (0.0, 0.02)), 4: ((0.02, 0.06, 0.12), (0.08, 0.16, 0.32))}

Row = dict[str, object]


class Streets:
    """The street of each seed, with the command's files."""

    def __init__(self, given: argparse.Namespace) -> None:
        self.given = given
        self._played: dict[str, Played | None] = {}

    def records(self, groups: int, changes: Row) -> list[dict]:
        return [self._record(seed, groups, changes) for seed in self.given.seeds]

    def _record(self, seed: int, groups: int, changes: Row) -> dict:
        street = self._street(seed, {"tariff.groups": groups} | changes)
        return run_for_study(street, self._unsteered(seed, changes))[0].steering

    def _street(self, seed: int, changes: Row) -> scenarios.Scenario:
        return street_scenario(seed, self.given.sessions, self.given.prices, changes)

    def _unsteered(self, seed: int, changes: Row) -> Played | None:
        """The market and direct control are played once for each street."""
        own = {
            k: v for k, v in changes.items() if k.startswith(("load.", "environment.")) or k in TIER
        }
        if (key := repr((seed, own))) not in self._played:
            self._played[key] = Unsteered(self._street(seed, own)).play()
        return self._played[key]

    def compared(self, changes: Row, *others: tuple[str, Row]) -> Iterator[Row]:
        for groups, (name, own) in product(self.given.groups, [("steer", STEER), *others]):
            if name != "fixed" or groups == self.given.groups[0]:
                yield {"groups": groups, "strategy": name} | figures(
                    self.records(groups, changes | own)
                )

    def limited(self) -> Iterator[Row]:
        """The limit lies `--limit-share` of the way from direct control's peak to the market's."""
        for groups in self.given.groups:
            records = []
            for seed in self.given.seeds:
                played = self._unsteered(seed, {})
                direct, market = played.direct.mean(), played.at_market.max(axis=1).mean()
                limit = direct + self.given.limit_share * (market - direct)
                records.append(self._record(seed, groups, {"agent.goal.limit_kw": float(limit)}))
            limits = np.array([[one["limit_kw"]] for one in records])
            over, warned, market = (
                settled(records, key) > limits for key in ("peak", "peak_upper", "market_peak")
            )
            yield {"groups": groups, "days": over.size, "over at market prices": market.sum()} | {
                "over": over.sum(),
                "warnings": warned.sum(),
                "both": (over & warned).sum(),
                "mean move": spread([one["price_move"] for one in records]),
            }

    def with_a_fee(self) -> Iterator[Row]:
        for groups in self.given.groups:
            records = self.records(groups, {"tariff.fee": 40})
            shares = spread([100 * one["fee_revenue_share"] for one in records], 1)
            yield {"groups": groups, "revenue, %": shares} | figures(records)

    def tune(self) -> Iterator[Row]:
        self.given.seeds = TUNING_SEEDS
        for groups in self.given.groups:
            for rule in product(*_TRIED[groups]):
                peaks = settled(
                    self.records(groups, {"agent.strategy": plain.feedback(0, rule)}), "peak"
                )
                yield {"groups": groups, "gain": rule[0], "offsets": rule[1], "kW": peaks.mean()}

    def emhass(self) -> Iterator[Row]:
        cases = [(1, "market"), *product(self.given.groups, ("steer", "feedback"))]
        for groups, strategy in cases:
            peaks = np.array([self._emhass_peaks(s, groups, strategy) for s in self.given.seeds])
            yield {"groups": groups, "strategy": strategy} | _peaks(peaks[:, SETTLED:])

    def _emhass_peaks(self, seed: int, groups: int, strategy: str) -> list[float]:
        changes = {"tariff.groups": groups, "agent.strategy": strategy, "agent.max_probes": 41}
        scenario = street_scenario(seed, None, self.given.prices, changes)
        homes, history = EmhassHomes(seed, self.given.python), scenario.calendar.history_days
        agent, peaks = scenario.agent(Samples.empty(24)), []
        before, morning = np.tile(scenario.calendar.outlook(-history).market, (groups, 1)), None
        for day in range(-history, 41):
            today = scenario.calendar.outlook(day)
            price = today.market if day < 0 else agent.ask(today.market, date=today.date)
            prices = np.broadcast_to(price, (groups, 24))
            stage = homes.stage(day + history, np.hstack([before[:, 13:], prices]))
            if morning is not None:
                power, yesterday = (
                    np.hstack([morning, stage[:, :11]]),
                    scenario.calendar.outlook(day - 1),
                )
                agent.tell(before, power, date=yesterday.date, around=yesterday.market)
                peaks.append(power.sum(axis=0).max())
            before, morning = prices, stage[:, 11:]
        homes.close()
        return peaks[history:]


def settled(records: list[dict], key: str) -> np.ndarray:
    """A row for each run, from its eleventh day on."""
    return np.array([one["record"][key] for one in records], dtype=float)[:, SETTLED:]


def figures(records: list[dict]) -> Row:
    peaks, market, direct = (settled(records, f"{kind}peak") for kind in ("", "market_", "direct_"))
    share = 100 * (market - peaks).mean(axis=1) / (market - direct).mean(axis=1)
    row = _peaks(peaks) | {"share of the cut, %": spread(share)}
    row["extra cost, %"] = round(100 * np.mean([one["extra_cost_share"] for one in records]))
    offsets = [group["price_offset"] for one in records for group in one["groups"]]
    row["largest offset"] = round(np.abs(offsets).max(), 1)
    if not np.isnan(forecasts := settled(records, "forecast_peak")).all():
        row["forecast, %"] = spread(100 * forecasts.mean(axis=1) / peaks.mean(axis=1))
        row["bound held, %"] = spread(100 * (peaks <= settled(records, "peak_upper")).mean(axis=1))
    return row


def _peaks(peaks: np.ndarray) -> Row:
    return {"mean peak, kW": spread(peaks.mean(axis=1)), "worst day, kW": spread(peaks.max(axis=1))}


def first_days(seeds: list[int]) -> Iterator[Row]:
    """`feeder` has no history."""
    for seed in seeds:
        changes = STEER | {"agent.max_probes": 10, "environment.daily": True, "seed": seed}
        changes |= {"load.fleet.0.seed": 2 * seed, "load.fleet.1.seed": 2 * seed + 1}
        record = scenarios.run(scenarios.load("feeder").replace(changes)).steering
        yield {"seed": seed} | {key: record[key] for key in ("peak_worst", "market_peak_worst")}


def speed(release: Path) -> Iterator[Row]:
    """Whole processes that steer ten days, here and in a checkout of an earlier `release`."""
    script = (
        "import scenarios, sys\n"
        "from pfl import Samples\n"
        "from scenarios.running.loop import Loop, simulation_of\n"
        "changes = {'agent.max_probes': 10, 'tariff.groups': int(sys.argv[1])}\n"
        "street = scenarios.load('street').replace(changes)\n"
        "agent = street.agent(Samples.of(simulation_of(street).history(), 24))\n"
        "Loop(street, agent, None, None).run()\n"
    )
    for groups in 1, 4, 40:
        row, seconds = {"groups": groups}, []
        for folder in [Path(__file__).parents[1], release][: 1 if groups > 4 else 2]:
            with tempfile.TemporaryDirectory() as scratch:
                began, variables = (
                    time.perf_counter(),
                    {"PYTHONPATH": str(folder), "OMP_NUM_THREADS": "1"},
                )
                subprocess.run(
                    [sys.executable, "-c", script, str(groups)],
                    cwd=scratch,
                    env=variables,
                    check=True,
                )
                seconds.append(time.perf_counter() - began)
        most = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        ratio = seconds[0] / seconds[1] if len(seconds) > 1 else None
        yield row | {"seconds": seconds[0], "against the release": ratio, "most MB so far": most}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    feedback, fixed = ("feedback", FEEDBACK), ("fixed", FIXED)
    parts = {
        "street": lambda: streets.compared({}, feedback, fixed),
        "band": lambda: streets.compared({"tariff.band": 150}),
        "tier": lambda: streets.compared(TIER, feedback),
        "half": lambda: streets.compared({"load.street.0.joined": 0.5}, feedback),
        "cars": lambda: streets.compared(CARS_ONLY, feedback, fixed),
        "closed": lambda: streets.compared(CLOSED, feedback),
        "limit": lambda: streets.limited(),
        "fee": lambda: streets.with_a_fee(),
        "emhass": lambda: streets.emhass(),
        "tune": lambda: streets.tune(),
        "first": lambda: first_days(given.seeds),
        "speed": lambda: speed(given.release),
    }
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3, 4, 5])
    parser.add_argument("--groups", nargs="+", type=int, choices=_TRIED, default=list(_TRIED))
    parser.add_argument("--prices", type=Path, help="a prices file for 2024; else a made-up market")
    parser.add_argument("--sessions", type=Path, help="a file of real charging sessions")
    parser.add_argument("--limit-share", type=float, default=0.5, help="for limit")
    parser.add_argument("--python", help="for emhass: a Python that has emhass==0.18.7")
    parser.add_argument("--release", type=Path, help="for speed: a built checkout of a release")
    streets = Streets(given := parser.parse_args())
    for part, option in ("emhass", "python"), ("speed", "release"):
        if part in given.parts and not getattr(given, option):
            parser.error(f"{part} needs --{option}.")
    for part in given.parts:
        print(part, flush=True)
        print_table(list(parts[part]()))


if __name__ == "__main__":
    main()
