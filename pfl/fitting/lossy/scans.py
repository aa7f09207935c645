"""Moving one number at a time, which needs no slope: across jumps, and to the ends of plateaus."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pfl.fitting.lossy.days import Days
from pfl.fitting.lossy.descent import Problem
from pfl.fitting.lossy.model import COLUMNS, EMPTY, END_HIGH, END_LOW, INITIAL, ROOM, Model, limits

# Shares of a large step.
_STEPS = 2.0 ** -np.arange(18)
# A narrower plateau than this step counts as none.
_PLATEAU_STEPS = 11
_UNMOVED = 1e-7
_MOST_SCANS = 6


def scanned(problem: Problem, model: Model, columns: Iterable[int]) -> Model:
    """With each of these columns moved for as long as that lowers the loss."""
    days, held = problem.days, np.broadcast_to(problem.held, model.batteries.shape)
    batteries = model.batteries.copy()
    for column in columns:
        for index in np.flatnonzero(~held[:, column]):
            alone = replace(model, batteries=batteries[[index]])
            others = replace(model, batteries=batteries).respond(days) - alone.respond(days)
            own = replace(problem, days=replace(days, powers=days.powers - others))
            loss = own.loss(alone)
            for _ in range(_MOST_SCANS):
                tried = [_moved(alone, column, step) for step in np.r_[_STEPS, -_STEPS]]
                losses = [own.loss(trial) for trial in tried]
                if min(losses) > 0.98 * loss - 1e-12:
                    break
                alone, loss = tried[int(np.argmin(losses))], min(losses)
            batteries[index] = alone.batteries[0]
    return replace(model, batteries=batteries)


def plateau(model: Model, days: Days, column: int) -> list[Model]:
    """A model of one battery with this number at either end of what changes no plan."""
    plans, ends = model.respond(days), []
    for sign in (-1.0, 1.0):
        low, high = 0, _PLATEAU_STEPS
        while low < high:
            # The smallest step first: most numbers are pinned down.
            middle = (low + high) // 2 if high < _PLATEAU_STEPS else high - 1
            change = np.abs(_moved(model, column, sign * _STEPS[middle]).respond(days) - plans)
            low, high = (low, middle) if change.max() <= _UNMOVED else (middle + 1, high)
        ends.append(_moved(model, column, sign * _STEPS[low]) if low < _PLATEAU_STEPS else model)
    return ends


def _moved(model: Model, column: int, step: float) -> Model:
    """An end of the energy range moves alone: the energies that are shares of it stay put."""
    lower, upper, sizes = limits(len(model.own))
    old = model.batteries[0]
    new = old + step * sizes * (np.arange(COLUMNS) == column)
    if column in (EMPTY, ROOM):
        bottom, top = old[ROOM] * (old[EMPTY] + np.array([0.0, 1.0]))
        low, initial = bottom + old[ROOM] * old[[END_LOW, INITIAL]]
        high, move = low + old[END_HIGH] * (top - low), step * sizes[ROOM]
        bottom, top = (bottom + move, top) if column == EMPTY else (bottom, top + move)
        new[ROOM] = room = max(top - bottom, _UNMOVED)
        new[[EMPTY, INITIAL]] = bottom / room, (initial - bottom) / room
        new[END_LOW] = (low - bottom) / room if old[END_LOW] else 0.0
        new[END_HIGH] = (high - low) / max(top - low, _UNMOVED) if old[END_HIGH] < 1 else 1.0
    return replace(model, batteries=np.clip(new, lower, upper)[None])
