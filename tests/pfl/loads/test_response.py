import numpy as np
import pytest

import scenarios
from environment import Simulation
from pfl import Adjustable, Battery, InputError, Load, Responder, read_samples
from tests.random_loads import plain, random_scenario
from tests.reference import Truth, least_cost


@pytest.mark.parametrize("seed", range(33))
def test_the_response_is_the_cheapest_point_of_the_region(seed):
    scenario = scenarios.Scenario(random_scenario(seed)[1])
    truth, respond = Truth.of(scenario), Responder(scenario.load)
    rng = np.random.default_rng(seed)
    prices = rng.integers(-2, 3, (40, scenario.periods)) + 0.0
    powers = np.array([respond(price, rng if seed % 2 else None) for price in prices])
    rounding = 1e-9 * truth.size
    assert (prices * powers).sum(axis=1) == pytest.approx(truth.cost(prices), abs=rounding)
    assert ((prices @ powers.T).min(axis=1) >= truth.cost(prices) - rounding).all()


def test_a_whole_day_agrees_with_the_dense_model():
    rng = np.random.default_rng(0)
    load = plain(rng, 24, varying=True)
    scenario = scenarios.Scenario({"periods": 24, "period_hours": 0.5, "load": load})
    price = rng.normal(size=24)
    assert Responder(scenario.load)(price) @ price == pytest.approx(least_cost(load, price, 0.5))


def test_the_published_responses_are_reproduced(shared):
    samples = read_samples(shared / "paper_samples.csv")
    respond = Responder(scenarios.load("paper").load)
    assert np.array([respond(price) for price in samples.prices]) == pytest.approx(samples.powers)


def test_a_tied_answer_does_not_depend_on_earlier_prices():
    respond = Responder(Load(3, [Battery(-5, 5, 0, 8)]))
    first = respond([1, 1, 1]).tolist()
    for price in np.random.default_rng(0).normal(size=(20, 3)):
        respond(price)
        assert respond([1, 1, 1]).tolist() == first


def test_random_ties_fall_inside_the_optimal_face():
    respond = Responder(Load(2, [Battery(-5, 5, 0, 8)]))
    rng = np.random.default_rng(0)
    powers = np.array([respond([-1, -1], rng) for _ in range(30)])
    assert powers.sum(axis=1) == pytest.approx(8)
    assert ((powers[:, 0] > 3.01) & (powers[:, 0] < 4.99)).sum() > 10


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (Adjustable(5, [9, 4]), r"power_min \(5\) is above power_max \(4\) in period 2"),
        (Adjustable(0, [1, 2, 3]), "3 values for 2 periods"),
        (Adjustable(0, np.nan), "NaN"),
        (Battery(0, 1, [0, 5], 9), "never meet its energy bounds in period 2"),
        (Battery(0, 1, 0, 9, retention=1.1), "retention"),
    ],
)
def test_an_impossible_part_is_refused(part, message):
    with pytest.raises(InputError, match=message):
        Load(2, [part])


def test_readings_arrive_after_notice_delivery_and_delay():
    simulation = Simulation(Load(2, [Adjustable(1, 3)], period_hours=2))
    prices, events = [np.array([1.0, -1.0])] * 2, []

    def ask():
        events.append(("ask", simulation.now))
        return prices.pop() if prices else None

    simulation.run(ask, lambda _, power: events.append((power.tolist(), simulation.now)))
    assert events == [("ask", 12), ([1, 3], 29), ("ask", 36), ([1, 3], 53), ("ask", 60)]
