"""Goals and the band, as a user meets them."""

import html
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import scenarios
from agent.answers import rounding
from agent.answers.goal import GoalAnswer
from pfl import InputError, Responder, Samples, read_samples
from scenarios import plots
from scenarios.reports.goal_topic import before

# 30 kWh can move from the first period into the other two: (100 + 90 - 30) / 2 = 80 kW.
SITE = """
periods = 3
[agent.goal]
kind = "peak"
base = [10, 100, 90]
tolerance_kw = 0.01
[[load.battery]]
power_min = -30
power_max = 30
energy_max = 40
"""
GOAL = "--set agent.goal.kind=peak --set agent.goal.base=[10,100,90]"
BAND = "--set tariff.floor=-50 --set tariff.cap=400 --set tariff.band=20"


@pytest.fixture
def site(cli):
    Path("site.toml").write_text(SITE)
    return scenarios.load("site.toml")


def words(done):
    assert done.code == 0, done.err
    return " ".join(done.out.split())


def rounds(folder):
    events = map(json.loads, Path(folder, "rounds.jsonl").read_text().splitlines())
    return [event for event in events if event["event"] == "round"]


@pytest.mark.long
def test_a_run_its_audit_and_its_report_lead_with_the_answer(cli, site):
    out = words(cli("run site.toml --out run"))
    goal = json.loads(Path("run/result.json").read_text())["goal"]
    assert goal["lower"] <= 80 <= goal["upper"] + 1e-9
    sentence = out.split(" Days ")[0]
    assert sentence.startswith("The load can bring the peak down to 80")
    assert "no single price need produce it" in out
    assert "total, kW" in out
    assert not any(noise in out for noise in ("Gap", "Open along", "Margin"))
    assert words(cli(f"audit run/samples.csv {GOAL}")).startswith("The load can bring the peak")
    markup = scenarios.report("run").read_text("utf-8").split("<body>")[1]
    page = " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())
    assert page.startswith(f"run {sentence} After, under direct control")
    order = [
        sentence,
        "The day before and after",
        "The two bounds",
        "The schedule period",
        "shadow on",
    ]
    places = [page.index(text) for text in order]
    assert places == sorted(places)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ('agent.goal={kind="track",target=[10,-5,0]}', "can follow the target to within"),
        ('agent.goal={kind="track",target=50,periods=1}', "cannot follow the target in period 1"),
        ("load.battery.0.wear=0.1", "Not proven, as the simulated load breaks"),
        ("agent.max_probes=1", "Not settled"),
        ("noise.resolution_kw=2", "Margin The schedule is within 1"),
    ],
)
def test_the_summary_suits_the_case(cli, site, changes, said):
    assert said in words(cli("run site.toml --set", changes))


def test_an_obstacle_is_shown(site):
    result = scenarios.run(site.replace({"agent.max_probes": 1}))
    answer = replace(GoalAnswer.of(result), obstacle="The floor hides it.")
    assert answer.facts(result)["Goal"].endswith("The floor hides it.")


@pytest.mark.parametrize(
    ("value", "tolerance", "shown"),
    [
        (583.04, None, ("583", "583.1")),
        (-583.04, None, ("-583.1", "-583")),
        (12345.678, 0.01, ("12,345.67", "12,345.68")),
        (-1e-9, None, ("-0.000001", "0")),
        (600.0, 5, ("600", "600")),
    ],
)
def test_a_bound_is_rounded_outwards(value, tolerance, shown):
    assert (
        rounding.at_least(value, tolerance),
        rounding.at_most(value, tolerance),
    ) == shown


@pytest.mark.parametrize("command", ["run feeder --out new", "init new --periods 24"])
@pytest.mark.parametrize(
    ("wrong", "remedy"),
    [("base=[1,2]", "24"), ("periods=[25]", "from 1 to 24"), ("kind=peek", "peak")],
)
def test_a_wrong_goal_is_refused_before_any_folder(cli, command, wrong, remedy):
    done = cli(f"{command} --set agent.goal.kind=peak --set agent.goal.{wrong}")
    assert done.refused("agent.goal", remedy)
    assert not Path("new").exists()


def test_a_campaign_ends_by_saying_that_its_goal_is_settled(cli, site):
    assert words(cli(f"init live --periods 3 {GOAL}")).startswith("Nothing is known")
    assert "Nothing is known" in scenarios.report("live").read_text("utf-8")
    respond = Responder(site.load)
    while price := cli("ask live --json").json["price"]:
        told = words(cli("tell live --power", ",".join(map(str, respond(price)))))
    assert "Goal Settled" in told
    assert words(cli("ask live")).startswith("The goal is settled.")
    assert words(cli("ask live --set tariff.band=0.1")).startswith("The goal is settled.")


