"""Seeded random loads of every awkward kind, each judged against a brute-force reference."""

import argparse
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import scenarios
from tests.random_loads import random_scenario
from tests.reference import Truth, false_claim


def judge(seed: int) -> tuple[str, str | None, float]:
    """The outcome of one run, what was wrong with it if anything, and its seconds."""
    kind, settings = random_scenario(seed)
    scenario = scenarios.Scenario(settings)
    tariff, start = scenario.tariff, time.perf_counter()
    try:
        result = scenarios.run(scenario)
    except Exception as error:
        return "crash", f"seed {seed} ({kind}): {error!r}", time.perf_counter() - start
    seconds = time.perf_counter() - start
    fault = false_claim(result, Truth.of(scenario), tariff.floor, tariff.cap)
    if result.next_price is not None:
        fault = fault or "it did not end before its budget"
    if result.status != "identified" and not tariff.step:
        print(f"seed {seed} ({kind}): {result.status}: {result.reason}", file=sys.stderr)
    outcome = f"{result.status}, {'rounded' if tariff.step else 'exact'} prices"
    return outcome, fault and f"seed {seed} ({kind}): {fault}", seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loads", type=int, default=2000)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.loads)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        outcomes, faults, seconds = zip(*pool.map(judge, seeds, chunksize=5), strict=True)
    for outcome, runs in Counter(outcomes).most_common():
        print(f"{runs:6} {outcome}")
    found = list(filter(None, faults))
    print(*found, sep="\n")
    print(f"{len(found)} faults; the longest run took {max(seconds):.1f} s")
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
