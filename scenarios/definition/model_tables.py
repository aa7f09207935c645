"""The table `[fit]` of a model file: what `predict` needs besides the load."""

from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field

from pfl.arrays import Floats, finite, profile
from pfl.errors import InputError
from pfl.fitting.band import Band
from pfl.fitting.baselines import Baselines, Errors
from pfl.fitting.covariates import Effect
from pfl.fitting.fitted_model import FittedModel
from pfl.fitting.settings import ModelName
from pfl.fitting.ties import Ties
from pfl.loads.parts import Battery, Fixed, Load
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
    price_rmse: Size | None = None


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
    covariates: list[str] | None = None

    def baselines(self, periods: int, effects: tuple[Effect, ...]) -> Baselines:
        names, widths = self.covariates or [], {e.name: len(e.typical) for e in effects}
        if not set(names) <= set(widths):
            raise InputError("fit.baselines names a covariate that the model lacks. Remove it.")
        inputs = periods + sum(widths[name] for name in names)

        def matrix(rows: list[list[float]], width: int) -> Floats:
            if len(rows) != len(self.patterns) or any(len(row) != width for row in rows):
                raise InputError(
                    f"fit.baselines needs as many responses as patterns, of {width} numbers each."
                )
            return np.array(rows).reshape(len(rows), width)

        return Baselines(
            profile(self.mean, periods, "fit.baselines.mean"),
            profile(self.mean_price, inputs, "fit.baselines.mean_price"),
            matrix(self.patterns, inputs),
            finite(matrix(self.responses, periods), "fit.baselines.responses"),
            tuple(names),
        )


class _PredictionTables(Settings):
    covariate: list[CovariateTable] = Field(default_factory=list)
    held_out: HeldOutTable | None = None
    band: BandTable | None = None
    baselines: BaselinesTable | None = None

    def _model(self, load: Load, **more: Any) -> FittedModel:
        effects = tuple(table.effect(load.periods) for table in self.covariate)
        return FittedModel(
            load=load,
            effects=effects,
            baselines=self.baselines.baselines(load.periods, effects) if self.baselines else None,
            held_out=Errors(**self.held_out.model_dump()) if self.held_out else None,
            band=self.band.band(load.periods) if self.band else None,
            **more,
        )


class GroupTable(_PredictionTables):
    """A group has its own `fixed` load in kW, and `shares` of each of the load's batteries."""

    fixed: list[float]
    shares: list[Share]

    def model(self, whole: Load, continuous: bool) -> FittedModel:
        if len(self.shares) != len(whole.batteries):
            raise InputError("fit.group needs one share for each of the load's batteries.")
        fixed = Fixed(profile(self.fixed, whole.periods, "fit.group.fixed"))
        parts = [
            _scaled(*pair) for pair in zip(whole.batteries, self.shares, strict=True) if pair[1]
        ]
        load = Load(whole.periods, [fixed, *parts], whole.period_hours)
        return self._model(
            load, model="population", shares=np.array(self.shares), continuous=continuous
        )


class FitTable(_PredictionTables):
    family: ModelName | None = None
    continuous: bool | None = None
    ties: Ties | None = None
    group: list[GroupTable] | None = None

    @classmethod
    def of(cls, model: FittedModel) -> Self:
        tables = _tables(model)
        if model.ties != "vertex":
            tables["ties"] = model.ties
        if model.model != "batteries":
            tables["family"] = model.model
        if model.continuous:
            tables["continuous"] = True
        if model.groups:
            tables["group"] = [
                _tables(group) | {"fixed": group.load.box()[0], "shares": group.shares}
                for group in model.groups
            ]
        return cls.checked(tables)

    def model(self, load: Load) -> FittedModel:
        """Raises InputError if the tables do not suit the periods of the `load`."""
        groups = tuple(table.model(load, bool(self.continuous)) for table in self.group or ())
        return self._model(
            load,
            ties=self.ties or "vertex",
            model=self.family or "batteries",
            groups=groups,
            continuous=bool(self.continuous),
        )


def _tables(model: FittedModel) -> dict[str, Any]:
    tables: dict[str, Any] = {"covariate": [vars(effect) for effect in model.effects]}
    for name in ("held_out", "band", "baselines"):
        if record := getattr(model, name):
            tables[name] = dict(vars(record))
    if model.baselines:
        tables["baselines"]["covariates"] = list(model.baselines.covariates) or None
    return tables


def _scaled(battery: Battery, share: float) -> Battery:
    """One that draws this share of the power at any price."""
    sizes = ("power_min", "power_max", "energy_min", "energy_max", "energy_initial")
    factors = dict.fromkeys(sizes, share)
    factors |= dict.fromkeys(("quadratic_charge", "quadratic_discharge"), 1 / share)
    return replace(battery, **{key: getattr(battery, key) * by for key, by in factors.items()})
