"""Plans that look ahead as far as prices are known, and that take the earlier period in a tie."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pfl.arrays import Floats
from pfl.loads._storage import own_plans
from pfl.loads.fleet import Fleet

# The last period is dearer than the first by this share of the largest price. That is far below any
# step of a tariff, and far above rounding.
_IMPATIENCE = 1e-5


class Plans(NamedTuple):
    """Each battery's power in kW, and its energy after each period as in `Fleet`: shape (N, T)."""

    power: Floats
    energy: Floats


def impatience(prices: Floats) -> Floats:
    """What is added to each row of `prices` to settle its ties."""
    sizes = np.abs(prices).max(axis=-1, keepdims=True)
    return np.where(sizes > 0, sizes, 1.0) * np.linspace(0, _IMPATIENCE, prices.shape[-1])


def plan_ahead(fleet: Fleet, prices: Floats) -> Plans:
    """Each battery at its own row of `prices`."""
    added = impatience(prices)
    # Without wear, a battery would buy early and sell late to earn what only settles ties.
    fleet = replace(fleet, wear=np.maximum(fleet.wear, 2 * added[:, -1]))
    medians = np.median(prices, axis=1) if fleet.energy_value_share.any() else np.zeros(len(fleet))
    rows = np.ascontiguousarray(fleet.storage_rows())
    return Plans(*own_plans(np.ascontiguousarray(prices + added), medians, rows))
