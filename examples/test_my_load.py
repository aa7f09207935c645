"""A convergence regression test to copy: put in your own load, and pin what it gives today."""

import numpy as np

import scenarios

BATTERY = {"power_min": -5, "power_max": 5, "energy_max": 8}


def test_my_load_is_identified_in_few_probes():
    scenario = scenarios.Scenario({"periods": 2, "load": {"battery": [BATTERY]}})
    result = scenarios.run(scenario)
    assert result.status == "identified"
    assert result.probes <= 10
    np.testing.assert_allclose(result.inner, [[0, 0], [0, 5], [3, 5], [5, -5], [5, 3]], atol=1e-6)
