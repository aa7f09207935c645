"""What prices can move in a population, by kind of device: its weights alone mean little."""

from dataclasses import dataclass

import numpy as np

from pfl.arrays import Floats
from pfl.fitting.population.library import KINDS, price_spread
from pfl.fitting.population.model import Population
from pfl.loads._storage import each_plan

_DAYS = 7
_MOST_BLOCKS = 24
# A block's price passes the day's least or greatest by this share of the usual spread.
_BEYOND = 0.1


@dataclass(frozen=True, eq=False)
class Movable:
    """Estimates for one `kind` of device, or for "all", as means over some of the fitted days.

    Turning a day's prices upside down moves `energy_kwh`, by a mean of `hours`. Each period draws
    `swing_kw` more when its hour is the day's cheapest than when it is the dearest.
    """

    kind: str
    energy_kwh: float
    hours: float
    swing_kw: Floats


def movable(population: Population, prices: Floats, period_hours: float) -> list[Movable]:
    library, used = population.library, population.weights > 0
    kinds = [kind for kind in KINDS if kind in library.kinds[used]]
    member = [np.ones(used.sum()), *(library.kinds[used] == kind for kind in kinds)]
    weights, rows = np.transpose(member * population.weights[used]), library.rows[used]

    def power(price: Floats) -> Floats:
        return np.asarray(each_plan(np.ascontiguousarray(price), rows) @ weights)

    days = prices[np.linspace(0, len(prices) - 1, min(_DAYS, len(prices)), dtype=int)]
    beyond = _BEYOND * price_spread(prices)
    low, high = days.min(axis=1, keepdims=True) - beyond, days.max(axis=1, keepdims=True) + beyond
    periods, swing = np.arange(library.periods), np.zeros((library.periods, len(member)))
    for block in np.array_split(periods, min(_MOST_BLOCKS, len(periods))):
        cheap, dear = (power(np.where(np.isin(periods, block), end, days)) for end in (low, high))
        swing[block] = (cheap - dear)[:, block].mean(axis=(0, 1))
    change = (power(low + high - days) - power(days)) * period_hours
    more, less = change.clip(0), (-change).clip(0)
    moved = np.minimum(more.sum(axis=1), less.sum(axis=1))
    # The earth mover's distance round the clock, from where energy left to where it went.
    went, left = (part / part.sum(axis=1, keepdims=True).clip(1e-300) for part in (more, less))
    carried = np.cumsum(went - left, axis=1)
    far = np.abs(carried - np.median(carried, axis=1, keepdims=True)).sum(axis=1) * period_hours
    hours = (far * moved).sum(axis=0) / moved.sum(axis=0).clip(1e-300)
    return [
        Movable(kind, float(moved[:, index].mean()), float(hours[index]), swing[:, index])
        for index, kind in enumerate(["all", *kinds])
    ]
