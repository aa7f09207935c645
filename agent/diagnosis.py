"""What to tell a person about samples that contradict each other."""

from dataclasses import replace

import numpy as np

from agent.result import Result, Status
from pfl import Samples, tolerances
from pfl.geometry.conflict import measure_conflict
from pfl.geometry.sandwich import Frame

_WORST_DAYS = 5


def inconsistent(result: Result, samples: Samples, frame: Frame, seconds: float) -> Result:
    conflict = measure_conflict(samples.prices, frame.inward(samples.powers), seconds)
    contradicted = int((conflict.excess > tolerances.CONTRADICTION).sum())
    worst = np.argsort(-conflict.excess, kind="stable")[: min(contradicted, _WORST_DAYS)]
    error = conflict.error * frame.scale
    return replace(
        result,
        status=Status.INCONSISTENT,
        reason=(
            "The samples contradict each other, so no load that minimises its cost over one "
            "fixed region, model (1), explains them all."
        ),
        conflict={
            "contradicted": contradicted,
            "worst": [
                {
                    "sample": int(index) + 1,
                    "day": samples.label(index),
                    "cheaper_day": samples.label(conflict.rival[index]),
                    "excess": float(conflict.excess[index] * frame.scale),
                }
                for index in worst
            ],
            "least_meter_error": error,
            "least_meter_error_suffices": conflict.suffices,
            "mean_power": float(np.abs(samples.powers).mean()),
        },
    )
