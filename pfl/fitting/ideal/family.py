"""The paper's models (3) and (5) as a family: fitting one structure, and cross-validating many."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pfl.arrays import Ints
from pfl.errors import SolverError
from pfl.fitting.budget import Budget
from pfl.fitting.descent import best_of
from pfl.fitting.ideal.descent import EXACT, Problem, is_exact
from pfl.fitting.ideal.kkt import REACH, fit_kkt
from pfl.fitting.ideal.parameters import Parameters, layout
from pfl.fitting.ideal.plane import fit_plane
from pfl.fitting.ideal.search import Search
from pfl.fitting.settings import Bounds, FitSettings, Norm
from pfl.fitting.trials import (
    WORTH_IT,
    Choice,
    Family,
    Folds,
    Progress,
    Trial,
    batteries_in_words,
    search_size,
)
from pfl.geometry.cheapest import cheapest
from pfl.geometry.frame import Frame
from pfl.geometry.nearest import extreme_points
from pfl.loads.parts import Load, Polytope
from pfl.samples import Samples

_MOST_PERIODS_FOR_ALL = 24
_MET = 1e-3


class IdealFamily(Family):
    patience = 2

    def __init__(
        self,
        samples: Samples,
        folds: Folds,
        settings: FitSettings,
        hours: float,
        budget: Budget,
        progress: Progress,
    ) -> None:
        super().__init__()
        self._frame = Frame.around(samples.powers)
        self._prices, self._powers = samples.prices, self._frame.inward(samples.powers)
        self._periods, self._folds, self._hours = samples.periods, folds, hours
        self._settings, self._progress = settings, progress
        self._norm: Norm = settings.norm or "l1"
        self._budget = budget
        # Each fold grows its own models from nothing: with retention 1, and with fitted ones.
        self._grown: list[list[Parameters | None]] = [[None] * len(folds) for _ in range(2)]
        if settings.open_structure:
            misses = [
                self._powers[train][cheapest(self._prices[test], self._powers[train])[1]]
                - self._powers[test]
                for train, test in folds
            ]
            self.trials.append(Trial(retentions=[], bounds=None, norm=self._norm, misses=misses))

    def grow(self, retentions: Sequence[float]) -> None:
        settings = self._settings
        shapes: list[Bounds] = [settings.bounds] if settings.bounds else ["constant", "varying"]
        # Varying bounds are costly on a long day, so there only the best structure gets them.
        shapes = shapes[: 1 if self._periods > _MOST_PERIODS_FOR_ALL else 2]
        if settings.open_structure and len(retentions):
            self.trials += self._try([1.0] * len(retentions), shapes, self._grown[0])
        self.trials += self._try(retentions, shapes, self._grown[1])

    def best(self) -> Trial | None:
        """The vertex model counts as least simple."""
        least = min((trial.rmse for trial in self.trials), default=0.0)
        close = [trial for trial in self.trials if trial.rmse <= WORTH_IT * least + 100 * EXACT]
        return min(
            [trial for trial in self.trials if trial.exact] or close,
            key=lambda t: (
                t.bounds is None,
                t.bounds == "varying",
                t.batteries,
                np.isnan(t.retentions).any(),
            ),
            default=None,
        )

    def solved(self) -> bool:
        return any(trial.exact for trial in self.trials)

    def finish(self, trial: Trial) -> tuple[Choice, Trial]:
        settings = self._settings
        if trial.bounds and trial.misses and not trial.exact:
            trial = self._refined(trial)
        if trial.bounds is None:
            vertices = self._frame.outward(extreme_points(self._powers))
            load = Load(self._periods, [Polytope(vertices)], self._hours)
            return Choice(
                load=load, structure="the vertex model (5)", method="vertices", norm=trial.norm
            ), trial
        self._norm = trial.norm
        bounds = trial.bounds if settings.open_structure else settings.bounds or "varying"
        parameters, method, bound = self._fit(trial, bounds)
        if not trial.misses and self._folds:
            self._progress("Cross-validating the model")
            trial = self._cross_validated(trial, _bounds_of(parameters), method)
        bounds = _bounds_of(parameters)
        shape = layout(self._periods, trial.batteries, bounds, False)
        note = (
            f"The lower bound covers batteries that swing by up to {REACH:g} times "
            "the samples' range."
        )
        return Choice(
            load=parameters.load(self._frame, self._hours),
            structure=f"{batteries_in_words(parameters.batteries[:, -1])} with {bounds} bounds",
            method=method,
            norm=trial.norm,
            parameters=len(shape.first),
            lower_bound=bound * self._frame.scale ** (1 if trial.norm == "l1" else 2),
            warnings=[note] * (method == "kkt"),
        ), trial

    def _cross_validated(self, trial: Trial, bounds: Bounds, method: str) -> Trial:
        """Each fold is fitted exactly if the whole was, and else by descent."""
        known = np.array(trial.retentions, dtype=np.float64)
        if method == "exact" and not np.isnan(known).any():
            fits = [
                fit_plane(self._prices[train], self._powers[train], known, self._norm)[0]
                for train, _ in self._folds
            ]
            return self._judged(replace(trial, bounds=bounds, fits=fits))
        return next(iter(self._try(trial.retentions, [bounds], [None] * len(self._folds))), trial)

    def _refined(self, trial: Trial) -> Trial:
        """What is too costly to try on all structures: varying bounds, and the other norm."""
        if self._settings.bounds is None and self._periods > _MOST_PERIODS_FOR_ALL:
            self.trials += self._try(trial.retentions, ["varying"], list(trial.fits))
            trial = self.best() or trial
        # Where most readings are met exactly, the misses are outliers, which squares would chase.
        if (
            self._settings.norm
            or not trial.bounds
            or np.median(np.abs(np.vstack(trial.misses))) < _MET
        ):
            return trial
        fits = [
            self._problem(train, trial.retentions).in_other_norm().descend(fit, trial.bounds).model
            for (train, _), fit in zip(self._folds, trial.fits, strict=True)
        ]
        self.trials.append(other := self._judged(replace(trial, norm="l2", fits=fits)))
        return other if other.rmse < trial.rmse and other.score < trial.score else trial

    def _fit(self, trial: Trial, bounds: Bounds) -> tuple[Parameters, str, float]:
        """The parameters, the method, and a lower bound on the loss."""
        known = np.array(trial.retentions, dtype=np.float64)
        if self._settings.method == "kkt":
            self._progress("Solving the KKT model")
            found, bound = fit_kkt(self._prices, self._powers, known, self._budget)
            if found is None:
                raise SolverError(
                    "The KKT model found no solution in time. "
                    "Raise --time-limit, or use --method auto."
                )
            return found, "kkt", bound
        exact, fitted = self._periods <= 2 and bounds == "varying", np.isnan(known).any()
        if not exact or fitted:
            parameters = self._by_descent(trial, bounds)
            if not exact:
                return parameters.trimmed(self._prices), "descent", 0.0
            known = parameters.batteries[:, -1]
        parameters, loss = fit_plane(self._prices, self._powers, known, self._norm)
        # Other retentions might do better, unless these were given.
        return parameters, "exact", 0.0 if fitted else loss

    def _by_descent(self, trial: Trial, bounds: Bounds) -> Parameters:
        """Bounds stay constant where that already misses nothing."""
        rows, periods, retentions = np.arange(len(self._prices)), self._periods, trial.retentions
        search, polish = self._search(rows, retentions), self._problem(rows, retentions).polish
        self._progress("Fitting constant bounds")
        constant = polish(search.constant(120 * trial.batteries).model, "constant")
        if is_exact(constant):
            return constant.model
        best = best_of(constant, *(polish(start, bounds) for start in trial.fits))
        if bounds == "varying":
            self._progress("Fitting bounds that vary by period")
            hops = min(15 * periods, 360 * 24 // periods)
            best = best_of(best, polish(constant.model, bounds))
            best = best_of(best, polish(search.varying(best.model, hops).model, bounds))
        return best.model

    def _try(
        self, retentions: Sequence[float], shapes: list[Bounds], grown: list[Parameters | None]
    ) -> list[Trial]:
        """Bring each fold's model in `grown` up to these batteries."""
        fits: dict[Bounds, list[Parameters]] = {"constant": []}
        fits.update({shape: [] for shape in shapes})
        for index, (train, _) in enumerate(self._folds):
            search, whole = self._search(train, retentions), self._problem(train, retentions)
            grown[index] = best = search.constant(50, grown[index]).model
            for bounds, found in fits.items():
                if bounds == "varying":
                    best = search.varying(best, 8 * 24 // max(self._periods, 24)).model
                best = whole.descend(best, bounds).model
                found.append(best)
            if self._budget.spent():
                return []
        trial = Trial(retentions=retentions, bounds=None, norm=self._norm)
        return [self._judged(replace(trial, bounds=shape, fits=fits[shape])) for shape in shapes]

    def _judged(self, trial: Trial) -> Trial:
        """A prediction breaks ties blindly. Only `exact` may look at the readings to do so."""
        tests = [self._problem(test, trial.retentions) for _, test in self._folds]
        pairs = list(zip(tests, trial.fits, strict=True))
        misses = [fit.respond(test.prices) - test.powers for test, fit in pairs]
        exact = all(np.abs(test.misses(fit)[1]).max() < 100 * EXACT for test, fit in pairs)
        return replace(trial, misses=misses, exact=exact)

    def _search(self, rows: Ints, retentions: Sequence[float]) -> Search:
        rng = np.random.default_rng([self._settings.seed, len(rows), rows[0]])
        problem = self._problem(rng.permutation(rows)[: search_size(self._periods)], retentions)
        return Search(problem, rng)

    def _problem(self, rows: Ints, retentions: Sequence[float]) -> Problem:
        return Problem(self._prices[rows], self._powers[rows], self._norm, retentions, self._budget)


def _bounds_of(parameters: Parameters) -> Bounds:
    shape = layout(parameters.periods, len(parameters.batteries), "constant", True)
    same = (parameters.values == parameters.values[shape.first][shape.columns]).all()
    return "constant" if same else "varying"
