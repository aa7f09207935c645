"""Bounds on the average day, against the reference's LP and its list of vertices."""

import datetime
import json
from pathlib import Path

import numpy as np
import pytest

import scenarios
from agent import Agent
from pfl import InputError, Samples, Tariff, read_samples
from pfl.day import Arm
from pfl.evidence.allowance import Allowance
from pfl.evidence.statistical.risk import LOOK, Risk
from pfl.evidence.statistical.series import trial_series
from tests.helpers import save, table_of
from tests.reference import Truth, false_claim, least_goal, peak_lines
from tests.trials.differing_days import run

PEAK = {"goal": {"kind": "peak"}, "days_differ": True}
SMALL = (
    "--set periods=4 --set period_hours=6 --set load.street.0.homes=24 --set tariff.groups=2 "
    "--set agent.days_differ=true --set agent.regret=20000 "
    "--set environment.continuous=false --set environment.daily=true"
)


@pytest.fixture(autouse=True)
def rough_model(monkeypatch):
    """No claim rests on the model, so a quick and poor one must do."""
    monkeypatch.setattr("pfl.fitting.population.library._QUADRATIC", (0.08,))
    monkeypatch.setattr("agent.steering.search._ROUNDS", 1)


@pytest.mark.parametrize(
    ("kind", "late"), [("skewed", 0), ("absent", 1), ("drift", 1), ("seasons", 0)]
)
def test_the_bounds_hold_on_every_day_and_come_close(kind, late):
    held, gap = run(7, 4, kind, days=45, late=late)
    assert (held, gap < 0.3) == (True, True)


def test_all_looks_together_spend_no_more_than_the_risk():
    risk = Risk.of(Allowance(confidence=0.9, days_differ=True), 24)
    looks = range(LOOK, 300 * LOOK, LOOK)
    spent = np.sum(
        [risk.at_look(arm, 1, n) for arm in Arm if arm is not Arm.SEARCH for n in looks], 0
    )
    others = [risk.at_look(Arm.REGION, k, n * LOOK) for k in range(2, 300) for n in range(1, 60)]
    total = (spent + np.sum(others, axis=0)) @ [2 * 24, 1]
    assert 0.09 < total <= 0.1


def trial_days(powers, arms):
    dates = [str(datetime.date(2026, 1, 5) + datetime.timedelta(n)) for n in range(len(arms))]
    columns = {"trial_arm": np.array(arms, dtype=float)[:, None]}
    return Samples(np.ones((len(arms), 1)), np.reshape(powers, (-1, 1)), dates, columns=columns)


def one_in(block, days):
    return [Arm.SCHEDULE if day % block else Arm.LOWER_BOUND for day in range(days)]


@pytest.mark.parametrize(("days", "named"), [(13, 13), (49, 38), (50, 50), (99, 50), (100, 100)])
def test_both_arms_close_on_one_date_and_only_those_days_are_named(days, named):
    powers = 300 - 2.0 * np.arange(days)
    history = trial_days(powers, one_in(5, days))
    shuffled = history[np.random.default_rng(0).permutation(days).tolist()]
    for samples in history, shuffled:
        goal = Agent(1, history=samples, period_hours=24, **PEAK).result().goal
        average = goal["average_day"]
        assert (average["days"], average["last"]) == (named, history.dates[named - 1])
        assert (goal["lower"] or -np.inf) <= powers[:named].mean() <= goal["upper"]


def test_no_look_is_taken_twice():
    arms = np.random.default_rng(1).choice([Arm.SCHEDULE, Arm.LOWER_BOUND], 200, p=[0.7, 0.3])
    history, seen = trial_days(np.arange(200.0), arms), {}
    for days in range(1, 201):
        for series in trial_series(history[:days]):
            if look := len(series.powers) // LOOK:
                assert seen.setdefault((series.arm, look), len(series.powers)) == len(series.powers)
    assert len(seen) > 10


def test_an_arm_that_missed_every_sunday_scatters_like_all_days():
    arms = one_in(3, 30)
    closed = [day % 7 == 6 and arms[day] == Arm.SCHEDULE for day in range(30)]
    powers = np.where(closed, 0.0, 100 + np.arange(30) % 2)
    goal = Agent(1, history=trial_days(powers, arms), period_hours=24, **PEAK).result().goal
    assert goal["lower"] < powers.mean()


def test_the_lots_cover_the_weekdays_and_differ_between_campaigns():
    drawn = []
    for level in 100, 101, 102, 103:
        agent, rng = Agent(1, period_hours=24, max_probes=30, **PEAK), np.random.default_rng(0)
        for day in range(30):
            date = datetime.date(2026, 1, 5) + datetime.timedelta(day)
            agent.ask(date=date)
            agent.tell(None, level + rng.normal(0, 20, 1), date=date)
        days = np.flatnonzero(agent.samples.column("trial_arm") == Arm.LOWER_BOUND)
        assert len(set(days[1:8] % 7)) == 7
        drawn.append(tuple(days))
    assert len(set(drawn)) > 1


def test_only_a_goal_is_said_to_allow_for_a_drift():
    assert "but for a slow drift" in Agent(2, **PEAK).result().assumptions[0]
    said = " ".join(Agent(2, days_differ=True).result().assumptions)
    assert "do not drift" in said
    assert all(words in said for words in ("feed-in price", "charge for power", "ignores prices"))


