"""How often the true region lies between the sets under noise, and how wide they are."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from scipy.spatial.distance import pdist

import scenarios
from benchmarks.tables import print_table
from tests.random_loads import plain
from tests.reference import Truth, false_claim

NOISES = {"meter": {"meter": 0.001667}, "meter and price": {"meter": 0.001667, "price": 0.0333}}


def noisy_scenario(seed: int, periods: int, noise: dict, **agent: object) -> scenarios.Scenario:
    load = plain(np.random.default_rng(seed), periods)
    settings = {"periods": periods, "seed": seed, "load": load, "noise": noise, "agent": agent}
    return scenarios.Scenario(settings)


def measure(
    seed: int, periods: int, noise: dict, probes: int, strategy: str = "auto"
) -> tuple[bool, float]:
    """Whether every claim is true, and `gap_upper` as a share of the region's diameter."""
    scenario = noisy_scenario(seed, periods, noise, max_probes=probes, strategy=strategy)
    result, truth = scenarios.run(scenario), Truth.of(scenario)
    width = (result.gap_upper or np.inf) / pdist(truth.vertices()).max()
    return false_claim(result, truth) is None, width


def false_alarm(seed: int, noise: dict) -> bool | None:
    """Whether 100 days of watching an unchanged load raise an alarm; None if they never begin."""
    result = scenarios.run(noisy_scenario(seed, 2, noise, tolerance=0.06, watch=100))
    if result.changes or result.status == "inconsistent":
        return True
    return False if result.status == "identified" else None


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
