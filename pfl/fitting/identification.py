"""`fit`: choosing the method, and reporting on the model that it gives."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from os import PathLike
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field
from threadpoolctl import threadpool_limits

from pfl.arrays import Floats
from pfl.errors import InputError, SolverError
from pfl.evidence.kinds import evidence_of
from pfl.files.samples_file import as_samples
from pfl.fitting import judgement
from pfl.fitting.descent import Norm
from pfl.fitting.kkt import REACH, fit_kkt
from pfl.fitting.parameters import Bounds, Parameters, layout
from pfl.fitting.plane import fit_plane
from pfl.fitting.prediction import nearest_responses, numbered, outside, total_loss
from pfl.fitting.search import UNKNOWN
from pfl.fitting.selection import Progress, Task, Trial, compare_structures, fit_structure
from pfl.geometry.frame import Frame
from pfl.geometry.nearest import extreme_points
from pfl.loads.parts import Load, Polytope
from pfl.loads.response import least_retention
from pfl.noise import Noise
from pfl.samples import Samples
from pfl.settings import Settings, lowered

_MOST_BATTERIES = 20
_MOST_PARAMETERS = 8000
_LEAST_FOR_CHOICE = 4
_LEFT_FOR_THE_FIT = 0.3
# A loss this near its lower bound, for each reading in a frame of size 1, is optimal.
_CLOSED = {"l1": 1e-7, "l2": 1e-12}


class FitSettings(Settings):
    retention: list[Annotated[float, Field(gt=0, le=1)]] | None = Field(
        default=None, max_length=_MOST_BATTERIES
    )
    batteries: int | None = Field(default=None, ge=0, le=_MOST_BATTERIES)
    bounds: Annotated[Bounds | None, BeforeValidator(lowered)] = None
    norm: Annotated[Norm, BeforeValidator(lowered)] = "l1"
    method: Annotated[Literal["auto", "kkt"], BeforeValidator(lowered)] = "auto"
    time_limit: float = Field(default=100.0, ge=0)
    period_hours: float | None = Field(default=None, gt=0, le=1e4)
    meter_noise: float = Field(default=0.0, ge=0, le=1)
    meter_noise_kw: float = Field(default=0.0, ge=0, le=1e12)
    seed: int = Field(default=0, ge=0)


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


@dataclass
class _Found:
    """No `parameters` means the vertex model. `bound` is below the loss, in the frame's unit."""

    parameters: Parameters | None
    method: str
    bound: float = 0.0
    trials: list[Trial] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def fit(
    samples: Samples | str | PathLike[str], *, progress: Progress | None = None, **settings: Any
) -> Fit:
    """Identification (4). The keywords are the options of `pfl-probe fit`, such as `retention`.

    With neither `retention` nor `batteries`, cross-validation chooses the structure.
    Raises InputError for a wrong setting or too few samples.
    """
    samples = as_samples(samples)
    start, chosen = time.monotonic(), _checked(samples, settings)
    frame = Frame.around(samples.powers)
    task = Task(
        *(samples.prices, frame.inward(samples.powers), chosen.norm, chosen.seed),
        *(start + chosen.time_limit, progress or (lambda _: None)),
    )
    with threadpool_limits(1):
        trials, hurried = [], False
        if chosen.retention is None and chosen.batteries is None:
            early = task.deadline - _LEFT_FOR_THE_FIT * chosen.time_limit
            trials = compare_structures(replace(task, deadline=early), chosen.bounds)
            hurried = time.monotonic() > early
        found = _solve(task, chosen, trials)
        if hurried or time.monotonic() > task.deadline:
            found.warnings.append("The time limit ended the search: this is the best model so far.")
        task.progress("Judging the model")
        result = _report(samples, frame, found, chosen)
    return replace(result, seconds=time.monotonic() - start)


def _checked(samples: Samples, settings: dict[str, Any]) -> FitSettings:
    chosen, periods = FitSettings.checked(settings), samples.periods
    given = chosen.retention is not None or chosen.batteries is not None
    if chosen.retention is not None and chosen.batteries not in (None, len(chosen.retention)):
        raise InputError("--retention and --batteries disagree. Give only one of them.")
    if min(chosen.retention or [1.0]) < least_retention(periods):
        raise InputError(f"Give each --retention as at least {least_retention(periods):.3g}.")
    if chosen.method == "kkt" and (
        chosen.retention is None or chosen.norm != "l1" or chosen.bounds == "constant"
    ):
        raise InputError(
            "--method kkt needs --retention, the norm l1 and varying bounds. Or use auto."
        )
    if len(samples) < (1 if given else _LEAST_FOR_CHOICE):
        raise InputError(
            f"There are {len(samples)} samples. A fit needs one, and choosing its structure needs "
            f"{_LEAST_FOR_CHOICE}. Add samples, or give --retention or --batteries."
        )
    batteries = len(chosen.retention or []) or chosen.batteries or (0 if given else 4)
    if chosen.bounds != "constant" and 4 * periods * batteries > _MOST_PARAMETERS:
        raise InputError(
            "That model has too many parameters. Use --bounds constant, or fewer periods."
        )
    return chosen


