"""What a model file says about the days of a prices file."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from agent.result import plain
from pfl import Prediction, predict
from pfl.samples_file import Days, read_prices
from scenarios.scenario import load


@dataclass(frozen=True)
class Forecast:
    days: Days
    model: Prediction

    def responses(self) -> Days:
        return replace(self.days, powers=self.model.power)

    def to_dict(self) -> dict[str, Any]:
        model = self.model
        outside = (
            None
            if model.outside is None
            else [{"sample": k + 1, "distance": d} for k, d in model.outside.items()]
        )
        return {"dates": plain(self.days.dates), **plain(vars(model)), "outside": outside}


def forecast(source: Path, file: Path) -> Forecast:
    model = load(source).true_load()
    days = read_prices(file, model.periods)
    assert days.prices is not None
    return Forecast(days, predict(model, days.prices, days.powers))
