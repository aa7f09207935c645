"""Seeded random loads of every awkward kind, each judged against a brute-force reference."""

import argparse
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import scenarios
from agent import Result
from tests.random_loads import imperfections, lazy, nearly_flat_run, random_scenario
from tests.reference import Truth, false_claim


def play(scenario: scenarios.Scenario, truth: Truth) -> Result:
    """The simulated load is exact, so one with regret is played by the reference."""
    settings = scenario.settings
    if not settings.agent.regret:
        return scenarios.run(scenario)
    agent, rng = scenario.agent(), np.random.default_rng(settings.seed)
    respond = lazy(truth, settings.agent.regret / settings.period_hours, rng)
    while (price := agent.ask()) is not None:
        agent.tell(price, list(map(settings.noise.rounded, respond(price))))
    return agent.result()


def judge(seed: int) -> tuple[str, str | None, float]:
    """The outcome of one run, what was wrong with it if anything, and its seconds."""
    kind, settings = random_scenario(seed)
    scenario = scenarios.Scenario(settings)
    tariff, truth = scenario.tariff, Truth.of(scenario)
    changes = imperfections(seed, truth, tariff.cap, settings["period_hours"])
    name, start = f"seed {seed} ({', '.join([kind, *changes])})", time.perf_counter()
    try:
        result = play(scenario.replace(changes), truth)
    except Exception as error:
        return "crash", f"{name}: {error!r}", time.perf_counter() - start
    seconds = time.perf_counter() - start
    fault = false_claim(result, truth, tariff.floor, tariff.cap)
    if result.next_price is not None:
        fault = fault or "it did not end before its budget"
    exact = not (tariff.step or changes.keys() - {"agent.tolerance"})
    if result.status == "unknown" or (exact and result.status != "identified"):
        print(f"{name}: {result.status}: {result.reason}", file=sys.stderr)
    outcome = f"{result.status}, {'exact' if exact else 'with rounding or regret'}"
    return outcome, fault and f"{name}: {fault}", seconds


def judge_nearly_flat(seed: int) -> tuple[str, str | None, float]:
    """As `judge`, for a fixed daily energy that holds up to the last digit written."""
    start = time.perf_counter()
    kind, result, fault = nearly_flat_run(seed)
    name = f"seed {seed} ({kind})"
    if result.status != "identified":
        print(f"{name}: {result.status}: {result.reason}", file=sys.stderr)
    return str(result.status), fault and f"{name}: {fault}", time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nearly-flat", action="store_true", help="only fixed daily energies")
    parser.add_argument("--loads", type=int, help="2000, or 400 with --nearly-flat")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    run, loads = (judge_nearly_flat, 400) if options.nearly_flat else (judge, 2000)
    seeds = range(options.first_seed, options.first_seed + (options.loads or loads))
    with ProcessPoolExecutor(options.workers, mp_context=get_context("spawn")) as pool:
        outcomes, faults, seconds = zip(*pool.map(run, seeds, chunksize=5), strict=True)
    for outcome, runs in Counter(outcomes).most_common():
        print(f"{runs:6} {outcome}")
    found = list(filter(None, faults))
    if options.nearly_flat and outcomes.count("unknown") > len(seeds) / 100:
        found.append("more than 1 % of the runs ended unknown")
    print(*found, sep="\n")
    print(f"{len(found)} faults; the longest run took {max(seconds):.1f} s")
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
