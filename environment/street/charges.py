"""Charges on a home's total power, under which it plans its devices together."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pfl.arrays import Flags, Floats, Ints
from pfl.loads.ahead import Plans
from pfl.loads.fleet import Fleet
from pfl.loads.schedules import Schedules
from pfl.solver import Model
from pfl.tariff import Tier

# The simplex takes more than linear time, so a long street is planned some homes at a time.
_HOMES_AT_ONCE = 50
# Each home's costs are scaled to the first size. A feed-in price ties many periods, and costs of
# the second size settle those ties, so that no home's plan depends on another's price.
_COST_SIZE, _TIE_BREAK = 1024.0, 1e-4


@dataclass(frozen=True)
class Charges:
    """Export earns the `feed_in_price`, or the published one where that is lower."""

    feed_in_price: float | None = None
    tier: Tier | None = None

    def __bool__(self) -> bool:
        return self.feed_in_price is not None or self.tier is not None

    def are_due(self, powers: Floats, prices: Floats) -> Flags:
        """Which homes pay any of them. `powers` and `prices` have a row for each home."""
        due = np.zeros(powers.shape, dtype=bool)
        if self.feed_in_price is not None:
            due |= (powers < 0) & (prices > self.feed_in_price)
        if self.tier:
            due |= powers > self.tier.kw
        return np.asarray(due.any(axis=1))

    def plans(
        self,
        fleet: Fleet,
        owners: Ints,
        fixed: Floats,
        prices: Floats,
        impatience: Floats | None = None,
    ) -> Plans:
        """`fixed`, `prices` and `impatience` have a row for each home.

        The last is added to the prices to settle ties. Without it, chance settles them.
        """
        plans = Plans(np.empty(fleet.power_min.shape), np.empty(fleet.power_min.shape))
        batches = np.unique(owners, return_inverse=True)[1] // _HOMES_AT_ONCE
        for batch in np.unique(batches):
            chosen = batches == batch
            homes, places = np.unique(owners[chosen], return_inverse=True)
            added = None if impatience is None else impatience[homes]
            found = self._plans(fleet[chosen], places, fixed[homes], prices[homes], added)
            plans.power[chosen], plans.energy[chosen] = found
        return plans

    def _plans(
        self, fleet: Fleet, owners: Ints, fixed: Floats, prices: Floats, impatience: Floats | None
    ) -> Plans:
        if impatience is not None:
            lower, upper = fleet.bounds_within_reach()
            fleet = replace(fleet, energy_min=lower, energy_max=upper)
        schedules, (count, periods) = Schedules.of(fleet), fleet.power_min.shape
        feed_in = np.inf if self.feed_in_price is None else self.feed_in_price
        forgone = np.maximum(prices - feed_in, 0.0)
        sizes = np.abs(np.hstack([prices, forgone])).max(axis=1)
        np.maximum.at(sizes, owners, fleet.wear)
        sizes = np.maximum(sizes, self.tier.price if self.tier else 0.0)
        scale = _COST_SIZE / np.where(sizes > 0, sizes, 1.0)[:, None]
        if impatience is None:
            nudges = _TIE_BREAK * np.random.default_rng(0).random((2, count, periods))
        else:
            nudges = np.array([1, -1])[:, None, None] * (impatience * scale)[owners]
        charge = (prices * scale)[owners] + nudges[0]
        discharge = (fleet.wear[:, None] - prices[owners]) * scale[owners] + nudges[1]
        cost = np.stack([charge, np.zeros_like(charge), discharge]) * schedules.units[:, None]

        model, each = Model(), sparse.eye_array(fixed.size)
        plan = model.columns(cost.size, (schedules.lower, schedules.upper), cost.ravel())
        model.rows([(plan, schedules.balance)], (schedules.start, schedules.start))
        owned = sparse.coo_array((schedules.units, (owners, np.arange(count))))
        flows = sparse.hstack([owned, sparse.coo_array(owned.shape), -owned])
        power = sparse.kron(flows, sparse.eye_array(periods), format="coo")
        if self.feed_in_price is not None:
            export = model.columns(fixed.size, (0.0, np.inf), (forgone * scale).ravel())
            model.rows([(plan, power), (export, each)], (-fixed.ravel(), np.inf))
        if self.tier:
            above = model.columns(
                fixed.size, (0.0, np.inf), self.tier.price * scale.repeat(periods)
            )
            model.rows([(plan, power), (above, -each)], (-np.inf, self.tier.kw - fixed.ravel()))
        charged, held, discharged = model.program().solve_precisely()[plan].reshape(cost.shape)
        units = schedules.units[:, None]
        return Plans((charged - discharged) * units, held * units)
