"""Solving a goal on a model, to find the prices worth trying. No claim rests on it."""

from collections.abc import Callable

import numpy as np

from pfl import Tariff
from pfl.arrays import Floats
from pfl.evidence.goal_bounds import Side, least_over_mixes

Lines = tuple[Floats, Floats]

_ROUNDS = 50
# The share of the best weights so far in the next ones, which keeps the rounds from swinging.
_STEADY = 0.7


def best_mix(powers: Floats, lines: Lines) -> Side:
    """The mix of the rows of `powers` at which the goal's value is least."""
    heights = lines[0] @ powers.T + lines[1][:, None]
    return least_over_mixes([(heights - heights.mean()) / (heights.std() or 1.0)])


def rehearse(
    respond: Callable[[Floats], Floats], lines: Lines, tariff: Tariff, seen: Floats
) -> Floats:
    """The price with the best lower bound, by column generation from the prices `seen`.

    `respond` maps rows of prices to powers.
    """
    slopes = lines[0]
    prices = np.vstack([tariff.price(np.abs(slopes).max(axis=0)), seen])
    powers = respond(prices)
    values = [bound_at(price, power, lines) for price, power in zip(prices, powers, strict=True)]
    for _ in range(_ROUNDS):
        side = best_mix(powers, lines)
        best = np.maximum(slopes @ prices[np.argmax(values)], 0.0)
        weights = _STEADY * best / (best.sum() or 1.0) + (1 - _STEADY) * side.weights
        prices = np.vstack([prices, tariff.price(weights @ slopes)])
        powers = np.vstack([powers, respond(prices[-1:])])
        values.append(bound_at(prices[-1], powers[-1], lines))
    return np.array(prices[np.argmax(values)])


def bound_at(price: Floats, power: Floats, lines: Lines) -> float:
    """The goal's lower bound if `power` is cheapest at the `price`; -inf if it gives none."""
    slopes, intercepts = lines
    weights = np.maximum(slopes @ price, 0.0)
    if not weights.any() or not np.allclose(weights @ slopes, price):
        return -np.inf
    return float(weights @ (slopes @ power + intercepts) / weights.sum())
