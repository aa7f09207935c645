"""Noisy loads, and whether the claims about one hold."""

import numpy as np
from scipy.spatial.distance import pdist

import scenarios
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
