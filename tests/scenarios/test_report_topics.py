"""What a report draws and says is what the folder's data supports."""

import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import scenarios
from agent import Agent
from agent.answers.goal import GoalAnswer
from agent.answers.steering import Comparison, SteeringAnswer
from pfl import Samples, read_samples
from scenarios import plots
from scenarios.reports import model_topic, region_topic, run_page, study_page, style
from scenarios.reports.run_record import RunRecord
from scenarios.storage.folder import RunFolder
from tests.helpers import write_study


@pytest.fixture
def drawn(monkeypatch):
    """The axes of each figure by its title, in the place of its image."""
    found = {}

    def picture(title, caption, draw, size=None):
        draw(found.setdefault(title, Figure().subplots()))
        return style.Picture(title, caption, "")

    monkeypatch.setattr(style, "picture", picture)
    monkeypatch.setattr(region_topic, "picture", picture)
    return found


def page_of(cli, line, pair=None):
    result = cli(f"run {line} --out here --json").json
    return run_page.content(Path("here"), pair), result


def labelled(artists, start):
    return next(artist for artist in artists if artist.get_label().startswith(start))


@pytest.mark.long
def test_a_bracket_narrows_to_the_summarys_figure_and_holds_the_truth(cli, drawn):
    page, result = page_of(cli, "paper --set periods=8 --set agent.max_probes=30", pair=(2, 5))
    assert page["verdict"].startswith("The load's least cost is bounded")
    course, days = (drawn[figure.title] for figure in page["figures"])
    probes, widths = course.lines[0].get_data()
    assert (probes[-1], widths[-1]) == (30, pytest.approx(100 * result["bracket"]["mean_share"]))
    assert widths[-1] < np.nanmax(widths)
    lowest = np.array([bar.get_height() for bar in days.patches])
    truth = labelled(days.lines, "the simulated").get_ydata()
    assert -lowest.mean() == pytest.approx(result["bracket"]["mean_width"])
    assert ((lowest <= truth) & (truth <= 1e-9)).all()
    assert page["region_figures"][0].title == "The region's shadow on periods 2 and 5"
    assert page["steps"][-1].split()[1] == "predict"


@pytest.mark.long
def test_a_model_is_drawn_only_against_days_that_it_had_not_seen(cli, drawn):
    page, result = page_of(cli, "building")
    assert page["verdict"].startswith("A model of 2 batteries is confirmed")
    misses = drawn["How well each new day was predicted"].lines[0].get_ydata()
    assert misses.max() > 1
    assert not misses[-result["prior"]["fresh_probes"] :].any()
    run = RunRecord.read(RunFolder(Path("here")))
    prices, powers = run.samples.prices[:5], run.samples.powers[:5].copy()
    before = model_topic.predictions(replace(run, samples=Samples(prices, powers.copy())))
    powers[-1] += 40
    after = model_topic.predictions(replace(run, samples=Samples(prices, powers)))
    assert after[5] == pytest.approx(before[5])


def test_a_model_that_is_not_fitted_again_is_called_a_fit(cli, drawn, monkeypatch):
    monkeypatch.setattr(model_topic, "_MOST_READINGS", 0)
    page, _ = page_of(cli, "building --set agent.max_probes=4")
    assert not drawn["How well each day is fitted"].lines[0].get_ydata().any()
    assert "no prediction" in page["figures"][1].caption
    assert "predicted" not in str([page["figures"], page["replay"]])


def test_the_gap_chart_marks_each_change_of_the_load(cli, drawn):
    page, result = page_of(cli, "plug-and-play")
    lines = labelled(drawn["The gap"].collections, "the load is seen to change").get_segments()
    assert [line[0, 0] + 0.5 for line in lines] == result["changes"] == [25, 61]
    assert "the load had changed" in page["figures"][1].caption
    assert "the load has changed" in page["replay"]["frames"][24]["text"][0]


def test_the_gap_chart_shows_the_tolerance_and_the_lost_days(cli, drawn):
    page, result = page_of(cli, "lost-readings --set agent.tolerance=0.01")
    lost, lines = Path("here/rounds.jsonl").read_text().count("incomplete"), drawn["The gap"].lines
    assert labelled(lines, "tolerance").get_ydata()[0] == result["tolerance"]
    assert len(labelled(lines, f"{lost} days lost").get_xdata()) == lost
    assert f"{lost} more days lost" in page["facts"]["Days"]


