from pathlib import Path

import numpy as np
import pytest

import scenarios
from agent import Agent
from environment.day_ahead import day_ahead_prices
from pfl import Responder, Samples, Tariff
from pfl.files.samples_file import Days
from tests.helpers import (
    drive,
    table_of,
)
from tests.random_loads import battery, plain
from tests.reference import battery_rows, least_cost

# The most probes that each built-in scenario may use.
DAY_LONG = {"building": 25, "portfolio": 120, "ev-fleet": 230, "grid-battery": 35}


def office(changes=None):
    return scenarios.load("building").replace(changes or {})


def error_of(model, load, prices):
    true = Responder(load).each(prices)
    return (
        np.sqrt(np.square(Responder(model).each(prices) - true).mean()) / np.ptp(true, axis=0).max()
    )


def new_days(periods=24, floor=-1.0):
    return np.random.default_rng(9).uniform(floor, 1, (30, periods))


@pytest.mark.long
def test_the_building_is_learnt_but_not_called_identified():
    result = scenarios.run("building")
    assert (result.status, result.prior["status"]) == ("undetermined", "confirmed")
    assert result.probes <= DAY_LONG["building"]
    assert error_of(result.model, office().load, new_days()) < 1e-6


@pytest.mark.parametrize(("name", "share"), [("portfolio", 0.25), ("ev-fleet", 20)])
@pytest.mark.long
def test_a_day_ahead_scenario_bounds_every_held_out_day(name, share):
    scenario = scenarios.load(name)
    assert scenario.tariff.reference.min() < 0
    result = scenarios.run(scenario)
    assert (result.status, result.probes) == ("undetermined", DAY_LONG[name])
    assert result.bracket["bounded"] == result.bracket["days"]
    assert result.bracket["mean_share"] < share


@pytest.mark.parametrize("noise", [{}, {"meter": 0.002}])
@pytest.mark.parametrize("floor", [-1.0, 0.0, 0.05])
def test_every_bracket_holds_the_true_cost_and_its_schedule_is_feasible(cli, floor, noise):
    part = battery(np.random.default_rng(1), 12)
    tariff = {"floor": floor, "reference_days": 60}
    settings = {"periods": 12, "load": {"battery": [part]}, "tariff": tariff, "noise": noise}
    scenarios.run(scenarios.Scenario(settings | {"agent": {"max_probes": 50}}), out="run")
    prices = day_ahead_prices(80, 12, floor, 1)[60:]
    Path("new.csv").write_text(Days(prices, None).to_csv())
    found = {
        key: np.array(value, float) for key, value in cli("predict run new.csv --json").json.items()
    }
    true = np.array([least_cost(settings["load"], price) for price in prices])
    assert (np.nan_to_num(found["cost_lower"], nan=-np.inf) <= true + 1e-7).all()
    assert (true <= found["cost_upper"] + 1e-7).all()
    rows, limits = battery_rows(part, 12)
    assert (found["power"] @ rows.T - found["margin"] @ np.abs(rows).T <= limits + 1e-7).all()
    published = np.loadtxt("run/samples.csv", delimiter=",", skiprows=1)[:, :12]
    assert floor <= published.min() < published.max() <= 1
    assert "cost at least" in cli("predict run new.csv").out


def test_chosen_prices_narrow_the_bracket_more_than_replay():
    respond = Responder(scenarios.load("paper").replace({"periods": 12}).load)
    reference, test = np.split(day_ahead_prices(200, 12, -1, 1), 2)
    agent = Agent(12, tariff=Tariff(reference=reference), max_probes=70)
    while (price := agent.ask()) is not None:
        agent.tell(price, respond(price))
    replayed = np.vstack([np.eye(12), -np.eye(12), reference[:46]])
    replay = Agent(12, history=Samples(replayed, respond.each(replayed)))
    ours, theirs = (
        (b.cost_upper - b.cost_lower).mean() for b in (agent.brackets(test), replay.brackets(test))
    )
    assert ours < 0.9 * theirs


def test_held_out_days_do_not_steer_the_probes():
    respond = Responder(scenarios.load("paper").replace({"periods": 8}).load)
    reference, asked = day_ahead_prices(16, 8, -1, 1), []
    other = reference.copy()
    other[7::8] *= -1
    for days in (reference, other):
        agent = Agent(8, tariff=Tariff(reference=days), max_probes=25)
        while (price := agent.ask()) is not None:
            agent.tell(price, respond(price))
            asked.append(price.tolist())
        assert agent.result().bracket["days"] == 2
    assert asked[:25] == asked[25:]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("floor", [-1.0, 0.1])
