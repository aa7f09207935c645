"""Batteries with losses and costs of their own, and runs that break the agent's assumptions."""

import json
import re

import numpy as np
import pytest
from scipy.spatial import KDTree

import scenarios
from pfl import Battery, InputError, Load, Responder, predict
from pfl.loads._level import level_plans
from pfl.loads.fleet import IDEAL
from pfl.loads.region import Region
from pfl.solver import Model
from scenarios.reports import shadow
from scenarios.running.breaches import breach_warning, most_regret
from scenarios.running.loop import simulation_of
from scenarios.storage.model_file import write_model
from tests.random_loads import battery, costly_battery, lossy_battery
from tests.reference import Truth, false_claim, least_cost, storage_optimum

SMALL = {"power_min": -2.0, "power_max": 2.0, "energy_min": 0.0, "energy_max": 10.0}


def scenario_of(*batteries, periods=2, **tables):
    return scenarios.Scenario({"periods": periods, "load": {"battery": list(batteries)}, **tables})


def events_of(scenario, **options):
    events = []
    return scenarios.run(scenario, observer=lambda *e: events.append(e), **options), events


@pytest.mark.parametrize("seed", range(30))
def test_the_response_costs_as_little_as_an_independent_lp(seed):
    rng = np.random.default_rng(seed)
    periods, hours = int(rng.choice([1, 3, 8, 48])), rng.choice([1.0, 0.25, 2.0])
    part = costly_battery(rng, periods, hours)
    load = Load(periods, [Battery(**part)], hours)
    # Whole prices tie with each other and with zero.
    price = rng.normal(0.5, 2, periods).round(0 if seed % 2 else 9)
    best = storage_optimum(part, price, hours)[0]
    nearest = Region(load, np.zeros(periods), 100.0).nearest(
        rng.normal(0, 50, periods), False, price
    )
    for power in Responder(load)(price), Responder(load)(price, rng), nearest:
        assert storage_optimum(part, price, hours, power)[0] == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_the_quick_plans_of_a_timeline_cost_as_little_as_an_independent_lp(seed):
    rng = np.random.default_rng(seed)
    part = costly_battery(rng, periods := int(rng.choice([1, 3, 8, 35])), 1.0)
    fleet = Load(periods, [Battery(**part)]).fleet
    prices = rng.normal(0.5, 2, (1, periods)).round(0 if seed % 2 else 9)
    rows, initial = np.ascontiguousarray(fleet.storage_rows()), fleet.energy_initial[None]
    power = level_plans(prices, np.median(prices, axis=1), rows, initial, periods)[0][0, :, 0]
    best = storage_optimum(part, prices[0], 1.0)[0]
    assert storage_optimum(part, prices[0], 1.0, power)[0] == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("seed", range(15))
def test_the_response_is_that_of_an_independent_qp(seed):
    rng = np.random.default_rng(seed)
    periods, hours = int(rng.integers(1, 8)), rng.choice([1.0, 0.25, 2.0])
    part = costly_battery(rng, periods, hours)
    part["quadratic_charge"], part["quadratic_discharge"] = rng.uniform(0.002, 0.05, 2)
    load, price = Load(periods, [Battery(**part)], hours), rng.normal(0.5, 2, periods)
    best = storage_optimum(part, price, hours)[1]
    assert Responder(load)(price) == pytest.approx(best, abs=0.01)
    region = Region(load, np.zeros(periods), 100.0)
    assert region.nearest(np.zeros(periods), False, price) == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_the_region_of_a_mixed_load_has_the_true_least_costs(seed):
    rng = np.random.default_rng(seed)
    parts = [costly_battery(rng, 6, 0.5), battery(rng, 6), lossy_battery(rng, 6)]
    load, price = Load(6, [Battery(**part) for part in parts], 0.5), rng.normal(size=6)
    model = Model()
    point = Region(load, np.zeros(6), 1.0).add_to(model)
    program, cost = model.program(), np.zeros(model.width)
    cost[point] = price
    program.set_cost(cost)
    least = pytest.approx(least_cost({"battery": parts}, price, 0.5))
    assert program.solve()[point] @ price == least
    assert Responder(load.without_own_costs())(price) @ price == least
    prices = rng.normal(size=(4, 6))
    powers = np.array([Responder(load)(price) for price in prices])
    assert predict(load, prices).power.tolist() == powers.tolist()
    powers[2] += 1000
    assert list(predict(load, prices, powers[::-1]).outside) == [1]


