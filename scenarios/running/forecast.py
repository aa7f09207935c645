"""What a model file or a run folder says about the days of a prices file."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from agent import Brackets
from agent.result import plain
from pfl import Prediction, predict
from pfl.files.samples_file import Days, read_prices
from scenarios.definition.scenario import load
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

    def to_dict(self) -> dict[str, Any]:
        model = self.model and self.model.to_dict()
        fields = plain(vars(self.brackets)) | {"model": model} if self.brackets else model
        return {"dates": plain(self.days.dates), **(fields or {})}


def forecast(source: Path, file: Path) -> Forecast:
    folder = RunFolder(source) if source.is_dir() else None
    scenario = folder.scenario() if folder else load(source)
    days = read_prices(file, scenario.periods)
    assert days.prices is not None
    if folder is None:
        return Forecast(days, predict(scenario.true_load(), days.prices, days.powers))
    samples = folder.samples(scenario.periods)
    probes = len(samples) - len(folder.history(scenario.periods))
    brackets = scenario.agent(samples, probes).brackets(days.prices)
    if not folder.model_file.exists():
        return Forecast(days, None, brackets)
    return Forecast(
        days, predict(load(folder.model_file).true_load(), days.prices, days.powers), brackets
    )
