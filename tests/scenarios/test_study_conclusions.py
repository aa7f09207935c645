"""What a study concludes from outcomes that are made up to have a known answer."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import scenarios
from scenarios.studies.comparison import Difference
from scenarios.studies.conclusions import conclusion_of
from scenarios.studies.labels import Labels, difference
from scenarios.studies.overloads import Overloads
from scenarios.studies.results import Group, Results
from scenarios.studies.study import Study, name_of

CARS = "load.street.0.cars"
STREET = scenarios.load("street")
CASES = {"market": {}, "plain": {}, "ours": {}, "switched": {"direct_control": True}}
COSTS = {"market": 0, "plain": 5_000, "ours": 20_000, "switched": 0}


def concluded(highest, vary=None, cases=CASES, limit=100.0, costs=COSTS, scenario=STREET):
    """Each run has 20 days, whose peaks fall by 1 kW from `highest(run)`. At None, it fails."""
    study = Study(scenario, vary or {}, [0, 1, 2], cases=cases, baseline=next(iter(cases), None))
    outcomes = {}
    for run in study.runs():
        if highest(run) is None:
            outcomes[name_of(run)] = {"status": "failed", "error": "Too many cars."}
            continue
        peaks = highest(run) - np.arange(20.0)
        cost = costs[run.get("case", "ours")] * (1 + run["seed"] / 100)
        outcomes[name_of(run)] = {
            "status": "steered",
            "probes": 20,
            "daily_peaks": peaks.tolist(),
            "peak_mean": peaks.mean(),
            "peak_worst": peaks.max(),
            "market_peak_mean": 150.0,
            "limit_kw": limit,
            "days_over_limit": limit and int((peaks > limit).sum()),
            "extra_cost": cost,
            "extra_cost_share": cost / 100_000,
        }
    return conclusion_of(Results(study, outcomes))


@pytest.mark.parametrize(
    ("plain", "ours", "opening", "met"),
    [
        (101, 80, "'plain' is the cheapest tariff that kept the limit of 100 kW in", True),
        (102, 80, "'ours' is the only tariff that kept the limit of 100 kW in", True),
        (130, 110, "None of these tariffs kept the limit of 100 kW in these runs. The near", False),
    ],
)
def test_the_cheapest_tariff_that_keeps_the_limit_is_chosen(plain, ours, opening, met):
    peaks = {"market": 150, "plain": plain, "ours": ours, "switched": 60}
    found = concluded(lambda run: peaks[run["case"]])
    assert (found.verdict[: len(opening)], found.goal_met) == (opening, met)
    assert found.tables["Money, for the whole load"][1]["extra cost, EUR/day"] == "5.05"


def overloads(*days_over):
    runs = [{"probes": 40, "days_over_limit": days} for days in days_over]
    return Overloads.of(Group(None, {}, dict(enumerate(runs))))


def test_a_share_of_overloads_has_wilsons_interval_and_a_wider_one_where_seeds_differ():
    expected = stats.binomtest(10, 200).proportion_ci(method="wilson")
    assert overloads(2, 2, 2, 2, 2) == pytest.approx((0.05, *expected))
    assert overloads(0, 0, 0, 0, 10).high > 2 * expected.high
    assert (overloads(0).could_be(0.05), overloads(0, 0).could_be(0.05)) == (True, False)


def test_a_choice_that_one_day_decides_names_the_tariffs_in_doubt():
    cases = {name: {} for name in ("market", "plain", "ours", "third")}
    peaks = {"market": 150, "plain": 102, "ours": 101, "third": 103}
    found = concluded(lambda run: peaks[run["case"]], cases=cases, costs=COSTS | {"third": 0})
    assert "allowed 5 % of days go over the limit with 'plain' and 'ours'." in found.verdict
    assert "The overloads of 'third' cannot be told from those of 'ours'." in found.verdict
    assert list(found.tables["Peaks"][2].values())[:3] == ["ours", "5", "1 to 14"]


def test_a_capacity_has_its_range_over_the_seeds():
    start = {"market": 200, "plain": 48, "ours": 41, "switched": 0}
    found = concluded(
        lambda run: start[run["case"]] + run[CARS] + 5 * run["seed"], {CARS: [20, 60, 80]}
    )
    ranges = [row["range over the seeds"] for row in found.tables["Capacity: cars"]]
    assert ranges == ["under 20", "43 to 53", "50 to 60", "80 or more"]
    assert "(over the seeds: 50 to 60)." in found.verdict
    assert "the seeds' ranges overlap for 'plain'." in found.verdict


def test_a_stored_mix_of_shares_and_counts_gets_no_capacity():
    found = concluded(lambda run: 150 if run[CARS] == 1 else 60, {CARS: [0, 1, 2, 4]}, cases={})
    assert "capacity" not in found.record


def test_the_verdict_and_the_table_round_a_cost_once_and_alike():
    found = concluded(lambda _: 60, cases={"ours": {}}, costs={"ours": 13_449 / 1.01})
    other = concluded(lambda _: 60, cases={"ours": {}}, costs={"ours": 13_480 / 1.01})
    for one, money in (found, "13.4"), (other, "13.5"):
        assert f"{money} EUR a day (13 %)" in one.verdict
        assert list(one.tables["Money, for the whole load"][0].values()) == ["ours", money, "13"]


def test_the_notes_say_what_each_built_in_tariff_charges():
    study = Study.read(Path("tariffs"))
    costs = dict.fromkeys(study.cases, 0)
    notes = concluded(lambda _: 60, cases=study.cases, costs=costs, scenario=study.scenario).notes
    lines = notes["Tariffs"].splitlines()
    assert "not quite fixed: where the market is over 80 EUR/MWh dearer" in lines[1]
    assert "less 20 EUR/MWh from 22:00 to 06:00 and plus 40 EUR/MWh from 17:00 to 21" in lines[2]
    assert "above 3 kW costs 50 EUR/MWh more" in lines[3]
    assert "flat, at 80 EUR/MWh" in notes["Fee"]


def test_without_a_limit_the_lowest_peak_must_be_clear_of_the_luck_of_the_seeds():
    lucky = concluded(
        lambda run: 150 - 30 * (run["case"] == "ours") * (run["seed"] == 0), limit=None
    )
    assert (lucky.goal_met, lucky.verdict[:17]) == (False, "No tariff clearly")
    sure = concluded(lambda run: 150 - 30 * (run["case"] == "ours"), limit=None)
    assert sure.record["recommended"] == [{"case": "ours"}]


def test_capacity_is_where_the_highest_peak_but_one_in_twenty_reaches_the_limit():
    per_car = {"market": 4, "plain": 1, "ours": 0.8, "switched": 0.1}
    found = concluded(lambda run: 41 + per_car[run["case"]] * run[CARS], {CARS: [20, 50, 80]})
    assert [list(row.values())[:5] for row in found.record["capacity"]] == [
        ["market", None, 20, None, None],
        ["plain", 50, 80, pytest.approx(60), None],
        ["ours", 50, 80, pytest.approx(75), None],
        ["switched", 80, None, None, None],
    ]
    assert found.verdict.startswith(
        "With 'ours', the limit of 100 kW is kept up to about cars = 75."
    )
    assert not found.goal_met


def test_no_capacity_is_claimed_beyond_a_value_whose_runs_failed():
    def highest(run):
        has_failed = run[CARS] == 50 or (run["case"], run["seed"]) == ("plain", 2)
        return None if has_failed or run["case"] == "ours" else 60

    found = concluded(highest, {CARS: [20, 50, 80]})
    assert "kept up to cars = 20, and there is no result at 50." in found.verdict
    assert found.tables["Capacity: cars"][2] == (
        {"case": "ours", "capacity, about": "–", "kept at": "–", "no result at": "20"}
    )
    assert [row["seeds that ended"] for row in found.tables["Peaks"][:3]] == ["3", "2", "3"]
    assert (found.goal_met, found.notes["Errors"]) == (False, "Too many cars.")


def test_an_estimate_is_never_rounded_to_a_value_that_breaks_the_limit():
    found = concluded(lambda run: 61.1 + run[CARS], {CARS: [10, 40]}, cases={})
    assert found.verdict.endswith("kept up to about cars = 39.")


def test_a_tariff_that_seems_cheaper_than_the_market_does_not_displace_it():
    found = concluded(lambda _: 90, {CARS: [20, 50]}, costs=COSTS | {"market": 1, "ours": -900})
    assert list(found.tables["The tariff to choose"][0].values())[:3] == ["20", "market", "ours"]


def test_a_number_that_helps_is_followed_downwards():
    joined = "load.street.0.joined"
    found = concluded(lambda run: 161 - 100 * run[joined], {joined: [0.25, 0.5, 1]}, cases={})
    assert found.verdict == ("The limit of 100 kW is kept down to about joined = 60 % of homes.")


def test_settings_are_not_ranked_and_half_of_them_overloading_is_not_green():
    vary = {CARS: [20, 80], "tariff.groups": [1, 4]}
    found = concluded(lambda run: 50 + run[CARS], vary, cases={})
    assert "keeps the limit of 100 kW in 2 of 4 settings of cars and groups" in found.verdict
    assert not found.goal_met


def test_settings_and_differences_read_plainly():
    setting = {CARS: 0.375, "tariff.band": 20, "load.battery.1.power_max": 5, "noise.meter": 0.01}
    labels = Labels(Study(STREET, {key: [value] for key, value in setting.items()}, [0]))
    assert labels.setting(setting) == (
        "cars = 37.5 % of homes and band = 20 EUR/MWh and power max of battery 2 = 5 kW and "
        "meter noise = 0.01"
    )
    found = [(-203.46, 21.3), (0.04321, 0.2), (1234.5, 0.01), (7.77, np.nan), (2.0, 0.0)]
    found += [(2.49, 0.995), (-21.9, 6.7)]
    assert [difference(Difference(*one, 2)) for one in found] == [
        "-203 ± 22",
        "+0.04 ± 0.20",
        "+1,230 ± 10",
        "+7.8",
        "+2 ± 0",
        "+2.5 ± 1.0",
        "-22 ± 7",
    ]
