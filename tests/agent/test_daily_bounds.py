"""Bounds on every day, from any history."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import scenarios
from agent import Agent
from pfl import Samples
from tests.trials import daily_bounds as trial

PEAK = {"kind": "peak"}
DATES = tuple(f"2026-03-0{day}" for day in range(1, 6))
PRICES, POWERS = (
    np.tile([10.0, 30], (5, 1)),
    np.array([[8.0, 4], [12, 4], [16, 4], [20, 8], [4, 4]]),
)


def bounds(prices=PRICES, powers=POWERS, dates=DATES, columns=None, goal=PEAK, **settings):
    history = Samples(prices, powers, dates, columns=columns or {})
    agent = Agent(2, history=history, period_hours=12, goal=goal, **settings)
    return agent.result(seconds=0).daily_bounds


def test_no_control_beats_a_days_bound_at_its_stated_cost():
    found, least, bought = trial.closed_days(40)
    lower, cost = np.array(found["lower"]), np.array(found["cost_per_kw"])
    assert (lower <= least + 1e-6).all()
    assert (least <= np.array(found["upper"]) + 1e-6).all()
    assert (lower - 100 / cost <= bought + 1e-6).all()
    assert np.isclose(lower, least, rtol=0.02).any()


def test_the_periods_bound_holds_where_energy_moves_between_days():
    bound, least = trial.period(3, foresight=True, days=3)
    assert 0.5 * least < bound <= least + 1e-6


def test_the_values_and_their_cost_in_money():
    found = bounds(price_unit="EUR/MWh", goal=PEAK | {"base": [0, 4]})
    assert (found["date"], found["lower"]) == (list(DATES), [8, 9, 10, 14, 7])
    assert (found["upper"], found["period_lower"]) == ([8, 12, 16, 20, 8], pytest.approx(9.6))
    assert (found["cost_per_kw"], found["cost_unit"]) == (pytest.approx([0.48] * 5), "EUR")


@pytest.mark.parametrize(
    ("settings", "less"),
    [
        ({"regret": 960}, 2),
        ({"noise": {"resolution_kw": 1}}, 0.5),
        ({"noise": {"meter_kw": 1}}, 2.145),
    ],
)
def test_what_is_declared_lowers_the_bound(settings, less):
    # Under noise, that is 2.713 deviations for a risk of 5 % / 15, of √(1/16 + 9/16) kW.
    assert np.subtract(bounds()["lower"], bounds(**settings)["lower"]) == pytest.approx(
        less, abs=1e-3
    )


def test_a_day_without_a_bound_is_counted_and_ends_the_period():
    prices = PRICES.copy()
    prices[1, 0] = -5
    found = bounds(prices, columns={"price_deviation": np.array([[0], [0], [0], [0], [1.0]])})
    assert (found["lower"], found["without_bound"]) == (
        [5, None, 7, 11, None],
        {"averaged": 1, "negative": 1},
    )
    assert (found["period_start"], found["period_days"], found["period_lower"]) == (2, 2, 9)
    assert bounds(prices, tariff={"charges": 15})["lower"][1] == pytest.approx((120 + 180) / 55)
    assert bounds(dates=(*DATES[:3], "2026-03-06", "2026-03-07"))["period_days"] == 3


def test_groups_give_a_bound_only_at_one_price_and_a_goal_only_where_it_counts():
    prices, groups = PRICES[:4].copy(), {"group": np.array([[1.0], [2], [1], [2]])}
    prices[3, 0] = 11
    dates = (DATES[0], DATES[0], DATES[1], DATES[1])
    found = bounds(prices, POWERS[:4], dates, groups, tariff={"groups": 2})
    assert (found["lower"], found["upper"], found["without_bound"]) == (
        [11, None],
        [20, 36],
        {"groups": 1},
    )
    found = bounds(goal=PEAK | {"periods": [2]})
    assert (found["period_lower"], found["upper"]) == (None, [4, 4, 4, 8, 4])
    assert bounds(goal={"kind": "track", "target": 5}) is None


def test_an_inconsistent_audit_leads_with_them_and_the_report_draws_them(cli):
    Path("days.csv").write_text(Samples(PRICES, POWERS, DATES).to_frame().to_csv())
    assert "agent.goal.kind=peak" in cli("audit days.csv").out
    settings = "--set period_hours=12 --set agent.goal.kind=peak --set agent.goal.limit_kw=6.5"
    said = " ".join(cli(f"audit days.csv {settings}").out.split())
    assert said.startswith("Over the 5 days from 2026-03-01 to 2026-03-05, no control gets the")
    assert "highest peak below 6.6 kW" in said
    assert "at most 5.4 kW on the mean day, and 9 kW on the highest of them" in said
    assert "at no more own cost on 2 days: 2026-03-03, 2026-03-04." in said
    cli(f"init c --periods 2 --history days.csv {settings}")
    assert "<h3>The bounds on each day" in scenarios.report("c").read_text("utf-8")


@pytest.mark.parametrize("joined", [1, 0.5])
def test_a_steered_run_has_them_and_knows_when_homes_pay_another_price(joined):
    changes = {"agent.strategy": "fixed", "agent.max_probes": 2, "environment.history_days": 1}
    changes |= {"load.street.0.homes": 6, "load.street.0.joined": joined}
    result = scenarios.run(scenarios.load("street").replace(changes))
    assert result.daily_bounds["upper"][1:] == result.steering["record"]["peak"]
    assert ("Not proven, as the simulated homes" in result.summary()) == (joined < 1)


@pytest.mark.parametrize("name", ["pumped_train.csv", "exports/london_2013.csv"])
@pytest.mark.long
def test_real_histories_get_them(cli, shared, name):
    file = shared / name
    if "london" in name:
        columns = "--price-column Price --meter-column mean_flex --unit kWh --out days.csv"
        assert cli(f"import --prices {file} --meter {file} {columns}").code == 0
        file = "days.csv"
    found = cli("audit --set agent.goal.kind=peak --json", file).json["daily_bounds"]
    assert found["period_days"] > 30
    assert found["period_lower"] < max(found["upper"])


def test_the_schedule_of_a_long_history_is_the_best_mix_of_all_its_days():
    rng = np.random.default_rng(0)
    # The days that are lowest on average all peak in the first period.
    powers = rng.normal(100, 5, (1500, 6))
    powers[:700] += [60, -30, -30, -30, -30, -30]
    found = Agent(6, history=Samples(np.ones((1500, 6)), powers), goal=PEAK).result(seconds=0)
    best = linprog(
        np.r_[np.zeros(1500), 1],
        A_ub=np.c_[powers.T, -np.ones(6)],
        b_ub=np.zeros(6),
        A_eq=[np.r_[np.ones(1500), 0]],
        b_eq=[1],
    )
    assert found.goal["upper"] == pytest.approx(best.fun)


@pytest.mark.parametrize("label", ["", "Friday", "03/01/2026"])
def test_a_day_without_a_sure_date_joins_no_run(label):
    found = bounds(dates=(DATES[3], DATES[0], label, DATES[1], DATES[4]))
    assert found["date"][:4] == [*DATES[:2], *DATES[3:]]
    assert (found["period_start"], found["period_days"]) == (2, 2)


def test_only_readings_count_as_metered_and_the_gain_is_that_of_one_day():
    prices = np.vstack([PRICES[:4], [-1, 30]])
    history = Samples(prices, np.vstack([POWERS[:4], [90, 4]]), DATES)
    goal, noise = PEAK | {"limit_kw": 20.5}, {"meter_kw": 1}
    agent = Agent(2, history=history, period_hours=12, goal=goal, noise=noise)
    found = (result := agent.result(seconds=0)).daily_bounds
    said = " ".join(str(result.summary()).split())
    assert (found["metered"][3], found["upper"][3] > 21) == (20, True)
    assert "1 of the 5 days with a price and a sound reading went over" in said
    assert "20 kW on those days, and 90 kW on 2026-03-05" in said
    gain = said.partition(" kW on the highest of them, 2026-03-04")[0].split()[-1]
    assert float(gain) == pytest.approx(found["upper"][3] - found["lower"][3], abs=0.01)


def test_what_was_filled_in_or_lacks_its_base_is_not_taken_as_read():
    filled = bounds(columns={"filled_share": np.array([[0], [0.25], [0], [0], [0]])})
    assert (filled["lower"][1], filled["upper"][1]) == (pytest.approx(6 - 4 * 0.75), 12 + 4)
    bases = np.array([[100, 100], [np.nan, np.nan], *[[0, 0]] * 3])
    found = bounds(columns={"base": bases})
    assert (found["lower"][1], found["without_bound"]) == (None, {"base": 1})


def test_the_claim_names_what_it_rests_on():
    history = Samples(PRICES, POWERS, DATES)
    result = Agent(2, history=history, period_hours=3, goal=PEAK | {"limit_kw": 1}).result()
    said = " ".join(str(result.summary()).split())
    assert "if their plans were the best for that whole time and nothing can move out" in said
    assert "no energy moves out of a day's 6 h, no control could have kept it" in said
    assert "although their bills may fall" in said


@pytest.mark.parametrize("continuous", [False, True])
def test_a_simulated_timeline_calls_no_day_beyond_control(continuous):
    changes = {"periods": 6, "period_hours": 4, "load.street.0.homes": 10, "agent.max_probes": 3}
    changes |= {"agent.strategy": "market", "agent.goal.limit_kw": 1, "tariff.groups": 1}
    changes |= {"environment.continuous": continuous, "environment.daily": True}
    said = " ".join(str(scenarios.run(scenarios.load("street").replace(changes)).summary()).split())
    assert ("Not proven, as the simulated devices carry" in said) == continuous
    assert ("no control could have kept it" in said) != continuous
    assert ("Beyond control" in said) != continuous
