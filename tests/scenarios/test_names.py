"""Parts that go by a name, and fleets of none."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import scenarios
from pfl import InputError
from tests.helpers import ROOT

STORED = ROOT / "tests" / "stored"


def test_a_name_stands_for_its_number_in_any_letter_case():
    feeder = scenarios.load("feeder")
    named = feeder.replace({"load.fleet.1.name": "Big Vans", "load.fleet.big VANS.count": 3})
    assert [fleet.count for fleet in named.settings.load.fleet] == [4, 3]
    for mine, theirs in zip(named.load.parts, feeder.load.parts[:7], strict=True):
        assert mine.energy_max.tolist() == theirs.energy_max.tolist()
    with pytest.raises(InputError, match="name one: batteries, vans"):
        feeder.replace({"load.fleet.cars.count": 1})


@pytest.mark.parametrize("name", ["", "1", "a.b", "a=b", " a", "BATTERIES"])
def test_a_name_that_no_key_could_tell_apart_is_refused(name):
    with pytest.raises(InputError, match="name"):
        scenarios.load("feeder").replace({"load.fleet.1.name": name})


def test_without_any_fleet_the_peak_is_the_bases_and_names_stay_text(cli):
    empty = "--set load.fleet.vans.count=0 --set load.fleet.batteries.count=0"
    empty += " --set agent.max_probes=1"
    goal = cli(f"run feeder --out here --json {empty} --set load.fleet.vans.name=<i>").json["goal"]
    assert goal["upper"] == pytest.approx(1010)
    assert "&lt;i&gt; (fleet of 0)" in scenarios.report("here").read_text("utf-8")


def test_a_stored_study_goes_on_after_its_fleet_got_a_name(cli):
    shutil.copytree(STORED / "format-1-fleet-study", ".", dirs_exist_ok=True)
    file, before = Path("vans.toml"), Path("study/runs.jsonl").read_text()
    file.write_text(file.read_text().replace("count", 'name = "vans"\ncount'))
    assert cli("sweep study.toml --out study --workers 1").code == 0
    assert Path("study/runs.jsonl").read_text() == before


def test_a_stored_study_by_name_has_the_runs_of_one_by_number(cli):
    shutil.copytree(STORED / "format-1-names", ".", dirs_exist_ok=True)
    before = Path("study/runs.jsonl").read_text()
    assert cli("sweep study.toml --out study --workers 1").code == 0
    assert Path("study/runs.jsonl").read_text() == before
    by_number = scenarios.sweep("site.toml", {"load.fleet.0.count": [0, 2]}, 2, workers=1)
    stored = pd.read_csv("study/results.csv")["goal_upper"].tolist()
    assert stored == pytest.approx(by_number["goal_upper"].tolist())
    assert stored[0] == stored[1] == 49 != stored[2] != stored[3]
    assert scenarios.load("street.toml").settings.load.street[0].name == "Elm Street"


def test_a_fleet_whose_seed_is_varied_by_name_is_not_redrawn():
    site = STORED / "format-1-names" / "site.toml"
    assert scenarios.sweep(site, {"load.fleet.vans.seed": [5]}, 2, workers=1).attrs["no_spread"]


def test_a_run_from_before_its_parts_had_names_resumes(cli):
    cli("run feeder --set agent.max_probes=1 --out old")
    file = Path("old/scenario.toml")
    file.write_text(re.sub(r"(?m)^name = .*\n", "", file.read_text()))
    assert cli("run feeder --set agent.max_probes=2 --out old --resume --json").json["probes"] == 2
