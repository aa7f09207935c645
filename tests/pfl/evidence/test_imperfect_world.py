import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import scenarios
from agent import Agent
from environment import Simulation
from pfl import Adjustable, Fixed, Load, Noise, Polytope, Samples, Tariff
from pfl.evidence.statistical.readings import Risk
from tests.helpers import (
    passive,
    save,
)
from tests.reference import Truth, false_claim
from tests.trials.coverage import NOISES, false_alarm, measure, noisy_scenario


def events_of(scenario):
    events = []
    result = scenarios.run(
        scenario, observer=lambda name, fields: events.append({"event": name} | fields)
    )
    return result, events


def paper(changes):
    return scenarios.load("paper").replace(changes)


def played(load, price, days, noise):
    prices, powers = [np.array(price)] * days, []
    Simulation(load, noise=noise).run(
        lambda: prices.pop() if prices else None, lambda _, p: powers.append(p)
    )
    return np.array(powers)


def test_the_meter_errs_as_declared_and_apart_in_each_period():
    powers = played(Load(2, [Fixed([0, 400])]), [1.0, 1.0], 1500, Noise(meter=0.01, meter_kw=3))
    assert powers.std(axis=0) == pytest.approx([3, 5], rel=0.07)
    assert abs(np.corrcoef(powers.T)[0, 1]) < 0.08


def test_the_load_answers_a_misjudged_price():
    powers = played(Load(2, [Polytope(np.eye(2))]), [1.0, 1.1], 1500, Noise(price=0.1))
    assert powers[:, 0].mean() == pytest.approx(norm.cdf(0.1 / np.hypot(0.1, 0.11)), abs=0.035)


def test_the_risk_is_never_overspent():
    risk, ranks = Risk(Noise(meter=0.01), 0.9, periods=3), np.arange(1, 2001)
    singles = 2 * 3 * norm.sf(risk.single(ranks)).sum()
    means = 2 * 3 * norm.sf(risk.mean(ranks[:, None], ranks[:400])).sum()
    assert 0.08 < singles + means <= 0.1


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("noise", "widest"), [("meter", 0.015), ("meter and price", 0.04)])
def test_the_region_lies_between_narrow_sets(seed, noise, widest):
    covered, width = measure(seed, 2, NOISES[noise], probes=80)
    assert covered
    assert width < widest


@pytest.mark.parametrize("periods", [1, 3, 4, 5])
@pytest.mark.parametrize("noise", [{"meter_kw": 0.2}, {"price": 0.02}])
def test_other_horizons_and_noises_are_covered_too(periods, noise):
    scenario = noisy_scenario(periods, periods, noise, max_probes=30)
    result = scenarios.run(scenario)
    assert false_claim(result, Truth.of(scenario)) is None
    assert result.gap_upper is not None


def test_large_noise_and_a_positive_tariff_are_covered():
    for tariff in ({"floor": 0.0}, {"floor": 0.2}, {"step": 0.1}):
        noise = {"meter": 0.01, "price": 0.05}
        scenario = paper({"tariff": tariff, "noise": noise, "agent.max_probes": 40})
        result = scenarios.run(scenario)
        assert false_claim(result, Truth.of(scenario), scenario.tariff.floor) is None
        assert (result.status, result.probes) == ("undetermined", 40)


def test_audit_bounds_a_noisy_history_and_estimates_noise_that_is_not_declared(cli):
    rng, truth = np.random.default_rng(0), Truth.of(scenarios.load("paper"))
    prices = passive(100).prices
    powers = [truth.respond(price * rng.normal(1, 0.0333, 2)) for price in prices]
    samples = Samples(prices, powers * rng.normal(1, 0.005, (100, 2)))
    save(samples)
    for understated in ("", "--set noise.meter=0.0002"):
        result = cli(f"audit days.csv --json {understated}").json
        assert result["status"] == "inconsistent"
        assert 0.0025 < result["conflict"]["meter_noise_estimate"] < 0.012
    declared = Agent(2, history=samples, noise={"meter": 0.005, "price": 0.0333}).result()
    assert (declared.status, declared.confidence) == ("undetermined", 0.95)
    assert false_claim(declared, truth) is None
    printed = cli("audit days.csv --json --set noise.meter=0.005 --set noise.price=0.0333").json
    assert printed["gap_upper"] == declared.gap_upper < 100


