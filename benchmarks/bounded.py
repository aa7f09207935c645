"""What a rounding meter and a load with regret cost in probes, and what gap they leave."""

import argparse

import numpy as np

import scenarios
from agent import Agent
from benchmarks.tables import print_table
from tests.helpers import drive
from tests.random_loads import lazy, plain
from tests.reference import Truth, false_claim

_REGRET = 0.5


def compared(seed: int, periods: int) -> list[float]:
    rng = np.random.default_rng(seed)
    scenario = scenarios.Scenario({"periods": periods, "load": plain(rng, periods)})
    truth, agent = Truth.of(scenario), Agent(periods, regret=_REGRET)
    drive(agent, lazy(truth, _REGRET, rng))
    exact, regretful = scenarios.run(scenario), agent.result()
    rounded = scenarios.run(scenario.replace({"noise.resolution_kw": 0.01}))
    false = sum(false_claim(result, truth) is not None for result in (rounded, regretful))
    return [
        rounded.status == "identified",
        rounded.probes / exact.probes,
        regretful.probes / exact.probes,
        regretful.gap_upper / _REGRET,
        false,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loads", type=int, default=50)
    loads, rows = parser.parse_args().loads, []
    for periods in (2, 3):
        found = np.transpose([compared(seed, periods) for seed in range(loads)])
        identified, rounded, regretful, gaps, false = found
        rows.append(
            {
                "T": periods,
                "rounded: identified": f"{identified.sum():.0f} of {loads}",
                "probes ÷ exact, mean / most": f"{rounded.mean():.2f} / {rounded.max():.2f}",
                "regret: probes ÷ exact": f"{regretful.mean():.2f} / {regretful.max():.2f}",
                "widest gap ÷ (ε / cap·Δt)": f"{gaps.max():.2f}",
                "false claims": int(false.sum()),
            }
        )
    print_table(rows)


if __name__ == "__main__":
    main()