def _solve(task: Task, chosen: FitSettings, trials: list[Trial]) -> _Found:
    starts: list[Parameters] = []
    bounds = chosen.bounds or "varying"
    retentions: Sequence[float] = chosen.retention or [UNKNOWN] * (chosen.batteries or 0)
    if chosen.method == "kkt":
        return _by_kkt(task, np.array(retentions))
    if trials:
        if trials[0].bounds is None:
            return _Found(None, "vertices", trials=trials)
        retentions, bounds, starts = trials[0].retentions, trials[0].bounds, trials[0].fits
    exact = task.prices.shape[1] <= 2 and bounds == "varying"
    known = np.array(retentions, dtype=np.float64)
    if not exact or np.isnan(known).any():
        parameters = fit_structure(task, retentions, bounds, starts)
        if not exact:
            return _Found(parameters.trimmed(task.prices), "descent", trials=trials)
        known = parameters.batteries[:, -1]
    parameters, loss = fit_plane(task.prices, task.powers, known, task.norm)
    # Other retentions might do better, unless these were given.
    return _Found(parameters, "exact", 0.0 if np.isnan(retentions).any() else loss, trials)


def _by_kkt(task: Task, retentions: Floats) -> _Found:
    task.progress("Solving the KKT model")
    parameters, bound = fit_kkt(
        task.prices, task.powers, retentions, task.deadline - time.monotonic()
    )
    if parameters is None:
        raise SolverError(
            "The KKT model found no solution in time. Raise --time-limit, or use --method auto."
        )
    note = (
        f"The lower bound covers batteries that swing by up to {REACH:g} times the samples' range."
    )
    return _Found(parameters, "kkt", bound, warnings=[note])


def _report(samples: Samples, frame: Frame, found: _Found, chosen: FitSettings) -> Fit:
    periods, norm = samples.periods, chosen.norm
    hours = chosen.period_hours or min(24 / periods, 1.0)
    if found.parameters is None:
        vertices = frame.outward(extreme_points(frame.inward(samples.powers)))
        load = Load(periods, [Polytope(vertices)], hours)
    else:
        load = found.parameters.load(frame.origin, frame.scale, hours)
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
        structure=_describe(found.parameters),
        method=found.method,
        norm=norm,
        samples=len(samples),
        loss=loss,
        lower_bound=min(found.bound * unit, loss),
        optimal=loss / unit <= found.bound * (1 + 1e-7) + _CLOSED[norm] * misses.size,
        seconds=0.0,
        rmse=float(np.sqrt(np.square(misses).mean())),
        beyond_outer=judgement.beyond_outer(samples, responses),
        into_gap=judgement.into_gap(load, evidence, seconds=3.0),
        outside=outside(load, samples, responses),
        noise_test=judgement.noise_test(misses, deviations) if deviations.any() else None,
        comparison=[_row(trial, frame, trial is found.trials[0]) for trial in found.trials],
        warnings=found.warnings + _doubts(samples, found.parameters, conflicting),
    )


def _bounds_of(parameters: Parameters) -> Bounds:
    shape = layout(parameters.periods, len(parameters.batteries), "constant", True)
    same = (parameters.values == parameters.values[shape.first][shape.columns]).all()
    return "constant" if same else "varying"


def _describe(parameters: Parameters | None) -> str:
    if parameters is None:
        return "the vertex model (5)"
    count = len(parameters.batteries)
    retentions = ", ".join(f"{retention:.4g}" for retention in parameters.batteries[:, -1])
    batteries = f"{count} {'battery' if count == 1 else 'batteries'} (retention {retentions})"
    return f"{batteries if count else 'no battery'} with {_bounds_of(parameters)} bounds"


def _row(trial: Trial, frame: Frame, chosen: bool) -> dict[str, Any]:
    return {
        "model": f"{trial.bounds} bounds" if trial.bounds else "vertices",
        "batteries": trial.batteries,
        "retention": ("1" if trial.lossless else "fitted") if trial.batteries else "",
        "held_out_rmse": trial.rmse * frame.scale,
        "chosen": chosen,
    }


def _doubts(samples: Samples, parameters: Parameters | None, conflicting: bool) -> list[str]:
    doubts = []
    if parameters is not None:
        shape = layout(samples.periods, len(parameters.batteries), _bounds_of(parameters), False)
        if samples.powers.size < 2 * len(shape.first):
            doubts.append(
                f"Too few samples: {samples.powers.size} readings for {len(shape.first)} "
                "parameters. Many other models fit as well, and predict otherwise."
            )
    if conflicting:
        doubts.append(
            "The samples contradict each other, so no model fits them all. "
            "'pfl-probe audit' names the worst days; --meter-noise tests whether noise explains it."
        )
    return doubts
