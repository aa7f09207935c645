"""Steering on a timeline: its model, its level, its fee and its forecast."""

import datetime
import json
from pathlib import Path

import numpy as np
import pytest

import pfl
import scenarios
from agent import Agent
from agent.steering.calibration import Calibration
from agent.steering.learner import Learner, latest_days
from pfl import Battery, Fixed, Load, Samples
from pfl.goal import Goal
from pfl.loads.stages import Stages, plans_in_turn
from scenarios.running.loop import simulation_of
from tests.environment import rolling

START = datetime.date(2026, 1, 5)
NIGHT = (np.arange(24) >= 19) | (np.arange(24) < 8)
STORE = {"least": np.full(999, -3), "most": np.full(999, 3), "range": (0, 10), "usual": 5}
STORE |= {"energy": 5, "retention": 1, "efficiency": 0.95, "wear": 4}


def dates(count):
    return tuple(str(START + datetime.timedelta(day)) for day in range(count))


def markets(count, seed=0):
    rng = np.random.default_rng(seed)
    return rng.uniform(50, 110, (count, 1)) + rng.normal(0, 12, (count, 24))


def home(prices):
    """A car and a battery on the tests' own timeline."""
    stays = [
        {"arrives": 19 + 24 * day, "leaves": 32 + 24 * day, "kw": 4, "kwh": 10}
        for day in range(len(prices))
    ]
    return rolling.play(prices, np.ones(prices.size), [STORE], stays).reshape(prices.shape)


@pytest.fixture(scope="module")
def nights():
    prices = markets(22)
    return Samples(prices[1:-1], home(prices)[1:-1], dates(20))


def test_stages_play_a_fleet_as_the_tests_own_timeline_does():
    need = 10.0 * (np.arange(24) == 23)
    parts = [Battery(0, 4 * NIGHT, need, 10), Battery(-3, 3, 0, 10, 5, 1, 0.95, 0.95, wear=4)]
    prices, order = markets(7), np.random.default_rng(1).permutation(7)
    plans = plans_in_turn(Stages(Load(24, parts).fleet), prices[order], order)[np.argsort(order)]
    # The two begin and end differently.
    assert 1 + plans.sum(axis=2)[2:-1] == pytest.approx(home(prices)[2:-1], abs=1e-6)


def test_fit_finds_the_timeline_and_its_file_predicts_it(cli, nights):
    Path("days.csv").write_text(nights.to_frame().to_csv())
    found = cli("fit days.csv --model population --out model.toml --json").json
    assert found["continuous"]
    assert found["held_out"]["model_rmse"] < 0.5 * found["held_out"]["ridge_rmse"]
    assert cli("predict model.toml days.csv --json").json["rmse"] == pytest.approx(
        found["rmse"], rel=1e-3
    )


def test_fit_keeps_closed_days_and_takes_weekends_from_the_dates():
    load = Load(24, [Fixed(1), Battery(0, 4 * NIGHT, 10.0 * (np.arange(24) == 23), 10)])
    prices, weekend = markets(21), np.arange(21) % 7 >= 5
    powers = pfl.Responder(load).each(prices) + 3 * weekend[:, None]
    found = pfl.fit(Samples(prices, powers, dates(21)), model="population")
    assert (found.continuous, [effect.name for effect in found.effects]) == (False, ["weekend"])
    friday, saturday = pfl.predict(found, prices[[0, 0]], dates=dates(6)[4:]).power
    assert (saturday - friday).mean() == pytest.approx(3, abs=0.5)
    assert pfl.predict(found, prices[:1]).power.mean() == pytest.approx(powers.mean(), abs=0.3)


def structure_of(scenario, steered_days):
    """What steering makes of a history and some days of `feedback`."""
    scenario = scenario.replace({"agent.strategy": "feedback", "agent.max_probes": steered_days})
    simulation = simulation_of(scenario)
    agent = scenario.agent(Samples.of(simulation.history(), 24))
    simulation.play(agent.question, agent.record)
    agent.log.begin(today := scenario.calendar.outlook(steered_days))
    days = latest_days(agent.samples, scenario.tariff.groups)
    return Learner(agent.log, 50).learn(days, today.market).structure


@pytest.mark.parametrize(
    ("continuous", "joined"), [(True, 1), (True, 0.5), (False, 1), (False, 0.5)]
)
def test_the_readings_show_the_kind_of_days_and_who_has_joined(continuous, joined):
    changes = {"environment.continuous": continuous, "environment.daily": True, "tariff.groups": 1}
    changes |= {"load.street.0.joined": joined, "environment.history_days": 8}
    found = structure_of(scenarios.load("street").replace(changes), 8)
    assert (found.continuous, found.joined) == (continuous, joined)


