"""What users stored with a released format still opens whole."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import scenarios
from pfl import read_samples
from pfl.files.samples_file import read_days, read_prices
from tests.helpers import ROOT, RULES
from tests.reference import Truth


@pytest.fixture(autouse=True)
def stored(tmp_path):
    shutil.copytree(ROOT / "tests" / "stored" / "format-1", tmp_path, dirs_exist_ok=True)


def test_a_run_is_reported_and_resumed(cli):
    assert cli("report run").code == 0
    before = Path("run/samples.csv").read_text()
    assert cli("run run --resume --set agent.max_probes=40 --json").json["status"] == "identified"
    assert Path("run/samples.csv").read_text().startswith(before)


def test_a_campaign_takes_the_answer_to_its_open_question(cli):
    price = json.loads(Path("campaign/asked.json").read_text())["price"]
    power = Truth.of(scenarios.load("paper")).respond(price).tolist()
    result = cli("tell campaign --json --power", ",".join(map(repr, power))).json
    assert (result["status"], result["samples"], result["probes"]) == ("undetermined", 7, 1)
    assert read_samples("campaign/samples.csv").prices[-1].tolist() == price


def test_a_model_predicts_its_samples(cli):
    assert len(cli("predict model.toml run/samples.csv --json").json["power"]) == 6


def test_a_study_is_reported_and_runs_nothing_again(cli):
    before = Path("study/runs.jsonl").read_text()
    assert cli("sweep study.toml --out study --json").json["runs"] == 2
    assert Path("study/runs.jsonl").read_text() == before
    assert cli("report study").code == 0


@pytest.fixture
def additions(tmp_path):
    """Files with the keys that format 1 has gained since it was first pinned."""
    shutil.copytree(ROOT / "tests" / "stored" / "format-1-additions", tmp_path / "added")


def test_a_campaign_with_a_goal_a_band_and_units_goes_on(cli, additions):
    asked = json.loads(Path("added/campaign/asked.json").read_text())
    assert cli("ask added/campaign --json").json["price"] == pytest.approx(asked["price"], abs=0.05)
    result = cli("tell added/campaign --json --power 0.1,1.7,0").json
    assert (result["samples"], result["period_hours"], result["price_unit"]) == (7, 8, "EUR/kWh")
    assert result["goal"]["upper"] < 1.7


def test_a_run_of_a_program_is_exported_and_resumed(cli, additions):
    assert cli("export added/run --out inner.lp").code == 0
    assert (
        cli("run added/run --resume --set agent.max_probes=99 --json").json["status"]
        == "identified"
    )


def test_a_lossy_model_with_covariates_predicts_its_samples(cli, additions):
    found = cli("predict added/model.toml added/days.csv --covariates added/known.csv --json").json
    assert (found["rmse"], found["covariates"]) == (pytest.approx(0, abs=1e-2), ["holiday"])
    assert found["band"]["level"] == 0.9


def test_a_model_that_spreads_its_power_in_a_tie_still_does(cli, additions):
    assert cli("predict added/tied/model.toml added/tied/days.csv --json").json["rmse"] < 0.1


def test_a_campaign_with_on_off_devices_still_mixes_nothing(cli, additions):
    assert cli("audit added/switched --json").json["goal"]["upper"] == pytest.approx(30)
    assert "Get the next price" not in cli("ask added/switched").out


@pytest.fixture
def calendar(tmp_path):
    """Folders with dates, groups, a base file and a street."""
    shutil.copytree(ROOT / "tests" / "stored" / "format-1-calendar", tmp_path / "dated")


def test_a_campaign_with_groups_keeps_its_open_dates(cli, calendar):
    asked = json.loads(Path("dated/campaign/pending.json").read_text())["questions"]["2026-02-03"]
    again = cli("ask dated/campaign --date 2026-02-03 --json").json
    assert again["price"] == [day["price"] for day in asked]
    result = cli("tell dated/campaign --date 2026-02-01 --group 1 --power 1,1,1 --json").json
    assert (result["samples"], result["pending"], result["day_starts"]) == (2, ["2026-02-03"], 16)
    assert (result["goal"]["base"], result["goal"]["worst_value"]) == ([6, 8, 8], 17)


@pytest.mark.long
def test_a_run_of_a_street_is_reported_and_audited(cli, calendar):
    assert cli("report dated/run").code == 0
    assert cli("audit dated/run --json").json["samples"] == 3


@pytest.fixture
def differing(tmp_path):
    """A campaign whose days differ, and a recipe with the days that it averaged."""
    shutil.copytree(ROOT / "tests" / "stored" / "format-1-differing", tmp_path / "new")


def test_a_trial_keeps_the_arm_of_each_day(cli, differing):
    assert cli("tell new/campaign --date 2026-02-09 --power 7,9,6").code == 0
    with Path("new/campaign/samples.csv").open() as file:
        assert "".join(row["trial_arm"] for row in csv.DictReader(file)) == "111111322"


def test_a_recipe_reads_the_same_days_and_averaged_ones_rule_nothing_out(cli, differing):
    files = "--prices new/prices.csv --meter new/meter.csv --recipe new/recipe.toml"
    assert cli(f"import {files} --out again.csv").code == 0
    assert read_samples("again.csv").powers.tolist() == [[1.5, 3.5], [2.5, 4.5]]
    assert cli("audit new/averaged.csv --json").json["outer"] == []


def test_a_campaign_with_bad_luck_keeps_what_it_skipped_trusted_and_never_asked(cli, tmp_path):
    shutil.copytree(ROOT / "tests" / "stored" / "format-1-bad-luck", tmp_path / "luck")
    skipped = json.loads(Path("luck/campaign/pending.json").read_text())["skipped"]
    assert (
        cli("ask luck/campaign --date 2026-03-25 --json").json["price"]
        == (skipped["2026-03-25"][0]["price"])
    )
    result = cli("audit luck/campaign --json").json
    assert result["steering"]["record"]["peak"] == pytest.approx([9, 9, 900])
    assert result["steering"]["unsteered"] == {"date": ["2026-03-27"], "peak": [15]}
    assert "filled in" in result["warnings"][0]
    price = cli("ask luck/campaign --date 2026-03-29 --around luck/market.csv --json").json["price"]
    assert sum(price) == pytest.approx(70 + 80 + 90, abs=10)


def test_a_steered_campaign_whose_days_differ_says_how_many_it_needs(cli, differing):
    assert "Both bounds need at least" in scenarios.report("new/steered").read_text("utf-8")
    assert cli("audit new/steered --json").json["steering"]["peak_of_mean"] == 9


@pytest.fixture
def timeline(tmp_path, monkeypatch):
    """Files with a timeline, sessions, a tier, a fee, plugins, cases and paths into a tree."""
    shutil.copytree(ROOT / "tests" / "stored" / "format-1-timeline", tmp_path / "timeline")
    monkeypatch.chdir(tmp_path / "timeline")


def test_a_run_of_sessions_on_a_timeline_is_resumed(cli, timeline):
    before = Path("run/samples.csv").read_text()
    peaks = json.loads(Path("run/result.json").read_text())["steering"]["record"]["peak"]
    result = cli("run run --resume --set agent.max_probes=3 --json").json
    assert Path("run/samples.csv").read_text().startswith(before)
    assert (result["strategy"], result["steering"]["days"]) == ("time-of-use", 3)
    assert result["steering"]["record"]["peak"][:2] == pytest.approx(peaks)


def test_a_run_of_own_functions_opens_without_its_plugin_and_resumes_with_it(cli, timeline):
    assert cli("audit own --json").json["samples"] == 3
    result = cli("run own --resume --set agent.max_probes=30 --json --plugin", RULES).json
    assert (result["status"], sorted(result["inner"])) == ("identified", [[0, 2], [2, 0]])


def test_a_campaign_keeps_its_fee_its_charges_and_the_base_of_days_never_asked(cli, timeline):
    fee = cli("ask campaign --date 2026-03-13 --part fee").out
    assert fee.strip() == "76.33,66.4,84.92,95.72,103.81,71.92"
    result = cli("audit campaign --json").json
    assert result["steering"]["unsteered"]["peak"] == [33.25 + 11, 32.5 + 12]
    assert result["steering"]["fee_revenue"] == pytest.approx(37_694.17)
    assert result["daily_bounds"]["lower"][0] == pytest.approx(9.674, abs=1e-3)
    assert read_samples("campaign/samples.csv").columns["customers_absent"][-1] == 1


def test_a_population_on_a_timeline_predicts_what_it_did(cli, timeline):
    found = cli("predict model.toml days.csv --json").json["power"]
    assert found == pytest.approx(read_samples("predicted.csv").powers, abs=1e-3)


def test_a_study_of_cases_concludes_the_same_and_runs_nothing_again(cli, timeline):
    before = Path("study/runs.jsonl").read_text()
    found = cli("sweep study.toml --out study --json").json
    assert Path("study/runs.jsonl").read_text() == before
    assert "The nearest is 'power tier', with a mean daily peak of 12.2 kW" in found["verdict"]
    assert "at most 10 % of all days" in scenarios.report("study").read_text("utf-8")


def test_recipes_for_a_tree_and_for_weather_read_the_same(cli, timeline):
    assert cli("import --meter tree.json --recipe tree.toml --out tree.csv").code == 0
    assert Path("tree.csv").read_text().endswith("2026-01-12,1.0,3.0\n")
    assert cli("import --covariates forecast.csv --recipe weather.toml --out again.csv").code == 0
    assert Path("again.csv").read_text() == Path("weather.csv").read_text()


def test_a_side_file_keeps_its_zone_and_its_price_periods(timeline):
    days = read_prices(Path("repeated.csv"))
    assert (days.zone, days.about.price_periods) == ("Europe/Berlin", 6)


def test_a_day_of_25_hours_keeps_its_mark_and_its_filled_share(cli):
    shutil.copytree(ROOT / "tests" / "stored" / "format-1-clock-change", "stored")
    bounds = cli("audit stored/campaign --json").json["daily_bounds"]
    assert (bounds["without_bound"], bounds["metered"]) == ({"clock": 1}, [pytest.approx(7.5)])
    day = read_days(Path("stored/meter.csv")).clock_changes["2026-10-25"]
    assert day["filled_share"].item() == pytest.approx(1 / 126, abs=1e-5)


def test_a_day_keeps_the_limit_that_it_was_forecast_with(cli):
    shutil.copytree(ROOT / "tests" / "stored" / "format-1-limit", "stored")
    found = cli("audit stored --set agent.goal.limit_kw=99 --json").json["steering"]
    assert found["limit_warnings"] == {"given": 2, "right": 1, "overloads": 1}
