"""What to tell a person about samples that contradict each other."""

from dataclasses import replace

import numpy as np

from agent.result import Result, Status
from pfl import Samples, tolerances
from pfl.arrays import Flags, Floats, unit_rows
from pfl.evidence.conflict import measure_conflict
from pfl.geometry.frame import Frame

_WORST_DAYS = 5


def inconsistent(result: Result, samples: Samples, frame: Frame, seconds: float) -> Result:
    conflict = measure_conflict(samples.prices, frame.inward(samples.powers), seconds)
    broken = conflict.excess > tolerances.CONTRADICTION
    contradicted = int(broken.sum())
    worst = np.argsort(-conflict.excess, kind="stable")[: min(contradicted, _WORST_DAYS)]
    error = conflict.error * frame.scale
    return replace(
        result,
        status=Status.INCONSISTENT,
        reason="The samples contradict each other by more than the declared noise explains."
        if result.confidence
        else "The samples contradict each other: no load of model (1) gives them all.",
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
            "meter_noise_estimate": _noise_estimate(samples, conflict.excess * frame.scale, broken),
            "mean_power": float(np.abs(samples.powers).mean()),
        },
    )


def _noise_estimate(samples: Samples, excess: Floats, broken: Flags) -> float:
    """The relative meter noise at which two readings of one power typically differ so much."""
    size = np.linalg.norm(unit_rows(samples.prices[broken]) * samples.powers[broken])
    return float(
        np.linalg.norm(excess[broken]) / np.sqrt(2) / (size or np.abs(samples.powers).max())
    )