def test_a_random_tie_ends_inside_the_face():
    respond = Responder(Load(2, [Battery(**SMALL, energy_initial=1.0, efficiency_discharge=0.9)]))
    powers = np.array([respond([3, 3], np.random.default_rng(seed)) for seed in range(9)])
    assert powers.sum(axis=1) == pytest.approx(-0.9)
    assert len(np.unique(powers[:, 0].round(6))) > 4


def test_the_shadow_is_the_region_whatever_the_wear():
    worn, free = (Load(2, [Battery(**SMALL, energy_initial=5.0, wear=wear)]) for wear in (9, 0))
    assert (worn.own_costs, free.own_costs) == (["wear"], [])
    assert shadow.area(shadow.of_load(worn, (0, 1))) == pytest.approx(16)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"efficiency_charge": 95}, "efficiency_charge is 95"),
        ({"efficiency_discharge": 0}, "efficiency_discharge is 0"),
        ({"wear": -1}, "wear is -1"),
        ({"quadratic_charge": np.nan}, "quadratic_charge"),
        ({"energy_value": np.inf}, "energy_value"),
        ({"wear": [1, 2]}, "one number"),
        ({"wear": 1, "retention": 1e-4}, "too low for a battery with wear"),
        ({"efficiency_charge": 0.9, "energy_min": [0, 3.9]}, "never meet .* period 2"),
    ],
)
def test_a_wrong_setting_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        Load(2, [Battery(**SMALL | changes)])


def test_a_lossy_load_is_identified_exactly():
    rng = np.random.default_rng(1)
    scenario = scenario_of(lossy_battery(rng, 3), lossy_battery(rng, 3), periods=3)
    result, events = events_of(scenario)
    truth = Truth.of(scenario)
    assert (result.status, false_claim(result, truth)) == ("identified", None)
    assert KDTree(result.inner).query(truth.vertices())[0].max() < 1e-6
    assert {name for name, _ in events} == {"round"}


def test_losses_leave_a_fleets_other_draws_alone_and_its_charge_within_reach():
    fleet = {"count": 20, "power_max": [1, 3], "energy_max": [5, 14], "charge_needed": 1}
    ideal = scenarios.Scenario({"periods": 4, "load": {"fleet": [fleet]}})
    lossy = ideal.replace({"load.fleet.0.efficiency_charge": [0.8, 0.9]}).load.fleet
    drawn = np.random.default_rng(0).random((20, 8))[:, 1]
    for fleet in ideal.load.fleet, lossy:
        assert fleet.power_max[:, 0] == pytest.approx(1 + 2 * drawn)
    assert 0.8 <= lossy.efficiency_charge.min() < lossy.efficiency_charge.max() <= 0.9
    assert lossy.energy_min[:, -1] == pytest.approx(lossy.reachable()[1][:, -1])
    with pytest.raises(InputError, match="efficiency_charge"):
        ideal.replace({"load.fleet.0.efficiency_charge": [0.9, 1.01]})


def test_a_model_file_lists_only_what_is_not_ideal(tmp_path):
    write_model(file := tmp_path / "model.toml", Load(2, [Battery(**SMALL, wear=0.5)]))
    assert [key for key in IDEAL if key in file.read_text("utf-8")] == ["wear"]
    model = scenarios.load(file).replace({"load.battery.0.energy_value": 1})
    assert model.load.own_costs == ["wear", "energy_value"]


def delivered(scenario, prices):
    """The power of each day whose readings arrive."""
    powers, prices = [], iter(np.array(prices, float))
    simulation_of(scenario).run(lambda: next(prices, None), lambda _, power: powers.append(power))
    return np.array(powers)


CARRY = {"periods": 1, "environment": {"carry_over": True}}


