"""Steering as users meet it: runs, campaigns, reports and studies."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scenarios
from agent import Agent
from agent.steering.learner import Learner
from environment.customers import Customers
from pfl import Samples, Tariff, read_samples
from scenarios.studies.study import Study
from tests.helpers import ROOT

SMALL = {
    "periods": 6,
    "period_hours": 4,
    "load.street.0.homes": 12,
    "tariff.groups": 2,
    "environment.history_days": 5,
    "agent.max_probes": 5,
    "environment.continuous": False,
    "environment.daily": True,
}
INIT = (
    "init town --periods 6 --set period_hours=4 --set agent.strategy=steer "
    "--set tariff.floor=0 --set tariff.cap=130 --set tariff.step=0.5"
)
MARKET = np.array([10.0, 60, 90, 70, 125, 80])


def text(values):
    return ",".join(map(repr, np.ravel(values).tolist()))


def erratic(price, day):
    """Neither optimal nor convex: one block of power, which on some days takes the dearest hour."""
    power = np.random.default_rng(day).uniform(4, 6, 6)
    power[np.argmax(price) if day % 3 == 2 else np.argmin(price)] += 10
    return power


def agent_of(band=20, **settings):
    tariff = Tariff(floor=0, cap=130, step=0.5, band=band)
    return Agent(6, tariff=tariff, period_hours=4, strategy="steer", **settings)


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    folder = tmp_path_factory.mktemp("steered") / "run"
    scenario = scenarios.load("street").replace(SMALL | {"agent.goal.limit_kw": 14})
    return scenario, scenarios.run(scenario, out=folder), folder


@pytest.fixture
def no_fits(monkeypatch):
    def forbid():
        monkeypatch.setattr(Learner, "learn", lambda *_: pytest.fail("the model was fitted"))

    return forbid


@pytest.mark.long
def test_an_erratic_load_gets_level_prices_within_the_tariff_every_day():
    agent, prices = agent_of(), []
    for day in range(8):
        prices.append(agent.ask(around=MARKET))
        agent.tell(prices[-1], erratic(prices[-1], day))
    prices = np.array(prices)
    assert (prices >= np.maximum(MARKET - 20, 0)).all()
    assert (prices <= np.minimum(MARKET + 20, 130)).all()
    assert (prices * 2 == np.round(prices * 2)).all()
    assert (prices != MARKET).any()
    assert abs(prices.mean() - MARKET.mean()) <= 20 / 20
    assert agent.result().steering["days"] == 8


@pytest.mark.long
def test_the_record_equals_sums_over_the_days(street):
    scenario, result, folder = street
    rows = read_samples(folder / "samples.csv")[10:]
    prices, powers = rows.prices.reshape(5, 2, 6), rows.powers.reshape(5, 2, 6)
    markets, bounds = rows.columns["market"][::2], rows.columns["forecast_peak_upper"][::2, 0]
    customers = Customers(scenario.true_load(), scenario.streets, 2)
    days = zip(rows.dates[::2], markets, strict=True)
    usual = np.array([customers.respond(date, np.array([price, price])) for date, price in days])
    peaks, record = powers.sum(axis=1).max(axis=1), result.steering
    expected = {
        "days": 5,
        "peak_mean": peaks.mean(),
        "peak_worst": peaks.max(),
        "days_over_limit": (peaks > 14).sum(),
        "market_peak_mean": usual.sum(axis=1).max(axis=1).mean(),
        "extra_cost": 4 * np.einsum("dt,dgt->", markets, powers - usual) / 5,
        "forecast_coverage": (peaks <= bounds).mean(),
        "estimated": False,
    }
    assert {key: record[key] for key in expected} == pytest.approx(expected)
    for number, group in enumerate(record["groups"]):
        assert group == pytest.approx(
            {
                "bill": 4 * (prices * powers)[:, number].sum() / 5,
                "market_bill": 4 * (markets * usual[:, number]).sum() / 5,
                "price_offset": (prices[:, number] - markets).mean(),
            }
        )


@pytest.mark.long
def test_a_run_is_audited_and_reported_without_a_fit_or_a_proof(cli, street, no_fits):
    _, result, folder = street
    no_fits()
    assert cli("audit --json", folder).json["steering"] == result.to_dict()["steering"]
    said = " ".join(cli("audit", folder).out.split())
    assert said.startswith("Over 5 steered days, the mean daily peak was")
    assert all(words in said for words in ("limit of 14 kW", "Group 2 paid", "are exact"))
    page = scenarios.report(folder).read_text("utf-8")
    for title in ("The daily peak", "The record", "The prices for", "The forecast for", "The days"):
        assert f"<h3>{title}" in page
    assert "Only the devices that answer prices count as controlled" in page
    assert "undetermined" not in said + page


@pytest.mark.long
def test_a_resumed_run_equals_an_unbroken_one(cli, street):
    scenario, result, _ = street
    scenarios.run(scenario.replace({"agent.max_probes": 2}), out="part")
    resumed = cli("run part --resume --set agent.max_probes=5 --json").json
    assert resumed["steering"] == result.to_dict()["steering"]


@pytest.mark.long
def test_a_campaign_asks_what_python_asks(cli, no_fits):
    agent = agent_of()
    assert cli(f"{INIT} --set tariff.band=20").out.startswith("No steered day")
    for day in range(5):
        date = f"2026-03-0{day + 1}"
        line = f"ask town --date {date} --around {text(MARKET)}"
        asked, price = cli(f"{line} --json"), agent.ask(around=MARKET, date=date)
        assert asked.json["price"] == price.tolist()
        if not day:
            unknown = dict.fromkeys(("power", "peak", "peak_upper"))
            assert asked.json["forecast"] == unknown | {"limit_at_risk": False, "estimate": True}
            assert "NO BOUND YET" in asked.err
        agent.tell(price, power := erratic(price, day), date=date)
        if day < 4:
            assert cli(f"tell town --date {date} --power {text(power)}").code == 0
    assert asked.json["forecast"]["peak_upper"] == pytest.approx(agent.forecast.peak_upper)
    no_fits()
    again = cli(line)
    assert (again.out, "an estimate" in again.err) == (f"{text(price)}\n", True)
    told = cli(f"tell town --date {date} --power {text(power)}").out
    assert "an estimated" in told.splitlines()[1]
    assert cli(f"undo town --date {date} --json").json["steering"]["days"] == 4
    assert cli(f"{line} --json").json == asked.json
    assert f"The forecast for {date}" in scenarios.report("town").read_text("utf-8")


@pytest.mark.parametrize(("limit", "at_risk"), [(1000, False), (3, True)])
def test_a_limit_leaves_the_market_alone_or_warns_the_day_before(cli, limit, at_risk):
    prices = MARKET + np.random.default_rng(0).integers(-5, 5, (6, 6))
    header = ",".join(f"{name}_{t}" for name in ("price", "power") for t in range(1, 7))
    rows = [text([price, erratic(price, day)]) for day, price in enumerate(prices)]
    Path("days.csv").write_text("\n".join([header, *rows]))
    settings = f"--set tariff.band=20 --set agent.goal.limit_kw={limit}"
    assert cli(f"{INIT} --history days.csv {settings}").code == 0
    asked = cli(f"ask town --date 2026-03-01 --around {text(MARKET)} --json")
    assert asked.json["forecast"]["limit_at_risk"] is at_risk
    assert ("LIMIT AT RISK" in asked.err) is at_risk
    assert at_risk or asked.json["price"] == MARKET.tolist()
    assert "The forecast for 2026-03-01" in scenarios.report("town").read_text("utf-8")


def test_a_forecast_over_the_limit_warns_before_there_is_a_bound(cli):
    cli(f"{INIT} --set agent.goal.limit_kw=3")
    price = cli("ask town --json").json["price"]
    cli(f"tell town --power {text(erratic(price, 0))}")
    assert all(words in cli("ask town").err for words in ("LIMIT AT RISK", "NO BOUND YET"))


@pytest.mark.long
def test_a_campaign_needs_no_band_no_market_and_no_dates(cli):
    cli(INIT)
    for day in range(2):
        price = cli("ask town --json").json["price"]
        told = cli(f"tell town --power {text(erratic(price, day))}")
    assert "Over 2 steered days" in told.out
    assert "No day can be compared with the market" in told.out
    assert cli("ask town --json").json == cli("ask town --json").json
    assert "The prices for the last day asked" in scenarios.report("town").read_text("utf-8")


@pytest.mark.long
def test_a_study_leads_with_the_peak(cli):
    example = Study.read(ROOT / "examples/data/street-study.toml")
    assert list(example.vary) == ["tariff.groups", "tariff.band"]
    small = SMALL | {"agent.max_probes": 2, "agent.goal.limit_kw": 14}
    settings = "\n".join(f'"{key}" = {json.dumps(value)}' for key, value in small.items())
    vary = '"tariff.band" = [5, 50]'
    Path("s.toml").write_text(f'scenario = "street"\n[set]\n{settings}\n[vary]\n{vary}\n')
    said = cli("sweep s.toml --out study --workers 1").out
    table = pd.read_csv("study/results.csv")
    assert list(table)[:4] == ["tariff.band", "seed", "peak_mean", "market_peak_mean"]
    assert table["market_peak_mean"].nunique() == 1
    assert table["price_move"][0] <= 5
    assert table["peak_mean"].min() > 14
    assert said.startswith("The limit of 14 kW is not kept even at band = 50 EUR/MWh.")
    page = scenarios.report("study").read_text("utf-8")
    assert "<h3>How far it can go" in page
    assert "undetermined" not in said + page


def test_a_stored_steered_campaign_goes_on(cli, tmp_path):
    shutil.copytree(ROOT / "tests/stored/format-1-steering", tmp_path, dirs_exist_ok=True)
    stored = json.loads(Path("campaign/result.json").read_text())["steering"]
    asked = json.loads(Path("campaign/pending.json").read_text())["questions"]["2026-03-05"]
    now = cli("audit campaign --json").json["steering"]
    # The estimates at market prices now start from the readings, and the release's did not.
    estimates = "market_peak_mean", "extra_cost", "extra_cost_share", "groups", "record"
    assert all(now[key] == stored[key] for key in stored if key not in estimates)
    for key in "date", "peak", "forecast_peak", "peak_upper":
        assert now["record"][key] == stored["record"][key]
    assert now["market_peak_mean"] == pytest.approx(stored["market_peak_mean"], rel=0.15)
    assert [group["bill"] for group in now["groups"]] == [g["bill"] for g in stored["groups"]]
    again = cli("ask campaign --date 2026-03-05 --json").json
    assert again["price"] == [day["price"] for day in asked]
    assert [again["forecast"]["peak_upper"]] == asked[0]["forecast_peak_upper"]
    told = cli("tell campaign --date 2026-03-05 --power 1,2,3,4,5,6 --json").json
    assert told["steering"]["record"]["peak"][-1] == 9


def shiftable(prices):
    """Each group has 12 kW to place, which it spreads over its cheap periods."""
    weights = np.exp(-(prices - prices.min(axis=-1, keepdims=True)) / 4)
    return np.array([2.0, 3, 9, 4, 12, 6]) + 12 * weights / weights.sum(axis=-1, keepdims=True)


def mean_peak(strategy):
    """Over three days that follow six at the market's prices, which are cheapest at the peak."""
    markets = np.array([66.0, 64, 62, 65, 58, 63]) + np.random.default_rng(3).normal(0, 3, (9, 6))
    tariff = Tariff(floor=0, cap=130, band=20)
    history = Samples(markets[:6], shiftable(markets[:6]))
    agent = Agent(6, tariff=tariff, history=history, strategy=strategy, goal={"kind": "peak"})
    for market in markets[6:]:
        agent.tell(price := agent.ask(market), shiftable(price))
    return agent.result().steering["peak_mean"]


def test_steering_beats_the_market_and_a_flat_price():
    # No price can take the peak below the 12 kW that do not move, and a flat one leaves 14.
    steered = mean_peak("steer")
    assert 12 <= steered < 13.5 < mean_peak("fixed") < mean_peak("market")
