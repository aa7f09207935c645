"""Days that are told out of order or in part, and files whose columns only look like a day's."""

import json

import pytest

import pfl
from agent import Agent
from scenarios import Scenario
from scenarios.running.campaign import Campaign

PEAK = {"periods": 2, "period_hours": 12, "agent": {"goal": {"kind": "peak"}}}


@pytest.mark.parametrize("first", [1, 2])
def test_undoing_one_group_of_a_day_never_asked_keeps_the_groups_apart(tmp_path, first):
    path, date = tmp_path / "town", "2026-03-02"
    Campaign.start(path, Scenario(PEAK | {"tariff": {"groups": 2}}), pfl.Samples.empty(2))
    with Campaign.opened(path) as campaign:
        campaign.tell([9, 9], [0.5, 0.2], date, group=first)
        campaign.undo(date=date)
        campaign.tell([1, 5], [0.3, 0.1], date, group=1)
        campaign.tell([2, 7], [0.5, 0.2], date, group=2)
        assert campaign.samples.groups.tolist() == [1, 2]
        assert campaign.samples.powers.tolist() == [[1, 5], [2, 7]]


def test_the_latest_base_is_that_of_the_latest_date():
    agent = Agent(2, period_hours=12, goal={"kind": "peak"})
    agent.ask(date="2026-03-02", base=[100, 0])
    agent.ask(date="2026-03-04", base=[0, 20])
    agent.tell(None, [5, 1], date="2026-03-04")
    assert agent.result().goal["upper"] == pytest.approx(21)
    agent.tell(None, [5, 1], date="2026-03-02")
    assert agent.result().goal["upper"] == pytest.approx(21)


def test_a_goal_that_is_settled_for_a_new_base_is_stated_for_that_base(tmp_path):
    path = tmp_path / "town"
    Campaign.start(path, Scenario(PEAK | {"periods": 1}), pfl.Samples.empty(1))
    with Campaign.opened(path) as campaign:
        campaign.ask(date="2026-03-02", base=[5])
        campaign.tell([3], date="2026-03-02")
        campaign.refresh()
        assert campaign.ask(date="2026-03-03", base=[500]) == []
        assert campaign.refreshed.goal["upper"] == pytest.approx(503)
    assert json.loads((path / "result.json").read_text())["goal"]["upper"] == pytest.approx(503)


def test_a_column_of_words_stays_a_note(tmp_path):
    path = tmp_path / "days.csv"
    path.write_text("price_1,power_1,forecast_weather\n1,5,sunny\n2,4,\n")
    samples = pfl.read_samples(path)
    assert (samples.powers.tolist(), samples.columns) == ([[5], [4]], {})