def test_a_campaign_takes_its_market_price_from_ask_alone(cli):
    band = f"{GOAL} {BAND} --set tariff.reference_days=5"
    assert cli(f"init live --periods 3 {band} --json").json["next_price"] is None
    assert cli("ask live").refused("--around")
    assert cli("ask live --around 1,2").refused("--around", "3")
    assert cli("ask live --around missing.csv").refused("prices file")
    price = cli("ask live --around 60,140,95 --json").json["price"]
    assert np.abs(np.subtract(price, [60, 140, 95])).max() <= 20 + 1e-9
    assert cli("ask live --json").json["price"] == price
    assert cli("tell live --power 30,-30,0 --json").json["next_price"] is None
    assert cli("audit live --json").json["next_price"] is None
    assert cli("ask live").refused("--around")
    Path("days.csv").write_text("date,price_1,price_2,price_3\nMon,1,2,3\nTue,50,90,99\n")
    assert "the last, dated Tue" in cli("ask live --around days.csv").err
    cli("tell live --price 50,91,98 --power 30,0,-30")
    assert [event["market"] for event in rounds("live")] == [[60, 140, 95], [50, 90, 99]]
    cli("undo live --sample 1")
    cli("tell live --power 29,-29,0")
    assert [event["market"] for event in rounds("live")] == [[50, 90, 99], [60, 140, 95]]


def test_a_market_price_needs_a_band(cli):
    cli("init live --periods 2")
    assert cli("ask live --around 1,2").refused("tariff.band")


def test_a_simulated_band_needs_reference_days_and_logs_them(cli, site):
    assert cli(f"run site.toml --out run {BAND}").refused("tariff.reference_days")
    assert not Path("run").exists()
    cli(f"run site.toml --out run {BAND} --set tariff.reference_days=4 --set agent.max_probes=3")
    days, events = scenarios.load("run").tariff.reference, rounds("run")
    assert events
    for event, day in zip(events, days, strict=False):
        assert event["market"] == pytest.approx(day)
        assert np.abs(event["price"] - day).max() <= 20 + 1e-9


@pytest.mark.long
def test_a_study_shows_the_goal_only_where_there_is_one(cli, site):
    vary = '[vary]\n"agent.goal.tolerance_kw" = [0.1, 1]\n"agent.max_probes" = [0, 50]'
    Path("study.toml").write_text(f'scenario = "site.toml"\n{vary}')
    out = words(cli("sweep study.toml --out study --workers 1"))
    assert out.startswith("This study varies tolerance and most probes. With")
    assert "The goal is settled in 2 of 4 runs." in out
    assert "undetermined" not in out
    assert "goal_lower,goal_upper,settled" in Path("study/results.csv").read_text()
    assert "Upper bound on the goal" in scenarios.report("study").read_text("utf-8")
    assert "settled" not in scenarios.sweep("paper", workers=1)


def test_the_figures_draw_the_answer(site):
    result = scenarios.run(site, out="run")
    samples = read_samples("run/samples.csv")
    day, course = Figure().subplots(2)
    plots.schedule(result, day, before=[1, 2, 3])
    drawn = {patch.get_label(): patch.get_data().values for patch in day.patches}
    assert drawn["before"].tolist() == [11, 102, 93]
    assert drawn["after: the schedule"].max() == pytest.approx(80, abs=0.011)
    upper, lower = (line.get_ydata() for line in plots.bounds(result, samples, course).lines)
    assert len(upper) == result.probes
    assert np.nanmax(lower) <= 80 <= upper.min() + 1e-9
    with pytest.raises(InputError, match=r"agent\.goal"):
        plots.schedule(scenarios.run("paper"), day)


def test_before_is_the_history_or_else_an_ordinary_day(site):
    samples = Samples(np.eye(3), np.diag([2.0, 4.0, 6.0]))
    assert before(site, samples, 2)[1].tolist() == [1, 2, 0]
    assert before(site, samples, 0)[0] == "at a flat price"
    assert "usual day" in before(site.replace({"tariff.reference_days": 3}), samples, 0)[0]
    assert before(scenarios.Scenario({"periods": 3}), samples, 0)[1].tolist() == [2, 0, 0]
