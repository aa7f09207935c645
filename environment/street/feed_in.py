"""Homes whose export earns less than their import costs, and which plan their devices together."""

import numpy as np
from scipy import sparse

from pfl.arrays import Floats, Ints
from pfl.loads.fleet import Fleet
from pfl.loads.schedules import Schedules
from pfl.solver import Model

# The simplex takes more than linear time, so a long street is planned some homes at a time.
_HOMES_AT_ONCE = 50
# Each home's costs are scaled to the first size. A feed-in price ties many periods, and costs of
# the second size settle those ties, so that no home's plan depends on another's price.
_COST_SIZE, _TIE_BREAK = 1024.0, 1e-4


def plan_together(
    fleet: Fleet, owners: Ints, fixed: Floats, prices: Floats, feed_in_price: float
) -> Floats:
    """Each device's kW, shape (N, T). `fixed` and `prices` have a row for each home.

    Export earns the feed-in price, or the published one where that is lower.
    """
    plans = np.empty(fleet.power_min.shape)
    batches = np.unique(owners, return_inverse=True)[1] // _HOMES_AT_ONCE
    for batch in np.unique(batches):
        chosen = batches == batch
        homes, places = np.unique(owners[chosen], return_inverse=True)
        plans[chosen] = _plans(fleet[chosen], places, fixed[homes], prices[homes], feed_in_price)
    return plans


def _plans(
    fleet: Fleet, owners: Ints, fixed: Floats, prices: Floats, feed_in_price: float
) -> Floats:
    schedules, (count, periods) = Schedules.of(fleet), fleet.power_min.shape
    forgone = np.maximum(prices - feed_in_price, 0.0)
    sizes = np.abs(np.hstack([prices, forgone])).max(axis=1)
    np.maximum.at(sizes, owners, fleet.wear)
    scale = _COST_SIZE / np.where(sizes > 0, sizes, 1.0)[:, None]
    nudges = _TIE_BREAK * np.random.default_rng(0).random((2, count, periods))
    charge = (prices * scale)[owners] + nudges[0]
    discharge = (fleet.wear[:, None] - prices[owners]) * scale[owners] + nudges[1]
    cost = np.stack([charge, np.zeros_like(charge), discharge]) * schedules.units[:, None]

    model = Model()
    plan = model.columns(cost.size, (schedules.lower, schedules.upper), cost.ravel())
    export = model.columns(fixed.size, (0.0, np.inf), (forgone * scale).ravel())
    model.rows([(plan, schedules.balance)], (schedules.start, schedules.start))
    owned = sparse.coo_array((schedules.units, (owners, np.arange(count))))
    flows = sparse.hstack([owned, sparse.coo_array(owned.shape), -owned])
    power = sparse.kron(flows, sparse.eye_array(periods), format="coo")
    model.rows([(plan, power), (export, sparse.eye_array(fixed.size))], (-fixed.ravel(), np.inf))
    charged, _, discharged = model.program().solve_precisely()[plan].reshape(cost.shape)
    return np.asarray((charged - discharged) * schedules.units[:, None])
