"""Meters that round, loads that are only nearly optimal, and regions that are nearly flat."""

import shlex

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import scenarios
from agent import Agent, Result
from pfl import Samples, Tariff, read_samples
from pfl.steps import step_between, written_step
from tests.helpers import ROOT, drive, passive, save
from tests.random_loads import KINDS, lazy, plain
from tests.reference import Truth, false_claim

CASES = ROOT / "tests" / "cases" / "samples"


def paper(**changes):
    return scenarios.load("paper").replace(changes)


def distance(point, vertices):
    """In ℓ∞, to the hull."""
    count, size = vertices.shape
    rows = np.column_stack([np.vstack([vertices.T, -vertices.T]), -np.ones(2 * size)])
    mix = [[1.0] * count + [0.0]]
    return linprog(np.eye(count + 1)[-1], rows, np.r_[point, -point], mix, [1.0]).fun


def test_a_nearly_flat_history_keeps_every_sample_within_the_gap(cli):
    file = CASES / "nearly_flat_4.csv"
    result = cli("audit --json --set agent.tolerance=0.01", file).json
    assert result["status"] == "identified"
    farthest = max(distance(p, np.array(result["inner"])) for p in read_samples(file).powers)
    assert farthest < 1e-6 < result["gap_upper"] < 0.03


def test_nearly_flat_regions_get_a_verdict(cli):
    assert cli("audit --json", CASES / "nearly_flat_3.csv").json["status"] == "undetermined"
    scenario = scenarios.load(CASES / "endless.toml")
    result = scenarios.run(scenario)
    assert (result.status, false_claim(result, Truth.of(scenario))) == ("identified", None)


@pytest.mark.parametrize(
    ("file", "scenario", "status"),
    [
        ("paper_3_rounded.csv", "paper", "identified"),
        ("retail_rounded.csv", "retail", "undetermined"),
    ],
)
def test_the_step_of_the_readings_is_allowed_for_and_named(cli, file, scenario, status):
    scenario = scenarios.load(scenario).replace({"periods": 3})
    floor, cap = scenario.tariff.limits
    line = f"audit --json --set tariff.floor={floor} --set tariff.cap={cap}"
    result = Result.from_dict(cli(line, CASES / file).json)
    assert (result.status, result.margin) == (status, 0.0005)
    assert "steps of 0.001 kW" in result.assumptions[0]
    assert false_claim(result, Truth.of(scenario), floor, cap) is None


def test_a_campaign_keeps_the_step_when_later_readings_have_more_digits(cli):
    cli("init live --periods 3 --history", CASES / "paper_3_rounded.csv")
    power = Truth.of(paper(periods=3)).respond([0.3, -0.7, 0.1]) + 1e-5 / 7
    told = cli("tell live --json --price 0.3,-0.7,0.1 --power", ",".join(map(str, power))).json
    assert (told["status"], told["margin"]) == ("identified", 0.0005)


@pytest.mark.parametrize("register", [False, True])
def test_the_step_outlives_converting_and_averaging(cli, register):
    truth = Truth.of(scenarios.load("retail"))
    prices = drive(Agent(3, tariff=Tariff(0.08, 0.45)), truth.respond).prices
    energy = np.repeat([truth.respond(price) + 1 for price in prices], 32) * 250
    counted = np.r_[0, energy.cumsum()] + 1e5 if register else np.r_[energy, 0]
    table = {
        "time": pd.date_range("2026-01-01", periods=len(counted), freq="15min"),
        "price": np.r_[np.repeat(prices, 32), 0],
        "energy (Wh)": counted.round(),
    }
    pd.DataFrame(table).to_csv("export.csv", index=False)
    kind = "cumulative" if register else "interval"
    cli(f"import --prices export.csv --meter export.csv --readings {kind} --periods 3 --out d.csv")
    truth.parts.append(np.ones((1, 3)))
    for line in ("audit d.csv", "init live --periods 3 --history d.csv", "audit live"):
        result = Result.from_dict(cli(line, "--json").json)
        assert (result.margin, result.period_hours) == (0.000125 if register else 0.002, 8)
        assert false_claim(result, truth) is None


