"""Bounds on the average day: how often they hold, and how far apart they are."""

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.tables import print_table
from tests.trials.differing_days import KINDS, run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--periods", type=int, default=24)
    parser.add_argument("--days", type=int, default=100)
    parser.add_argument("--runs", type=int, default=35, help="of each kind")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--strategy", choices=["auto", "steer"], default="auto")
    parser.add_argument("kinds", nargs="*", default=KINDS)
    given, rows = parser.parse_args(), []
    for kind in given.kinds:
        seeds = range(given.first_seed, given.first_seed + given.runs)
        with threadpool_limits(1):
            held, gaps = np.transpose(
                [run(s, given.periods, kind, given.days, s % 2, given.strategy) for s in seeds]
            )
        gap = {"median distance, %": 100 * np.median(gaps), "widest, %": 100 * gaps.max()}
        rows.append({"days": kind, "runs": len(held), "held on every day": int(held.sum())} | gap)
    print_table(rows)


if __name__ == "__main__":
    main()
