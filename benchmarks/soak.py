"""Seeded random loads of every awkward kind, each judged against a brute-force reference."""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from tests.trials.soak import judge, judge_nearly_flat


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
