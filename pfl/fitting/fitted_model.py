"""All that a prediction needs from a fit."""

from dataclasses import dataclass

from pfl.arrays import Floats
from pfl.fitting.band import Band
from pfl.fitting.baselines import Baselines, Errors
from pfl.fitting.covariates import Effect
from pfl.fitting.settings import ModelName
from pfl.fitting.ties import Ties
from pfl.loads.parts import Load


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedModel:
    """The `load` on a typical day, how covariates move it, and how well it predicts.

    With `groups`, it is their sum at a common price. A group has `shares` of the sum's batteries.
    """

    load: Load
    effects: tuple[Effect, ...] = ()
    baselines: Baselines | None = None
    held_out: Errors | None = None
    band: Band | None = None
    ties: Ties = "vertex"
    model: ModelName = "batteries"
    groups: tuple["FittedModel", ...] = ()
    shares: Floats | None = None