@pytest.mark.parametrize(
    ("values", "step"),
    [
        ([130, 35.024, -99.1], 0.001),
        (np.arange(40) * 0.004, 0.004),
        (np.arange(40) * 0.01 / 24, 0.01 / 24),
        ([10, 20, 70], 1),
        ([1.23457, 12.3457, 123.457], 0.001),
        ([np.pi, 1], None),
    ],
)
def test_the_step_is_read_off_the_digits(values, step):
    assert written_step(np.array(values, float)) == pytest.approx(step)


@pytest.mark.parametrize(("periods", "exact"), [(2, 18), (3, 117)])
def test_a_rounding_meter_costs_few_more_probes(periods, exact):
    scenario, rounds = paper(periods=periods, noise={"resolution_kw": 0.01}), []
    result = scenarios.run(scenario, observer=lambda _, fields: rounds.append(fields["power"]))
    assert np.array(rounds).tolist() == np.round(rounds, 2).tolist()
    assert (result.status, result.margin) == ("identified", 0.005)
    assert result.gap_upper <= result.tolerance == pytest.approx(0.1)
    assert result.probes <= 1.3 * exact
    assert false_claim(result, Truth.of(scenario)) is None


def test_repeats_do_not_average_rounding_away():
    noise = {"meter_kw": 0.01, "resolution_kw": 4.0}
    scenario = paper(noise=noise, agent={"max_probes": 60, "tolerance": 0})
    assert false_claim(scenarios.run(scenario), Truth.of(scenario)) is None
    assert scenarios.run(paper(noise=noise)).status == "identified"


@pytest.mark.parametrize("regret", [0.01, 30, 3000])
@pytest.mark.parametrize("periods", [2, 3])
def test_a_load_with_regret_gets_true_sets_and_an_end(periods, regret):
    rng = np.random.default_rng(periods)
    truth = Truth(plain(rng, periods), periods, 0.5)
    agent = Agent(periods, tariff=Tariff(-100, 100), period_hours=0.5, regret=regret)
    drive(agent, lazy(truth, regret / 0.5, rng))
    result = agent.result()
    assert (false_claim(result, truth), result.next_price) == (None, None)
    assert result.gap_upper <= 3 * regret / (100 * 0.5)
    assert result.status == ("identified" if regret < 100 else "undetermined")


def test_regret_and_noise_are_allowed_for_together():
    rng, truth = np.random.default_rng(0), Truth.of(paper())
    respond = lazy(truth, 5.0, rng)
    agent = Agent(2, regret=5.0, noise={"meter_kw": 0.05}, max_probes=60)
    drive(agent, lambda price: respond(price) + rng.normal(0, 0.05, 2))
    assert false_claim(agent.result(), truth) is None


def test_a_small_regret_spares_the_probes_that_a_solvers_tolerance_would_cost():
    load = plain(np.random.default_rng(3), 3)
    truth, rng = Truth(load, 3), np.random.default_rng(0)
    exact = len(drive(Agent(3), truth.respond))
    assert len(drive(Agent(3, regret=1e-5), lazy(truth, 1e-5, rng))) <= 1.3 * exact


@pytest.mark.parametrize(
    ("step", "rounding"), [(0.01, np.round), (0.05, np.round), (1e-4, np.floor)]
)
def test_prices_that_the_user_rounds_are_noticed(step, rounding):
    agent, truth = Agent(2), Truth.of(paper())
    while (price := agent.ask()) is not None:
        published = rounding(np.round(price / step, 6)) * step
        agent.tell(published, truth.respond(published))
    result = agent.result()
    assert result.probes < 45
    assert f"tariff.step = {step:g}" in agent.warning
    assert agent.warning in result.reason
    assert false_claim(result, truth) is None


def test_another_price_is_not_taken_for_rounding_and_refusals_end_the_loop():
    assert step_between(np.array([1, 0.37]), np.array([0.31, 0.12]), 2.0, np.eye(2)) is None
    agent = Agent(2)
    while agent.ask() is not None:
        agent.tell([0.5, 0.5], [0, 0])
    assert "has stopped" in agent.result().reason
    assert agent.result().probes < 30


