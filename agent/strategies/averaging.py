"""Under noise: repeat a price, or try a new one, whichever narrows the widest gap fastest."""

from collections.abc import Callable

import numpy as np

from agent.day_log import DayLog
from agent.options import AgentSettings
from agent.sets import Sets
from agent.strategies.base import Probe, Strategy, sharp_prices
from pfl.arrays import Floats, Ints, unit_rows
from pfl.day import Arm
from pfl.evidence import gap as gaps
from pfl.evidence.statistical.evidence import StatisticalEvidence
from pfl.evidence.statistical.risk import LOOK
from pfl.evidence.statistical.series import arms_of
from pfl.geometry.corners import enumerable

_LOOK_AHEAD = np.array([1, 2, 4, 8, 16, 32, 64])[:, None]
# Beyond this, the inner set takes too long to work out each round; the means stand in for it.
_MOST_PERIODS_FOR_INNER = 3


class AveragingStrategy(Strategy):
    def __init__(self, sets: Sets, log: DayLog, settings: AgentSettings) -> None:
        assert isinstance(sets.evidence, StatisticalEvidence)
        self._evidence = evidence = sets.evidence
        self._budget = log.budget
        # A measured scatter is looked at only after each so many repeats.
        self._batch = LOOK if evidence.allowance.days_differ else 1

    def propose(self) -> Probe | None:
        evidence = self._evidence
        if not evidence.allowance.days_differ:
            return self._widest(evidence.published)
        prices = evidence.samples.prices[arms_of(evidence.samples) == Arm.REGION]
        prices = np.vstack([prices, evidence.pending])
        distinct, counts = np.unique(prices, axis=0, return_counts=True)
        short = distinct[(counts % LOOK > 0) & evidence.tariff.allows(distinct)]
        if len(short):
            return Probe(short[0], slack=np.inf, arm=Arm.REGION)
        probe = self._widest(lambda price: bool((prices == price).all(axis=1).any()))
        return probe and probe._replace(arm=Arm.REGION)

    def doubt(self) -> str | None:
        evidence = self._evidence
        if not (evidence.allowance.days_differ and evidence.periods > 3 and self._budget):
            return None
        return (
            "Where days differ, the whole region is out of reach beyond three periods. Ask one "
            'question instead, as with agent.goal.kind = "peak".'
        )

    def _widest(self, published: Callable[[Floats], bool]) -> Probe | None:
        evidence = self._evidence
        for price in sharp_prices(evidence.tariff, evidence.periods):
            if not published(price):
                return Probe(price, slack=np.inf)
        snapshot = evidence.snapshot
        readings = snapshot.readings
        if not len(readings.known_means.centres):
            return None
        small = evidence.periods <= _MOST_PERIODS_FOR_INNER
        sandwich = evidence.sandwich(
            None if small and len(snapshot.inner) else readings.known_means.centres
        )
        listed = small and enumerable(len(evidence.cuts), evidence.periods)
        gap = gaps.by_corners(sandwich) if listed else gaps.search(sandwich)
        if gap.direction is None:
            own = evidence.tariff.allows(readings.prices)
            return Probe(readings.prices[own][readings.repeats[own].argmin()])
        fresh = evidence.tariff.price(gap.direction)
        if gap.witness is None:
            return Probe(fresh, slack=np.inf)
        gains = self._gains(fresh, gap.direction, gap.witness)
        prices = np.vstack([readings.prices, fresh])
        # A history may hold prices that this tariff does not allow.
        gains[~evidence.tariff.allows(prices)] = -np.inf
        return Probe(prices[gains.argmax()], evidence.frame.outward(gap.witness), gap.lower)

    def _gains(self, fresh_price: Floats, across: Floats, corner: Floats) -> Floats:
        """For each price so far and then the fresh one, the gap closed at `corner` per probe.

        After n more days at a price with the unit normal a, whose mean response is m ± r(n):

            outer gain = a·m - shift(n) - a·corner     how deep its cut then slices the corner
            inner gain = reached - across·m - r(n)     how far its box then passes the inner set

        along the direction `across`, which separates the corner from the inner set. A price's
        gain is the best (outer + inner) / n over the n of `_LOOK_AHEAD`, with no gain below zero.
        The fresh price is taken to bring out the mean response that is cheapest at it.
        """
        snapshot, risk = self._evidence.snapshot, self._evidence.risk
        fresh, allowance, scale = (
            unit_rows(fresh_price),
            self._evidence.allowance,
            snapshot.frame.scale,
        )
        readings, means = snapshot.readings, snapshot.readings.means.centres
        likely, alike = int((means @ fresh).argmin()), int((readings.normals @ fresh).argmax())
        normals, centres = np.vstack([readings.normals, fresh]), np.vstack([means, means[likely]])
        spread = np.vstack([readings.spread, readings.spread[likely]])
        ranks, repeats = (
            np.arange(1, len(normals) + 1),
            np.append(readings.repeats // self._batch, 0) * self._batch + _LOOK_AHEAD * self._batch,
        )
        narrowing = risk.mean(ranks, repeats) / np.sqrt(repeats)
        nonzero = np.maximum(np.count_nonzero(normals, axis=1), 1)

        def cut_shift(repeats: Ints) -> Floats:
            rotations = np.minimum(risk.rotation(ranks, repeats, nonzero, len(readings.group)), 1.0)
            # A rotated price rests on single readings, which do not average.
            averaged = risk.mean(ranks, repeats) / np.sqrt(repeats)
            reach = np.where(
                rotations > 0, risk.single(np.array(len(self._evidence))) + 1, averaged
            )
            leverage = np.append(snapshot.leverage, snapshot.leverage[alike])
            return np.asarray(reach * (np.abs(normals) * spread).sum(axis=1) + rotations * leverage)

        if allowance.days_differ:
            unmoved = (readings.normals * means).sum(axis=1) - readings.regret_shift
        else:
            unmoved = snapshot.levels + cut_shift(np.append(readings.repeats, 1))[:-1]
        fresh_level = means[likely] @ fresh - allowance.cut_shift(fresh_price) / scale
        levels = np.append(unmoved, fresh_level) - cut_shift(repeats)
        outer = np.maximum(levels - normals @ corner, 0.0)
        reached = readings.boxes.least_cost(across[None]) - allowance.rounding(across) / scale
        inner = np.maximum(reached - centres @ across - narrowing * (spread @ np.abs(across)), 0.0)
        return np.asarray(((outer + inner) / _LOOK_AHEAD).max(axis=0))
