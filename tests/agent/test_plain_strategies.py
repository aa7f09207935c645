"""The baselines: each publishes what its name says, and gets steering's record."""

import numpy as np
import pytest

from agent import Agent
from pfl import InputError

MARKET = np.array([40.0, 90, 70])
TARIFF = {"floor": 0, "cap": 200, "band": 30}
PEAK = {"kind": "peak", "limit_kw": 8}


@pytest.mark.parametrize(
    ("settings", "price"),
    [
        ({"strategy": "market"}, [40, 90, 70]),
        ({"strategy": "fixed", "profile": 65}, [65, 65, 65]),
        ({"strategy": "fixed", "profile": 80}, [70, 80, 80]),
        ({"strategy": "time-of-use", "profile": [-5, 0, 25]}, [35, 90, 95]),
        ({"strategy": "feedback"}, [200 / 3] * 3),
    ],
)
def test_the_price_and_the_record(settings, price):
    agent = Agent(3, tariff=TARIFF, goal=PEAK, **settings)
    assert agent.ask(MARKET) == pytest.approx(price)
    agent.tell(None, [9, 2, 4])
    result = agent.result()
    assert (result.task, result.strategy) == ("steering", settings["strategy"])
    assert [result.steering[key] for key in ("days", "peak_mean", "days_over_limit")] == [1, 9, 1]


def test_feedback_raises_the_price_where_the_load_was_high():
    agent = Agent(3, tariff=TARIFF, goal=PEAK, strategy="feedback")
    agent.tell(agent.ask(MARKET), [9, 2, 4])
    price = agent.ask(MARKET)
    assert price[0] > price[2] > price[1]
    assert price.mean() == pytest.approx(MARKET.mean())


def test_what_a_plain_strategy_lacks_is_named():
    with pytest.raises(InputError, match="--around"):
        Agent(3, strategy="market").ask()
    with pytest.raises(InputError, match=r"agent\.profile"):
        Agent(3, strategy="time-of-use")


def test_a_fixed_price_stays_while_several_dates_are_open():
    agent = Agent(3, tariff={"floor": 0, "cap": 300}, goal=PEAK, strategy="fixed")
    first = agent.ask([50, 100, 90], date="2026-01-01")
    assert first.tolist() == agent.ask([150, 200, 180], date="2026-01-02").tolist() == [80] * 3
