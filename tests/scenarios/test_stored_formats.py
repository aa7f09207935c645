"""What users stored with a released format still opens whole."""

import json
import shutil
from pathlib import Path

import pytest

import scenarios
from pfl import read_samples
from tests.helpers import ROOT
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
