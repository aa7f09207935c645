"""A fit depends on its samples, settings and seed, and says so if it depended on the clock."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from agent import Agent
from environment.day_ahead import day_ahead_prices
from pfl import Battery, Fixed, InputError, Load, Responder, Samples, Tariff, fit
from pfl.files.samples_file import Days
from pfl.solver import Program
from tests.helpers import drive

PRICES = day_ahead_prices(20, 6, -100, 400)
LOAD = Load(6, [Fixed(70), Battery(-40, 50, 0, 120, 30, 1.0, 0.93, 0.93, wear=12)])
IDEAL = Load(6, [Fixed(70), Battery(-40, 50, 0, 120, 30)])
NOISY = Samples(
    PRICES, Responder(LOAD).each(PRICES) + np.random.default_rng(0).normal(0, 2, (20, 6))
)


class Clock:
    """Each reading finds it a `tick` later."""

    def __init__(self):
        self.tick, self.readings = 0.0, 0

    def __call__(self):
        self.readings += 1
        return self.tick * self.readings


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(time, "monotonic", clock := Clock())
    return clock


def outcome(found):
    return found.to_dict() | {"seconds": 0, "power": Responder(found.load).each(-PRICES).tolist()}


@pytest.mark.parametrize(
    ("settings", "stopped_by"),
    [
        ({"effort": 0.005}, "work"),
        ({"effort": 0.001, "batteries": 2, "losses": True}, "work"),
        ({"effort": 0.001, "retention": [1, 0.9]}, "work"),
        ({"retention": [1], "bounds": "constant"}, None),
    ],
)
@pytest.mark.long
def test_a_slow_and_a_fast_clock_give_the_same_fit(clock, settings, stopped_by):
    fast = fit(NOISY, **settings)
    clock.tick, clock.readings = 600 / clock.readings, 0
    slow = fit(NOISY, **settings)
    assert (fast.seconds, slow.seconds > 400) == (0, True)
    assert outcome(slow) == outcome(fast)
    assert fast.stopped_by == stopped_by
    assert any("--effort" in warning for warning in fast.warnings) == bool(stopped_by)


def test_more_effort_searches_further():
    samples = Samples(PRICES, Responder(IDEAL).each(PRICES))
    little, more = (fit(samples, retention=[1], effort=effort) for effort in (1e-6, 1))
    assert (little.stopped_by, little.optimal) == ("work", False)
    assert (more.stopped_by, more.optimal) == (None, True)
    with pytest.raises(InputError, match="effort"):
        fit(NOISY, effort=0)


@pytest.mark.parametrize("options", ["", "--batteries 1 --losses", "--retention 1"])
def test_the_clock_says_loudly_that_it_struck(cli, clock, options):
    Path("days.csv").write_text(Days(NOISY.prices, NOISY.powers).to_csv())
    clock.tick, command = 1.0, f"fit days.csv {options} --time-limit 3 --out model.toml"
    done = cli(command)
    assert "TIME LIMIT" in done.out
    assert "Raise --time-limit" in " ".join(done.err.split())
    assert cli(f"{command} --json").json["stopped_by"] == "clock"


def test_an_unfinished_kkt_search_names_the_clock(monkeypatch):
    samples, search = Samples(NOISY.prices[:3, :2], NOISY.powers[:3, :2]), Program.search
    assert fit(samples, retention=[1], method="kkt").stopped_by is None
    monkeypatch.setattr(Program, "search", lambda *given: replace(search(*given), proven=False))
    assert fit(samples, retention=[1], method="kkt").stopped_by == "clock"


@pytest.mark.parametrize("prior", [{"batteries": 1}, {"retention": [1]}])
def test_the_agents_model_does_not_depend_on_the_clock(clock, prior):
    models = []
    for clock.tick in (0.0, 1e4):
        agent = Agent(6, tariff=Tariff(-100, 400, reference=PRICES), max_probes=4, **prior)
        drive(agent, Responder(IDEAL))
        models.append(Responder(agent.result().model).each(PRICES).tolist())
    assert models[0] == models[1]
