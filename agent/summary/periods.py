"""A result's numbers for each period, as columns of a table."""

from typing import Any

import numpy as np

from agent.answers.goal import GoalAnswer
from agent.findings import Findings


def columns(result: Findings) -> dict[str, Any]:
    """Those that the result has. `Result.to_frame` says what they mean."""
    found: dict[str, Any] = dict(result.mean_steered_day or {})
    if goal := GoalAnswer.of(result):
        found |= {"schedule": goal.schedule, "base": goal.base, "target": goal.target}
        found |= _by_group("best_price", goal.price)
        found["best_price_power"] = goal.price_power
    for name, ends in ("sure", result.sure_range), ("possible", result.possible_range):
        if ends is not None:
            found |= {f"{name}_min": ends[:, 0], f"{name}_max": ends[:, 1]}
    found |= _by_group("next_price", result.next_price)
    return {name: values for name, values in found.items() if values is not None}


def _by_group(name: str, prices: Any) -> dict[str, Any]:
    if np.ndim(prices) < 2:
        return {name: prices}
    return {f"{name}_group_{number}": price for number, price in enumerate(prices, 1)}
