"""What a result must not claim, and what it must not leave out."""

import json
import logging
import shutil
from pathlib import Path

import numpy as np
import pytest
import structlog

import scenarios
from agent import Agent
from pfl import Samples, Tariff, read_samples
from tests.helpers import ROOT, drive, passive, save, table_of
from tests.reference import least_cost

PEAK = "--set agent.goal.kind=peak --set tariff.floor=0 --set tariff.cap=400"
THIN = [[0, 0], [500, 500.01], [1000, 1000], [400, 399.98]]


def test_averaged_prices_bound_nothing_from_outside(cli, tmp_path):
    shutil.copytree(ROOT / "tests" / "cases" / "bounds", tmp_path, dirs_exist_ok=True)
    imported = cli("import --prices van_prices.csv --meter van_meter.csv --out van.csv --json").json
    quarters = np.loadtxt("van_prices.csv", delimiter=",", skiprows=1, usecols=1).reshape(-1, 4)
    furthest = np.abs(quarters - quarters.mean(axis=1, keepdims=True)).max()
    assert imported["price_deviation"] == pytest.approx(furthest)
    result = cli(f"audit van.csv {PEAK} --json").json
    assert (result["goal"]["lower"], result["goal"]["price"], result["outer"]) == (None, None, [])
    assert result["goal"]["upper"] >= 20 / 24
    assert "averaged" in " ".join(result["assumptions"])
    # A campaign keeps the mark, and its own probes cut as usual.
    assert cli(f"init van --periods 24 --history van.csv {PEAK}").code == 0
    flat, first = ",".join(["50"] * 24), ",".join(["20"] + ["0"] * 23)
    told = cli(f"tell van --json --price {flat} --power {first}").json
    assert told["goal"]["lower"] == pytest.approx(20 / 24)
    assert read_samples("van/samples.csv").averaged.tolist() == [True, True, False]
    assert cli("report van").code == 0


def test_only_the_averaged_days_lose_their_cuts():
    days = Samples([[1, 0], [0, 1], [1, 1]], [[0, 4], [4, 0], [9, 9]])
    marked = Samples(days.prices, days.powers, columns={"price_deviation": np.c_[[0, 0, 0.3]]})
    assert Agent(2, history=days).result().status == "inconsistent"
    for noise in ({}, {"meter_kw": 0.01}):
        assert len(Agent(2, history=marked, noise=noise).result().outer) == 2


def test_a_guessed_period_length_is_warned_of(cli, recwarn):
    assert "period_hours = 0.25" in Agent(96, regret=1).warning
    assert "period_hours" in str(recwarn.pop(UserWarning).message)
    assert "period_hours" not in Agent(96, regret=1, period_hours=1).warning + Agent(24).warning
    assert not recwarn
    save(passive(5))
    assert "period_hours = 12" in cli("audit days.csv").err
    assert "period_hours" not in cli("audit days.csv --set period_hours=1").err
    assert "period_hours" in cli("init home --periods 3").err
    assert "period_hours" in cli("audit home").err
    assert "period_hours" not in cli("run paper").err


def test_a_conflict_names_the_usual_causes_and_says_that_its_regret_is_a_lower_bound(cli):
    said = " ".join(cli("run undeclared-noise").out.split())
    for words in ("days differ", "feed-in price", "on top of the recorded", "only a lower bound"):
        assert words in said


@pytest.mark.long
def test_a_goal_says_what_its_probes_did(cli):
    scenario = scenarios.load("feeder")
    goal = cli("run feeder --out feeder --json").json["goal"]
    days, base = read_samples("feeder/samples.csv"), goal["base"]
    peaks = (days.powers + base).max(axis=1)
    assert (goal["worst_value"], goal["days_above_base"]) == (peaks.max(), (peaks > 1010).sum())
    assert goal["probe_bill"] == pytest.approx((days.prices * days.powers).sum(axis=1).mean())
    market = [least_cost(table_of(scenario.load), price) for price in scenario.tariff.reference]
    assert goal["baseline_bill"] == pytest.approx(np.mean(market), rel=1e-6)
    assert goal["baseline_value"] == pytest.approx(969, abs=1)
    audited = cli("audit feeder --json").json["goal"]
    assert [audited[key] for key in ("worst_value", "probe_bill")] == [
        goal[key] for key in ("worst_value", "probe_bill")
    ]


@pytest.mark.parametrize(
    ("prices", "best", "tied"),
    [
        ([[1, 2.004], [2, 1]], [2, 1], False),
        ([[1.5, 1.5], [2, 1]], [1.5, 1.5], True),
        ([[1, 2.004], [2.001, 1]], None, None),
    ],
)
def test_a_best_price_is_on_the_grid_and_a_tie_is_flagged(prices, best, tied):
    history = Samples(prices, [[6, 4], [0, 10]])
    agent = Agent(2, tariff=Tariff(0, 5, step=0.01), history=history, goal={"kind": "peak"})
    goal = agent.result().goal
    assert (goal["price"], goal["price_tied"]) == (best, tied)


def test_a_study_of_goals_shows_the_worst_probe():
    table = scenarios.sweep("feeder", workers=1)
    goal = scenarios.run("feeder").goal
    for name in ("worst_value", "price_value", "baseline_value", "probe_bill", "baseline_bill"):
        assert scenarios.summarise(table)[name].tolist() == [goal[name]]


def test_a_very_thin_region_with_exact_readings_is_identified_exactly(cli):
    Path("thin.toml").write_text(f"periods = 2\n[[load.polytope]]\nvertices = {THIN}\n")
    agent = Agent(2)
    drive(agent, lambda price: np.array(THIN)[(np.array(THIN) @ price).argmin()])
    runs = cli("run thin.toml --out thin --json").json, cli("audit thin --json").json
    for result in (*runs, agent.result().to_dict()):
        assert (result["status"], result["margin"]) == ("identified", 0)
        assert sorted(result["inner"]) == sorted(THIN)


def test_warnings_and_changes_reach_the_standard_librarys_log(tmp_path, caplog):
    structlog.configure(
        [structlog.stdlib.render_to_log_kwargs], logger_factory=structlog.stdlib.LoggerFactory()
    )
    try:
        with caplog.at_level(logging.INFO):
            scenarios.run("plug-and-play", out=tmp_path)
            scenarios.run("undeclared-noise")
    finally:
        structlog.reset_defaults()
    assert {record.msg for record in caplog.records if hasattr(record, "detail")} == {
        "change",
        "warning",
    }
    events = map(json.loads, (tmp_path / "rounds.jsonl").read_text().splitlines())
    assert "has changed" in next(e for e in events if e["event"] == "change")["message"]
