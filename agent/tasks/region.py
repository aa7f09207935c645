"""The paper's loop, which finds the load's whole region Ω.

The samples bound Ω from inside, by their hull Conv(Γ), and from outside, by the polyhedron Π of
the profiles that no sample rules out. What lies between the two, ΔΩ, is in doubt. Whoever has the
load, be it a simulation or an operator, turns the loop:

    while (price := agent.ask()) is not None:    # `propose`: steps 2, 3 and 6
        power = respond(price)                   # step 4
        agent.tell(price, power)                 # step 5, then `observe`: step 1

1. Update the sets: the power joins the hull, and Π loses all that is cheaper at that price.
2. Find a vertex v of Π that lies outside the hull.
3. Solve (D.9): find a price λ with λ·e > 0 for each edge e of Π that leaves v. At that price, v is
   the cheapest point of Π.
4. Publish the price, and observe the response. The load either draws v, which then joins the
   hull, or pays more, which cuts v off Π.
5. Log the round.
6. Stop when ΔΩ is empty, or thinner than the tolerance.
"""

from collections.abc import Sequence

from agent.strategies.base import Probe, aim_across, first_probe
from agent.tasks.proving import ProvingTask
from pfl.day import Day


class RegionTask(ProvingTask):
    """`sets` (agent/sets.py) holds Π and Conv(Γ), and checks the gap between them.

    `strategy` takes steps 2 and 3 in its own way, usually more quickly than `probe_widest_gap`.
    """

    def observe(self, days: Sequence[Day]) -> None:
        self.sets.add(days)  # Step 1

    def propose(self) -> Probe | None:
        if not self.can_go_on():
            return None
        probe = self.strategy.propose()  # Steps 2 and 3
        if probe is None:
            return None if self.strategy.finished else self.fallback()
        if self.sets.gap_check.closed_before(probe.price, probe.slack):  # Step 6
            return None
        return probe

    def fallback(self) -> Probe | None:
        """The same round without a strategy, for when that has nothing to try or fails."""
        if not self.sets.groups.consistent or self.sets.gap_check.closed():  # Step 6
            return None
        return self.probe_widest_gap()

    def probe_widest_gap(self) -> Probe | None:
        evidence = self.sets.evidence
        if not len(evidence):
            return first_probe(evidence.tariff, evidence.periods)
        # Step 2: the vertex of Π that is farthest from the hull.
        gap = self.sets.gap_check.widest()
        # Step 3: the direction from that vertex to the hull, taken as a price, solves (D.9).
        return aim_across(evidence, gap)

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
