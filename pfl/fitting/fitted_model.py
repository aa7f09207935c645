"""All that a prediction needs from a fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pfl.arrays import Floats
from pfl.fitting.band import Band
from pfl.fitting.baselines import Baselines, Errors
from pfl.fitting.covariates import WEEKEND, Effect, weekends
from pfl.fitting.settings import ModelName
from pfl.fitting.ties import Ties
from pfl.loads.parts import Load


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedModel:
    """The `load` on a typical day, how covariates move it, and how well it predicts.

    With `groups`, it is their sum at a common price. A group has `shares` of the sum's batteries.
    A `continuous` one lies on a timeline.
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
    continuous: bool = False

    def weekends(self, dates: Sequence[str] | None, count: int) -> dict[str, Floats]:
        """That covariate on `count` days, if it has an effect. Without dates, its typical value."""
        typical = [effect.typical for effect in self.effects if effect.name == WEEKEND]
        if not typical or self.model != "population":
            return {}
        return weekends(dates) or {WEEKEND: np.tile(typical[0], (count, 1))}
