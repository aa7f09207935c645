"""Goals and the band, against one LP on the true load."""

import numpy as np
import pytest

import scenarios
from agent import Agent
from environment.day_ahead import day_ahead_prices
from pfl import InputError, Responder, Samples, Tariff
from tests.helpers import drive
from tests.random_loads import battery
from tests.reference import peak_lines, track_lines
from tests.trials.goals import Case

MARKET = day_ahead_prices(40, 12, -100, 400)


def answered(case, respond=None, **settings):
    agent = Agent(case.periods, period_hours=case.hours, goal=case.goal, **settings)
    samples = drive(agent, respond or case.respond)
    return agent.result(), samples


@pytest.mark.parametrize("share", [0.01, None])
@pytest.mark.parametrize("seed", [2, 3])
def test_every_round_holds_the_truth_and_the_goal_settles(seed, share):
    case = Case(seed, share=share)
    result, samples = answered(case)
    assert (result.goal["settled"], result.status, result.next_price) == (
        True,
        "undetermined",
        None,
    )
    assert result.goal["upper"] - result.goal["lower"] <= case.goal["tolerance_kw"]
    assert len(samples) <= 40
    assert all(case.holds(case.answer(samples[:count])) for count in range(1, len(samples), 3))
    assert case.holds(result.goal)


def test_a_goal_can_be_settled_exactly_for_some_periods_above_a_base():
    case, base = Case(0, 12), np.linspace(0, 110, 12)
    case.goal = {"kind": "peak", "base": base, "periods": [9, 10, 11], "tolerance_kw": 0}
    result, samples = answered(case)
    goal, truth = result.goal, case.least(peak_lines(base, [9, 10, 11]))
    assert [goal["lower"], goal["upper"]] == pytest.approx([truth, truth], abs=1e-3)
    assert (base + goal["schedule"])[8:11].max() == pytest.approx(goal["upper"])
    singles = (base + samples.powers)[:, 8:11].max(axis=1)
    assert goal["price"] == samples.prices[singles.argmin()].tolist()
    assert goal["price_value"] == pytest.approx(singles.min())


@pytest.mark.parametrize(
    ("settings", "obstacle"),
    [
        ({"tariff": Tariff(0, 300, 1)}, None),
        ({"tariff": Tariff(0.08, 0.45)}, "tariff.floor"),
        ({"tariff": Tariff(-100, 400, reference=MARKET, band=20)}, "tariff.band"),
        ({"regret": 1.0}, None),
        ({"regret": 500.0}, "regret"),
    ],
)
def test_a_goal_settles_or_stops_and_says_why(settings, obstacle):
    case = Case(3, 12)
    result, samples = answered(case, **settings)
    assert case.holds(result.goal)
    assert (result.goal["settled"], result.probes < 100) == (obstacle is None, True)
    assert (obstacle or "None") in str(result.goal["obstacle"])
    assert settings.get("tariff", Tariff()).allows(samples.prices).all()


@pytest.mark.parametrize("noise", [{"resolution_kw": 1.0}, {"meter_kw": 1.2}])
def test_a_real_meter_gives_true_bounds_and_a_schedule_within_its_margin(noise):
    case, rng = Case(3, 12), np.random.default_rng(0)

    def metered(price):
        power = case.respond(price)
        return power.round() if "resolution_kw" in noise else rng.normal(power, 1.2)

    goal = answered(case, metered, noise=noise)[0].goal
    assert goal["settled"]
    assert goal["lower"] <= case.truth <= goal["upper"]
    assert 0 < goal["margin"] >= case.least(track_lines(goal["schedule"]))


def test_contradicting_samples_keep_the_upper_bound_only():
    history = Samples([[1, 0], [0, 1], [1, 1]], [[5, 1], [4, 1], [1, 5]])
    goal = Agent(2, history=history, goal={"kind": "peak"}).result().goal
    assert (goal["lower"], goal["settled"]) == (None, False)
    assert goal["upper"] == pytest.approx(19 / 7)


