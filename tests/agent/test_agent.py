import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

import scenarios
from agent import Agent
from agent.verdict.claim import Claim
from pfl import InputError, SolverError
from pfl.evidence.gap import Gap
from pfl.evidence.kinds import evidence_of
from pfl.geometry.hull import Hull
from tests.helpers import drive
from tests.random_loads import plain
from tests.reference import Truth, false_claim, vertices_of


def cheapest_of(points, middle=False):
    def respond(price):
        costs = points @ price
        tied = points[costs <= costs.min() + 1e-12 * np.abs(costs).max()]
        return tied.mean(axis=0) if middle else tied[0]

    return respond


@pytest.fixture(scope="module")
def finished():
    truth = Truth.of(scenarios.load("paper"))
    return drive(Agent(2), truth.respond)


@given(st.integers(0, 10**6), st.integers(2, 4), st.booleans())
@pytest.mark.long
def test_a_python_function_is_identified(seed, periods, middle):
    points = np.random.default_rng(seed).normal(size=(15, periods))
    agent = Agent(periods)
    drive(agent, cheapest_of(points, middle))
    result, hull = agent.result(), ConvexHull(points)
    assert result.status == "identified"
    assert sorted(result.inner.tolist()) == sorted(points[hull.vertices].tolist())
    assert len(result.outer) == len(hull.equations)


@pytest.mark.parametrize("strategy", ["facet", "centre", "random"])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.long
def test_every_round_keeps_the_region_between_sets_that_only_close_in(strategy, seed):
    periods, rng = 2 + seed % 2, np.random.default_rng(seed)
    truth = Truth(plain(rng, periods), periods)
    directions = rng.normal(size=(6, periods))
    agent = Agent(periods, strategy=strategy, max_probes=25, seed=seed)
    inner, outer = np.full(6, np.inf), np.full(6, -np.inf)
    while (price := agent.ask()) is not None:
        agent.tell(price, truth.respond(price))
        result = agent.result()
        assert false_claim(result, truth) is None
        rows, limits = -result.outer[:, :-1], -result.outer[:, -1]
        solved = [linprog(d, rows, limits, bounds=(None, None)) for d in directions]
        lowest = np.array([found.fun if found.success else -np.inf for found in solved])
        least = (directions @ result.inner.T).min(axis=1)
        assert (least <= inner + 1e-6).all()
        assert (lowest >= outer - 1e-5).all()
        inner, outer = least, lowest


@pytest.mark.parametrize("strategy", ["facet", "centre"])
@pytest.mark.parametrize("periods", [2, 3])
def test_each_target_is_a_vertex_outside_the_hull_whose_price_solves_d9(strategy, periods):
    truth = Truth.of(scenarios.load("paper").replace({"periods": periods}))
    agent = Agent(periods, strategy=strategy, max_probes=25)
    prices, powers, aimed = np.empty((0, periods)), np.empty((0, periods)), 0
    while (price := agent.ask()) is not None:
        if (target := agent.target) is not None:
            corners = vertices_of(-prices, -(prices * powers).sum(axis=1), slack=1e-10)
            assert np.abs(corners - target).max(axis=1).min() < 1e-6
            assert ((corners - target) @ price).min() > -1e-6
            mix = np.vstack([powers.T, np.ones(len(powers))])
            assert not linprog(0 * mix[0], A_eq=mix, b_eq=[*target, 1]).success
            aimed += 1
        prices, powers = np.vstack([prices, price]), np.vstack([powers, truth.respond(price)])
        agent.tell(price, powers[-1])
    assert aimed >= 12


@given(st.permutations(list(range(40))))
def test_the_samples_alone_prove_it_in_any_order_and_repetition(finished, order):
    result = Agent(2, history=finished[[index % len(finished) for index in order]]).result()
    usual = Agent(2, history=finished).result()
    assert result.status == "identified"
    assert result.inner == pytest.approx(usual.inner)
    assert result.outer == pytest.approx(usual.outer)


def test_one_sample_less_proves_nothing(finished):
    assert Agent(2, history=finished[:-1]).result().status == "undetermined"


def test_contradicting_samples_are_inconsistent():
    agent = Agent(2)
    agent.tell([1, 0], [5, 0])
    agent.tell([0, 1], [4, 0])
    assert (agent.ask(), agent.result().status) == (None, "inconsistent")


def test_asking_twice_gives_the_same_price_and_a_refused_sample_changes_nothing():
    agent = Agent(2, strategy="random")
    price = agent.ask()
    for power in ([1, np.nan], [1, 2, 3], "many"):
        with pytest.raises(InputError, match="power"):
            agent.tell(price, power)
    assert (agent.ask().tolist(), agent.result().samples) == (price.tolist(), 0)


def test_an_unknown_keyword_is_refused_with_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'max_probes'"):
        Agent(2, max_probe=3)


def test_a_vertex_that_the_hull_loses_cannot_make_a_false_claim(finished, monkeypatch):
    vertices = Hull.vertices
    monkeypatch.setattr(Hull, "vertices", lambda hull: vertices(hull)[1:])
    result = Agent(2, history=finished).result()
    assert result.status == "identified"
    assert false_claim(result, Truth.of(scenarios.load("paper"))) is None


def test_the_last_check_measures_the_arrays_that_it_is_given(finished):
    evidence = evidence_of(finished)
    points, planes = evidence.vertices(), evidence.cuts.irredundant()

    def gap(points, planes):
        return Claim.of(evidence, points, planes).gap(Gap(), evidence.points, True).upper

    assert gap(points, planes) < 1e-9 < 1e-3 < min(gap(points[1:], planes), gap(points, planes[1:]))
    with pytest.raises(SolverError, match="every sample"):
        gap(points, planes - [0, 0, 1e-4])


def test_a_solver_failure_gives_unknown_with_the_reason(finished, monkeypatch):
    def fail(*_):
        raise SolverError("the disc of doubt")

    monkeypatch.setattr("pfl.geometry.corners._polar_facets", fail)
    result = Agent(2, history=finished).result()
    assert result.status == "unknown"
    assert "the disc of doubt" in result.reason
