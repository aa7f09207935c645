"""Random steps of an operator, taken in a campaign and by one `Agent` side by side.

No step may end in a traceback, no published price may change, and the two must agree.
"""

import datetime
import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from agent import Agent
from pfl import Battery, Fixed, Load, Responder, read_samples
from scenarios.storage.question import Pending
from tests.helpers import RULES

ZONE, PERIODS = "Europe/Berlin", 3
EVENINGS = RULES.with_name("evenings.py")
FUNCTIONS = runpy.run_path(str(RULES)) | runpy.run_path(str(EVENINGS))
TARIFF = {"floor": -100, "cap": 400}
PEAK = {"goal": {"kind": "peak"}}
# Each kind of campaign: its [agent] table, and any band.
ONE_LOAD = {
    "facet": ({"strategy": "facet"}, None),
    "centre": ({"strategy": "centre"}, None),
    "random": ({"strategy": "random"}, 50),
    "bracket": ({"strategy": "bracket"}, None),
    "model": ({"strategy": "model", "retention": [1.0]}, None),
    "noisy": ({"noise": {"meter_kw": 0.1}}, None),
    "average day": ({"days_differ": True}, None),
    "own": ({"strategy": "rules:paper"}, None),
    "market": ({"strategy": "market"}, 50),
}
ANY_GROUPS = {
    "goal": (PEAK, None),
    "goal in a band": (PEAK, 50),
    "trial": (PEAK | {"days_differ": True}, None),
    "steer": ({"strategy": "steer"}, 50),
    "steer to a limit": ({"strategy": "steer", "goal": {"limit_kw": 30}}, 50),
    "steered trial": ({"strategy": "steer", "days_differ": True}, 50),
    "fixed": (PEAK | {"strategy": "fixed", "profile": 80}, 50),
    "time of use": (PEAK | {"strategy": "time-of-use", "profile": [0, 5, 20]}, 50),
    "feedback": (PEAK | {"strategy": "feedback"}, 50),
    "own trial": (PEAK | {"strategy": "evenings:dearer_evenings", "days_differ": True}, 50),
}
# These carry work over from round to round, which decides between equally good probes. A campaign
# begins afresh at each step, so its price is that of a new `Agent`, and its result that of either.
WITH_MEMORY = {"facet", "centre", "bracket", "model", "goal", "goal in a band"}


@pytest.fixture(autouse=True)
def rough_model(monkeypatch):
    monkeypatch.setattr("pfl.fitting.population.library._QUADRATIC", (0.08,))
    monkeypatch.setattr("agent.steering.search._ROUNDS", 1)


def listed(values):
    return ",".join(map(repr, np.ravel(values).tolist()))


def dotted(table, prefix):
    for key, value in table.items():
        if isinstance(value, dict):
            yield from dotted(value, f"{prefix}.{key}")
        else:
            yield from ("--set", f"{prefix}.{key}={json.dumps(value)}")