def test_a_tolerance_out_of_reach_is_named():
    noisy = {"noise.meter": 0.01, "agent.max_probes": 20, "agent.tolerance": 0.005}
    assert "out of reach" in scenarios.run(paper(noisy)).reason
    flat = scenarios.run(scenarios.load("ev-depot").replace(noisy))
    assert (flat.status, len(flat.inner), flat.gap_upper) == ("undetermined", 0, None)
    assert "exact" in scenarios.run("paper").assumptions[0]


def test_an_incomplete_day_is_no_sample_and_its_price_comes_again():
    result, events = events_of(paper({"faults": {"lost": 0.2, "late": 0.3}}))
    gaps = [index for index, event in enumerate(events) if event["event"] == "incomplete"]
    assert len(gaps) >= 3
    assert all(events[index]["price"] == events[index + 1]["price"] for index in gaps)
    assert (result.status, result.probes) == ("identified", 18)
    assert max(event["time"] % 24 for event in events if event["event"] == "round") > 3


@pytest.mark.parametrize("day", [20, 29, 33])
@pytest.mark.parametrize("move", ["joins", "leaves"])
@pytest.mark.parametrize("battery", range(4))
def test_the_watch_sees_a_change_within_a_pass_and_finds_the_new_region(battery, move, day):
    scenario = paper({f"load.battery.{battery}.{move}": day, "agent.watch": 30})
    result, events = events_of(scenario)
    (change,) = (event for event in events if event["event"] == "change")
    assert day <= change["day"] < day + 10
    assert (result.status, result.set_aside) == ("identified", change["sample"] - 1)
    assert false_claim(result, Truth.of(scenario, day)) is None


def test_the_watch_sees_a_lost_vertex_and_a_change_under_noise():
    corners = [[0, 0], [0, 9], [9, 0], [9, 9]]
    parts = [{"vertices": corners, "leaves": 15}, {"vertices": corners[:3], "joins": 15}]
    assert len(scenarios.run(paper({"load": {"polytope": parts}, "agent.watch": 20})).inner) == 3
    noisy = scenarios.load("noisy-meter").replace({"agent.watch": 50, "load.battery.3.leaves": 45})
    result = scenarios.run(noisy)
    assert (result.status, len(result.changes)) == ("identified", 1)
    assert false_claim(result, Truth.of(noisy, 45)) is None


def test_an_unchanged_load_raises_no_alarm():
    result = scenarios.run(paper({"agent.watch": 25}))
    assert (result.status, result.probes, result.changes) == ("identified", 18 + 25, ())
    assert [false_alarm(seed, NOISES["meter"]) for seed in range(3)] == [False] * 3


def test_a_campaign_watches_too_and_keeps_the_old_samples(cli):
    cli("init live --periods 1 --set agent.watch=4")
    day = 0
    while price := cli("ask live --json").json["price"]:
        day += 1
        cli("tell live --power", 0 if price[0] > 0 else 5 if day < 3 else 8)
    result = json.loads(Path("live/result.json").read_text())
    assert (result["inner"], result["changes"], result["samples"]) == ([[0], [8]], [3], 6)
    assert '"change"' in Path("live/rounds.jsonl").read_text()
    assert cli("audit live/samples.csv --json").json["status"] == "inconsistent"
    assert cli("audit live/samples.csv --skip 2 --json").json["status"] == "identified"


def test_a_load_given_in_python_can_change():
    prices, powers = [np.ones(1)] * 3, []
    simulation = Simulation(Load(1, [Fixed(1)]), changes={3: Load(1, [Adjustable(2, 3)])})
    simulation.run(lambda: prices.pop() if prices else None, lambda _, power: powers.extend(power))
    assert powers == [1, 1, 2]


def test_a_historys_prices_are_repeated_only_if_the_tariff_allows_them():
    truth, tariff = Truth.of(scenarios.load("paper")), Tariff(step=0.1)
    agent = Agent(2, history=passive(100), tariff=tariff, noise={"meter": 0.002}, max_probes=20)
    while (price := agent.ask()) is not None:
        assert price == pytest.approx(price.round(1))
        agent.tell(price, truth.respond(price))
