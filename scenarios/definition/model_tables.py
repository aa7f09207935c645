"""The table `[fit]` of a model file: what `predict` needs besides the load."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field

from pfl.arrays import Floats, finite, profile
from pfl.errors import InputError
from pfl.fitting.band import Band
from pfl.fitting.baselines import Baselines, Errors
from pfl.fitting.covariates import Effect
from pfl.fitting.fitted_model import FittedModel
from pfl.fitting.ties import Ties
from pfl.loads.parts import Load
from pfl.settings import Settings, lowered

Size = Annotated[float, Field(ge=0, le=1e100)]
Share = Annotated[float, Field(ge=0, le=1)]


class CovariateTable(Settings):
    name: Annotated[str, BeforeValidator(lowered)]
    typical: list[float]
    daily: list[float]
    own: list[float] | None = None

    def effect(self, periods: int) -> Effect:
        key = f"fit.covariate {self.name}:"
        return Effect(
            self.name,
            profile(self.typical, 1 if len(self.typical) == 1 else periods, f"{key} typical"),
            profile(self.daily, periods, f"{key} daily"),
            None if self.own is None else profile(self.own, periods, f"{key} own"),
        )


class HeldOutTable(Settings):
    days: int = Field(ge=1)
    model_rmse: Size
    mean_rmse: Size
    ridge_rmse: Size


class BandTable(Settings):
    level: Share
    held_out_coverage: Share
    half_width: list[Size]

    def band(self, periods: int) -> Band:
        half_width = profile(self.half_width, periods, "fit.band.half_width")
        return Band(self.level, half_width, self.held_out_coverage)


class BaselinesTable(Settings):
    mean: list[float]
    mean_price: list[float]
    patterns: list[list[float]] = Field(default_factory=list)
    responses: list[list[float]] = Field(default_factory=list)

    def baselines(self, periods: int) -> Baselines:
        def matrix(rows: list[list[float]]) -> Floats:
            if len(rows) != len(self.patterns) or any(len(row) != periods for row in rows):
                raise InputError(
                    f"fit.baselines needs as many responses as patterns, of {periods} numbers each."
                )
            return np.array(rows).reshape(len(rows), periods)

        return Baselines(
            profile(self.mean, periods, "fit.baselines.mean"),
            profile(self.mean_price, periods, "fit.baselines.mean_price"),
            matrix(self.patterns),
            finite(matrix(self.responses), "fit.baselines.responses"),
        )


class FitTable(Settings):
    ties: Ties | None = None
    covariate: list[CovariateTable] = Field(default_factory=list)
    held_out: HeldOutTable | None = None
    band: BandTable | None = None
    baselines: BaselinesTable | None = None

    @classmethod
    def of(cls, model: FittedModel) -> Self:
        tables: dict[str, Any] = {"covariate": [vars(effect) for effect in model.effects]}
        if model.ties != "vertex":
            tables["ties"] = model.ties
        for name in ("held_out", "band", "baselines"):
            if record := getattr(model, name):
                tables[name] = vars(record)
        return cls.checked(tables)

    def model(self, load: Load) -> FittedModel:
        """Raises InputError if the tables do not suit the periods of the `load`."""
        return FittedModel(
            load=load,
            ties=self.ties or "vertex",
            effects=tuple(table.effect(load.periods) for table in self.covariate),
            baselines=self.baselines.baselines(load.periods) if self.baselines else None,
            held_out=Errors(**self.held_out.model_dump()) if self.held_out else None,
            band=self.band.band(load.periods) if self.band else None,
        )
