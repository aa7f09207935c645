"""Probe where a goal's two bounds differ: column generation, with the load as the pricing step.

Weights on the goal's lines make a price, and the load's cost at that price bounds the goal from
below. The weights that could still raise that bound form a polytope, which each probe cuts.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from agent.day_log import DayLog
from agent.options import AgentSettings
from agent.sets import Sets
from agent.strategies.base import Probe, Strategy, waiting_price
from agent.strategies.twin import Twin
from pfl import Responder, Samples, Tariff
from pfl.arrays import Floats, unit_rows
from pfl.evidence.base import Evidence
from pfl.evidence.goal_bounds import GoalBounds
from pfl.evidence.groups import Groups
from pfl.evidence.kinds import evidence_of
from pfl.geometry.centre import analytic_centre
from pfl.goal import Goal

# The pull of the centre away from zero weights, and the share of the proven weights in a probe.
_EDGE_PULL, _PROVEN_SHARE = 0.3, 0.35
_CAUTION_BESIDE_OPEN = 0.3
# Noise rules once the bounds are within so many margins of each other.
_NOISE_RULES = 2.5
# Where exactness is out of reach, so many probes must close this share of what is open.
_PATIENCE, _LEAST_PROGRESS = 20, 0.03


def usual_budget(periods: int) -> int:
    return max(200, 4 * periods)


class GoalStrategy(Strategy):
    """It has `stopped_short` if it is finished although the goal is not settled."""

    def __init__(self, sets: Sets, log: DayLog, settings: AgentSettings) -> None:
        assert settings.goal is not None
        self._groups, self._stated, self._log = sets.groups, settings.goal, log
        self.twin = Twin(sets.evidence, settings, log.seed) if settings.has_prior else None
        self.stopped_short = False

    @property
    def _goal(self) -> Goal:
        return self._stated.on(self._log.base)

    def propose(self) -> Probe | None:
        groups = self._groups
        if not groups.days:
            counted = np.abs(self._goal.lines(groups.periods)[0]).max(axis=0)
            return Probe(groups.tariff.price(counted), slack=np.inf)
        bounds, price = GoalBounds(self._goal, groups), None
        if not bounds.settled and not self._stalled(bounds):
            price = self._by_twin(bounds)
            price = _next_price(bounds) if price is None else price
            price = _while_waiting(bounds) if price is None else price
        self.finished = price is None
        self.stopped_short = self.finished and not bounds.settled
        return None if price is None else Probe(price, slack=np.inf)

    def _stalled(self, bounds: GoalBounds) -> bool:
        groups, tariff = self._groups, self._groups.tariff
        before = groups.days - max(_PATIENCE, groups.periods)
        if before <= self._log.history_days or not (
            tariff.restricted or tariff.step or tariff.band or groups.allowance
        ):
            return False
        old = GoalBounds(self._goal, groups.before(before))
        gain = old.upper - bounds.upper + (bounds.lower - old.lower if bounds.outer else 0.0)
        return gain < _LEAST_PROGRESS * min(bounds.upper - bounds.lower, groups.span)

    def _by_twin(self, bounds: GoalBounds) -> Floats | None:
        """Settle the goal on a twin that has been right, and take a price that its proof needs."""
        evidence, twin = self._groups.each[0], self.twin
        committee = twin.committee() if twin else None
        if not (twin and committee and committee.agrees and twin.fresh) or evidence.confidence:
            return None
        respond = Responder(committee.load(evidence.samples, evidence.allowance.period_hours))
        rehearsal = evidence_of(evidence.samples, evidence.tariff, evidence.allowance)
        for awaited in evidence.pending:
            rehearsal.add(awaited, respond(awaited))
        known = len(rehearsal)
        goal = self._goal.model_copy(update={"tolerance_kw": bounds.tolerance / 10})
        for _ in range(usual_budget(evidence.periods)):
            proof = GoalBounds(goal, rehearsal)
            if proof.settled or (price := _next_price(proof)) is None:
                break
            rehearsal.add(price, respond(price))
        new = rehearsal.samples[known:]
        if not (
            len(new) and rehearsal.consistent and proof.upper - proof.lower <= bounds.tolerance
        ):
            return None
        if proof.outer and proof.lower - bounds.lower > bounds.tolerance / 4:
            return _most_similar(new, proof.outer.weights @ proof.slopes)
        shares = proof.inner.support[known:]
        return np.array(new.prices[shares.argmax()]) if shares.any() else None


def _most_similar(samples: Samples, direction: Floats) -> Floats:
    return np.array(samples.prices[(unit_rows(samples.prices) @ direction).argmax()])


def _next_price(bounds: GoalBounds) -> Floats | None:
    groups = bounds.groups
    if groups.each[0].confidence and (repeat := _repeat(bounds)) is not None:
        return repeat
    return _first_useful(_directions(bounds), groups.tariff, groups)


def _first_useful(wanted: Iterable[Floats], tariff: Tariff, groups: Groups) -> Floats | None:
    """The first publishable form of the `wanted` prices that can teach anything."""
    prices = (price for direction in wanted for price in tariff.roundings(direction))
    return next(filter(groups.can_learn_from, prices), None)


def _while_waiting(bounds: GoalBounds) -> Floats | None:
    groups, wanted = bounds.groups, list(_directions(bounds))
    return waiting_price(
        groups.tariff, lambda other: _first_useful(wanted, other, groups) is not None
    )


def _directions(bounds: GoalBounds) -> Iterator[Floats]:
    """From the best price that the tariff admits to imitations of those that it does not."""
    groups = bounds.groups
    # Probes for the lower bound alone may never lower the upper one, so the two alternate.
    for rays in (groups.rays, groups.rays[:0])[:: -1 if groups.days % 3 == 0 else 1]:
        if (weights := _central_weights(bounds, rays)) is not None:
            yield from _admissible(weights @ bounds.slopes, groups.tariff)
    yield from _admissible(bounds.inner.weights @ bounds.slopes, groups.tariff)
    if bounds.outer and groups.tariff.step is None:
        yield bounds.outer.weights @ bounds.slopes


def _admissible(direction: Floats, tariff: Tariff) -> Iterator[Floats]:
    if not tariff.admits(direction) and np.ptp(direction):
        # Storage answers the differences between prices, so keep those and move the level.
        low, high = tariff.limits
        yield low + (direction - direction.min()) * (high - low) / np.ptp(direction)
    yield direction


def _central_weights(bounds: GoalBounds, rays: Floats) -> Floats | None:
    """Amid the weights that no sample rules out, and whose price rewards none of the `rays`.

    Let w be weights on the goal's lines, and h the lines' heights at one of group g's samples. The
    bound that w could prove is at most the sum of the groups' z_g, in the polytope

        w·h ≥ z_g  for each sample,    Σ z_g ≥ level,    w ≥ 0,    Σ w = 1,    price(w)·ray ≥ 0.

    `level` is just above the lower bound so far. Each row of `walls` is one of these inequalities,
    and its pull is its weight in the sum of logarithms that the analytic centre maximises.
    """
    pairs = zip(bounds.groups, bounds.boxes, strict=True)
    parts = [bounds.heights(_with_guesses(group, boxes.centres)).T for group, boxes in pairs]
    # An open probe already covers the cautious choice, so this one is bolder.
    caution = _CAUTION_BESIDE_OPEN if any(len(group.pending) for group in bounds.groups) else 1.0
    edge_pull, proven_share = caution * _EDGE_PULL, caution * _PROVEN_SHARE
    heights, groups = np.vstack(parts), len(parts)
    count, lines = heights.shape
    level = bounds.inner.value - (bounds.upper - bounds.lower - bounds.tolerance / 2) / bounds.scale
    level = max(level, sum(part.min() for part in parts) - 1.0)
    blind = rays @ bounds.slopes.T
    blind = blind[(blind < 0).any(axis=1)]
    members = np.repeat(np.eye(groups), [len(part) for part in parts], axis=0)
    # The columns are w, then z, then the constant.
    walls = np.block(
        [
            [heights, -members, np.zeros((count, 1))],
            [np.zeros(lines), np.ones(groups), -level],
            [np.vstack([np.eye(lines), blind]), np.zeros((lines + len(blind), groups + 1))],
        ]
    )
    pulls = np.r_[np.ones(count), count, np.full(lines, edge_pull)]
    pulls = np.r_[pulls, np.full(len(blind), edge_pull * lines / max(len(blind), 1))]
    centre = analytic_centre(walls, pulls, np.r_[np.ones(lines), np.zeros(groups)])
    if centre is None or bounds.outer is None:
        return None if centre is None else centre[:lines]
    return proven_share * bounds.outer.weights + (1 - proven_share) * centre[:lines]


def _with_guesses(evidence: Evidence, points: Floats) -> Floats:
    """The `points`, and a guess at each response that is awaited. No claim rests on those.

    The response to the most similar price is moved away from the periods that are now dearer.
    """
    normals, low, high = unit_rows(evidence.samples.prices), points.min(axis=0), points.max(axis=0)
    guesses = []
    for price in unit_rows(evidence.pending):
        similar = int((normals @ price).argmax())
        change = price - normals[similar] * (normals[similar] @ price)
        step = (high - low).max() * change / (np.abs(change).max() or 1.0)
        guesses.append(np.clip(points[min(similar, len(points) - 1)] - step, low, high))
    return np.unique(np.vstack([points, *guesses]), axis=0)


def _repeat(bounds: GoalBounds) -> Floats | None:
    """Once noise is most of what is open, the old price that has most weight for its repeats."""
    if bounds.outer is None or bounds.upper - bounds.lower > _NOISE_RULES * bounds.margin:
        return None
    supports = np.split(bounds.outer.support, np.cumsum([len(g.cuts) for g in bounds.groups])[:-1])
    prices = []
    for evidence, mix, support in zip(bounds.groups, bounds.mixes, supports, strict=True):
        samples = evidence.samples
        readings = evidence.frame.inward(samples.powers)
        needed = [
            (weight, samples.prices[np.square(readings - centre).sum(axis=1).argmin()])
            for weight, centre in zip(mix, evidence.boxes.centres, strict=True)
            if weight
        ] + [
            (weight * np.abs(plane[:-1]).sum(), _most_similar(samples, plane[:-1]))
            for weight, plane in zip(support, evidence.cuts.planes, strict=True)
            if weight
        ]
        published = np.vstack([samples.prices, evidence.pending])
        gains = [
            (weight / (published == price).all(axis=1).sum() ** 1.5, index)
            for index, (weight, price) in enumerate(needed)
            if evidence.tariff.allows(price)
        ]
        if not gains:
            return None
        prices.append(needed[max(gains)[1]][1])
    return np.array(prices if len(prices) > 1 else prices[0])
