"""The timeline, real sessions, tiers and quarter-hours, as users combine them."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scenarios
from agent import Agent
from pfl import InputError, Responder, read_samples
from tests.helpers import drive

SESSIONS = "driver,plug_in,plug_out,kwh,kw\n" + "".join(
    f"{driver},2026-03-{day:02} 1{driver + 6}:15,2026-03-{day + 1:02} 07:00,{8 + driver},7.4\n"
    for day in range(2, 17)
    for driver in range(3)
)
LANE = """
extends = "street"
periods = 48
period_hours = 0.5
tariff = {groups = 2, price_periods = 24, tier_kw = 4, tier_price = 30}
environment.history_days = 2
agent = {strategy = "feedback", max_probes = 3, goal.limit_kw = 9}

[[load.street]]
homes = 4
sessions = "sessions.csv"
joined = 0.5
"""


@pytest.fixture
def lane(cli):
    Path("sessions.csv").write_text(SESSIONS)
    Path("lane.toml").write_text(LANE)
    return scenarios.load("lane.toml")


def test_a_run_of_everything_is_counted_stored_and_extended(cli, lane):
    whole = cli("run lane.toml --out whole --json").json["steering"]
    samples = read_samples("whole/samples.csv")
    assert samples.dates[0] == "2026-03-02"
    assert samples.prices[:, ::2].tolist() == samples.prices[:, 1::2].tolist()
    over = samples.powers[4:].reshape(3, 2, 48).sum(axis=1) > 9
    assert (whole["days_over_limit"], whole["hours_over_limit"]) == (
        over.any(1).sum(),
        over.sum() / 2,
    )
    assert whole["hours_over_limit"] > 0
    assert whole["direct_peak_mean"] < whole["peak_mean"] < whole["market_peak_worst"]
    cli("run lane.toml --out part --set agent.max_probes=1")
    Path("sessions.csv").unlink()
    shutil.move("part", "moved")
    assert cli("run moved --resume --set agent.max_probes=3 --json").json["steering"] == whole
    assert "Only the devices that answer prices" in " ".join(cli("audit moved").out.split())


def test_the_unsteered_street_is_the_one_at_market_prices_without_a_tier(lane):
    plain = {"agent.strategy": "market", "tariff.step": None, "environment.history_days": 0}
    tiered = scenarios.run(lane.replace(plain)).steering
    record = scenarios.run(lane.replace(plain | {"tariff.tier_price": 0})).steering["record"]
    assert record["peak"] == pytest.approx(record["market_peak"])
    assert tiered["record"]["market_peak"] == pytest.approx(record["peak"])
    assert tiered["peak_mean"] < tiered["market_peak_mean"]


@pytest.mark.parametrize(
    ("changes", "cars", "said"),
    [
        ({"load.street.0.homes": 2}, 3, "3 homes instead of 2"),
        ({"load.street.0.cars": 0.5, "environment.start": "2027-01-06"}, 2, "moved by 44 weeks"),
        (
            {"load.street.0.cars": 4, "environment.start": "2026-03-15"},
            4,
            "2 weeks then come again",
        ),
    ],
)
def test_drivers_are_drawn_and_dates_are_moved_with_a_warning(lane, changes, cars, said):
    scenario = lane.replace(changes | {"load.street.0.unresponsive": 0})
    assert scenario.streets[0].devices()["cars"] == cars
    assert said in " ".join(scenarios.run(scenario).warnings)
    stays = scenario.streets[0].timeline()(48 * 40 + 24, 48 * 41 + 24)
    assert (stays.kinds == 1).sum() == cars


def test_a_proof_on_the_timeline_says_that_it_is_none():
    changes = {"environment.continuous": True, "period_hours": 12, "agent.max_probes": 4}
    result = scenarios.run(scenarios.load("paper").replace(changes))
    assert "proves nothing. With environment.continuous" in result.reason


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"environment.continuous": False}, "Set environment.continuous = true"),
        ({"tariff.price_periods": 36}, "does not divide"),
        ({"tariff.tier_kw": None}, "Give both"),
        ({"load.street.0.arrives": 18}, "sessions replaces"),
        ({"load.street.0.cars": 7}, "up to homes"),
    ],
)
def test_settings_that_clash_are_refused(lane, changes, said):
    with pytest.raises(InputError, match=said):
        scenarios.run(lane.replace(changes))


def test_a_folder_that_began_with_closed_days_keeps_them(cli):
    small = "--set load.street.0.homes=3 --set agent.strategy=market --out r"
    closed = "--set environment.continuous=false --set environment.daily=true"
    cli(f"run street {small} {closed} --set agent.max_probes=1")
    assert cli(f"run street {small} --set agent.max_probes=2 --resume --json").json["probes"] == 2
    assert not scenarios.load("r").settings.environment.continuous


def test_quarter_hours_go_from_the_downloads_into_a_campaign_with_hourly_prices(cli):
    times = pd.date_range("2026-03-02", periods=96 * 3, freq="15min")
    power = np.tile([1.0, 1, 9, 1], 72) + times.hour % 5
    pd.DataFrame({"time": times, "kW": power}).to_csv("meter.csv", index=False)
    pd.DataFrame({"time": times[::4], "EUR/MWh": 50 + np.arange(72) % 7}).to_csv(
        "p.csv", index=False
    )
    files = "import --prices p.csv --meter meter.csv"
    assert "--periods 96 keeps all" in " ".join(cli(f"{files} --out hourly.csv").out.split())
    assert cli(f"{files} --periods 96 --out days.csv --json").json["price_periods"] == 24
    assert read_samples("days.csv").prices[0, :9].tolist() == [50] * 4 + [51] * 4 + [52]
    cli("import --prices p.csv --out market.csv")
    settings = "--set tariff.floor=0 --set tariff.cap=200 --set tariff.band=20"
    goal = "--set agent.strategy=feedback --set agent.goal.limit_kw=12.5"
    cli(f"init c --periods 96 --history days.csv {settings} {goal}")
    for date, around in ("2026-03-05", ",".join(["60"] * 24)), ("2026-03-06", None):
        if not around:
            Path("market.csv").write_text(Path("market.csv").read_text().replace("03-04", "03-06"))
        price = cli(f"ask c --json --date {date} --around", around or "market.csv").json["price"]
        assert np.ptp(np.reshape(price, (24, 4)), axis=1).max() == 0
        told = cli(f"tell c --json --date {date} --power", ",".join(map(str, power[:96]))).json
    assert (told["steering"]["days_over_limit"], told["steering"]["hours_over_limit"]) == (2, 2)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"goal": {"kind": "peak"}},
        {"strategy": "steer"},
        {"strategy": "random"},
        {"batteries": 1},
    ],
    ids=str,
)
def test_every_strategy_keeps_to_the_price_periods(settings):
    load = scenarios.load("paper").replace({"periods": 4}).load
    agent = Agent(4, tariff={"price_periods": 2}, period_hours=1, max_probes=4, **settings)
    samples = drive(agent, Responder(load))
    assert samples.prices[:, ::2].tolist() == samples.prices[:, 1::2].tolist()
    assert len(np.unique(samples.prices, axis=0)) == len(samples) > 1


def test_a_simulated_day_without_any_charging_still_counts(lane):
    empty = {
        f"load.street.0.{key}": 0 for key in ("household_kw", "heat_pumps", "batteries", "solar")
    }
    rows = SESSIONS.splitlines()
    Path("sessions.csv").write_text("\n".join([*rows[:4], rows[-1]]))
    idle = scenarios.run(
        scenarios.load("lane.toml").replace(empty | {"environment.history_days": 0})
    )
    assert (idle.steering["days"], idle.steering["record"]["peak"][-1]) == (3, 0)