@pytest.mark.parametrize(
    ("part", "count", "powers"),
    [
        (SMALL | {"energy_max": 2.5}, 1, [2, 2, 1, 0]),
        (SMALL | {"energy_max": 2.5}, 501, [2, 2, 1, 0]),
        (SMALL | {"energy_max": 2, "power_min": 0, "efficiency_charge": 0.8}, 1, [2, 2, 1, 0]),
        # It must draw 1 kW, and so passes its bound by as little as it can.
        (SMALL | {"energy_max": 1.5, "power_min": 1}, 1, [2, 1, 1, 1]),
    ],
)
def test_energy_is_carried_over(part, count, powers):
    scenario = scenario_of(*[part] * count, period_hours=0.5, **CARRY)
    assert delivered(scenario, [[-1]] * 4)[:, 0] / count == pytest.approx(powers)


def test_each_battery_keeps_its_own_energy_as_others_come_and_go():
    away = SMALL | {"energy_max": 3, "leaves": 2, "joins": 4}
    scenario = scenario_of(away, SMALL | {"power_max": 4}, **CARRY)
    assert delivered(scenario, [[-1]] * 5)[:, 0] == pytest.approx([2 + 4, 4, 2, 1, 0])


def test_a_lost_day_still_charges_the_battery():
    scenario = scenario_of(SMALL | {"energy_max": 40}, faults={"lost": 0.5}, **CARRY)
    powers = delivered(scenario, [[-1]] * 40)[:, 0]
    assert (0 < powers.sum() < 40, powers[-1]) == (True, 0)


def test_a_run_with_carry_over_resumes(tmp_path):
    changes = {"environment.carry_over": True, "faults.lost": 0.3, "agent.regret": 1e4}
    scenario = scenarios.load("paper").replace(changes | {"agent.max_probes": 8})
    whole = scenarios.run(scenario, out=tmp_path / "a")
    scenarios.run(scenario.replace({"agent.max_probes": 3}), out=tmp_path / "b")
    scenarios.run(scenario, out=tmp_path / "b", resume=True)
    assert whole.probes > 3
    assert len({(tmp_path / name / "samples.csv").read_bytes() for name in "ab"}) == 1


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"load.battery.0.wear": 0.1}, "With wear, .* agent.regret = 0.4 would"),
        ({"load.battery.0.quadratic_charge": 0.1}, "quadratic_charge"),
        ({"load.battery.0.energy_value": 0.1, "agent.regret": 0.39}, "energy_value"),
        ({"load.battery.0.energy_value_share": 1, "noise.price": 0.01}, "no agent.regret"),
        ({"environment.carry_over": True}, "environment.carry_over"),
        ({"load.battery.0.leaves": 3}, "day 3.*agent.watch"),
        ({"noise.meter": 0.02, "agent.noise": {"meter": 0.01}}, "noise.meter is 0.02"),
        ({"noise.resolution_kw": 0.1, "agent.noise": {}}, "noise.resolution_kw is 0.1"),
    ],
)
def test_a_broken_assumption_is_named_first_and_stored(tmp_path, changes, words):
    scenario = scenario_of(SMALL, agent={"max_probes": 2}).replace(changes)
    (name, fields), *_ = events_of(scenario, out=tmp_path / "run")[1]
    assert name == "warning"
    assert re.search(words, fields["message"])
    assert fields["message"] in json.loads((tmp_path / "run/result.json").read_bytes())["reason"]


def test_declared_imperfections_break_nothing():
    changes = {"load.battery.0.wear": 0.1, "agent.regret": 0.4, "noise.meter": 0.01}
    for scenario in scenario_of(SMALL).replace(changes), scenarios.load("plug-and-play"):
        assert breach_warning(scenario) is None


@pytest.mark.parametrize(
    "key", ["wear", "quadratic_charge", "quadratic_discharge", "energy_value", "energy_value_share"]
)
def test_the_advised_regret_covers_what_the_load_overpays(key):
    rng = np.random.default_rng(0)
    scenario = scenario_of(lossy_battery(rng, 2) | {key: 0.01}, period_hours=2.0)
    prices = rng.uniform(-1, 1, (2000, 2))
    paid = (Responder(scenario.load).each(prices) * prices).sum(axis=1)
    overpaid = 2.0 * (paid - Truth.of(scenario).cost(prices)).max()
    assert 1e-6 < overpaid <= most_regret(scenario.load, scenario.tariff)