@pytest.mark.long
@pytest.mark.parametrize("fee", [None, 40])
def test_steering_beats_feedback_and_stays_level_with_the_market(fee):
    changes = {"periods": 12, "period_hours": 2, "tariff.groups": 2, "tariff.fee": fee}
    scenario = scenarios.load("street").replace(changes | {"agent.max_probes": 12})
    days = []
    record = scenarios.run(
        scenario, observer=lambda name, day: name == "round" and days.append(day)
    ).steering
    rule = scenarios.run(scenario.replace({"agent.strategy": "feedback"})).steering
    assert record["peak_mean"] < 0.95 * rule["peak_mean"]
    price, market, power = (
        np.array([day[key] for day in days]) for key in ("price", "market", "power")
    )
    if fee is None:
        assert np.abs((price - market).mean(axis=1)).max() > 5
        assert (
            np.abs((price - market).reshape(12, 2, 12).mean(axis=2).cumsum(axis=0)).max() <= 100.1
        )
    else:
        assert (fee + price - market).min() >= 0
        drawn = power.clip(0)
        share = ((fee + price - market) * drawn).sum() / (fee * drawn.sum())
        assert record["fee_revenue_share"] == pytest.approx(share)
        # The leeway of 30 EUR/MWh is 6 % of twelve days' fee, and under 3 % of a month's.
        assert share == pytest.approx(1, abs=0.08)


def test_without_a_history_the_first_prices_are_the_markets():
    agent = Agent(24, tariff={"floor": 0, "cap": 300, "band": 50}, strategy="steer", period_hours=1)
    for market, date in zip(markets(3), dates(3), strict=True):
        assert agent.ask(market, date=date) == pytest.approx(market)
        agent.tell(None, 5 + market / 100, date=date)


