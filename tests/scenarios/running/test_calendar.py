"""Dates, several open questions, groups and a base for each day."""

import datetime
import json
import subprocess
import sys
from collections import deque
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scenarios
from agent import Agent
from pfl import InputError, Tariff, read_samples
from tests.reference import Truth
from tests.scenarios.running.test_campaign import KILLED_AT
from tests.trials.goals import Case

PEAK = {"kind": "peak"}
TOWN = (
    "init town --periods 3 --set period_hours=8 --set agent.goal.kind=peak --set tariff.groups=4 "
    "--set tariff.floor=-50 --set tariff.cap=400 --set tariff.band=30"
)
DATES = "2026-02-01", "2026-02-02"


def date(number):
    return datetime.date(2026, 1, 1) + datetime.timedelta(number)


def test_open_dates_get_different_prices_and_keep_them():
    agent = Agent(24, goal=PEAK)
    prices = [agent.ask(date=date(n)) for n in range(3)]
    assert len({price.tobytes() for price in prices}) == 3
    agent.tell(None, np.ones(24), date="2026-01-03")
    assert agent.ask(date="2026-01-01").tolist() == prices[0].tolist()
    agent.tell(prices[0], np.ones(24), date=date(0))
    agent.tell(prices[0], np.ones(24), date=date(0))
    agent.tell(prices[0], np.ones(24), date="2025-12-01")
    result = agent.result()
    assert (result.samples, result.probes, result.calendar_days) == (3, 2, 3)
    assert result.pending == ("2026-01-02",)


@pytest.mark.parametrize("settings", [{}, {"strategy": "centre"}, {"watch": 4}])
def test_a_region_is_identified_from_late_shuffled_and_lost_readings(settings):
    truth, rng = Truth.of(scenarios.load("paper")), np.random.default_rng(1)
    agent, waiting = Agent(2, period_hours=1, tolerance=1e-3, **settings), []
    for number in range(200):
        if (price := agent.ask(date=date(number))) is None:
            break
        if number not in (2, 9):
            waiting.append((date(number), price))
        if len(waiting) > 2:
            day, price = waiting.pop(rng.integers(3))
            agent.tell(price, truth.respond(price), date=day)
    assert (agent.result().status, number < 60) == ("identified", True)


@pytest.mark.parametrize("groups", [1, 3])
def test_the_bounds_hold_the_truth_with_late_readings(groups):
    case = Case(3)
    agent, waiting = Agent(24, goal=case.goal, tariff=Tariff(groups=groups)), deque()
    for number in range(40):
        if (price := agent.ask(date=date(number))) is None:
            break
        waiting.append((date(number), price))
        if len(waiting) > 1:
            day, price = waiting.popleft()
            agent.tell(price, case.by_group(price), date=day)
    goal = agent.result(seconds=0).goal
    assert (goal["settled"], case.holds(goal)) == (True, True)


