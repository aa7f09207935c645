"""The fields of a fit and of a prediction, which their summaries are written from."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from pfl.arrays import Floats, Ints
from pfl.fitting import judgement
from pfl.fitting.band import Band
from pfl.fitting.baselines import Errors
from pfl.fitting.budget import Limit
from pfl.fitting.data_sheet import BatterySheet
from pfl.fitting.fitted_model import FittedModel
from pfl.fitting.population.totals import Movable
from pfl.samples import Samples


@dataclass(frozen=True, eq=False, kw_only=True)
class FitRecord(FittedModel):
    """A fitted `load` and what is known about it. docs/reference/files.md has each field."""

    structure: str
    method: str
    norm: str
    samples: int
    loss: float
    lower_bound: float
    optimal: bool
    seconds: float
    rmse: float
    beyond_outer: float | None
    into_gap: float | None
    outside: dict[int, float] | None
    noise_test: judgement.NoiseTest | None
    comparison: list[dict[str, Any]]
    warnings: list[str]
    data_sheet: list[BatterySheet]
    stopped_by: Limit | None = None
    movable: list[Movable] = field(default_factory=list)
    fitted_to: Samples = field(default_factory=lambda: Samples.empty(1))

    def to_dict(self) -> dict[str, Any]:
        """All but the load, the samples and the baselines' coefficients, in JSON's types."""
        own = fields(self)[len(fields(FittedModel)) :]
        record = {item.name: getattr(self, item.name) for item in own if item.name != "fitted_to"}
        return record | {
            "optimality_gap": 1 - self.lower_bound / self.loss if not self.optimal else 0.0,
            "retention": [] if self.movable else self.load.fleet.retention.tolist(),
            "model": self.model,
            "continuous": self.continuous,
            "movable": [_listed(kind) for kind in self.movable],
            "groups": [
                {
                    "held_out": g.held_out and g.held_out.to_dict(),
                    "band": g.band and g.band.to_dict(),
                }
                for g in self.groups
            ],
            "ties": self.ties,
            "outside": None if self.outside is None else numbered(self.outside),
            "noise_test": self.noise_test and vars(self.noise_test),
            "data_sheet": [_listed(sheet) for sheet in self.data_sheet],
            "effects": [_listed(effect) for effect in self.effects],
            "held_out": self.held_out and self.held_out.with_shares(bool(self.effects)),
            "band": self.band and self.band.to_dict(),
        }


def _listed(record: object) -> dict[str, Any]:
    return {key: np.asarray(value).tolist() for key, value in vars(record).items()}


@dataclass(frozen=True, eq=False)
class PredictionRecord:
    """What a model says at some prices. docs/reference/files.md has each field."""

    power: Floats
    rmse: float | None = None
    rmse_over_peak: float | None = None
    outside: dict[int, float] | None = None
    covariates: tuple[str, ...] = ()
    errors: Errors | None = None
    held_out: Errors | None = None
    band: Band | None = None
    coverage: float | None = None
    dates: tuple[str, ...] | None = field(default=None, kw_only=True)
    groups: Ints | None = field(default=None, kw_only=True)

    def label(self, index: int) -> str:
        return (self.dates[index] if self.dates else "") or f"day {index + 1}"

    def to_dict(self) -> dict[str, Any]:
        record = {k: v for k, v in vars(self).items() if k not in ("dates", "groups")}
        return record | {
            "power": self.power.tolist(),
            "outside": None if self.outside is None else numbered(self.outside),
            "covariates": list(self.covariates),
            "errors": self.errors and self.errors.to_dict(),
            "held_out": self.held_out and self.held_out.with_shares(bool(self.covariates)),
            "band": self.band and self.band.to_dict(),
        }


def numbered(distances: dict[int, float]) -> list[dict[str, float]]:
    return [{"sample": index + 1, "distance": distance} for index, distance in distances.items()]
