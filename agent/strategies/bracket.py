"""Narrow the cost bracket over the prices that matter, with one LP a day and no enumeration."""

import numpy as np

from agent.day_log import DayLog
from agent.held_out import split_days
from agent.options import AgentSettings
from agent.sets import Sets
from agent.strategies.base import Probe, Strategy, first_probe, sharp_prices, waiting_price
from pfl import Tariff, tolerances
from pfl.arrays import Floats, Ints, unit_rows
from pfl.geometry.cuts import Cuts
from pfl.geometry.simplex import Basis, box_planes

# For choosing only, Π is taken to end this far out, so that every day has a vertex to aim at.
_FENCE = 3.0
_CANDIDATES_OF_A_KIND = 300
# A round steers by as many days as keep it to about this many entries of inverse bases.
_MOST_ENTRIES = 500_000


class BracketStrategy(Strategy):
    """Bounds each period first. Then takes the price whose cut promises most over all days.

    Pieces of days, such as a window of hours, often serve more days than any whole day does.
    """

    def __init__(self, sets: Sets, log: DayLog, settings: AgentSettings) -> None:
        self._evidence = evidence = sets.evidence
        self._seed = log.seed
        self._tolerance = settings.tolerance or 0.0
        self._days = unit_rows(split_days(evidence.tariff, evidence.periods)[0])
        sharp = sharp_prices(evidence.tariff, evidence.periods)
        self._sharp = list(sharp if len(sharp) < log.budget else sharp[:1])
        if evidence.tariff.band is not None:
            self._sharp = []
        self._bases: dict[int, Basis | None] = {}

    def propose(self) -> Probe | None:
        evidence = self._evidence
        if not (len(evidence) or self._sharp):
            return first_probe(evidence.tariff, evidence.periods)
        if len(evidence) and self._sharp and evidence.cuts.bounded():
            self._sharp.clear()
        while self._sharp:
            price = self._sharp[0]
            # Not where a history already holds that side of Π in.
            if not len(evidence) or not (
                evidence.published(price) or evidence.cuts.bounds(unit_rows(price))
            ):
                return Probe(price, slack=np.inf)
            self._sharp.pop(0)
        rng = np.random.default_rng([self._seed, 3, len(evidence)])
        chosen = rng.permutation(len(self._days))[: max(_MOST_ENTRIES // evidence.periods**2, 4)]
        days, corners, normals = self._corners(chosen)
        widths = evidence.boxes.least_cost(days) - (days * corners).sum(axis=1)
        # What rounding and regret leave open, no probe can close.
        widths -= 2 * self._cut_shifts(days)
        narrow = widths.max(initial=0.0) <= max(self._tolerance, tolerances.PRECISION)
        # The fence makes a day without a lower bound look narrow.
        if narrow and all(map(evidence.cuts.bounds, days)):
            whole = len(days) == len(self._days)
            self.finished = whole and evidence.tariff.reference is not None
            return None
        tariff = evidence.tariff
        prices = tariff.fitted(_pieces(days, rng))
        candidates = unit_rows(prices)
        gains = self._gains(candidates, days, corners, normals, widths)
        for index in np.argsort(-gains)[:50]:
            price = (
                tariff.price(candidates[index])
                if tariff.market is None
                else tariff.nearest(prices[index])
            )
            if gains[index] > 0 and not evidence.published(price):
                vertex = evidence.cuts.vertex(evidence.cuts.lowest(unit_rows(price)))
                target = None if vertex is None else evidence.frame.outward(vertex)
                return Probe(price, target, float(widths.max()))
        market = waiting_price(tariff, self._market_is_open)
        return None if market is None else Probe(market, slack=np.inf)

    def _market_is_open(self, tariff: Tariff) -> bool:
        assert tariff.market is not None
        return self._evidence.opening(tariff.nearest(tariff.market)) is not None

    def _cut_shifts(self, directions: Floats) -> Floats:
        evidence = self._evidence
        return (
            evidence.allowance.cut_shift(evidence.tariff.fitted(directions)) / evidence.frame.scale
        )

    def _corners(self, chosen: Ints) -> tuple[Floats, Floats, Floats]:
        """The `chosen` days, the vertex of Π that is cheapest on each, and its cuts' normals."""
        size, planes = self._evidence.periods, self._evidence.cuts.planes
        cuts, found = Cuts(np.vstack([box_planes(size, _FENCE), planes])), []
        for day in chosen:
            lowest = cuts.lowest(self._days[day], self._bases.get(day))
            self._bases[day] = lowest.basis
            if lowest.basis and lowest.point is not None:
                found.append((self._days[day], lowest.point, cuts.normals(lowest.basis)))
        days, corners, normals = (np.array([row[i] for row in found]) for i in range(3))
        return days.reshape(-1, size), corners.reshape(-1, size), normals

    def _gains(
        self, candidates: Floats, days: Floats, corners: Floats, normals: Floats, widths: Floats
    ) -> Floats:
        """What one simplex pivot on each candidate's cut would gain, summed over the days.

        The cut is taken to pass through the cheapest sample; if it does not, a new sample is won.
        """
        levels = (candidates @ self._evidence.boxes.centres.T).min(axis=1)
        levels -= self._cut_shifts(candidates)
        gains = np.zeros(len(candidates))
        for day, corner, edges, width in zip(
            days, corners, np.linalg.inv(normals), widths, strict=True
        ):
            rates = (candidates @ (edges / np.maximum(day @ edges, tolerances.TIE))).max(axis=1)
            depths = np.maximum(levels - candidates @ corner, 0.0)
            gains += np.minimum(depths / np.maximum(rates, tolerances.PIVOT), width)
        return gains


def _pieces(days: Floats, rng: np.random.Generator) -> Floats:
    """Days, axes, and parts of days: windows, blocks, peaks, plateaus and blends."""
    count, periods = _CANDIDATES_OF_A_KIND, days.shape[1]
    some, others = days[rng.integers(len(days), size=(2, count))]
    ends = np.sort(rng.integers(periods + 1, size=(count, 2)), axis=1)
    window = (np.arange(periods) >= ends[:, :1]) & (np.arange(periods) < ends[:, 1:])
    level = some[np.arange(count), rng.integers(periods, size=count)][:, None]
    blends = some + rng.random((count, 1)) * others
    pieces = [
        some * window,
        1.0 * window,
        np.maximum(some - level, 0),
        np.minimum(some, level),
        blends,
    ]
    return np.vstack([days, np.eye(periods), -np.eye(periods), *pieces])
