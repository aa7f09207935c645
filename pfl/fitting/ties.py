"""Where plans cost the same, some loads take an extreme one, and some the centre of them all."""

from typing import Literal

import numpy as np

from pfl.arrays import Floats
from pfl.fitting.ideal.descent import tied
from pfl.loads.fleet import Fleet
from pfl.loads.parts import Load
from pfl.loads.response import Responder
from pfl.samples import Samples

Ties = Literal["vertex", "centre"]

_MOST_PERIODS = 96
_DAYS_TRIED = 10
# The centre must make the error on tied days smaller by this factor.
_WORTH_IT = 2.0
# Bounds are eased by this share of the power, so that a fixed energy still leaves an inside.
_EASED = 1e-6
# The weights of the barrier, in turn. The last is repeated to settle on the centre.
_BARRIERS = np.r_[np.geomspace(1, 1e-8, 40), np.full(8, 1e-8)]


def responses(load: Load, prices: Floats, ties: Ties) -> Floats:
    found = Responder(load).each(prices)
    if ties == "centre" and len(load.fleet) and (days := tied(prices)).any():
        batteries = Responder(Load(load.periods, load.batteries, load.period_hours))
        distinct, which = np.unique(prices[days], axis=0, return_inverse=True)
        moves = np.array([_centre(load.fleet, price) for price in distinct])
        found[days] += (moves - batteries.each(distinct))[which]
    return found


def ties_of(load: Load, samples: Samples) -> Ties:
    """What the samples show. The paper's model keeps to its vertices."""
    days = np.flatnonzero(tied(samples.prices))
    if load.fleet.ideal.all() or load.periods > _MOST_PERIODS or not len(days):
        return "vertex"
    # The days with the fewest distinct prices tell most.
    days = days[np.argsort([len(set(price)) for price in samples.prices[days]])[:_DAYS_TRIED]]
    prices, powers = samples.prices[days], samples.powers[days]
    centre = np.linalg.norm(responses(load, prices, "centre") - powers)
    vertex = np.linalg.norm(responses(load, prices, "vertex") - powers)
    return "centre" if _WORTH_IT * centre < vertex else "vertex"


def _centre(fleet: Fleet, price: Floats) -> Floats:
    """The summed power at the analytic centre of each battery's cheapest plans."""
    periods, (charge, discharge) = len(price), fleet.flows()
    ages = np.subtract.outer(np.arange(periods), np.arange(periods))
    same, total = np.eye(2 * periods), np.zeros(periods)
    for index, retention in enumerate(fleet.retention):
        kept = np.tril(retention ** np.abs(ages))
        stored = np.hstack(
            [kept * fleet.efficiency_charge[index], -kept / fleet.efficiency_discharge[index]]
        )
        idle = kept[:, 0] * retention * fleet.energy_initial[index]
        least, most = np.hstack([charge[:, index], discharge[:, index]])
        size = most.max() or 1.0
        ends = np.r_[most, -least, fleet.energy_max[index] - idle, idle - fleet.energy_min[index]]
        value = fleet.energy_value[index] + fleet.energy_value_share[index] * np.median(price)
        cost = np.r_[price, fleet.wear[index] - price] - value * stored[-1]
        squares = fleet.quadratic_charge[index], fleet.quadratic_discharge[index]
        curvature = 2 * size * np.repeat(squares, periods)
        dearest = max(np.abs(cost).max(), curvature.max()) or 1.0
        rows = np.vstack([same, -same, stored, -stored])
        plan = _central_path(cost / dearest, curvature / dearest, rows, ends / size + _EASED)
        total += size * (plan[:periods] - plan[periods:])
    return total


def _central_path(cost: Floats, curvature: Floats, rows: Floats, ends: Floats) -> Floats:
    """Minimise cost·x + curvature·x²/2 where rows·x ≤ ends, by primal-dual Newton steps."""
    point, slack, dual = np.zeros(len(cost)), np.maximum(ends, 1.0), np.ones(len(ends))
    for barrier in _BARRIERS:
        excess, weights = rows @ point + slack - ends, dual / slack
        system = np.diag(curvature) + (rows.T * weights) @ rows
        slope = cost + curvature * point + rows.T @ (barrier / slack + weights * excess)
        try:
            step = np.linalg.solve(system, -slope)
        except np.linalg.LinAlgError:
            # Only a barrier below the arithmetic's precision does this, so the end is at hand.
            break
        more_slack = -excess - rows @ step
        more_dual = barrier / slack - dual - weights * more_slack
        # Never most of the way to zero.
        length = 1 / max(1.0, -np.r_[more_slack / slack, more_dual / dual].min() / 0.95)
        point, slack = point + length * step, slack + length * more_slack
        dual = dual + length * more_dual
    return point
