"""Regions with a fixed daily energy that holds only up to the last digit written."""

import numpy as np
import pytest

from pfl.geometry.cuts import Cuts
from tests.random_loads import nearly_flat_run

# In these runs, two nearly opposite cuts meet hundreds of ranges away from the samples.
FAR_RIMS = [24, 45, 80, 284, 361, 364, 444, 448]
# In this one, they are the two sides of a flat Π.
FLAT = 1747


@pytest.mark.parametrize("seed", [*range(8), *FAR_RIMS, FLAT])
def test_a_nearly_flat_load_is_identified_and_nothing_is_false(seed):
    _, result, fault = nearly_flat_run(seed)
    assert (result.status, fault) == ("identified", None)


@pytest.mark.parametrize("slope", [1e-11, 5e-11, 1e-10, 5e-10, 1e-9, 1e-8])
def test_the_least_value_over_a_thin_wedge_is_never_too_high(slope):
    # 0 ≤ y ≤ 1e-8 + slope·x, turned so that no cut lies along an axis. Its tip is at -1e-8 / slope.
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    cuts = Cuts(np.column_stack([np.array([[0, 1], [slope, -1]]) @ turn, [0, 1e-8]]))
    assert cuts.lowest(turn[0]).value <= -0.999e-8 / slope
