"""What a model file or a run folder says about the days of a prices file."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from agent import Brackets
from agent.result import plain
from environment.exports.covariates import covariates_of
from pfl import InputError, Prediction, Samples, predict
from pfl.arrays import Floats
from pfl.files.samples_file import Days, read_prices
from pfl.fitting.covariates import complete
from pfl.money import Money, in_unit
from scenarios.definition.model_tables import FitTable
from scenarios.definition.scenario import Scenario, load
from scenarios.running.breaches import breach_warning
from scenarios.storage.folder import RunFolder

_MISJUDGED = "The load reads these prices rightly. One that misjudges them may pay more."


@dataclass(frozen=True)
class Forecast:
    """`brackets` are proven by a folder's samples. What `model` says rests on its prior.

    They bracket the least cost, which the load may exceed by its `regret`, in the days' price ×
    kWh. A `breach` says how a simulated load breaks the `assumptions`.
    """

    days: Days
    period_hours: float
    money: Money
    model: Prediction | None
    brackets: Brackets | None = None
    regret: float = 0.0
    assumptions: tuple[str, ...] = ()
    breach: str | None = None

    def responses(self) -> Days:
        source = self.brackets or self.model
        return replace(self.days, powers=source.power if source else None, notes=(), remarks=())

    def costs(self) -> dict[str, Floats]:
        """Each day's bill in money: its bracket, or else the model's; and the metered one."""
        assert self.days.prices is not None
        bills = {}
        if self.brackets:
            bills = {
                "money_lower": self.brackets.cost_lower,
                "money_upper": self.brackets.cost_upper + self.regret / self.period_hours,
            }
        elif self.model:
            bills = {"money": (self.days.prices * self.model.power).sum(axis=1)}
        if self.days.powers is not None:
            bills["money_metered"] = (self.days.prices * self.days.powers).sum(axis=1)
        return {name: bill * self.period_hours * self.money.factor for name, bill in bills.items()}

    def to_csv(self) -> str:
        """The responses as samples, followed by their bracket or their band."""
        if proven := self.brackets:
            columns = {
                "cost_lower": proven.cost_lower,
                "cost_upper": proven.cost_upper,
            } | self.costs()
            notes = [
                (name, tuple("" if cell is None else repr(cell) for cell in plain(values)))
                for name, values in columns.items()
            ]
            notes.append(("money_unit", (self.money.unit,) * len(proven.power)))
            return replace(self.responses(), notes=tuple(notes)).to_csv()
        model = self.model
        if model is None or model.band is None:
            return self.responses().to_csv()
        width = model.band.half_width
        return self.responses().to_csv(low=model.power - width, high=model.power + width)

    def to_dict(self) -> dict[str, Any]:
        model = self.model and self.model.to_dict()
        more = {"model": model, "breach": self.breach}
        fields = plain(vars(self.brackets)) | more if self.brackets else model
        unit = None if self.money == Money() else self.money.unit
        units = {"money_unit": unit, "period_hours": self.period_hours}
        return {"dates": plain(self.days.dates), **(fields or {}), **plain(self.costs()), **units}


def forecast(source: Path, file: Path, covariates: Path | None = None) -> Forecast:
    folder = RunFolder(source) if source.is_dir() else None
    scenario = folder.scenario() if folder else load(source)
    days = read_prices(file, scenario.periods)
    assert days.prices is not None
    settings = scenario.settings
    units = settings.period_hours, Money.of(days.about.price_unit or settings.price_unit)
    if folder is None:
        return Forecast(days, *units, _predicted(scenario, source, days, covariates))
    samples = folder.samples(scenario.periods)
    probes = len(samples) - len(folder.history(scenario.periods))
    agent, allowance = scenario.agent(samples, probes), scenario.allowance
    brackets, model, breach = agent.brackets(days.prices), None, None
    if folder.model_file.exists():
        model = _predicted(load(folder.model_file), folder.model_file, days, covariates)
    if scenario.load:
        breach = breach_warning(scenario, agent.result(seconds=0) if scenario.changes else None)
    regret = allowance.regret
    if regret:
        regret /= in_unit(np.ones(1), days.about.price_unit, settings.price_unit, file).item()
    assumptions = agent.assumptions + (_MISJUDGED,) * bool(allowance.noise.price)
    return Forecast(days, *units, model, brackets, regret, assumptions, breach)


def _predicted(scenario: Scenario, source: Path, days: Days, covariates: Path | None) -> Prediction:
    assert days.prices is not None
    true_load = scenario.single_load()
    try:
        model = (scenario.settings.fit or FitTable()).model(true_load)
    except InputError as error:
        raise InputError(f"{source}: {error} Or fit the model again.") from None
    names = [effect.name for effect in model.effects]
    known = covariates_of(covariates, days, scenario.clock, names=names)
    prices = days.prices
    rows = Samples(prices, prices, columns=days.columns)
    if covariates is None:
        known = complete(rows.covariates)
    # The size of a price matters only to a load with costs of its own.
    if true_load.own_costs:
        prices = in_unit(prices, days.about.price_unit, scenario.settings.price_unit, "the file")
    return predict(
        model,
        prices,
        days.powers,
        covariates=known,
        groups=rows.groups if "group" in days.columns else None,
        dates=days.dates_to_join_by(),
    )