@pytest.mark.long
def test_a_twin_spares_probes_and_the_samples_still_do_the_proving():
    case = Case(1, 12, 0.001, lossy=False)
    history = Samples(MARKET, case.respond.each(MARKET))
    retention = [part["retention"] for part in case.table["battery"]]
    plain, (helped, probes) = (
        answered(case, history=history)[0],
        answered(case, history=history, retention=retention),
    )
    assert helped.probes < plain.probes
    assert case.answer(history + probes)["settled"]
    assert case.holds(helped.goal)


@pytest.mark.parametrize("step", [None, 0.5])
@pytest.mark.parametrize("strategy", ["model", "bracket", "random"])
def test_each_price_stays_in_the_band_around_its_day(strategy, step):
    part = battery(np.random.default_rng(0), 12)
    respond = Responder(scenarios.Scenario({"periods": 12, "load": {"battery": [part]}}).load)
    tariff = Tariff(-100, 400, step, MARKET, band=20)
    agent = Agent(
        12, tariff=tariff, strategy=strategy, retention=[part["retention"]], max_probes=15
    )
    prices = drive(agent, respond).prices
    assert 10 < np.abs(prices - MARKET[: len(prices)]).max() <= 20 + 1e-9
    assert (len(prices) > 7, tariff.allows(prices).all()) == (True, True)


def test_a_band_is_refused_where_it_cannot_be_kept():
    tariff = Tariff(-100, 400, band=20)
    with pytest.raises(InputError, match=r"cannot keep to tariff\.band"):
        Agent(3, tariff=tariff, strategy="facet")
    with pytest.raises(InputError, match="market price"):
        Agent(3, tariff=tariff).ask()
    with pytest.raises(InputError, match="in its units"):
        Agent(3, tariff=Tariff(band=20)).ask([80, 90, 100])
    assert np.abs(Agent(3, tariff=tariff).ask([80, 90, 100]) - [80, 90, 100]).max() <= 20


def two_batteries(**changes):
    """Each moves 30 kWh out of the first period: a least peak of 60 kW, or of 75 with one."""
    one = {"power_min": -30, "power_max": 30, "energy_max": 30}
    goal = {"kind": "peak", "base": [0, 100, 80], "tolerance_kw": 0.01}
    settings = {"periods": 3, "load": {"battery": [one, dict(one)]}, "agent": {"goal": goal}}
    return scenarios.Scenario(settings).replace(changes)


def test_a_watch_follows_a_settled_goal_and_answers_for_the_new_load():
    steady = scenarios.run(two_batteries())
    watched = scenarios.run(two_batteries(**{"agent.watch": 10}))
    assert (watched.probes, watched.changes) == (steady.probes + 10, ())
    assert watched.goal["upper"] == pytest.approx(60, abs=0.01)
    changes = {"agent.watch": 10, "load.battery.1.leaves": steady.probes + 3}
    after = scenarios.run(two_batteries(**changes))
    assert (len(after.changes), after.goal["settled"], "breach" in after.goal) == (1, True, False)
    assert after.goal["lower"] <= 75 <= after.goal["upper"] + 1e-9


def test_an_audit_of_a_watched_folder_sets_the_same_samples_aside(cli):
    changes = {"agent.watch": 30, "load.battery.1.leaves": 20}
    result, audited = (
        scenarios.run(two_batteries(**changes), out="run"),
        cli("audit run --json").json,
    )
    assert audited["set_aside"] == result.set_aside > 0
    assert audited["goal"]["upper"] == pytest.approx(75, abs=0.01)


def test_a_change_that_the_watch_has_not_seen_is_a_breach():
    changes = {"agent.watch": 10, "load.battery.1.leaves": 2, "agent.max_probes": 3}
    assert "watch did not see it" in scenarios.run(two_batteries(**changes)).goal["breach"]


def test_a_band_waits_for_the_market_day_that_can_teach():
    scenario, dull, telling = two_batteries(), [50.0, 200, 100], [0.0, 60, 60]
    for days, settles in ([dull] * 5 + [telling], True), ([dull] * 6, False):
        tariff = Tariff(-50, 400, reference=np.array(days), band=20)
        agent = Agent(3, tariff=tariff, goal=scenario.settings.agent.goal)
        samples = drive(agent, Responder(scenario.load))
        goal = agent.result().goal
        assert (goal["settled"], dull in samples.prices.tolist()) == (settles, settles)
        assert goal["lower"] <= 60 <= goal["upper"] + 1e-9
