"""Direct control: the best that an operator could do if it ran every device itself."""

import numpy as np
from scipy import sparse

from pfl.arrays import Floats
from pfl.loads.parts import Load
from pfl.loads.schedules import Schedules
from pfl.solver import Model


def least_value(load: Load, slopes: Floats, intercepts: Floats) -> float | None:
    """The least of max(`slopes`·P + `intercepts`) over the load's region, in kW.

    None for a load with programs or functions, whose region an LP may not describe.
    """
    if load.programs or load.functions:
        return None
    model, same = Model(), sparse.eye_array(load.periods)
    value, power = model.columns(1, cost=1.0), model.columns(load.periods)
    terms = [(power, -same), (model.columns(load.periods, load.box()), same)]
    for part in load.polytopes:
        vertices = np.asarray(part.vertices)
        weights = model.columns(len(vertices), (0.0, np.inf))
        model.rows([(weights, np.ones((1, len(vertices))))], (1.0, 1.0))
        terms.append((weights, vertices.T))
    if len(load.fleet):
        schedules = Schedules.of(load.fleet)
        plan = model.columns(len(schedules.lower), (schedules.lower, schedules.upper))
        model.rows([(plan, schedules.balance)], (schedules.start, schedules.start))
        terms.append((plan, schedules.to_power(1.0)))
    model.rows(terms, (0.0, 0.0))
    model.rows([(value, np.ones((len(slopes), 1))), (power, -slopes)], (intercepts, np.inf))
    return float(model.program().solve()[value][0])
