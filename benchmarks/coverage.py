"""How often the true region lies between the sets under noise, and how wide they are."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np

from benchmarks.tables import print_table
from tests.trials.coverage import NOISES, false_alarm, measure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loads", type=int, default=60, help="at two periods; a tenth at three")
    parser.add_argument("--probes", type=int, default=300)
    options = parser.parse_args()
    rows, alarms = [], []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for periods, loads in ((2, options.loads), (3, options.loads // 10)):
            for name, noise in NOISES.items():
                row: dict[str, object] = {"T": periods, "noise": name, "loads": loads}
                run = partial(measure, periods=periods, noise=noise, probes=options.probes)
                covered, widths = np.transpose(list(pool.map(run, range(loads))))
                passive = [
                    width
                    for _, width in pool.map(partial(run, strategy="random"), range(loads // 4))
                ]
                row |= {
                    "covered": f"{covered.mean():.1%}",
                    "median gap": f"{np.median(widths):.2%}",
                }
                rows.append(row | {"with random prices": f"{np.median(passive):.2%}"})
        print_table(rows)
        for name, noise in NOISES.items():
            raised = list(pool.map(partial(false_alarm, noise=noise), range(options.loads // 2)))
            watched = len(raised) - raised.count(None)
            alarms.append({"noise": name, "watches": watched, "false alarms": raised.count(True)})
    print_table(alarms)


if __name__ == "__main__":
    main()
