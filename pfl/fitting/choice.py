"""Choosing the model: the families are cross-validated side by side, one battery more each step."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from pfl.errors import InputError
from pfl.evidence.kinds import evidence_of
from pfl.fitting.budget import Budget
from pfl.fitting.covariates import Covariates
from pfl.fitting.ideal.family import IdealFamily
from pfl.fitting.ideal.search import UNKNOWN
from pfl.fitting.lossy.family import LossyFamily
from pfl.fitting.lossy.search import MATCHED
from pfl.fitting.population.family import PopulationFamily
from pfl.fitting.settings import LEAST_FOR_CHOICE, FitSettings
from pfl.fitting.trials import Choice, Family, Folds, Progress, Trial, folds_of
from pfl.geometry.frame import Frame
from pfl.loads.response import Responder
from pfl.samples import Samples

_MOST_BATTERIES = 8
# The work of a fit at effort 1.
_WORK = 1e8
_LEFT_FOR_THE_FIT = 0.3
# Losses must make the held-out error smaller by this factor.
_WORTH_LOSSES = 1.05
# A family that is not the best goes on only if its last battery cut its error by this factor.
_LEAST_GAIN = 1.1
# Batteries are given up once their error is this many times the population's ...
_HOPELESS = 1.5
# ... but not before the search has done this much work, as small problems can afford a full one.
_LEAST_WORK = 0.03 * _WORK
_STOPPED = {
    "work": "The search used up its work: this is the best model so far. "
    "Raise --effort to search further.",
    "clock": "The time limit ended the search, so this model depends on how fast and how busy the "
    "machine was, and may be far from the best. Raise --time-limit.",
}


def choose(
    samples: Samples,
    covariates: Covariates,
    settings: FitSettings,
    hours: float,
    progress: Progress,
) -> Choice:
    budget = Budget(settings.effort * _WORK, settings.seconds)
    folds = (
        folds_of(len(samples), samples.periods, settings.seed)
        if len(samples) >= LEAST_FOR_CHOICE
        else []
    )
    if settings.model == "population":
        days = folds_of(samples.days, samples.periods, settings.seed)
        rows = [
            [np.flatnonzero(np.isin(samples.day_numbers, part)) for part in fold] for fold in days
        ]
        folds = [(train, test) for train, test in rows]
    population = PopulationFamily(samples, covariates, folds, hours)

    def population_error() -> float:
        """Fitted only when first asked for, as batteries that miss nothing cannot be beaten."""
        if settings.model == "batteries" or budget.stopped_by == "clock":
            return np.inf
        progress("Cross-validating a population")
        population.grow([])
        return _error(population)

    @cache
    def error_to_beat() -> float:
        """The population's, but none for consistent samples, which batteries may yet match."""
        return np.inf if settings.model or evidence_of(samples).consistent else population_error()

    tried: list[Trial] = []
    found, solved = None, False
    if settings.model != "population":
        found, tried, solved = _batteries(
            samples, covariates, settings, hours, folds, budget, progress, error_to_beat
        )
    if found is None or (
        not solved
        and found[1].misses
        and population_error() < found[1].score
        and _clearly_better(population.trials[0], found[1])
    ):
        population.grow([])
        found = population.finish(population.trials[0])
    choice, trial = found
    scale = Frame.around(samples.powers).scale
    compared = [trial, *(other for other in tried + population.trials if other is not trial)]
    return replace(
        choice,
        folds=(choice.folds or folds) if trial.misses else [],
        misses=[misses * scale for misses in trial.misses],
        comparison=[
            _row(other, scale, other is trial)
            | ({"model": "population"} if other in population.trials else {})
            for other in compared
            if len(compared) > 1 and trial.misses
        ],
        stopped_by=budget.stopped_by,
        warnings=choice.warnings + ([_STOPPED[budget.stopped_by]] if budget.stopped_by else []),
    )