def test_the_confidence_is_kept_where_the_scatter_is_common_to_the_day():
    rng, missed = np.random.default_rng(0), 0
    for _ in range(150):
        powers = 100 + 10 * rng.normal(size=(10, 1)) + rng.normal(size=(10, 3))
        arms = {"trial_arm": np.full((10, 1), float(Arm.LOWER_BOUND))}
        days = Samples(np.ones((10, 3)), powers, columns=arms)
        found = Agent(3, history=days, confidence=0.01, days_differ=True, period_hours=8)
        evidence = found.task.sets.evidence
        floor = evidence.frame.rows(evidence.cuts.planes)[0, -1]
        missed += floor > 100 * np.sqrt(3)
    # The first look at this cut has a risk of 0.99 × 0.25 × 0.1, which is 3.7 in 150.
    assert 1 <= missed <= 10


def test_a_history_gives_an_upper_bound_alone_and_is_advised_after_the_daily_bounds(cli):
    rng = np.random.default_rng(0)
    powers = 100 + rng.normal(0, 20, (34, 4))
    save(Samples(rng.uniform(10, 90, (34, 4)), powers))
    advice = cli("audit days.csv").out.split("Next")[-1].splitlines()[3].split("pfl-probe ")[1]
    goal = cli(f"{advice} --json").json["goal"]
    assert (goal["lower"], goal["days_needed"] > 30) == (None, True)
    assert goal["schedule"] == pytest.approx(powers[:30].mean(axis=0))
    assert goal["average_day"]["scatter_kw"] == pytest.approx(20, rel=0.2)
    assert 100 < goal["upper"] < 130
    assert "followed the weather" in " ".join(cli(advice).out.split())
    assert cli("audit days.csv --set agent.days_differ=true --json").json["inner"] == []


def test_undeclared_noise_ends_with_a_verdict_on_the_average_day():
    scenario = scenarios.load("undeclared-noise").replace({"agent.days_differ": True})
    result = scenarios.run(scenario)
    assert (result.status, result.confidence) == ("identified", 0.95)
    assert result.reason.startswith("For the average day")
    assert "breaks" not in result.reason
    assert false_claim(result, Truth.of(scenario)) is None


@pytest.mark.parametrize("strategy", ["auto", "steer"])
@pytest.mark.long
def test_a_street_in_a_band_gets_bounds_on_its_average_day(cli, strategy):
    days = f"--set agent.max_probes={45 if strategy == 'auto' else 68}"
    done = cli(f"run street {SMALL} {days} --set agent.strategy={strategy} --out run")
    goal = json.loads(Path("run/result.json").read_text())["goal"]
    assert ("breach" not in goal, "any one day" in " ".join(done.out.split())) == (True, True)
    samples, (street,) = read_samples("run/samples.csv"), scenarios.load("run").streets
    assert np.abs(samples.prices - samples.columns["market"]).max() <= 50 + 1e-9
    named = np.array(samples.dates) <= goal["average_day"]["last"]
    in_an_arm = samples.columns["trial_arm"][:, 0] > Arm.SEARCH
    counted = samples[in_an_arm & named & (samples.groups == 1)]
    assert len(counted) == goal["average_day"]["days"]
    # The least peak of the sum of the days, of which every third stands for three.
    tables = [table_of(street.load(datetime.date.fromisoformat(d))) for d in counted.dates[::3]]
    summed = {kind: [part for one in tables for part in one[kind]] for kind in ("fixed", "battery")}
    truth = least_goal(summed, peak_lines(np.zeros(4)), 4, 6.0) / len(tables)
    assert goal["lower"] < truth < goal["upper"]
    assert cli("report run").code == 0


@pytest.mark.long
def test_a_campaign_draws_the_same_days_as_one_agent(cli):
    cli("init live --periods 2 --set period_hours=12 --set agent.goal.kind=peak")
    agent, rng = Agent(2, period_hours=12, max_probes=36, **PEAK), np.random.default_rng(0)
    truth, settings = Truth.of(scenarios.load("paper")), "--set agent.days_differ=true"
    for day in range(1, 12):
        date = f"2026-01-{day:02}"
        price = cli(f"ask live --date {date} {settings} --set agent.max_probes=36 --json").json
        assert price["price"] == pytest.approx(agent.ask(date=date))
        power = truth.respond(price["price"]) + rng.normal(0, 5, 2)
        agent.tell(None, power, date=date)
        told = cli(f"tell live --date {date} --json --power", ",".join(map(repr, power.tolist())))
    assert told.json["goal"]["upper"] is None
    assert 20 <= told.json["goal"]["days_needed"] <= 25
    arms = read_samples("live/samples.csv").columns["trial_arm"][:, 0].tolist()
    assert arms[:9] == [Arm.SEARCH] * 6 + [Arm.LOWER_BOUND, Arm.SCHEDULE, Arm.SCHEDULE]


@pytest.mark.parametrize(
    "settings", [{"watch": 3}, {"strategy": "bracket"}, {"tariff": Tariff(band=0.2)}]
)
def test_what_needs_equal_days_is_refused(settings):
    with pytest.raises(InputError, match="days_differ"):
        Agent(2, days_differ=True, **settings)