class Operator:
    """Keeps its own account of what was published, which dates are open, and what was told."""

    def __init__(self, cli, kind, groups, seed):
        self.cli, self.kind, self.groups = cli, kind, groups
        self.rng = np.random.default_rng([seed, groups])
        self.settings, band = (ONE_LOAD | ANY_GROUPS)[kind]
        self.tariff = TARIFF | {"groups": groups} | ({"band": band} if band else {})
        self.change = [datetime.date(2026, 3, 29), datetime.date(2026, 10, 25)][seed % 2]
        self.today = self.change - datetime.timedelta(int(self.rng.integers(2, 6)))
        self.published, self.open, self.told, self.skipped = {}, [], [], []
        parts = [[Fixed([4, 9 + g, 6]), Battery(-2 - g, 3, 0, 30, 12)] for g in range(groups)]
        self.loads = [Responder(Load(PERIODS, own, 8)) for own in parts]
        options = [*dotted(self.settings, "agent"), *dotted(self.tariff, "tariff")]
        self.run(f"init c --periods 3 --set period_hours=8 --set timezone={ZONE}", *options)
        self.agent = self.new_agent()
        Path("groups.csv").write_text("\n".join(f"c{g},{g + 1}" for g in range(groups)))
        Path("recipe.toml").write_text('[meter]\nsum_over = "customer"\ngroups = "groups.csv"')

    def run(self, line, *more):
        return self.cli(line, *more, "--json").json

    def new_agent(self, history=None):
        known = {"history": history, "probes": len(history or ()), "infer_step": True}
        settings = dict(self.settings)
        if own := settings.get("strategy", "").partition(":")[2]:
            settings["strategy"] = FUNCTIONS[own]
        return Agent(PERIODS, tariff=self.tariff, period_hours=8, **known, **settings)

    def pick(self, dates):
        return dates[self.rng.integers(len(dates))]

    def market(self):
        return self.rng.uniform(20, 150, PERIODS).round(2) if "band" in self.tariff else None

    def ask_for(self, date, market):
        around = [] if market is None else ["--around", listed(market)]
        return self.run(f"ask c --date {date} --plugin", RULES, "--plugin", EVENINGS, *around)[
            "price"
        ]

    def reading(self, date):
        prices = np.reshape(self.published[date], (self.groups, PERIODS))
        powers = np.array([load(price) for load, price in zip(self.loads, prices, strict=True)])
        scatter = 0.05 if "noise" in self.settings or "days_differ" in self.settings else 0
        return powers + np.random.default_rng(int(date[-2:])).normal(0, scatter, powers.shape)

    def ask(self):
        date, market = str(self.today), self.market()
        self.today += datetime.timedelta(1)
        agent = self.agent_from_the_files() if self.kind in WITH_MEMORY else self.agent
        price, own = self.ask_for(date, market), agent.ask(market, date=date)
        assert (price is None) == (own is None)
        np.testing.assert_allclose(price or 0, 0 if own is None else own, atol=1e-6)
        if price is not None:
            self.published[date] = price
            self.open.append(date)
            self.agent.reopen(self.stored_question(date))

    def stored_question(self, date):
        return Pending.read(Path("c/pending.json")).questions[date]

    def ask_again(self):
        if dates := self.open + self.skipped:
            date = self.pick(dates)
            assert self.ask_for(date, self.market()) == self.published[date]

    def tell(self):
        """Any open date, so that readings come late and out of order, and some never."""
        if not self.open:
            return
        date = self.pick(self.open)
        powers = self.reading(date)
        if self.rng.random() < 0.5:
            self.run(f"tell c --date {date} --power", listed(powers))
            self.agent.tell(None, powers, date=date)
        else:
            for group in self.rng.permutation(self.groups) + 1:
                self.run(f"tell c --date {date} --group {group} --power", listed(powers[group - 1]))
                self.agent.tell(None, powers[group - 1], date=date, group=int(group))
        self.close(date, self.told)

    def download(self):
        """Hourly rows on the local clock, for some of the dates that were published."""
        dates = [date for date in self.published if self.rng.random() < 0.6]
        rows = [
            f"{time.isoformat()},c{group},{power[time.hour // 8]!r}"
            for date in dates
            for group, power in enumerate(self.reading(date).tolist())
            for time in pd.date_range(date, f"{date} 23:00", freq="h", tz=ZONE)
        ]
        if not rows:
            return
        Path("meter.csv").write_text("\n".join(["start,customer,power (kW)", *rows]))
        done = self.run("tell c --meter meter.csv --recipe recipe.toml")["download"]
        assert sorted(done["stored"] + done["closed"]) == sorted(set(dates) & set(self.open))
        assert (done["revised"], set(done["closed"]) - {str(self.change)}) == ({}, set())
        samples = read_samples("c/samples.csv")
        for date in done["stored"]:
            powers = samples.powers[np.array(samples.dates) == date]
            assert powers == pytest.approx(self.reading(date), abs=1e-6)
            self.agent.tell(None, powers, date=date)
            self.close(date, self.told)
        for date in done["closed"]:
            self.agent.withdraw_question(date)
            self.close(date, self.skipped)

    def undo(self):
        if self.told:
            self.told.remove(date := self.pick(self.told))
            for _ in range(self.rng.integers(1, 3)):
                self.run(f"undo c --date {date}")
            self.open.append(date)
            self.agent = self.agent_from_the_files()

    def delete_a_row(self):
        if self.told:
            self.told.remove(date := self.pick(self.told))
            lines = Path("c/samples.csv").read_text().splitlines()
            Path("c/samples.csv").write_text("\n".join(x for x in lines if not x.startswith(date)))
            assert self.ask_for(date, self.market()) == self.published[date]
            self.open.append(date)
            self.agent = self.agent_from_the_files()

    def skip(self):
        if dates := self.open + self.told:
            date = self.pick(dates)
            self.run(f"tell c --date {date} --skip")
            (self.open if date in self.open else self.told).remove(date)
            self.skipped.append(date)
            self.agent = self.agent_from_the_files()

    def close(self, date, kind):
        self.open.remove(date)
        kind.append(date)

    def agent_from_the_files(self):
        """An `Agent` cannot take a day back, so a script starts anew from what is left."""
        agent = self.new_agent(read_samples("c/samples.csv"))
        for date in self.open:
            agent.reopen(self.stored_question(date))
        return agent

    def check(self):
        stored, own = json.loads(Path("c/result.json").read_text()), self.agent.result().to_dict()
        assert sorted(stored["pending"]) == sorted(own["pending"]) == sorted(self.open)
        assert stored["samples"] == own["samples"] == len(self.told)
        assert stored["status"] == own["status"] != "inconsistent"
        for part, key in ("goal", "lower"), ("goal", "upper"), ("steering", "peak_mean"):
            assert (stored[part] or {}).get(key) == pytest.approx((own[part] or {}).get(key))
        samples = read_samples("c/samples.csv")
        for row, date in enumerate(samples.dates or ()):
            prices = np.reshape(self.published[date], (self.groups, PERIODS))
            assert samples.prices[row].tolist() == prices[samples.groups[row] - 1].tolist()


def play(cli, kind, groups, seed, steps):
    operator = Operator(cli, kind, groups, seed)
    weights = {"ask": 10, "tell": 5, "download": 3, "ask_again": 2, "undo": 1, "skip": 1}
    weights["delete_a_row"] = 0.5
    chances = np.array([*weights.values()]) / sum(weights.values())
    for step in ["ask", *operator.rng.choice([*weights], steps, p=chances)]:
        getattr(operator, step)()
        operator.check()
    assert len(operator.published) > 1


CASES = [(kind, 1) for kind in ONE_LOAD]
CASES += [(kind, 1 + (3 + place) % 4) for place, kind in enumerate(ANY_GROUPS)]


@pytest.mark.parametrize(("kind", "groups"), CASES[::4])
def test_a_campaign_and_an_agent_agree_through_random_steps(cli, kind, groups):
    play(cli, kind, groups, seed=len(kind) + groups, steps=12)


@pytest.mark.long
@pytest.mark.parametrize(("kind", "groups"), [*CASES, ("steer", 1), ("steer", 2), ("steer", 3)])
def test_they_agree_under_every_strategy(cli, kind, groups):
    play(cli, kind, groups, seed=len(kind) + groups + 101, steps=24)