def _batteries(
    samples: Samples,
    covariates: Covariates,
    settings: FitSettings,
    hours: float,
    folds: Folds,
    budget: Budget,
    progress: Progress,
    error_to_beat: Callable[[], float],
) -> tuple[tuple[Choice, Trial] | None, list[Trial], bool]:
    """The best model of batteries, all their trials, and whether nothing is left to explain.

    There is no model where its held-out error is far above the `error_to_beat`.
    """
    if covariates and (settings.bounds == "varying" or settings.method == "kkt"):
        raise InputError(
            "Covariates are fitted with constant bounds. Leave out --bounds varying and --method."
        )
    families: list[Family] = []
    if not (covariates or settings.losses):
        families.append(IdealFamily(samples, folds, settings, hours, budget, progress))
    if not families or settings.may_lose:
        families.append(LossyFamily(samples, covariates, folds, settings, hours, budget, progress))
    given = settings.retention or [UNKNOWN] * (settings.batteries or 0)
    with budget.keeping(_LEFT_FOR_THE_FIT):
        if settings.open_structure:
            most = _MOST_BATTERIES if samples.periods > 1 else 0
            _add_batteries(families, most, budget, progress, error_to_beat)
        elif folds and (settings.may_lose or covariates):
            progress("Cross-validating the model")
            for family in families:
                if not families[0].solved():
                    family.grow(given)
    leader = _leader(families)
    if not leader.solved() and _is_hopeless(_error(leader), budget, error_to_beat):
        return None, [trial for family in families for trial in family.trials], False
    first = leader.best() or Trial(retentions=given, bounds="constant", norm=settings.norm or "l1")
    choice, trial = leader.finish(first)
    if not folds and len(families) > 1 and not _exact(choice, samples):
        # Nothing can be held out, so losses earn their place only by leaving no miss.
        lossy = families[-1].finish(first)[0]
        choice = lossy if _exact(lossy, samples) else choice
    tried = [other for family in families for other in family.trials if other is not first]
    return (choice, trial), list(dict.fromkeys([*tried, trial])), leader.solved()


def _add_batteries(
    families: list[Family],
    most: int,
    budget: Budget,
    progress: Progress,
    error_to_beat: Callable[[], float],
) -> None:
    """A family goes on while more batteries could still make it the choice."""
    running, before = list(families), dict.fromkeys(families, np.inf)
    for count in range(most + 1):
        if not running:
            return
        progress(f"Cross-validating models of {count} {'battery' if count == 1 else 'batteries'}")
        for family in running:
            family.grow([UNKNOWN] * count)
            if family.solved() or budget.spent():
                return
        leader = _leader(families)
        # The error after one more battery, if that cuts it by the same factor as the last one did.
        extrapolated = min(_error(family) ** 2 / before[family] for family in running)
        if count >= 2 and _is_hopeless(extrapolated, budget, error_to_beat):
            return
        for family in list(running):
            error, useless = _error(family), count - _useful_batteries(family)
            if family is leader:
                goes_on = useless < family.patience
            else:
                is_catching_up = _error(leader) < error < before[family] / _LEAST_GAIN
                goes_on = not useless and (count < 2 or is_catching_up)
            if not goes_on:
                running.remove(family)
            before[family] = error


def _is_hopeless(error: float, budget: Budget, error_to_beat: Callable[[], float]) -> bool:
    return budget.used > _LEAST_WORK and error > _HOPELESS * error_to_beat()


def _clearly_better(trial: Trial, simpler: Trial) -> bool:
    """By more than one standard error of the differences in each held-out day's RMSE."""
    gains = simpler.daily - trial.daily
    return bool(gains.mean() > gains.std(ddof=1) / np.sqrt(len(gains)))


def _exact(choice: Choice, samples: Samples) -> bool:
    misses = Responder(choice.load).each(samples.prices) - samples.powers
    return bool(np.abs(misses).mean() < MATCHED * Frame.around(samples.powers).scale)


def _error(family: Family) -> float:
    best = family.best()
    return best.score if best else np.inf


def _useful_batteries(family: Family) -> int:
    """How many the best of its physical models has."""
    physical = [trial for trial in family.trials if trial.bounds]
    best = family.best()
    if best is None or best.bounds is None:
        best = min(physical, key=lambda trial: trial.rmse, default=None)
    return best.batteries if best else 0


def _leader(families: list[Family]) -> Family:
    """The first family is the simpler."""
    first, last = families[0], families[-1]
    if first.solved() or last.solved():
        return first if first.solved() else last
    return last if _WORTH_LOSSES * _error(last) < _error(first) else first


def _row(trial: Trial, scale: float, chosen: bool) -> dict[str, Any]:
    retention = "fitted" if np.isnan(trial.retentions).any() else "1"
    return {
        "model": f"{trial.bounds} bounds" if trial.bounds else "vertices",
        "batteries": trial.batteries,
        "retention": (
            retention if retention == "fitted" or set(trial.retentions) == {1} else "given"
        )
        if trial.batteries
        else "",
        "losses": trial.losses,
        "norm": trial.norm,
        "held_out_rmse": trial.rmse * scale,
        "chosen": chosen,
    }
