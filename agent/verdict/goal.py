"""The answer to a goal, which the samples alone prove."""

from dataclasses import replace

import numpy as np

from agent.answers.goal import AverageDay, GoalAnswer
from pfl.arrays import Floats
from pfl.evidence.base import Evidence
from pfl.evidence.goal_bounds import GoalBounds, least_of_singles
from pfl.evidence.groups import Groups, as_groups
from pfl.evidence.statistical.series import arms_of, counted_days, trial_series
from pfl.goal import Goal
from pfl.samples import Samples

# Without tariff.step, prices are taken to be published to this share of their size.
_LAST_DIGIT = 1e-4
_CONFLICT = (
    "The samples contradict each other, so they rule nothing out. The schedule is feasible only if "
    "the readings are right and the region is the same each day."
)
_ONLY_A_MIX = (
    "A mix of the metered profiles would reach the lower bound, so no probe can raise that. A load "
    "with on/off devices need not be able to draw the mix. An untried price may still bring out a "
    "better profile, but the samples do not say which."
)


def answer(goal: Goal, evidence: Evidence | Groups) -> GoalAnswer:
    groups = as_groups(evidence)
    samples, days_differ = groups.each[0].samples, groups.allowance.days_differ
    if days_differ:
        goal = goal.on_average(counted_days(samples), None)
    found = GoalAnswer.unanswered(goal, groups.periods)
    if days_differ:
        found = replace(found, average_day=_average_day(samples))
    if not groups.days or not len(groups.each[0].boxes.centres):
        return found
    on_off = groups.allowance.on_off and not days_differ
    bounds = GoalBounds(goal, groups, mixing=not on_off)
    obstacle = None if groups.consistent else _CONFLICT
    if on_off and not (obstacle or bounds.settled) and GoalBounds(goal, groups).settled:
        obstacle = _ONLY_A_MIX
    schedules = bounds.schedules
    found = replace(
        found,
        lower=bounds.lower if bounds.lower > -np.inf else None,
        upper=bounds.upper,
        settled=bounds.settled and groups.consistent,
        tolerance_kw=bounds.tolerance,
        schedule=schedules.sum(axis=0).tolist(),
        group_schedules=schedules.tolist() if len(schedules) > 1 else None,
        margin=bounds.margin,
        obstacle=obstacle,
    )
    # Where days differ, the best day may have been a lucky one.
    return found if days_differ else _with_best_price(found, goal, groups, bounds.tolerance)


def _average_day(samples: Samples) -> AverageDay:
    days = counted_days(samples)
    dates, series = sorted(filter(None, days.dates or ())), trial_series(samples)
    # At one price if there is one, as other scatter may be the price's doing.
    errors = next((one.errors for one in reversed(series) if len(one.errors) > 1), None)
    return AverageDay(
        days=len(days),
        first=dates[0] if dates else None,
        last=dates[-1] if dates else None,
        scatter_kw=None if errors is None else float(np.sqrt(np.square(errors).mean())),
        from_history=bool(len(days)) and not arms_of(days).any(),
    )


def _with_best_price(found: GoalAnswer, goal: Goal, groups: Groups, tolerance: float) -> GoalAnswer:
    """Among the prices that a group answered and that can be published again as they are."""
    tariff, (slopes, intercepts) = groups.tariff, goal.lines(groups.periods)
    every = [group.samples for group in groups]
    usable = [days[tariff.on_grid(days.prices) & ~days.averaged] for days in every]
    if not all(usable):
        return found
    shares = intercepts[:, None] / len(usable)
    chosen = least_of_singles([slopes @ days.powers.T + shares for days in usable]).support > 0
    prices = np.vstack([days.prices for days in usable])[chosen]
    powers = np.vstack([days.powers for days in usable])[chosen]
    total = powers.sum(axis=0)
    value, tied = float(goal.values(total[None])[0]), False
    for days, price, power in zip(every, prices, powers, strict=True):
        moves = days.powers - power
        worse = moves[goal.values(total + moves) > value + tolerance]
        tied |= _tied(price, worse, tariff.step or _LAST_DIGIT * np.abs(price).max())
    best = (prices if len(prices) > 1 else prices[0]).tolist()
    return replace(
        found, price=best, price_value=value, price_power=total.tolist(), price_tied=tied
    )


def _tied(price: Floats, moves: Floats, resolution: float) -> bool:
    """Whether the load could, at no cost that the price resolves, draw another profile.

    It may if two periods cost the same or one is free, or if one of the `moves` costs nothing.
    """
    alike = np.diff(np.sort(np.append(price, 0.0))).min() <= resolution / 2
    return bool(
        alike or (np.abs(moves @ price) <= resolution / 2 * np.abs(moves).sum(axis=1)).any()
    )
