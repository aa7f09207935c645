"""The loads that steering is measured on. A seed gives other homes, seasons and market prices."""

import json
import subprocess
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

import scenarios
from environment.control import least_value
from environment.customers import Customers
from pfl.arrays import Floats
from pfl.day import Outlook

STREETS = {"street": {}, "bare street": {"load.street.0.solar": 0, "load.street.0.unresponsive": 0}}
_STARTS = "2024-11-04", "2024-01-01", "2024-01-29", "2024-04-01", "2024-09-02"
SETTLED = 10


def street_scenario(
    seed: int, sessions: Path | None, prices: Path | None, changes: dict[str, object]
) -> scenarios.Scenario:
    """The built-in street with other homes, weather and dates.

    `prices` is a prices file for 2024. Without it, the made-up market starts on another of its days.
    """
    own = {"seed": seed, "load.street.0.seed": seed, "load.street.0.sessions": sessions}
    own |= {"environment.start": _STARTS[seed % len(_STARTS)], "tariff.reference": prices}
    scenario = scenarios.load("street").replace(own | changes)
    if prices is None:
        markets = replace(scenario.markets, rows=np.roll(scenario.markets.rows, -17 * seed, axis=0))
        scenario.calendar = replace(scenario.calendar, markets=markets)
    return scenario


class BuiltIn:
    """One of the `STREETS`, or `feeder`, which has no history."""

    def __init__(self, name: str, seed: int, periods: int = 24) -> None:
        if name == "feeder":
            changes = {"environment.daily": True, "tariff.step": 0.01}
            changes |= {"load.fleet.0.seed": 2 * seed, "load.fleet.1.seed": 2 * seed + 1}
            self._scenario = scenarios.load("feeder").replace(changes)
        else:
            changes = {"seed": seed, "load.street.0.seed": seed, "periods": periods}
            changes |= {"environment.start": _STARTS[seed % 3], "period_hours": 24 / periods}
            self._scenario = scenarios.load("street").replace(changes | STREETS[name])
        calendar = self._scenario.calendar
        if calendar.markets:
            rows = np.roll(calendar.markets.rows, -17 * seed, axis=0)
            calendar = replace(calendar, markets=replace(calendar.markets, rows=rows))
        self._calendar, self._goal = calendar, self._scenario.settings.agent.goal
        self.name, self.seed, self.periods = name, seed, periods
        self.tariff, self.history_days = self._scenario.tariff, calendar.history_days
        self.base = self._goal.offset(periods)
        self._customers = cache(lambda n: Customers(self._scenario.load, self._scenario.streets, n))
        self.outlook = cache(self._outlook)
        self.at_market, self.direct = cache(self._at_market), cache(self._direct)

    def respond(self, day: int, prices: Floats) -> Floats:
        return self._customers(len(prices)).respond(self.outlook(day).date, prices)

    def _outlook(self, day: int) -> Outlook:
        return self._calendar.outlook(day)

    def _at_market(self, day: int) -> Floats:
        """The kW of four groups."""
        return self.respond(day, np.tile(self.outlook(day).market, (4, 1)))

    def _direct(self, day: int) -> float:
        """The least peak under direct control."""
        region = self._customers(1).region(self.outlook(day).date)
        return least_value(region, *self._goal.lines(self.periods))


class Emhass(BuiltIn):
    """EMHASS's homes, run by that `python`, with a street's tariff and market but no covariates."""

    def __init__(self, seed: int, python: str) -> None:
        super().__init__("street", seed)
        self.name, self._homes = "EMHASS", _process(python)

    def respond(self, day: int, prices: Floats) -> Floats:
        asked = {"seed": self.seed, "day": day + self.history_days, "prices": prices.tolist()}
        print(json.dumps(asked), file=self._homes.stdin, flush=True)
        if not (answer := self._homes.stdout.readline()):
            raise SystemExit("The EMHASS homes stopped. Give a Python that has emhass==0.18.7.")
        return np.array(json.loads(answer))

    def _outlook(self, day: int) -> Outlook:
        return replace(super()._outlook(day), covariates={})

    def _direct(self, day: int) -> float:
        return np.nan


@cache
def _process(python: str) -> subprocess.Popen[str]:
    """It ends when its input closes."""
    command = [python, "-I", str(Path(__file__).with_name("emhass_homes.py"))]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
