"""The block of a hull of points, of an intersection of cuts, and of a load."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pfl.arrays import Floats
from pfl.blocks.block import Block
from pfl.errors import InputError
from pfl.loads.parts import Load
from pfl.solver import FREE, Bounds, Model


class _NamedModel:
    """A `Model` whose columns and rows have names, beginning with the power."""

    def __init__(self, periods: int) -> None:
        self._model, self._periods = Model(), periods
        self._columns: list[str] = []
        self._rows: list[str] = []
        self._quadratic: list[float] = []
        self.same = sparse.eye_array(periods)
        self.power = self.columns("power", periods)

    def columns(
        self,
        name: str,
        count: int,
        bounds: Bounds = FREE,
        cost: ArrayLike = 0.0,
        quadratic: float = 0.0,
    ) -> slice:
        self._columns += [f"{name}_{index + 1}" for index in range(count)]
        self._quadratic += [quadratic] * count
        return self._model.columns(count, bounds, cost)

    def rows(self, name: str, terms: list[tuple[slice, Any]], bounds: Bounds) -> None:
        self._rows += [f"{name}_{index + 1}" for index in range(terms[0][1].shape[0])]
        self._model.rows(terms, bounds)

    def mix(self, name: str, points: Floats) -> tuple[slice, Floats]:
        """Weights that add up to 1, and what each adds to the power."""
        weights = self.columns(name, len(points), (0.0, np.inf))
        self.rows(f"{name}_total", [(weights, np.ones((1, len(points))))], (1.0, 1.0))
        return weights, points.T

    def block(self, notes: Sequence[str], period_hours: float) -> Block:
        cost, matrix, row_lower, row_upper, lower, upper, _ = self._model.arrays()
        units = (
            f"The columns power_1 to power_{self._periods} are the load's mean power in kW, in "
            f"periods of {period_hours:g} h. Positive power is consumed."
        )
        names = tuple(self._columns), tuple(self._rows)
        ends = row_lower, row_upper, lower, upper
        costs = cost, np.array(self._quadratic)
        return Block(
            self._periods, *names, sparse.csr_array(matrix), *ends, *costs, (*notes, units)
        )


def of_points(points: Floats, notes: Sequence[str], period_hours: float) -> Block:
    """By weights on the points: a day-long hull has far too many facets to list."""
    model = _NamedModel(points.shape[1])
    # About their centre, so that a solver's slack in the total is not multiplied by the fixed load.
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    weights, steps = model.mix("weight", points - centre)
    model.rows("mix", [(model.power, model.same), (weights, -steps)], (centre, centre))
    how = "Each weight is that of one profile, and the mix rows count from the profiles' centre."
    return model.block([*notes, how], period_hours)


def of_rows(rows: Floats, notes: Sequence[str], period_hours: float) -> Block:
    """For rows [a, b] that mean a·P ≥ b."""
    model = _NamedModel(rows.shape[1] - 1)
    model.rows("cut", [(model.power, rows[:, :-1])], (rows[:, -1], np.inf))
    return model.block(notes, period_hours)


def of_load(load: Load, notes: Sequence[str]) -> Block:
    """With the batteries' own costs as its objective."""
    load.check_region_is_known()
    if load.programs:
        raise InputError("This load has a [[load.program]], which is an LP file already. Use that.")
    periods, hours, fleet = load.periods, load.period_hours, load.fleet
    model = _NamedModel(periods)
    same = model.same
    terms = [(model.columns("unstored", periods, load.box()), same)]
    for number, part in enumerate(load.polytopes, 1):
        terms.append(model.mix(f"weight{number}", np.asarray(part.vertices)))
    for index, (charge, discharge) in enumerate(
        zip(*(f.swapaxes(0, 1) for f in fleet.flows()), strict=True)
    ):
        name, kept = f"battery{index + 1}", fleet.retention[index]
        into = model.columns(
            f"{name}_charge", periods, tuple(charge), 0.0, fleet.quadratic_charge[index] * hours
        )
        costs = fleet.wear[index] * hours, fleet.quadratic_discharge[index] * hours
        out = model.columns(f"{name}_discharge", periods, tuple(discharge), *costs)
        first, last = np.eye(periods)[[0, -1]]
        bounds = fleet.energy_min[index] * hours, fleet.energy_max[index] * hours
        energy = model.columns(
            f"{name}_energy", periods, bounds, 0.0 - fleet.energy_value[index] * last
        )
        flows = [
            (energy, same - kept * sparse.eye_array(periods, k=-1)),
            (into, -hours * fleet.efficiency_charge[index] * same),
            (out, hours / fleet.efficiency_discharge[index] * same),
        ]
        start = kept * fleet.energy_initial[index] * hours * first
        model.rows(f"{name}_balance", flows, (start, start))
        terms += [(into, same), (out, -same)]
    model.rows("total", [(model.power, -same), *terms], (0.0, 0.0))
    notes = [*notes, "The objective is the batteries' own costs, in price × kWh."]
    if fleet.energy_value_share.any():
        notes.append(
            "Left out of it: the part of the end value that follows the day's median price. "
            "Add that to the cost of each battery's last energy yourself."
        )
    return model.block(notes, hours)
