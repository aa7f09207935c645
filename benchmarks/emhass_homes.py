"""Twelve homes that EMHASS plans. `benchmarks.steering` runs this with EMHASS's own Python.

Its argument is a seed. Each line of input is JSON with a `day` and the groups' `prices` in EUR/MWh
for the 35 hours from 13:00 on the day before. Each line of output has the groups' kW for the first
24 of those, after which the batteries keep their charge. It imports nothing from this project.
"""

import asyncio
import json
import logging
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from emhass import utils
from emhass.optimization import Optimization

HOMES, HOURS = 12, np.arange(13, 48) % 24
USUAL_CHARGE = 0.6
LOG = logging.getLogger("emhass")
DATA = Path(utils.__file__).parent / "data"
PATHS = {"associations_path": DATA / "associations.csv"}


@cache
def planner(seed: int, home: int) -> Optimization:
    """Every home has an appliance that is on or off, two of three a car, and some a battery."""
    rng = np.random.default_rng([seed, home])
    config = json.loads((DATA / "config_defaults.json").read_text()) | {
        "optimization_time_step": 60,
        "num_threads": 1,
        "lp_solver_mip_rel_gap": 0,
        "maximum_power_from_grid": 25_000,
        "nominal_power_of_deferrable_loads": [float(rng.choice([3700, 7400, 11_000])), 2000.0],
        "treat_deferrable_load_as_semi_cont": [False, True],
        "set_use_pv": True,
        "set_use_battery": home in (0, 1, 2, 3, 6),
        "battery_charge_power_max": (power := rng.uniform(3000, 5000)),
        "battery_discharge_power_max": power,
        "battery_nominal_energy_capacity": rng.uniform(5000, 14_000),
        "weight_battery_discharge": rng.uniform(0.005, 0.025),
    }
    params = asyncio.run(utils.build_params(PATHS, {"time_zone": "UTC"}, config, LOG))
    tables = utils.get_yaml_parse(json.dumps(params), LOG)
    return Optimization(*tables, "unit_load_cost", "unit_prod_price", "profit", PATHS, LOG)


def power(
    seed: int, day: int, home: int, price: list[float], charge: float
) -> tuple[np.ndarray, float]:
    """The kW of the next 24 hours, and how full the battery then is."""
    rng, plan = np.random.default_rng([seed, home, day]), planner(seed, home)
    humps = np.exp(-np.square((HOURS - 7) / 2)) + 2 * np.exp(-np.square((HOURS - 19) / 3))
    use = (400 + 300 * humps) * rng.lognormal(-0.08, 0.4, len(HOURS))
    sun = np.random.default_rng([seed, HOMES, day]).uniform(0.2, 1)
    solar = (home % 3 == 1) * 3000 * sun * np.cos((HOURS - 12) * np.pi / 12).clip(0) ** 2
    plugged_in = home % 3 > 0 and rng.random() < 0.8
    car_hours = rng.uniform(5000, 18_000) / plan.optim_conf["nominal_power_of_deferrable_loads"][0]
    # In hours from 13:00: a car stays overnight, and an appliance runs in the evening or morning.
    stay, window = (rng.integers(3, 7), rng.integers(17, 20)), (1, 10) if home % 2 else (17, 24)
    # Imports carry 150 EUR/MWh of fees, and exports earn a fixed 60.
    costs, earnings = (np.array(price) + 150) / 1000, np.full(len(HOURS), 0.06)
    found = plan.perform_optimization(
        pd.DataFrame(
            index=pd.date_range("2025-01-01 13:00", periods=len(HOURS), freq="h", tz="UTC")
        ),
        solar,
        use,
        costs,
        earnings,
        soc_init=charge,
        soc_final=USUAL_CHARGE,
        def_total_hours=[plugged_in * min(car_hours, 4.5), int(rng.integers(1, 4))],
        def_start_timestep=[int(stay[0]), window[0]],
        def_end_timestep=[int(stay[1]), window[1]],
    )
    if (status := found["optim_status"].iloc[0]) != "Optimal":
        raise RuntimeError(f"EMHASS ended {status} for home {home} on day {day}.")
    left = float(found["SOC_opt"].iloc[23]) if "SOC_opt" in found else charge
    return found["P_grid"].to_numpy()[:24] / 1000, left


def main() -> None:
    LOG.setLevel(logging.ERROR)
    seed, charges = int(sys.argv[1]), [USUAL_CHARGE] * HOMES
    for line in sys.stdin:
        asked = json.loads(line)
        day, prices = asked["day"], asked["prices"]
        homes, charges = zip(
            *(power(seed, day, h, prices[h % len(prices)], charges[h]) for h in range(HOMES)),
            strict=True,
        )
        print(json.dumps(np.reshape(homes, (-1, len(prices), 24)).sum(axis=0).tolist()), flush=True)


if __name__ == "__main__":
    main()
