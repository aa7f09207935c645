"""The loads that steering is measured on. A seed gives other homes, seasons and market prices."""

import json
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np

import scenarios
from pfl.arrays import Floats

_STARTS = "2024-11-04", "2024-01-01", "2024-01-29", "2024-04-01", "2024-09-02"
SETTLED = 10


def street_scenario(
    seed: int, sessions: Path | None, prices: Path | None, changes: dict[str, object]
) -> scenarios.Scenario:
    """The built-in street with other homes, weather and dates.

    `prices` is a prices file for 2024. Without it, the made-up market starts on another day.
    """
    own = {"seed": seed, "load.street.0.seed": seed, "load.street.0.sessions": sessions}
    own |= {"environment.start": _STARTS[seed % len(_STARTS)], "tariff.reference": prices}
    scenario = scenarios.load("street").replace(own | changes)
    if prices is None:
        markets = replace(scenario.markets, rows=np.roll(scenario.markets.rows, -17 * seed, axis=0))
        scenario.calendar = replace(scenario.calendar, markets=markets)
    return scenario


class EmhassHomes:
    """The homes of emhass_homes.py, run by that `python`. They keep their charge."""

    def __init__(self, seed: int, python: str) -> None:
        command = [python, "-I", str(Path(__file__).with_name("emhass_homes.py")), str(seed)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen(command, text=True, **pipes)

    def stage(self, day: int, prices: Floats) -> Floats:
        """Each group's kW for the 24 hours from 13:00 before that `day`, at 35 hours of prices."""
        print(
            json.dumps({"day": day, "prices": prices.tolist()}),
            file=self._process.stdin,
            flush=True,
        )
        if not (answer := self._process.stdout.readline()):
            raise SystemExit("The EMHASS homes stopped. Give a Python that has emhass==0.18.7.")
        return np.array(json.loads(answer))

    def close(self) -> None:
        self._process.communicate()
