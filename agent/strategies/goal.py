"""Probe where a goal's two bounds differ: column generation, with the load as the pricing step.

Weights on the goal's lines make a price, and the load's cost at that price bounds the goal from
below. The weights that could still raise that bound form a polytope, which each probe cuts.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from agent.result import Result
from agent.strategies.base import Probe, Strategy, Terms, waiting_price
from agent.twin import Twin
from pfl import Responder, Samples, Tariff
from pfl.arrays import Floats, unit_rows
from pfl.evidence.base import Evidence
from pfl.evidence.goal_bounds import GoalBounds
from pfl.evidence.kinds import evidence_of
from pfl.geometry.centre import analytic_centre

# The pull of the centre away from zero weights, and the share of the proven weights in a probe.
_EDGE_PULL, _PROVEN_SHARE = 0.3, 0.35
# Noise rules once the bounds are within so many margins of each other.
_NOISE_RULES = 2.5
# Where exactness is out of reach, so many probes must close this share of what is open.
_PATIENCE, _LEAST_PROGRESS = 20, 0.03


class GoalStrategy(Strategy):
    day_long = True
    purpose = "settle the goal"
    conclusive = True

    @staticmethod
    def usual_budget(periods: int) -> int:
        return max(200, 4 * periods)

    def __init__(self, evidence: Evidence, terms: Terms) -> None:
        assert terms.settings.goal is not None
        self._evidence, self._goal, self._history = evidence, terms.settings.goal, terms.history
        self._twin = (
            Twin(evidence, terms.settings, terms.seed) if terms.settings.has_prior else None
        )

    def propose(self) -> Probe | None:
        evidence = self._evidence
        if not len(evidence):
            counted = np.abs(self._goal.lines(evidence.periods)[0]).max(axis=0)
            return Probe(evidence.tariff.price(counted), slack=np.inf)
        bounds, price = GoalBounds(self._goal, evidence), None
        if not bounds.settled and not self._stalled(bounds):
            price = self._by_twin(bounds)
            price = _next_price(bounds) if price is None else price
            price = _while_waiting(bounds) if price is None else price
        self.finished = price is None
        self.stopped_short = self.finished and not bounds.settled
        return None if price is None else Probe(price, slack=np.inf)

    def contribute(self, result: Result) -> Result:
        if result.goal and self.stopped_short and self._evidence.consistent:
            causes = (
                " ".join(self._obstacles(GoalBounds(self._goal, self._evidence)))
                or "The numbers hold no more precision."
            )
            obstacle = f"More probes would hardly narrow the bounds. {causes}"
            result = replace(result, goal=result.goal | {"obstacle": obstacle})
        return self._twin.described(result, confirmed=False) if self._twin else result

    def _obstacles(self, bounds: GoalBounds) -> Iterator[str]:
        tariff, allowance = self._evidence.tariff, self._evidence.allowance
        wanted = bounds.inner.weights @ bounds.slopes
        if tariff.band is not None:
            yield (
                "The proof needs prices far from the market's, which tariff.band rules out. "
                "A day with quite another market price may allow them."
            )
        elif not tariff.admits(wanted):
            yield (
                "The proof needs prices lower or higher than tariff.floor and tariff.cap allow, "
                "such as zero outside a peak, or below zero where more power is wanted."
            )
        if tariff.step is not None and len(bounds.slopes) > 1:
            yield "Prices in steps of tariff.step cannot point exactly where they should."
        if allowance:
            yield "The allowance for rounding, noise or regret keeps the bounds apart."

    def _stalled(self, bounds: GoalBounds) -> bool:
        evidence, tariff = self._evidence, self._evidence.tariff
        before = len(evidence) - max(_PATIENCE, evidence.periods)
        if before <= self._history or not (
            tariff.restricted or tariff.step or tariff.band or evidence.allowance
        ):
            return False
        earlier = evidence_of(evidence.samples[:before], evidence.tariff, evidence.allowance)
        old = GoalBounds(self._goal, earlier)
        gain = old.upper - bounds.upper + (bounds.lower - old.lower if bounds.outer else 0.0)
        return gain < _LEAST_PROGRESS * min(bounds.upper - bounds.lower, evidence.span)

    def _by_twin(self, bounds: GoalBounds) -> Floats | None:
        """Settle the goal on a twin that has been right, and take a price that its proof needs."""
        evidence, twin = self._evidence, self._twin
        committee = twin.committee() if twin else None
        if not (twin and committee and committee.agrees and twin.fresh) or evidence.confidence:
            return None
        respond = Responder(committee.load(evidence.samples, evidence.allowance.period_hours))
        rehearsal = evidence_of(evidence.samples, evidence.tariff, evidence.allowance)
        goal = self._goal.model_copy(update={"tolerance_kw": bounds.tolerance / 10})
        for _ in range(self.usual_budget(evidence.periods)):
            proof = GoalBounds(goal, rehearsal)
            if proof.settled or (price := _next_price(proof)) is None:
                break
            rehearsal.add(price, respond(price))
        new = rehearsal.samples[len(evidence) :]
        if not (
            len(new) and rehearsal.consistent and proof.upper - proof.lower <= bounds.tolerance
        ):
            return None
        if proof.outer and proof.lower - bounds.lower > bounds.tolerance / 4:
            return _likest(new, proof.outer.weights @ proof.slopes)
        shares = proof.inner.support[len(evidence) :]
        return np.array(new.prices[shares.argmax()]) if shares.any() else None


def _likest(samples: Samples, direction: Floats) -> Floats:
    return np.array(samples.prices[(unit_rows(samples.prices) @ direction).argmax()])


def _next_price(bounds: GoalBounds) -> Floats | None:
    evidence = bounds.evidence
    if evidence.confidence and (repeat := _repeat(bounds)) is not None:
        return repeat
    return _first_useful(_directions(bounds), evidence.tariff, evidence)


def _first_useful(wanted: Iterable[Floats], tariff: Tariff, evidence: Evidence) -> Floats | None:
    """The first publishable form of the `wanted` prices that can teach anything."""
    prices = (price for direction in wanted for price in tariff.roundings(direction))
    return next((price for price in prices if evidence.opening(price)), None)


def _while_waiting(bounds: GoalBounds) -> Floats | None:
    evidence, wanted = bounds.evidence, list(_directions(bounds))
    return waiting_price(
        evidence.tariff, lambda other: _first_useful(wanted, other, evidence) is not None
    )


def _directions(bounds: GoalBounds) -> Iterator[Floats]:
    """From the best price that the tariff admits to likenesses of those that it does not."""
    evidence, tariff = bounds.evidence, bounds.evidence.tariff
    # Probes for the lower bound alone may never lower the upper one, so the two take turns.
    for rays in (evidence.rays, evidence.rays[:0])[:: -1 if len(evidence) % 3 == 0 else 1]:
        if (weights := _central_weights(bounds, rays)) is not None:
            yield from _admissible(weights @ bounds.slopes, bounds)
    yield from _admissible(bounds.inner.weights @ bounds.slopes, bounds)
    if bounds.outer and tariff.step is None:
        yield bounds.outer.weights @ bounds.slopes


def _admissible(direction: Floats, bounds: GoalBounds) -> Iterator[Floats]:
    tariff = bounds.evidence.tariff
    if not tariff.admits(direction) and np.ptp(direction):
        # Storage answers the differences between prices, so keep those and move the level.
        low, high = tariff.limits
        yield low + (direction - direction.min()) * (high - low) / np.ptp(direction)
    yield direction


def _central_weights(bounds: GoalBounds, rays: Floats) -> Floats | None:
    """Amid the weights that no sample rules out, and whose price rewards none of the `rays`."""
    heights = bounds.heights(np.unique(bounds.boxes.centres, axis=0)).T
    (count, lines), scale = heights.shape, bounds.evidence.frame.scale
    level = bounds.inner.value - (bounds.upper - bounds.lower - bounds.tolerance / 2) / scale
    level = max(level, heights.min() - 1.0)
    blind = rays @ bounds.slopes.T
    blind = blind[(blind < 0).any(axis=1)]
    # The variables are the weights and the bound that they would prove.
    walls = np.block(
        [
            [heights, -np.ones((count, 1)), np.zeros((count, 1))],
            [np.zeros(lines), 1.0, -level],
            [np.vstack([np.eye(lines), blind]), np.zeros((lines + len(blind), 2))],
        ]
    )
    pulls = np.r_[np.ones(count), count, np.full(lines, _EDGE_PULL)]
    pulls = np.r_[pulls, np.full(len(blind), _EDGE_PULL * lines / max(len(blind), 1))]
    centre = analytic_centre(walls, pulls, np.r_[np.ones(lines), 0.0])
    if centre is None or bounds.outer is None:
        return None if centre is None else centre[:-1]
    return _PROVEN_SHARE * bounds.outer.weights + (1 - _PROVEN_SHARE) * centre[:-1]


def _repeat(bounds: GoalBounds) -> Floats | None:
    """Once noise is most of what is open, the old price that has most weight for its repeats."""
    evidence, samples = bounds.evidence, bounds.evidence.samples
    if bounds.outer is None or bounds.upper - bounds.lower > _NOISE_RULES * bounds.margin:
        return None
    readings = evidence.frame.inward(samples.powers)
    needed = [
        (weight, samples.prices[np.square(readings - centre).sum(axis=1).argmin()])
        for weight, centre in zip(bounds.inner.support, bounds.boxes.centres, strict=True)
        if weight
    ] + [
        (weight * np.abs(plane[:-1]).sum(), _likest(samples, plane[:-1]))
        for weight, plane in zip(bounds.outer.support, evidence.cuts.planes, strict=True)
        if weight
    ]
    gains = [
        (weight / (samples.prices == price).all(axis=1).sum() ** 1.5, index)
        for index, (weight, price) in enumerate(needed)
        if evidence.tariff.allows(price)
    ]
    return np.array(needed[max(gains)[1]][1]) if gains else None
