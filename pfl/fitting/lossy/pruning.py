"""Taking out of a fitted model what the samples do not ask for."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pfl.arrays import Flags
from pfl.fitting.lossy.days import Days
from pfl.fitting.lossy.descent import Problem
from pfl.fitting.lossy.model import COLUMNS, PLAIN, VALUE, VALUE_SHARE, WEAR, Model
from pfl.fitting.lossy.scans import plateau
from pfl.fitting.lossy.search import sharpened

# A rise of the loss below the first share is none. One above the second is no matter of chance.
_NO_RISE, _CLEAR_RISE = 1e-3, 30.0
_ROUNDING = {"l1": 1e-9, "l2": 1e-16}


def pruned(
    problem: Problem,
    model: Model,
    predicts_as_well: Callable[[Flags, Flags], bool] | None = None,
) -> tuple[Model, Flags]:
    """The plainest model that fits as well, and the columns that are now plain in every battery.

    A small rise of the loss is accepted if the model `predicts_as_well` with more columns held.
    """
    held, loss = problem.held.copy(), problem.loss(model)
    each = np.tile(held, (len(model.batteries), 1))
    # One parameter fitted to noise gains about this share of the loss.
    chance = max(len(model.batteries), 1) / problem.days.powers.size

    def no_worse(other: float) -> bool:
        return other <= loss * (1 + min(_NO_RISE, chance)) + _ROUNDING[problem.norm]

    def without(marked: Flags) -> tuple[Model, float]:
        plain = model.plain(marked & ~each)
        if not no_worse(rise := problem.loss(plain)):
            plain = sharpened(replace(problem, held=marked), plain).model
            rise = problem.loss(plain)
        return plain, rise

    # The two parts of the end value can make up for each other, so they are tried together first.
    for column in [VALUE, VALUE_SHARE], *([column] for column in PLAIN):
        if held[column].all() or problem.budget.spent():
            continue
        wider = held | np.isin(np.arange(COLUMNS), column)
        plain, rise = without(each | wider)
        doubtful = rise <= loss * (1 + _CLEAR_RISE * chance)
        if no_worse(rise) or (doubtful and predicts_as_well and predicts_as_well(held, wider)):
            model, loss, held, each = plain, rise, wider, each | wider
            continue
        for battery in range(len(each) if len(each) > 1 else 0):
            marked = each.copy()
            marked[battery, column] = True
            plain, rise = without(marked)
            if no_worse(rise):
                model, loss, each = plain, rise, marked
    sharper = sharpened(replace(problem, held=each), model).model
    model = min(model, sharper, key=problem.loss)
    tidy = _with_likeliest_wear(model.tightened(problem.days, 1.0), problem.days)
    as_good = problem.loss(tidy) <= problem.loss(model) + _ROUNDING[problem.norm]
    return tidy if as_good else model, held


def _with_likeliest_wear(model: Model, days: Days) -> Model:
    """In the middle of what the samples allow, where there is wear at all."""
    batteries = model.batteries.copy()
    for battery in batteries:
        if battery[WEAR]:
            ends = plateau(replace(model, batteries=battery[None]), days, WEAR)
            battery[WEAR] = np.mean([end.batteries[0, WEAR] for end in ends])
    return replace(model, batteries=batteries)