def test_a_campaign_notices_rounded_prices_too(cli):
    cli("init live --periods 2")
    truth, notices = Truth.of(paper()), ""
    for _ in range(5):
        price = np.round(cli("ask live --json").json["price"], 2)
        told = [",".join(map(str, row)) for row in (price, truth.respond(price))]
        notices += cli("tell live --price", told[0], "--power", told[1]).err
    assert notices.count("tariff.step = 0.01") == 1
    price = cli("ask live --json").json["price"]
    assert price == np.round(price, 2).tolist()


@pytest.mark.parametrize(
    "declared", ["", "--set noise.meter_kw=0.01", "--set noise.resolution_kw=1"]
)
def test_an_inconsistent_verdict_says_what_holds_and_its_advice_works(cli, declared):
    clean = passive(60, periods=3)
    prices, powers = (
        50 * clean.prices,
        clean.powers + np.random.default_rng(0).normal(0, 2, (60, 3)),
    )
    save(Samples(prices, powers))
    line = f"audit days.csv --set period_hours=0.5 {declared}"
    result = cli(line, "--json").json
    conflict, costs = result["conflict"], prices @ powers.T * 0.5
    overpaid = np.diag(costs) - costs.min(axis=1)
    if not declared:
        assert conflict["least_regret"] == pytest.approx(overpaid.max())
        share = overpaid.max() / np.ptp(costs[overpaid.argmax()])
        assert conflict["least_regret_share"] == pytest.approx(share)
        assert result["sure_range"] == np.column_stack([powers.min(0), powers.max(0)]).tolist()
    for factor, agrees in ((1, True), (0.98, False)):
        status = cli(line, "--json", "--set", f"agent.regret={factor * conflict['least_regret']}")
        assert (status.json["status"] != "inconsistent") == agrees
    bounds, *commands = [
        shlex.split(row) for row in cli(line).out.splitlines() if "pfl-probe" in row
    ]
    assert len(cli("", *bounds[1:], "--json").json["daily_bounds"]["upper"]) == 60
    assert (len(commands), any("agent.days_differ=true" in c for c in commands)) == (4, True)
    for command in commands:
        assert cli("", *command[1:], "--json").json["status"] != "inconsistent"


def test_a_campaign_takes_the_advice_with_ask(cli):
    cli("init live --periods 2")
    cli("tell live --price 1,0 --power 5,0")
    assert "ask live --set agent.regret=1" in cli("tell live --price 0,1 --power 4,0").out
    assert cli("ask live --json --set agent.regret=1").json["price"]
    assert cli("ask live --json").json["price"]
    assert cli("ask live --set periods=3").refused("periods")


def test_the_assumptions_name_convexity_and_bias():
    for noise in ({}, {"meter": 0.01}, {"resolution_kw": 0.1}):
        said = " ".join(Agent(2, noise=noise).result().assumptions)
        assert all(words in said for words in ("convex", "on/off", "bias", "cheapest"))


@pytest.mark.parametrize("floor", [-1.0, 0.2])
@pytest.mark.parametrize("decimals", [3, 6, 8])
@pytest.mark.parametrize("seed", range(4))
def test_a_fixed_energy_behind_an_undeclared_step_loses_no_vertex(seed, decimals, floor):
    rng = np.random.default_rng(seed)
    truth = Truth(KINDS["fixed energy"](rng, 4), 4)
    agent = Agent(4, tariff=Tariff(floor))
    drive(agent, lambda price: truth.respond(price).round(decimals))
    result, prices = agent.result(), rng.uniform(floor, 1, (500, 4))
    assert result.status == "identified"
    assert (
        (prices @ result.inner.T).min(axis=1) - truth.cost(prices)
    ).max() < 30 / 10**decimals + 1e-4


def test_the_centre_strategy_ends_under_a_positive_tariff():
    corners = np.array([[10, 80, 40], [70, 15, 45], [45, 50, 5], [30, 30, 60.0]])
    agent = Agent(3, tariff=Tariff(0.08, 0.45), strategy="centre", regret=0.05)
    drive(agent, lambda price: corners[(corners @ price).argmin()])
    assert agent.result().gap_upper <= 3 * 0.05 / 0.45
