"""`fit`: choosing the method, and reporting on the model that it gives."""

import time
from dataclasses import dataclass, fields, replace
from os import PathLike
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pfl.evidence.kinds import evidence_of
from pfl.files.samples_file import as_samples
from pfl.fitting import judgement
from pfl.fitting.choice import choose
from pfl.fitting.prediction import nearest_responses, numbered, outside, total_loss
from pfl.fitting.settings import FitSettings, checked_settings
from pfl.fitting.trials import Choice, Progress
from pfl.geometry.frame import Frame
from pfl.loads.parts import Load
from pfl.noise import Noise
from pfl.samples import Samples

# A loss this near its lower bound, for each reading in a frame of size 1, is optimal.
_CLOSED = {"l1": 1e-7, "l2": 1e-12}


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """A fitted `load` and what is known about it. docs/fitting.md has each field."""

    load: Load
    structure: str
    method: str
    norm: str
    samples: int
    loss: float
    lower_bound: float
    optimal: bool
    seconds: float
    rmse: float
    beyond_outer: float
    into_gap: float | None
    outside: dict[int, float]
    noise_test: judgement.NoiseTest | None
    comparison: list[dict[str, Any]]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """All but the load, in JSON's types."""
        record = {item.name: getattr(self, item.name) for item in fields(self)[1:]}
        return record | {
            "optimality_gap": 1 - self.lower_bound / self.loss if not self.optimal else 0.0,
            "retention": self.load.fleet.retention.tolist(),
            "outside": numbered(self.outside),
            "noise_test": self.noise_test and vars(self.noise_test),
        }


def fit(
    samples: Samples | str | PathLike[str], *, progress: Progress | None = None, **settings: Any
) -> Fit:
    """Identification (4). The keywords are the options of `pfl-probe fit`, such as `retention`.

    With neither `retention` nor `batteries`, cross-validation chooses the structure.
    Raises InputError for a wrong setting or too few samples.
    """
    samples = as_samples(samples)
    start, chosen = time.monotonic(), checked_settings(samples, settings)
    progress = progress or (lambda _: None)
    hours = chosen.period_hours or samples.about.period_hours or min(24 / samples.periods, 1.0)
    with threadpool_limits(1):
        found = choose(samples, {}, chosen, hours, progress)
        progress("Judging the model")
        result = _report(samples, found, chosen)
    return replace(result, seconds=time.monotonic() - start)


def _report(samples: Samples, found: Choice, chosen: FitSettings) -> Fit:
    frame, load, norm = Frame.around(samples.powers), found.load, found.norm
    responses = nearest_responses(load, samples, norm)
    misses = responses - samples.powers
    loss, unit = total_loss(misses, norm), frame.scale ** (1 if norm == "l1" else 2)
    deviations = Noise(meter=chosen.meter_noise, meter_kw=chosen.meter_noise_kw).deviations(
        samples.powers
    )
    evidence = evidence_of(samples)
    conflicting = not (deviations.any() or evidence.consistent)
    return Fit(
        load=load,
        structure=found.structure,
        method=found.method,
        norm=norm,
        samples=len(samples),
        loss=loss,
        lower_bound=min(found.lower_bound, loss),
        optimal=loss <= found.lower_bound * (1 + 1e-7) + _CLOSED[norm] * misses.size * unit,
        seconds=0.0,
        rmse=float(np.sqrt(np.square(misses).mean())),
        beyond_outer=judgement.beyond_outer(samples, responses),
        into_gap=judgement.into_gap(load, evidence, seconds=3.0),
        outside=outside(load, samples, responses),
        noise_test=judgement.noise_test(misses, deviations) if deviations.any() else None,
        comparison=found.comparison,
        warnings=found.warnings + _doubts(samples, found.parameters, conflicting),
    )


def _doubts(samples: Samples, parameters: int, conflicting: bool) -> list[str]:
    doubts = []
    if samples.powers.size < 2 * parameters:
        doubts.append(
            f"Too few samples: {samples.powers.size} readings for {parameters} "
            "parameters. Many other models fit as well, and predict otherwise."
        )
    if conflicting:
        doubts.append(
            "The samples contradict each other, so no model fits them all. "
            "'pfl-probe audit' names the worst days; --meter-noise tests whether noise explains it."
        )
    return doubts
