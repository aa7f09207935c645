"""The paper's loop, which finds the load's whole region Ω.

The samples bound Ω from inside, by their hull Conv(Γ), and from outside, by the polyhedron Π of
the profiles that no sample rules out. What lies between the two, ΔΩ, is in doubt. Each round:

1. Update Π and Conv(Γ) with the last sample                       `observe`
2. Find a vertex of Π that lies outside the hull                    `propose`
3. Solve (D.9) for a price at which that vertex would be cheapest   `propose`
4. Publish the price, and observe the response                      between `Agent.ask` and `tell`
5. Log the round                                                    `Agent.record`, which does 1
6. Stop when ΔΩ is empty                                            `propose` gives None

The load either draws the vertex, which then joins the hull, or pays more, which cuts it off Π.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from agent.strategies.base import Probe, aim_along, first_probe
from agent.tasks.proving import ProvingTask
from pfl import SolverError
from pfl.day import Day


class RegionTask(ProvingTask):
    """`sets` holds Π and Conv(Γ), and `strategy` is a quicker way through steps 2 and 3."""

    _unchecked = range(0)

    def observe(self, days: Sequence[Day]) -> None:
        self.sets.add(days)

    def propose(self) -> Probe | None:
        if not self.can_go_on():
            return None
        probe = self.strategy.propose()
        if probe is None:
            return None if self.strategy.finished else self.fallback()
        return None if self._gap_is_closed_before(probe) else probe

    def fallback(self) -> Probe | None:
        """The loop without a strategy: stop if ΔΩ is empty, and else probe where it is widest."""
        if not self.sets.groups.consistent or self.sets.gap_check.closed():
            return None
        return self.probe_widest_gap()

    def probe_widest_gap(self) -> Probe | None:
        """Steps 2 and 3, done plainly."""
        evidence, tariff = self.sets.evidence, self.sets.evidence.tariff
        if not len(evidence):
            return first_probe(tariff, evidence.periods)
        # Step 2: the vertex of Π that is farthest from the hull, or a ray while Π is unbounded.
        gap, direction = self.sets.gap_check.widest(), evidence.samples.prices[len(evidence) // 2]
        # Step 3: the direction from that vertex to the hull is a price that solves (D.9). Without
        # one, only noise keeps the sets apart, and repeating an old price narrows that.
        with suppress(SolverError):
            if probe := aim_along(evidence, direction if gap.direction is None else gap.direction):
                return probe
        if gap.ray is None:
            return None
        # A ray that barely leaves the tariff's blind side is closed only by a corner of the tariff.
        low, high = tariff.window
        corner = np.where(gap.ray < 0, high, low)
        return Probe(corner) if corner @ gap.ray < 0 and not evidence.published(corner) else None

    def can_go_on(self) -> bool:
        """Samples that contradict each other leave no Π. Several groups have no one region."""
        return self.sets.groups.consistent and self.log.groups == 1

    def doubt(self) -> str | None:
        if self.allowance.noise.random and not self.settings.tolerates_a_gap:
            return (
                "Under noise an exact answer is out of reach, so the run will use its whole budget "
                f"of {self.log.budget:,} probes. To stop sooner, set agent.tolerance."
            )
        return self.strategy.doubt()

    def _gap_is_closed_before(self, probe: Probe) -> bool:
        """Step 6, for a tolerance: whether ΔΩ is already too thin for the `probe` to be needed."""
        gap_check, samples = self.sets.gap_check, len(self.sets.evidence)
        if probe.price.ndim > 1:
            return False
        gap_check.hint = probe.price
        if probe.slack == np.inf or not samples or probe.slack > gap_check.allowed:
            return False
        if samples in self._unchecked:
            return False
        # A check can cost as much as many rounds, so a long run checks every 1 % of the way.
        self._unchecked = range(samples, samples + samples // 100)
        return gap_check.closed()
