"""Cross-validation: what a structure is tried on, and what comes of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pfl.arrays import Floats, Ints
from pfl.fitting.budget import Limit
from pfl.fitting.covariates import Effect
from pfl.fitting.fitted_model import FittedModel
from pfl.fitting.population.totals import Movable
from pfl.fitting.settings import Bounds, Norm
from pfl.loads.parts import Load

Progress = Callable[[str], None]
Folds = Sequence[tuple[Ints, Ints]]

_FOLDS = 5
# Hops see about this many readings, and cross-validation ten times as many; the polish sees all.
_SEARCH_READINGS = 1500
_LEAST_SEARCH_SAMPLES = 40
# A simpler structure wins unless another predicts better by this factor.
WORTH_IT = 1.03


def search_size(periods: int) -> int:
    return max(_SEARCH_READINGS // periods, _LEAST_SEARCH_SAMPLES)


def folds_of(count: int, periods: int, seed: int) -> Folds:
    """Pairs of the samples to train on and those to hold out."""
    rows = np.random.default_rng(seed).permutation(count)[: 10 * search_size(periods)]
    return [(np.setdiff1d(rows, test), test) for test in np.array_split(rows, min(_FOLDS, count))]


@dataclass(frozen=True, eq=False, kw_only=True)
class Trial:
    """A structure, with each fold's fit and held-out `misses` in a frame of size 1.

    No `bounds` means the vertex model (5) or a population. A retention of NaN is one that is
    fitted. An `exact` trial misses no held-out sample, but for the side that it takes in a tie.
    """

    retentions: Sequence[float]
    bounds: Bounds | None
    norm: Norm
    losses: bool = False
    exact: bool = False
    misses: Sequence[Floats] = ()
    fits: Sequence[Any] = ()

    @property
    def batteries(self) -> int:
        return len(self.retentions)

    @cached_property
    def rmse(self) -> float:
        return float(np.sqrt(np.square(np.vstack(self.misses)).mean()))

    @property
    def daily(self) -> Floats:
        """Each held-out day's own RMSE."""
        return np.asarray(np.sqrt(np.square(np.vstack(self.misses)).mean(axis=1)))

    @cached_property
    def score(self) -> float:
        """Between the RMSE and the mean of each day's own, which one freak day does not rule."""
        return float(np.sqrt(self.rmse * self.daily.mean()))


@dataclass(frozen=True, eq=False, kw_only=True)
class Choice:
    """A fitted `load`, with a fixed part for typical covariates, and how it was chosen.

    `lower_bound` is below the loss in the `norm`. Each of the `folds` lists the samples that it
    trained on and those that it held out; `misses` has, for each fold, the held-out predictions
    less the readings, in kW. There are none where samples or budget were short.
    """

    load: Load
    effects: tuple[Effect, ...] = ()
    groups: tuple[FittedModel, ...] = ()
    movable: list[Movable] = field(default_factory=list)
    continuous: bool = False
    structure: str
    method: str
    norm: Norm
    parameters: int = 0
    lower_bound: float = 0.0
    folds: Folds = ()
    misses: Sequence[Floats] = ()
    comparison: list[dict[str, Any]] = field(default_factory=list)
    stopped_by: Limit | None = None
    warnings: list[str] = field(default_factory=list)


class Family(ABC):
    """Models of one kind, tried with one battery more at each step.

    While it leads, a family may add `patience` batteries in a row that gain nothing.
    """

    patience = 1

    def __init__(self) -> None:
        self.trials: list[Trial] = []

    @abstractmethod
    def grow(self, retentions: Sequence[float]) -> None:
        """Add the trials with these batteries. One that runs out of budget is dropped."""

    @abstractmethod
    def best(self) -> Trial | None:
        """The simplest trial that predicts about as well as any."""

    @abstractmethod
    def solved(self) -> bool:
        """Whether a model has been found that leaves nothing to explain."""

    @abstractmethod
    def finish(self, trial: Trial) -> tuple[Choice, Trial]:
        """The fit to all samples, and the trial of its final structure."""


def batteries_in_words(retentions: Floats) -> str:
    if not len(retentions):
        return "no battery"
    listed = ", ".join(f"{retention:.4g}" for retention in retentions)
    noun = "battery" if len(retentions) == 1 else "batteries"
    return f"{len(retentions)} {noun} (retention {listed})"
