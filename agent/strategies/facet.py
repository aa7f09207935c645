"""Probe along the normals of the hull's facets until Π confirms them all.

This is the solution of (D.9) that ends the loop: Π gains a facet of Ω only from a price that is
exactly that facet's normal.
"""

import heapq
from collections import deque

import numpy as np

from agent.day_log import DayLog
from agent.options import AgentSettings
from agent.sets import Sets
from agent.strategies.base import Probe, Strategy, aim, aim_along, first_probe
from pfl.arrays import Floats, unit_rows
from pfl.evidence.bounded import BoundedEvidence
from pfl.geometry.cuts import Lowest
from pfl.geometry.hull import Facet, Hull
from pfl.tolerances import CONFIRMED

# Even a run that is meant to finish ranks its first probes, in case it is interrupted.
_ALWAYS_RANKED = 50


def typical_probes(periods: int) -> float:
    """About as many as the paper's load needs for an exact answer."""
    return 1.6 * 9.0 ** min(periods - 1, 30)


class FacetStrategy(Strategy):
    """Takes the widest facet first or, late in a run that is meant to finish, the oldest.

    Ranking costs an LP for every facet that is ever made, and pays only if the run may end early.
    """

    def __init__(self, sets: Sets, log: DayLog, settings: AgentSettings) -> None:
        assert isinstance(sets.evidence, BoundedEvidence)
        self._evidence, self._budget, self._tolerance = (
            sets.evidence,
            log.budget,
            settings.tolerance,
        )
        self._is_exact = not settings.tolerates_a_gap
        may_finish = self._is_exact and log.budget >= typical_probes(log.periods)
        self._careful_until = _ALWAYS_RANKED if may_finish else np.inf
        self._hull: Hull | None = None
        self._unranked: deque[Facet] = deque()
        self._ranked: list[tuple[float, Facet, int, Lowest]] = []
        self._flat_for_sure: Floats | None = None

    def propose(self) -> Probe | None:
        probe = self._at_next_facet()
        # An exact answer needs every facet, however small, so no check of the gap can end it early.
        needs_all = self._is_exact and (self._tolerance == 0 or not self._evidence.allowance)
        return Probe(probe.price, probe.target, np.inf) if probe and needs_all else probe

    def doubt(self) -> str | None:
        periods = self._evidence.periods
        if not (self._is_exact and 0 < self._budget < typical_probes(periods)):
            return None
        rounded = float(f"{typical_probes(periods):.1g}")
        return (
            f"An exact answer is probably out of reach: at {periods} periods a load of a few "
            f"batteries needs some {rounded:,.6g} probes, and the budget is {self._budget:,}. "
            "The run will narrow the widest gaps first and report what is left."
        )

    def _at_next_facet(self) -> Probe | None:
        evidence = self._evidence
        if not len(evidence):
            return first_probe(evidence.tariff, evidence.periods)
        hull = evidence.hull()
        if hull is not self._hull:
            self._hull, self._ranked = hull, []
            self._unranked = deque(hull.facets())
        else:
            self._unranked.extend(hull.fresh)
        hull.fresh.clear()
        if probe := self._across_flat(hull):
            return probe
        if len(evidence) < self._careful_until:
            return self._widest(hull)
        self._unranked.extend(facet for _, facet, *_ in self._ranked)
        self._ranked.clear()
        return self._oldest(hull)

    def _across_flat(self, hull: Hull) -> Probe | None:
        """While the hull is flat, try both signs of its normals."""
        if hull.equations is self._flat_for_sure:
            return None
        for normal in _canonical_basis(hull.equations[:, :-1]):
            for direction in (normal, -normal):
                if probe := aim_along(self._evidence, direction):
                    return probe
        self._flat_for_sure = hull.equations
        return None

    def _oldest(self, hull: Hull) -> Probe | None:
        while self._unranked:
            plane = hull.plane(self._unranked[0])
            if plane is not None and (probe := aim_along(self._evidence, plane[:-1])):
                return probe
            self._unranked.popleft()
        return None

    def _widest(self, hull: Hull) -> Probe | None:
        evidence = self._evidence
        while self._unranked:
            facet = self._unranked.popleft()
            if (plane := hull.plane(facet)) is not None:
                self._rank(facet, plane, None)
        # Π only shrinks, so a rank can only be too high, and only the top one needs refreshing.
        while self._ranked:
            _, facet, samples, lowest = self._ranked[0]
            plane = hull.plane(facet)
            current = samples == len(evidence)
            if plane is not None and current and (probe := self._probe(plane, lowest)):
                return probe
            heapq.heappop(self._ranked)
            if plane is not None and not current:
                self._rank(facet, plane, lowest)
        return None

    def _rank(self, facet: Facet, plane: Floats, known: Lowest | None) -> None:
        slack, lowest = self._evidence.overshoot(plane[:-1], known)
        if slack > CONFIRMED:
            # Rounded, so that equal slacks keep their order in any unit.
            rank = -float(f"{slack:.7g}")
            heapq.heappush(self._ranked, (rank, facet, len(self._evidence), lowest))

    def _probe(self, plane: Floats, lowest: Lowest) -> Probe | None:
        tariff = self._evidence.tariff
        if tariff.step is None:
            return aim(self._evidence, tariff.price(plane[:-1]), lowest)
        return aim_along(self._evidence, plane[:-1])


def _canonical_basis(normals: Floats) -> list[Floats]:
    """An orthonormal basis of the same space that keeps as close to the axes as it can."""
    rest = normals.T @ normals
    basis = []
    for _ in normals:
        axis = unit_rows(rest[np.round(np.diag(rest), 6).argmax()])
        rest = rest - np.outer(axis, axis)
        basis.append(axis)
    return basis