def test_any_groups_response_combines_with_any_others():
    agent = Agent(2, tariff=Tariff(groups=2), goal=PEAK, on_off=True, period_hours=12)
    agent.tell([1, 0], [[0, 4], [0, 6]])
    agent.tell([0, 1], [[4, 0], [6, 0]])
    result = agent.result()
    assert (result.goal["upper"], result.goal["price_value"]) == (pytest.approx(6), 6)
    assert [sorted(group["inner"]) for group in result.groups] == [
        [[0, 4], [4, 0]],
        [[0, 6], [6, 0]],
    ]


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (lambda a: a.tell(None, np.zeros((2, 2)), date=date(0)), "already has a reading"),
        (lambda a: a.ask(date=date(0)), "already has a reading"),
        (lambda a: a.tell(None, [1, 1], date=date(1)), "a row for each group"),
        (lambda a: a.tell(None, [1, 1], date=date(1), group=3), "from 1 to 2"),
        (lambda a: a.tell(None, np.ones((2, 2))), "2026-01-02"),
        (lambda a: a.tell(None, np.ones((2, 2)), date=date(7)), "No price was asked"),
        (lambda a: a.ask(date="9999-12-31"), "calendar's end"),
        (lambda a: a.ask(date="0001-01-01"), "calendar's end"),
        (lambda a: a.tell(None, np.full((2, 2), 1e15), date=date(1)), "total power"),
        (lambda a: a.ask(date=date(2), covariates={"temp": [1, 2, 3]}), "3 values"),
        (lambda a: a.ask(date="1/2/2026"), "2026-03-31"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_lost(step, words):
    agent = Agent(2, tariff=Tariff(groups=2), goal=PEAK)
    for number in range(2):
        agent.ask(date=date(number), covariates={"temp": [3, 4]})
    agent.tell(None, np.ones((2, 2)), date=date(0))
    with pytest.raises(InputError, match=words):
        step(agent)
    assert (agent.result().samples, agent.pending) == (1, ("2026-01-02",))


@pytest.mark.parametrize("strategy", ["auto", "facet", "centre", "random", "bracket"])
def test_a_whole_region_is_not_learnt_for_several_groups(strategy):
    with pytest.raises(InputError, match="one whole region"):
        Agent(2, tariff=Tariff(groups=2), strategy=strategy)


@pytest.mark.long
def test_a_daily_market_takes_half_the_calendar_and_resumes(cli):
    assert "13 probes, each with 24 periods of 1 h, over 25 calendar days" in cli("run feeder").out
    daily = "run feeder --set environment.daily=true --set tariff.groups=2 --set faults.lost=0.2"
    whole = cli(f"{daily} --out whole --json").json
    assert whole["goal"]["settled"]
    assert whole["goal"]["lower"] <= 790.3
    assert whole["goal"]["upper"] >= 784.2
    dates = read_samples("whole/samples.csv").dates
    lost = Path("whole/rounds.jsonl").read_text().count("incomplete")
    assert whole["calendar_days"] == len(set(dates)) + lost > len(set(dates))
    cli(f"{daily} --out cut --set agent.max_probes=4")
    assert cli("run cut --resume --set agent.max_probes=200 --json").json["goal"]["settled"]
    assert cli("audit whole/samples.csv --json").json["groups"][1]["samples"] == len(set(dates))
    assert cli("report whole").code == 0


def test_each_day_has_the_base_of_its_date(cli):
    Path("base.csv").write_text("date;base_1;base_2\n01.03.2026;0;900\n28.02.2026;900;0\n")
    goal = "--set agent.goal.kind=peak --set agent.goal.base=base.csv"
    cli(f"run paper {goal} --set environment.daily=true --out run")
    Path("base.csv").rename("other.csv")
    days = read_samples("run/samples.csv")
    assert days.dates[:2] == ("2026-03-01", "2026-03-02")
    worst = (days.powers + days.columns["base"]).max()
    assert cli("audit run --json").json["goal"]["worst_value"] == pytest.approx(worst)
    cli("init live --periods 2 --set agent.goal.kind=peak")
    assert cli("ask live --date 2026-03-05 --base other.csv").refused("no row", "2026-03-05")
    cli("ask live --date 2026-02-28 --base other.csv")
    assert cli("tell live --date 2026-02-28 --power 5,7 --json").json["goal"]["upper"] == 905


@pytest.fixture
def town(cli):
    Path("weather.csv").write_text("date,temp\n2026-02-01,1.2345678\n2026-02-02,3\n2026-02-03,4\n")
    cli(TOWN)
    for day in DATES:
        cli(f"ask town --date {day} --around 60.123456,140,95 --covariates weather.csv")
    return cli


def asked(cli, day):
    return cli(f"ask town --date {day} --json").json["price"]


@pytest.mark.parametrize("syncs", range(0, 8, 2))
@pytest.mark.parametrize(
    "step",
    [
        f"tell town --date {DATES[1]} --power {','.join('123' * 4)}",
        "ask town --date 2026-02-03 --around 1,2,3 --covariates weather.csv",
    ],
    ids=["tell", "ask"],
)
@pytest.mark.long
def test_a_kill_loses_no_open_date_and_doubles_no_reading(town, step, syncs):
    price = asked(town, DATES[0])
    subprocess.run([sys.executable, "-c", KILLED_AT, str(syncs), *step.split()], check=False)
    assert town(step).code == 0
    assert asked(town, DATES[0]) == price
    assert len(read_samples("town/samples.csv")) == 4 * step.startswith("tell")
    assert len(json.loads(Path("town/result.json").read_text())["pending"]) in (1, 3)


def test_groups_answer_one_by_one_across_a_spreadsheets_save(town):
    prices = [asked(town, day) for day in DATES]
    town(f"tell town --date {DATES[1]} --power", ",".join(["1.23456789,2,3"] * 4))
    town(f"tell town --date {DATES[0]} --group 3 --power 4,5,6")
    before = read_samples("town/samples.csv")
    table = pd.read_csv("town/samples.csv").round(2).sort_values("group", ascending=False)
    table["date"] = pd.to_datetime(table["date"]).dt.strftime("%d/%m/%Y")
    table.assign(note="ok").to_csv("town/samples.csv", sep=";", decimal=",", index=False)
    assert asked(town, DATES[0]) == prices[0]
    assert town(f"tell town --date {DATES[0]} --group 3 --power 4,5,7").refused("undo", DATES[0])
    assert town(f"tell town --date {DATES[0]} --power 4,5,6").refused("--group")
    for group in (1, 2, 4):
        result = town(f"tell town --date {DATES[0]} --group {group} --power 4,5,6 --json").json
    assert (result["samples"], result["pending"]) == (2, [])
    after = read_samples("town/samples.csv")[:5]
    assert [after.day(k).to_dict() for k in range(5)] == [before.day(k).to_dict() for k in range(5)]
    for _ in "12":
        assert town(f"undo town --date {DATES[1]} --json").json["pending"] == [DATES[1]]
    assert asked(town, DATES[1]) == prices[1]
    assert town("report town").code == 0


def test_a_history_with_a_missing_group_is_refused(cli):
    rows = ["2026-01-01,1,1,2", "2026-01-01,2,1,2", "2026-01-02,1,1,2"]
    Path("days.csv").write_text("\n".join(["date,group,price_1,power_1", *rows]))
    assert cli("audit days.csv").refused("2026-01-02", "no sample of group 2")
    Path("days.csv").write_text("date,group,price_1,power_1\n2026-01-01,weekend,1,2\n")
    assert cli("audit days.csv").code == 0
