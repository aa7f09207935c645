"""What a model file or a run folder says about the days of a prices file."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from agent import Brackets
from agent.result import plain
from pfl import InputError, Prediction, predict
from pfl.files.covariates_file import as_covariates
from pfl.files.samples_file import Days, read_prices
from scenarios.definition.model_tables import FitTable
from scenarios.definition.scenario import Scenario, load
from scenarios.storage.folder import RunFolder


@dataclass(frozen=True)
class Forecast:
    """`brackets` are proven by a folder's samples. What `model` says rests on its prior."""

    days: Days
    model: Prediction | None
    brackets: Brackets | None = None

    def responses(self) -> Days:
        source = self.brackets or self.model
        return replace(self.days, powers=source.power if source else None)

    def to_csv(self) -> str:
        """The responses as samples, followed by their band if they have one."""
        model = None if self.brackets else self.model
        if model is None or model.band is None:
            return self.responses().to_csv()
        width = model.band.half_width
        return self.responses().to_csv(low=model.power - width, high=model.power + width)

    def to_dict(self) -> dict[str, Any]:
        model = self.model and self.model.to_dict()
        fields = plain(vars(self.brackets)) | {"model": model} if self.brackets else model
        return {"dates": plain(self.days.dates), **(fields or {})}


def forecast(source: Path, file: Path, covariates: Path | None = None) -> Forecast:
    folder = RunFolder(source) if source.is_dir() else None
    scenario = folder.scenario() if folder else load(source)
    days = read_prices(file, scenario.periods)
    assert days.prices is not None
    if folder is None:
        return Forecast(days, _predicted(scenario, source, days, covariates))
    samples = folder.samples(scenario.periods)
    probes = len(samples) - len(folder.history(scenario.periods))
    brackets = scenario.agent(samples, probes).brackets(days.prices)
    if not folder.model_file.exists():
        return Forecast(days, None, brackets)
    model = _predicted(load(folder.model_file), folder.model_file, days, covariates)
    return Forecast(days, model, brackets)


def _predicted(scenario: Scenario, source: Path, days: Days, covariates: Path | None) -> Prediction:
    assert days.prices is not None
    true_load = scenario.true_load()
    try:
        model = (scenario.settings.fit or FitTable()).model(true_load)
    except InputError as error:
        raise InputError(f"{source}: {error} Or fit the model again.") from None
    names = [effect.name for effect in model.effects]
    known = as_covariates(covariates, days.prices.shape, days.dates, names=names)
    return predict(model, days.prices, days.powers, covariates=known)
