"""Pins the verdict, the region and a ceiling on probes."""

from itertools import product

import numpy as np
import pytest
from scipy.spatial import ConvexHull, KDTree

import scenarios
from pfl import Responder
from scenarios.definition.built_in import built_in
from tests.agent.test_day_long import DAY_LONG
from tests.random_loads import rescaled
from tests.reference import Truth, facet_normals, false_claim, gap_in_the_plane
from tests.trials.soak import judge

EXACT = {
    "paper": (10, 10, 18),
    "paper-4": (686, 391, 1085),
    "retail": (12, 21, 32),
    "ev-depot": (14, 11, 24),
    "lost-readings": (10, 10, 18),
}
OTHERS = {
    "home-battery": ("identified", 25),
    "noisy-meter": ("identified", 40),
    "noisy-prices": ("identified", 40),
    "undeclared-noise": ("inconsistent", 12),
    "plug-and-play": ("identified", 90),
}
GOALS = {"feeder": 80}
LOSSLESS = {f"load.battery.{index}.retention": 1 for index in range(4)}


def paper(**changes):
    return scenarios.load("paper").replace(changes)


def test_every_built_in_scenario_is_pinned():
    assert set(built_in()) == {*EXACT, *OTHERS, *DAY_LONG, *GOALS, "street"}


@pytest.mark.parametrize("name", EXACT)
def test_a_built_in_scenario_is_identified(name):
    scenario = scenarios.load(name)
    result = scenarios.run(scenario)
    vertices, facets, ceiling = EXACT[name]
    assert (result.status, len(result.inner), len(result.outer)) == ("identified", vertices, facets)
    assert result.probes <= ceiling
    tariff = scenario.tariff
    assert false_claim(result, Truth.of(scenario), tariff.floor, tariff.cap) is None


@pytest.mark.parametrize("name", OTHERS)
def test_another_built_in_scenario_ends_as_it_should(name):
    scenario = scenarios.load(name)
    result = scenarios.run(scenario)
    assert (result.status, result.probes <= OTHERS[name][1]) == (OTHERS[name][0], True)
    if result.status == "identified":
        truth, tariff = Truth.of(scenario, day=result.probes), scenario.tariff
        assert false_claim(result, truth, tariff.floor, tariff.cap) is None


@pytest.mark.parametrize("name", GOALS)
def test_a_built_in_goal_is_settled(name):
    result = scenarios.run(name)
    goal = result.goal
    assert (goal["settled"], result.probes <= GOALS[name]) == (True, True)
    # No power is cheaper than the response, so prices that sum to 1 bound the peak from below.
    respond = Responder(scenarios.load(name).load)
    evening = np.repeat([0, 1 / 8], [16, 8])
    assert evening @ (goal["base"] + respond(evening)) <= goal["upper"] + 1e-6
    assert goal["upper"] < 0.8 * max(goal["base"])


def test_three_periods_give_the_exact_region():
    scenario = paper(periods=3)
    result = scenarios.run(scenario)
    assert (result.status, len(result.inner), len(result.outer)) == ("identified", 72, 52)
    assert result.probes <= 130
    assert KDTree(result.inner).query(Truth.of(scenario).vertices())[0].max() < 1e-6
    assert ConvexHull(result.inner).volume == pytest.approx(1.13160682e8)


@pytest.mark.parametrize(("periods", "vertices"), [(2, 6), (3, 24), (4, 110), (5, 528)])
def test_lossless_batteries_give_the_exact_region(periods, vertices):
    result = scenarios.run(paper(periods=periods, **LOSSLESS))
    assert (result.status, len(result.inner)) == ("identified", vertices)
    # Such a region is integral and its normals are 0/1 vectors, so facets can be counted exactly.
    points = result.inner.round().astype(int)
    assert np.abs(points - result.inner).max() < 1e-9
    normals = np.array(list(product([0, 1], repeat=periods))[1:])
    costs = np.vstack([normals, -normals]) @ points.T
    faces = [points[cost == cost.min()] for cost in costs]
    facets = sum(np.linalg.matrix_rank(face - face[0]) == periods - 1 for face in faces)
    assert len(result.outer) == facets == {2: 6, 3: 14, 4: 29, 5: 56}[periods]


