"""The five peaks after one bad reading or one wild covariate, beside those of a clean run."""

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.tables import print_table
from tests.trials.bad_readings import CONTROL, FAULTS, compare


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--groups", type=int, nargs="+", default=[1, 4])
    parser.add_argument("--faults", nargs="+", default=[*FAULTS, CONTROL])
    given, rows = parser.parse_args(), []
    for groups in given.groups:
        with threadpool_limits(1):
            own = {"tariff.groups": groups}
            runs = [compare(seed, faults=given.faults, **own) for seed in range(given.seeds)]
        for fault in (None, *given.faults):
            days, means, warned = map(np.array, zip(*(run[fault] for run in runs), strict=True))
            rows.append(
                {
                    "groups": groups,
                    "fault": fault or "none",
                    "runs with a warning": f"{warned.sum()} of {len(runs)}",
                    "mean of five peaks, worst run, %": 100 * (means.max() - 1),
                    "worst day, %": 100 * (days.max() - 1),
                    "days within a tenth": f"{(abs(days - 1) <= 0.1).sum()} of {days.size}",
                }
            )
    print_table(rows)


if __name__ == "__main__":
    main()
