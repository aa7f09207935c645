import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

from agent import Agent
from pfl import Samples
from tests.helpers import (
    passive,
    save,
)
from tests.reference import distance_to_hull, gap_in_the_plane

METHODS = ["auto", "vertices", "milp"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_every_method_brackets_the_distance_with_a_true_witness(method, seed):
    samples = passive(30, seed)
    result = Agent(2, history=samples).result(method=method)
    distance = gap_in_the_plane(samples.prices, samples.powers)
    assert result.status == "undetermined"
    assert result.gap_lower - 1e-6 <= distance <= result.gap_upper
    assert result.gap_upper <= result.gap_lower * (1.42 if method == "milp" else 1.000001)
    assert distance_to_hull(result.witness, samples.powers) == pytest.approx(result.gap_lower)
    assert (samples.prices * (result.witness - samples.powers)).sum(axis=1).min() > -1e-6


@pytest.mark.parametrize(("first", "distance"), [(20, 53.2188), (50, 16.4808), (200, 3.6797)])
def test_the_published_distances(cli, shared, first, distance):
    line = f"audit {shared / 'paper_samples.csv'} --first {first} --json --method"
    exact, bracket = cli(line, "vertices").json, cli(line, "milp").json
    assert [exact["gap_lower"], exact["gap_upper"]] == pytest.approx([distance] * 2, abs=1e-4)
    assert bracket["gap_lower"] - 1e-4 <= distance <= bracket["gap_upper"]
    assert (exact["method"], bracket["method"]) == ("vertices", "milp")


@pytest.mark.parametrize("method", METHODS)
def test_a_finished_run_is_identified_and_one_sample_less_is_not(cli, method):
    cli("run paper --out done")
    line = f"audit done/samples.csv --method {method} --json"
    assert cli(line).json["status"] == "identified"
    assert cli(line, "--first", 17).json["status"] == "undetermined"


@pytest.mark.long
def test_a_milp_out_of_time_claims_nothing(cli):
    cli("run paper-4 --out done")
    result = cli("audit done/samples.csv --method milp --time-limit 0.1 --json").json
    assert result["status"] == "unknown"
    assert "time" in result["reason"]


def test_an_unbounded_outer_set_comes_with_its_direction_and_ranges(cli):
    rng = np.random.default_rng(0)
    prices = rng.uniform(0.1, 1, (40, 24))
    save(Samples(prices, 5.0 * (prices < np.median(prices, axis=1, keepdims=True))))
    result = cli("audit days.csv --json").json
    assert (result["status"], result["gap_upper"]) == ("undetermined", None)
    assert (prices @ result["unbounded_direction"]).min() > -1e-9
    assert len(result["next_price"]) == 24
    assert (result["sure_range"][0], result["possible_range"][0][1]) == ([0, 5], None)
    assert "0 to 5" in cli("audit days.csv").out


def test_the_cement_plant_is_undetermined(cli, shared):
    result = cli("audit --json", shared / "cement_train.csv").json
    assert (result["status"], len(result["next_price"])) == ("undetermined", 24)


def test_a_wrong_reading_is_named_by_its_date(cli):
    samples = passive(40)
    samples.powers[7] += 60 * np.sign(samples.prices[7])
    save(Samples(samples.prices, samples.powers, tuple(f"day {k}" for k in range(40))))
    result = cli("audit days.csv --json").json
    assert (result["status"], result["next_price"]) == ("inconsistent", None)
    assert result["conflict"]["worst"][0]["day"] == "day 7"
    assert "day 7" in cli("audit days.csv").out


@pytest.mark.parametrize("seed", range(3))
def test_the_least_meter_error_is_that_of_the_full_lp(seed):
    count, clean = 15, passive(15, seed, periods=3)
    prices, powers = clean.prices, clean.powers + np.random.default_rng(seed).normal(0, 40, (15, 3))
    moves = np.array(
        [np.kron(np.eye(count)[k] - np.eye(count)[j], prices[k]) for k, j in np.ndindex(15, 15)]
    )
    sizes = np.vstack([np.eye(45), -np.eye(45)])
    rows = np.block([[moves, np.zeros((225, 1))], [sizes, -np.ones((90, 1))]])
    limits = np.r_[-moves @ powers.ravel(), np.zeros(90)]
    least = linprog(np.eye(46)[-1], rows, limits, bounds=(None, None)).fun
    conflict = Agent(3, history=Samples(prices, powers)).result().conflict
    assert conflict["least_meter_error"] == pytest.approx(least, rel=1e-4)
    assert conflict["least_meter_error_suffices"]


def test_the_pairwise_check_holds_no_square_matrix():
    prices = np.random.default_rng(0).normal(size=(6000, 6))
    samples = Samples(prices, -prices / np.linalg.norm(prices, axis=1, keepdims=True))
    tracemalloc.start()
    Agent(6, history=samples)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6000**2


def test_input_past_the_limits_is_refused(cli, monkeypatch):
    save(passive(5))
    monkeypatch.setattr("pfl.files.samples_file.MAX_SAMPLES", 4)
    assert cli("audit days.csv").refused("more than 4 samples")
    assert cli("init here --periods 100000").refused("periods", "1440")


def test_a_spreadsheets_total_row_is_not_taken_for_a_day(cli):
    Path("days.csv").write_text("date,price_1,power_1\nMonday,1,2\nTotal,1,2\n")
    assert cli("audit days.csv").refused("line 3", "summary")


def test_noise_is_suggested_only_where_a_meter_could_have_it(cli):
    for second, advice in ((99, "noise.meter=0.007"), (10, "No working meter")):
        Path("days.csv").write_text(f"price_1,power_1\n1,100\n1,{second}\n")
        assert advice in " ".join(cli("audit days.csv").out.split())
