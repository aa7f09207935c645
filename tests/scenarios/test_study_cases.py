"""Named cases, and the two built-in studies."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from scipy import stats

import scenarios
from pfl import InputError, read_samples
from scenarios.reports import study_page
from scenarios.running import unsteered
from scenarios.studies.study import Study

SMALL = {"periods": 6, "period_hours": 4, "agent.max_probes": 3, "environment.history_days": 2}
SMALL |= {"load.street.0.homes": 8, "tariff.groups": 1, "tariff.fee": 80, "agent.goal.limit_kw": 9}
MARKET = {"agent.strategy": "market"}
TIER = MARKET | {"tariff.tier_kw": 1, "tariff.tier_price": 50}
CASES = {"market": MARKET, "tier": TIER, "switched": {"direct_control": True}}
RULES = """
def paper(view):
    doubtful = view.in_doubt()
    return view.price_for(doubtful[0]) if len(doubtful) else None

def helper(price):
    return price
"""


def street(**changes):
    return scenarios.load("street").replace(SMALL | changes)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder, calls = tmp_path_factory.mktemp("cases") / "study", []
    with pytest.MonkeyPatch.context() as patch:
        solve = unsteered.least_values
        patch.setattr(unsteered, "least_values", lambda *own: calls.append(1) or solve(*own))
        table = scenarios.sweep(street(), seeds=3, cases=CASES, out=folder, workers=1)
    return table, folder, len(calls)


def test_each_seed_draws_a_street_whose_direct_control_is_played_once(swept):
    table, folder, calls = swept
    assert (calls, table["case"].tolist()) == (3, list(np.repeat(list(CASES), 3)))
    assert table.groupby("seed")["market_peak_mean"].nunique().tolist() == [1, 1, 1]
    streets = [
        scenarios.run(street(**MARKET, seed=seed)).steering["peak_mean"] for seed in range(2)
    ]
    assert table["peak_mean"][0] == streets[0]
    assert table["peak_mean"][1] != pytest.approx(streets[1], rel=0.01)
    assert json.loads((folder / "study.json").read_text())["redraws_streets"]


def test_shared_days_give_the_figures_of_a_run_on_its_own(swept):
    rows = swept[0].query("seed == 0").set_index("case")
    alone = scenarios.run(street(**MARKET)).steering
    for name in "market_peak_mean", "direct_peak_mean", "hours_over_limit":
        assert rows.loc["market", name] == pytest.approx(alone[name])
    assert rows.loc["switched", "peak_mean"] == pytest.approx(alone["direct_peak_mean"])


def test_a_difference_is_that_of_a_paired_t_test(swept):
    table, folder, _ = swept
    peaks = table.pivot(index="seed", columns="case", values="peak_mean")
    expected = stats.ttest_rel(peaks["tier"], peaks["market"]).confidence_interval()
    stored = pd.read_csv(folder / "comparison.csv").query(
        "case == 'tier' and measure == 'peak_mean'"
    )
    assert stored[["low", "high", "pairs"]].values[0] == pytest.approx([*expected, 3])
    turned = scenarios.compare(table, "tier").query("case == 'market' and measure == 'peak_mean'")
    assert turned["high"].item() == pytest.approx(-expected.low)


@pytest.mark.parametrize("joined", [0, 1])
def test_a_street_of_one_home_pays_what_its_meter_shows(tmp_path, joined):
    home = {f"load.street.0.{key}": 1 for key in ("homes", "cars", "batteries")}
    case = TIER | {"agent.strategy": "time-of-use", "agent.profile": [-9, 0, 0, 0, 30, 0]}
    scenario = street(**home, **{"load.street.0.joined": joined})
    row = scenarios.sweep(scenario, cases={"own": case}, workers=1).iloc[0]
    scenarios.run(scenario.replace(case), out=tmp_path)
    days = read_samples(tmp_path / "samples.csv")[2:]
    markets, tier = days.columns["market"], 50 * np.maximum(days.powers - 1, 0)
    fee = 80 + joined * (days.prices - markets)
    assert tier.sum() > 0
    assert row["bill_car"] == pytest.approx(4 * ((markets + fee) * days.powers + tier).sum() / 3)
    drawn = days.powers.clip(0)
    assert row["fee_revenue"] == pytest.approx(4 * (fee * drawn + tier).sum() / 3)
    assert "bill_plain" not in row


def test_a_case_runs_again_only_when_its_settings_change(tmp_path):
    def sweep(**cases):
        scenarios.sweep("paper", cases=cases, out=tmp_path, workers=1)
        return (tmp_path / "runs.jsonl").read_text().count("\n")

    first = {"agent.max_probes": 3}
    assert [sweep(a=first), sweep(a=first, b={}), sweep(a={"agent.max_probes": 4}, b={})] == [
        1,
        2,
        3,
    ]
    assert pd.read_csv(tmp_path / "results.csv")["probes"].tolist() == [4, 18]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cases": {"one": {}}, "baseline": "on"}, "baseline 'on'.*Did you mean"),
        ({"cases": {"one": {}, "two": {"agent.stratgy": "facet"}}}, "case 'two'.*Did you mean"),
        ({"cases": {"one": {"seed": 1}}}, "share the seeds"),
        ({"cases": {"one": "facet"}}, "table of settings"),
    ],
)
def test_a_bad_case_is_refused_before_any_run(options, words):
    with pytest.raises(InputError, match=words):
        scenarios.sweep("paper", **options)


@pytest.mark.parametrize(
    ("cars", "words"), [("10,500", "cars is 500"), ("0,1,2,4", "1 means every home")]
)
def test_cars_that_cannot_be_meant_are_refused_before_any_run(cli, cars, words):
    assert cli(f"sweep tariffs --out here --vary load.street.0.cars={cars}").refused(words)
    assert not Path("here").exists()


def test_the_fixed_price_rises_with_the_market_only_where_the_fee_is_zero():
    study = Study.read(Path("tariffs"))
    agent = study.scenario.replace(study.cases["fixed price"]).agent(live=True)
    level = study.scenario.tariff.reference.mean()
    market = level + np.linspace(-100, 130, 24)
    assert agent.ask(around=market) == pytest.approx(np.maximum(level, market - 80), abs=0.011)


@pytest.mark.parametrize(("tolerance", "has_table"), [(0.01, True), (0.05, False)])
def test_no_strategy_is_blamed_for_a_gap_that_the_tolerance_allows(tmp_path, tolerance, has_table):
    scenario = scenarios.load("paper").replace({"agent.tolerance": tolerance})
    cases = {name: {"agent.strategy": name} for name in ("facet", "centre")}
    scenarios.sweep(scenario, cases=cases, out=tmp_path, workers=1)
    page = study_page.content(tmp_path)
    assert ("Probes to a gap of 1 %" in page["lead_tables"]) == has_table
    assert ("1 %" in page["verdict"]) == has_table
    assert f"a gap of {100 * tolerance:g} %" in page["lead"].caption
    assert page["lead"].narrow_source


def test_a_plugged_in_strategy_joins_the_built_in_ones(cli):
    Path("rules.py").write_text(RULES)
    line = "sweep strategies --plugin rules.py --seeds 2 --set agent.max_probes=25 --workers 1"
    said = cli(line).out
    table = pd.read_csv("runs/strategies/results.csv").set_index(["case", "seed"])
    assert list(table.index.unique("case")) == ["facet", "centre", "random", "rules:paper"]
    assert said.startswith("'facet' identifies the load soonest")
    assert "'random' in 2 of 2 runs" in said
    own = table.loc["facet", 0]
    assert own["least_probes"] == max(own["vertices"], own["facets"]) < own["probes_to_close"]
    scenario = Study.read(Path("strategies")).scenario
    whole = scenarios.run(scenario.replace({"agent.strategy": "facet"}))
    width = np.ptp(whole.inner, axis=0).max()
    gaps = [
        scenarios.run(scenario.replace({"agent.max_probes": int(probes)})).gap_upper / width
        for probes in own["probes_to_1_percent"] - np.array([1, 0])
    ]
    assert gaps[0] > 0.01 >= gaps[1]
    page = study_page.content(Path("runs/strategies"))
    assert (page["lead"].title, page["tone"]) == ("The gap against probes", "done")


def test_a_study_file_extends_a_built_in_one_and_options_overrule_it(cli):
    Path("mine.toml").write_text(
        'extends = "strategies"\nbaseline = "Coarse"\n[set]\nagent.max_probes = 6\n'
        "[cases.Coarse]\nagent.tolerance = 0.5\n"
    )
    found = cli("sweep mine.toml --seeds 1 --vary tariff.cap=1,2 --workers 1 --json").json
    assert (found["runs"], found["summary"][0]["probes"]) == (8, 6)
    assert {row["case"] for row in found["comparison"]} == {"facet", "centre", "random"}
    assert cli("sweep tarifs").refused("built-in study", "tariffs")


@pytest.mark.parametrize(
    ("varied", "case"),
    [
        ("load.battery.0.retention", {"load.battery.0.retention": 0.9}),
        ("load.battery[0].retention", {"load": {"battery": []}}),
    ],
)
def test_no_row_is_labelled_with_a_value_that_its_case_overrules(varied, case):
    with pytest.raises(InputError, match="cannot be varied, as the case 'own' sets it"):
        scenarios.sweep("paper", {varied: [0.8, 1]}, cases={"plain": {}, "own": case})


def test_a_study_passes_on_the_warnings_of_its_runs(tmp_path):
    cases = {"plain": {}, "worn": {"load.battery.0.wear": 0.1}}
    scenario = scenarios.load("paper").replace({"agent.max_probes": 3, "agent.tolerance": 5})
    scenarios.sweep(scenario, cases=cases, out=tmp_path, workers=1)
    everywhere, worn = study_page.content(tmp_path)["facts"]["Warnings"].split("\n")
    assert everywhere.startswith("agent.tolerance is a share of the load's range")
    assert worn.startswith("In 'worn': The simulated load breaks the agent's assumptions")


def test_a_folder_lets_cases_come_and_go_and_names_any_other_change(tmp_path):
    def sweep(names, probes=3, seeds=2):
        scenario = scenarios.load("paper").replace({"agent.max_probes": probes})
        cases = {name: {"agent.strategy": name} for name in names}
        return scenarios.sweep(scenario, seeds=seeds, cases=cases, out=tmp_path, workers=1)

    first = sweep(["facet", "random"])
    assert set(sweep(["facet", "centre"])["case"]) == {"facet", "centre"}
    pd.testing.assert_frame_equal(sweep(["facet", "random"]), first)
    assert (tmp_path / "runs.jsonl").read_text().count("\n") == 6
    assert "probes" not in set(scenarios.compare(first)["measure"])
    with pytest.raises(InputError, match=r"differs in agent\.max_probes, its seeds\."):
        sweep(["facet"], probes=4, seeds=1)


@pytest.mark.long
def test_tariffs_gives_the_same_table_on_dask_and_after_a_break(tmp_path):
    changes = {"load.street.0.homes": 8, "agent.max_probes": 2, "environment.history_days": 3}
    study = Study.read(Path("tariffs"), changes=changes)

    def sweep(**options):
        return scenarios.sweep(study.scenario, cases=study.cases, **options).drop(columns="seconds")

    def interrupt(done, _):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(out=tmp_path, workers=1, progress=interrupt)
    here = sweep(out=tmp_path, workers=1)
    assert (tmp_path / "runs.jsonl").read_text().count("\n") == len(here) == 8
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster:
        there = sweep(scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(here, there, check_exact=True)
    assert here["error"].isna().all()