def test_the_published_history_needs_ten_more_probes(shared):
    result = scenarios.run("paper", history=shared / "paper_samples.csv")
    assert (result.status, result.samples, result.probes) == ("identified", 210, 10)


@pytest.mark.parametrize("unit", [1e-5, 1e-3, 1e6])
def test_the_region_does_not_depend_on_the_unit(unit):
    scenario = paper(periods=3)
    load = rescaled(scenario.settings.model_dump()["load"], unit)
    result, usual = scenarios.run(scenario.replace({"load": load})), scenarios.run(scenario)
    assert (result.status, len(result.outer)) == ("identified", 52)
    assert result.inner / unit == pytest.approx(usual.inner)


@pytest.mark.parametrize("strategy", ["facet", "centre", "random"])
@pytest.mark.parametrize("stop", [{"agent.max_probes": 12}, {"agent.tolerance": 0.02}])
def test_an_early_stop_has_true_gap_bounds(strategy, stop):
    rounds = []
    scenario = paper(**{"agent.strategy": strategy}, **stop)
    result = scenarios.run(scenario, observer=lambda _, fields: rounds.append(fields))
    prices, powers = (np.array([r[key] for r in rounds if key in r]) for key in ("price", "power"))
    gap = gap_in_the_plane(prices, powers)
    assert result.gap_lower - 1e-6 <= gap <= result.gap_upper + 1e-6
    assert false_claim(result, Truth.of(scenario)) is None
    if "agent.tolerance" in stop:
        assert result.status == "identified"
        assert result.gap_upper <= 0.02 * np.ptp(powers, axis=0).max()
    else:
        assert (result.status, result.probes) == ("undetermined", 12)
        assert result.next_price is not None


def test_rounded_prices_stop_at_a_true_gap_without_repeating():
    rounds = []
    scenario = paper(tariff={"floor": -7, "cap": 12, "step": 1})
    result = scenarios.run(scenario, observer=lambda _, fields: rounds.append(fields["price"]))
    assert (result.status, result.next_price) == ("undetermined", None)
    assert "tariff.step" in result.reason
    assert len(set(map(tuple, rounds))) == len(rounds) < 60
    assert set(np.ravel(rounds)) <= set(range(-7, 13))
    assert false_claim(result, Truth.of(scenario)) is None


def test_a_positive_tariff_is_respected_and_its_blind_side_declared():
    rounds = []
    result = scenarios.run("retail", observer=lambda _, fields: rounds.append(fields["price"]))
    assert 0.08 <= np.min(rounds) < np.max(rounds) <= 0.45
    assert "cannot be seen" in " ".join(result.assumptions)


@pytest.mark.long
def test_a_run_out_of_reach_says_so_first_and_ends_on_its_budget():
    events = []
    scenario = paper(periods=7, **{"agent.max_probes": 40, "agent.strategy": "facet"})
    result = scenarios.run(scenario, observer=lambda name, _: events.append(name))
    assert events == ["warning"] + ["round"] * 40
    assert result.status == "undetermined"


@pytest.mark.parametrize("seed", range(110))
def test_a_slice_of_the_soak(seed):
    outcome, fault, _ = judge(seed)
    assert fault is None
    assert outcome.startswith("identified") or outcome == "undetermined, with rounding or regret"


def test_the_reference_can_tell_a_false_claim():
    scenario = paper()
    result, truth = scenarios.run(scenario), Truth.of(scenario)
    assert len(facet_normals(truth.vertices())) == 10
    result.inner[0] = result.inner[1]
    assert "gap" in false_claim(result, truth)
    result.outer[0, -1] += 1e-3
    assert "cuts into" in false_claim(result, truth)