def test_the_model_strategy_recovers_a_random_load(seed, floor):
    load = plain(np.random.default_rng(seed), 24)
    agent = {"retention": [part["retention"] for part in load["battery"]], "max_probes": 60}
    scenario = scenarios.Scenario(
        {"periods": 24, "load": load, "agent": agent, "tariff": {"floor": floor}}
    )
    result = scenarios.run(scenario)
    assert result.prior["status"] == "confirmed"
    assert error_of(result.model, scenario.load, new_days(floor=floor)) < 1e-3


@pytest.mark.parametrize("period", [3, 9])
def test_a_bound_that_differs_in_one_period_is_found_before_confirming(period):
    room = np.where(np.arange(12) == period, 70, 80)
    part = {"power_min": -30, "power_max": 30, "energy_max": room, "retention": 0.95}
    settings = {"periods": 12, "load": {"battery": [part]}, "tariff": {"floor": 0.1}}
    scenario = scenarios.Scenario(settings | {"agent": {"retention": [0.95]}})
    result = scenarios.run(scenario)
    assert result.prior["status"] == "confirmed"
    prices = np.random.default_rng(0).uniform(0.1, 1, (300, 12))
    assert error_of(result.model, scenario.load, prices) < 1e-6


def test_the_model_strategy_works_under_meter_noise():
    result = scenarios.run(office({"noise.meter": 0.002}))
    assert result.prior["status"] == "confirmed"
    assert error_of(result.model, office().load, new_days()) < 0.005


@pytest.mark.long
def test_a_wrong_prior_is_noticed():
    scenario = scenarios.load("paper").replace(
        {"periods": 8, "agent": {"retention": [1.0], "max_probes": 30}}
    )
    result = scenarios.run(scenario)
    assert (result.status, result.prior["status"]) == ("undetermined", "rejected")


@pytest.mark.long
def test_a_live_campaign_learns_and_writes_the_model(cli):
    load = scenarios.Scenario(
        {"periods": 8, "load": {"battery": [battery(np.random.default_rng(0), 8, 0.9)]}}
    ).load
    cli("init live --periods 8 --set agent.retention=[0.9] --set agent.max_probes=30")
    while price := cli("ask live --json").json["price"]:
        result = cli(
            "tell live --json --power", ",".join(map(repr, Responder(load)(price).tolist()))
        ).json
    assert result["prior"]["status"] == "confirmed"
    assert error_of(scenarios.load("live/model.toml").load, load, new_days(8)) < 1e-6
    assert cli("predict live live/samples.csv --json").json["model"]["rmse"] < 1e-6


@pytest.mark.parametrize("ties", [None, np.random.default_rng(0)])
@pytest.mark.parametrize("retention", [1, [0.7, 1]])
def test_a_large_fleet_responds_as_the_dense_lps_do(retention, ties):
    changes = {"count": 12, "retention": retention, "power_min": [-5, 0]}
    scenario = scenarios.load("ev-fleet").replace(
        {f"load.fleet.0.{k}": v for k, v in changes.items()}
    )
    price = day_ahead_prices(1, 96, -1, 1)[0].round(2)
    power = Responder(scenario.load)(price, ties)
    assert power @ price == pytest.approx(least_cost(table_of(scenario.load), price, 0.25))
    assert power[:26] == pytest.approx(0)


def test_a_fleet_is_seeded_and_its_mistakes_are_named(cli):
    fleets = [
        scenarios.load("ev-fleet").replace({"load.fleet.0.seed": seed}).load.fleet
        for seed in (0, 0, 1)
    ]
    first, again, other = (fleet.power_max.sum() for fleet in fleets)
    assert (len(fleets[0]), first == again != other) == (300, True)
    assert cli("run ev-fleet --set load.fleet.0.arrives=[9,20]").refused("load.fleet.0", "depart")
    assert cli("run ev-fleet --set load.fleet.0.power_max=[9,2]").refused("[least, most]")
    assert cli("run paper --set agent.strategy=model").refused("agent.retention")


def test_regret_does_not_end_a_bracket_that_has_no_lower_bound_yet():
    battery = {"power_min": -30, "power_max": 30, "energy_max": 240}
    tariff = {"floor": -50, "cap": 400, "reference_days": 30, "band": 10}
    agent = {"strategy": "bracket", "regret": 1000, "max_probes": 40}
    settings = {"periods": 3, "period_hours": 8, "load": {"battery": [battery]}}
    scenario = scenarios.Scenario(settings | {"tariff": tariff, "agent": agent})
    learner, respond, days = scenario.agent(), Responder(scenario.load), scenario.tariff.reference
    drive(learner, respond)
    found, costs = learner.brackets(days), (days * respond.each(days)).sum(axis=1)
    assert np.isfinite(found.cost_lower).mean() > 0.85
    assert (found.cost_lower <= costs).all()
