"""What a study concludes from outcomes that are made up to have a known answer."""

import numpy as np
import pytest

import scenarios
from scenarios.studies.comparison import Difference
from scenarios.studies.conclusions import conclusion_of
from scenarios.studies.labels import Labels, difference
from scenarios.studies.results import Results
from scenarios.studies.study import Study, name_of

CARS = "load.street.0.cars"
STREET = scenarios.load("street")
CASES = {"market": {}, "plain": {}, "ours": {}, "switched": {"direct_control": True}}
COSTS = {"market": 0, "plain": 5_000, "ours": 20_000, "switched": 0}


def concluded(highest, vary=None, cases=CASES, limit=100.0, costs=COSTS):
    """Each run has 20 days, whose peaks fall by 1 kW from `highest(run)`. At None, it fails."""
    study = Study(STREET, vary or {}, [0, 1, 2], cases=cases, baseline=next(iter(cases), None))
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
        (101, 80, "'plain' is the cheapest tariff that keeps the limit of 100 kW.", True),
        (102, 80, "'ours' is the only tariff that keeps the limit of 100 kW.", True),
        (130, 110, "None of these tariffs keeps the limit of 100 kW. The nearest is 'ours'", False),
    ],
)
def test_the_cheapest_tariff_that_keeps_the_limit_is_chosen(plain, ours, opening, met):
    peaks = {"market": 150, "plain": plain, "ours": ours, "switched": 60}
    found = concluded(lambda run: peaks[run["case"]])
    assert (found.verdict[: len(opening)], found.goal_met) == (opening, met)
    assert found.tables["Money, for the whole load"][1]["extra cost, EUR/day"] == "5.05"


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
    assert [list(row.values()) for row in found.record["capacity"]] == [
        ["market", None, 20, None, None],
        ["plain", 50, 80, pytest.approx(60), None],
        ["ours", 50, 80, pytest.approx(75), None],
        ["switched", 80, None, None, None],
    ]
    assert found.verdict.startswith(
        "With 'ours', the limit of 100 kW is kept up to cars = 50, and reached at about 75."
    )
    assert not found.goal_met


def test_no_capacity_is_claimed_beyond_a_value_whose_runs_failed():
    def highest(run):
        has_failed = run[CARS] == 50 or (run["case"], run["seed"]) == ("plain", 2)
        return None if has_failed or run["case"] == "ours" else 60

    found = concluded(highest, {CARS: [20, 50, 80]})
    assert "kept up to cars = 20, and there is no result at 50." in found.verdict
    assert found.tables["Capacity: cars"][2] == (
        {"case": "ours", "limit kept at": "–", "no result at": "20"}
    )
    assert [row["seeds that ended"] for row in found.tables["Peaks"][:3]] == ["3", "2", "3"]
    assert (found.goal_met, found.notes["Errors"]) == (False, "Too many cars.")


def test_an_estimate_is_never_rounded_to_a_value_that_breaks_the_limit():
    found = concluded(lambda run: 61.1 + run[CARS], {CARS: [10, 40]}, cases={})
    assert found.verdict.endswith("kept up to cars = 10, and reached at about 39.")


def test_a_tariff_that_seems_cheaper_than_the_market_does_not_displace_it():
    found = concluded(lambda _: 90, {CARS: [20, 50]}, costs=COSTS | {"market": 1, "ours": -900})
    assert list(found.tables["The tariff to choose"][0].values()) == ["20", "market", "ours"]


def test_a_number_that_helps_is_followed_downwards():
    joined = "load.street.0.joined"
    found = concluded(lambda run: 161 - 100 * run[joined], {joined: [0.25, 0.5, 1]}, cases={})
    assert found.verdict == (
        "The limit of 100 kW is kept down to joined = 100 % of homes, and reached at about "
        "60 % of homes."
    )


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
    assert [difference(Difference(*one, 2)) for one in found] == [
        "-203 ± 22",
        "+0.04 ± 0.20",
        "+1,230 ± 10",
        "+7.8",
        "+2 ± 0",
    ]