@pytest.mark.parametrize("weather", ["skewed", "drifting", "spells"])
def test_the_forecast_is_corrected_and_its_bound_keeps_its_rate(weather):
    rng, count = np.random.default_rng(0), 300
    peaks = (
        100
        + {
            "skewed": 30 * rng.lognormal(0, 1, count),
            "drifting": np.arange(count) + rng.normal(0, 5, count),
            "spells": 40 + rng.normal(size=count) * np.where(np.arange(count) // 15 % 2, 30, 3),
        }[weather]
    )
    stated = {
        f"forecast_{key}": np.full((count, 1), np.nan)
        for key in ("peak", "correction", "peak_upper")
    }
    for day in range(1, count):
        known = Samples(peaks[:, None], peaks[:, None], columns=stated)[:day]
        calibration = Calibration.of(known, np.full((day, 1), 100.0), Goal(kind="peak"))
        stated["forecast_correction"][day] = calibration.correction
        stated["forecast_peak"][day] = 100 + calibration.correction
        stated["forecast_peak_upper"][day] = (
            100 + calibration.correction + min(calibration.margin(), 1e3)
        )
    assert stated["forecast_peak"][10:].mean() == pytest.approx(peaks[10:].mean(), rel=0.05)
    assert (peaks <= stated["forecast_peak_upper"][:, 0])[10:].mean() == pytest.approx(
        0.9, abs=0.025
    )


FEE = (
    "init c --periods 4 --set period_hours=6 --set timezone=Europe/Zurich --set price_unit=CHF/MWh "
    "--set tariff.floor=0 --set tariff.cap=400 --set agent.strategy=fixed --set agent.profile=70 "
    "--set agent.goal.kind=peak"
)


def test_the_fee_is_never_negative_and_comes_in_every_format(cli):
    cli(FEE)
    ask = "ask c --date 2026-03-29 --around 50,130,90,60"
    assert cli(f"{ask} --part fee").refused("tariff.fee")
    assert cli(f"{ask} --format vse").refused("tariff.fee")
    assert cli(f"{ask} --set tariff.fee=40").out == "70.0,90.0,70.0,70.0\n"
    assert cli(f"{ask} --part fee").out == "60.0,0.0,20.0,50.0\n"
    assert cli(f"{ask} --part fee --json").json["price"] == [60, 0, 20, 50]
    assert cli(f"{ask} --part fee --format evcc").json[0]["value"] == 0.06
    event = cli(f"{ask} --part fee --format openadr").json
    assert event["intervals"][-1]["payloads"][0]["values"] == [0.05]
    swiss = cli(f"{ask} --format vse").json
    assert datetime.datetime.fromisoformat(swiss["publication_timestamp"]).tzinfo
    assert swiss["prices"][0]["start_timestamp"] == "2026-03-29T00:00:00+01:00"
    assert swiss["prices"][-1] == {
        "start_timestamp": "2026-03-29T18:00:00+02:00",
        "end_timestamp": "2026-03-30T00:00:00+02:00",
        "grid": [{"unit": "CHF_kWh", "value": 0.05}],
        "integrated": [{"unit": "CHF_kWh", "value": 0.11}],
    }
    assert "integrated" not in cli(f"{ask} --format vse --part fee").out
    assert cli(f"{ask} --part fee --set tariff.fee=10").out == "60.0,0.0,20.0,50.0\n"
    told = cli("tell c --date 2026-03-29 --power 1,2,3,4")
    record = json.loads(Path("c/result.json").read_text())["steering"]
    assert (record["fee_revenue"], record["fee_revenue_share"]) == (6 * 320, 320 / 400)
    assert "80.0 % of what the flat fee would" in " ".join(told.out.split())


@pytest.mark.parametrize(
    ("odd_price", "power", "goal"),
    [
        (-120, [5, 6, 7, 5], {}),
        (-120, [5, 6, 7, 5], {"limit_kw": 100}),
        (700, [5, 6, 7, 5], {}),
        (60, [5, -9, 7, 5], {}),
    ],
)
def test_the_fee_raises_what_the_flat_one_would(monkeypatch, odd_price, power, goal):
    """Also with a floor or a cap that binds, a limit that does not, and power that is fed in."""
    monkeypatch.setattr("agent.steering.search._ROUNDS", 1)
    tariff, paid, flat = {"floor": 0, "cap": 300, "fee": 40}, 0.0, 0.0
    agent = Agent(4, tariff=tariff, strategy="steer", period_hours=6, goal=goal)
    for day, date in enumerate(dates(14)):
        market = np.array([70, odd_price if day in (2, 3) else 60, 90, 80])
        fee = np.maximum(40 + agent.ask(market, date=date) - market, 0)
        agent.tell(None, reading := np.array(power) + day % 2, date=date)
        paid, flat = paid + fee @ reading.clip(0), flat + 40 * reading.clip(0).sum()
    assert agent.result().steering["fee_revenue_share"] == pytest.approx(paid / flat)
    assert paid / flat == pytest.approx(1, abs=0.06)


def four_steered_days(prices):
    market, powers = np.array([[10.0, 20]] * 4), np.array([[11.0, 5], [9, 5], [11, 5], [9, 5]])
    columns = {"market": market, "forecast_steered": np.ones((4, 1))}
    columns["forecast_peak_upper"] = np.array([[12.0], [11], [8], [8]])
    columns |= {"forecast_peak": np.full((4, 1), 7.0), "forecast_limit": np.full((4, 1), 10.0)}
    columns |= {"forecast_power": powers - [1, 0], "forecast_market_power": np.full((4, 2), 6.0)}
    return Samples(market + prices, powers, dates(4), columns=columns)


@pytest.mark.parametrize("limit_now", [10, 50])
def test_warnings_are_counted_by_the_limit_that_each_day_had(limit_now):
    days, goal = four_steered_days(1), {"limit_kw": limit_now}
    result = Agent(2, history=days, probes=4, strategy="steer", goal=goal).result()
    assert result.steering["limit_warnings"] == {"given": 2, "right": 1, "overloads": 2}


def test_the_estimate_at_market_prices_keeps_what_the_model_missed_and_has_its_error():
    result = Agent(2, history=four_steered_days(1), probes=4, strategy="steer").result()
    assert result.steering["record"]["market_peak"] == [7, 7, 7, 7]
    # The days' estimates are 20, 0, 20 and 0, and the model was 10 short on each.
    assert result.steering["extra_cost_error"] == pytest.approx(np.std([20, 0] * 2, ddof=1) + 10)
    assert "may be off by" in result.summary()


def test_days_that_were_left_at_the_market_price_are_compared_with_themselves():
    found = Agent(2, history=four_steered_days(0), probes=4, strategy="steer").result().steering
    assert (found["record"]["market_peak"], found["extra_cost"]) == ([11, 9, 11, 9], 0)