def test_a_conflict_is_drawn_as_its_two_days(cli, drawn):
    cli("init here --periods 2")
    for price, power in ("1,0", "3,4"), ("0,1", "5,2"), ("1,1", "9,9"):
        cli(f"tell here --price {price} --power {power}")
    page = run_page.content(Path("here"), None)
    days = {
        day.get_label(): day.get_data().values.tolist() for day in drawn["The worst day"].patches
    }
    # The first two samples tie as the cheapest.
    assert "the profile of sample 2 was cheaper" in page["facts"]["Worst days"]
    assert days == {"metered on sample 3": [9, 9], "metered on sample 2": [5, 2]}
    assert "contradict" in page["replay"]["frames"][-1]["text"][0]


def test_a_studys_page_says_how_to_repeat_a_run(cli, drawn):
    write_study(seeds=1, vary='"load.battery.0.retention" = [0.9]\n"agent.strategy" = ["facet"]')
    [group] = cli("sweep study.toml --out here --workers 1 --json").json["summary"]
    page = study_page.content(Path("here"))
    assert page["lead_tables"]["By group, with medians"][0]["gap at most, kW"] == "under 0.001"
    words = shlex.split(page["steps"][-2])[1:]
    assert (
        cli("", *words, "--json").json["probes"] == group["probes"] != scenarios.run("paper").probes
    )


def test_a_goal_opens_with_before_after_and_cost_and_draws_its_days_as_a_band(cli, drawn):
    page, result = page_of(cli, "feeder --set agent.max_probes=4 --set environment.daily=true")
    before, after, _, cost = page["key_figures"]
    goal, samples = result["goal"], read_samples("here/samples.csv")
    assert float(before.value[:-3].replace(",", "")) == pytest.approx(goal["baseline_value"], 1e-3)
    lower, upper = map(float, after.value[:-3].split(" to "))
    assert goal["lower"] - 1 < lower <= goal["lower"] < goal["upper"] <= upper < goal["upper"] + 1
    assert cost.value == "4 probes"
    assert "Assumes" not in page["facts"]
    assert "readings are exact" in page["assumes"]
    assert page["tables"]["The schedule"][18]["time"] == "18:00–19:00"
    totals = samples.powers + goal["base"]
    band, worst, _ = drawn["The probes"].patches
    assert band.get_data().baseline == pytest.approx(totals.min(axis=0))
    assert worst.get_data().values.max() == pytest.approx(goal["worst_value"])
    assert worst.get_label() == f"worst: {samples.dates[totals.max(axis=1).argmax()]}"
    assert drawn["The two bounds"].get_xticklabels()[0].get_text() == "6 Jan"


def test_bounds_that_are_not_proven_do_not_open_the_page_as_proven(cli, drawn):
    cli("init here --periods 2 --set agent.goal.kind=peak")
    for price, power in ("1,0", "3,4"), ("0,1", "5,2"), ("1,1", "9,9"):
        cli(f"tell here --price {price} --power {power}")
    assert "not proven" in run_page.content(Path("here"), None)["key_figures"][0].note


@pytest.mark.parametrize(
    ("periods", "hours", "ticks"),
    [
        (3, 8, {0.5: "17:00", 1.5: "01:00", 2.5: "09:00", 3.5: "17:00"}),
        (12, 2, {2: "20:00", 4: "00:00", 6: "04:00", 8: "08:00", 10: "12:00", 12: "16:00"}),
        (3, 1, {1: "1", 2: "2", 3: "3"}),
    ],
)
def test_periods_that_fill_a_day_are_labelled_by_the_clock(periods, hours, ticks):
    changes = {"periods": periods, "period_hours": hours, "day_starts": 17, "agent.max_probes": 2}
    ax = plots.ranges(scenarios.run(scenarios.load("paper").replace(changes)), Figure().subplots())
    shown = {round(tick.get_position()[0], 6): tick.get_text() for tick in ax.get_xticklabels()}
    assert {at: text for at, text in shown.items() if 0 < at < periods + 1} == ticks


def test_direct_control_is_compared_with_the_mean_daily_peak_of_the_same_days():
    steered = {"forecast_steered": np.array([[1.0], [0.0], [1.0], [1.0]])}
    powers = np.array([[10.0, 2], [20, 20], [2, 8], [15, 15]])
    dates = [f"2026-01-0{day}" for day in range(1, 5)]
    days = Samples(np.ones((4, 2)), powers, dates, columns=steered)
    result = Agent(2, history=days, probes=4, strategy="steer", goal={"base": [1, 0]}).result()
    bounds = {"average_day": {"first": dates[0], "last": dates[2]}, "lower": 4.0, "upper": 6.5}
    # The daily peaks are 11 and 8, although the mean of those two days peaks at 7.
    assert (
        SteeringAnswer.of(result).comparison(GoalAnswer.from_dict(result.goal | bounds)).worth
        == "at most 5.5 kW"
    )
    assert Comparison(7, None, 9).worth == "not known yet"
