"""The Python side as a notebook uses it: tables in and out, and what a cell shows."""

import ast
import json
import re
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

import pfl
import scenarios
from agent import Agent
from pfl import InputError, Samples, Tariff
from pfl.samples import About
from tests.helpers import ROOT

DATES = pd.date_range("2026-03-01", periods=8, name="date")
LOAD = pfl.Load(3, [pfl.Fixed(5), pfl.Battery(-1, 1, 0, 8)], period_hours=8)
PRICES = np.random.default_rng(0).uniform(-1, 1, (8, 3))
TEMP = np.array([3.0, 9, 1, 7, 4, 8, 2, 6])
POWERS = pfl.Responder(LOAD).each(PRICES)


def table(name, values):
    return pd.DataFrame(values, DATES, [f"{name}_{t}" for t in (1, 2, 3)])


@pytest.fixture
def days():
    return table("price", PRICES).join(table("power", POWERS))


@pytest.fixture(autouse=True)
def one_thread():
    """Small matrices gain nothing from threads, which contend on a busy machine."""
    with threadpool_limits(1):
        yield


def words(text):
    return " ".join(text.split())


@pytest.mark.long
def test_the_notebook_runs_and_steers_the_peak_down(monkeypatch):
    monkeypatch.chdir(ROOT / "examples")
    cells = json.loads((ROOT / "examples/steered_week.ipynb").read_text("utf-8"))["cells"]
    names = {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        assert cell["outputs"] == []
        source = "".join(cell["source"])
        exec(source, names)
        if isinstance(last := ast.parse(source).body[-1], ast.Expr):
            assert "<table" in eval(ast.unparse(last), names)._repr_html_()
    plt.close("all")
    assert names["result"].steering["days"] == 7
    assert names["peaks"]["steered"].mean() < names["peaks"]["at market prices"].mean()
    assert list(names["agent"].forecast.to_frame().index[:2]) == ["00:00", "04:00"]
    steered = names["steered"].filter(regex="^power_").mean()
    assert names["result"].to_frame().mean_power.tolist() == pytest.approx(steered.tolist())


def test_a_frame_has_the_columns_of_the_samples_file_and_comes_back_whole(days, tmp_path):
    days = days.assign(group=[1, 2] * 4, covariate_temp=TEMP, note="x").set_axis(
        DATES.repeat(2)[:8]
    )
    days = days.join(table("market", PRICES)[1:])
    days.to_csv(tmp_path / "days.csv")
    stored = replace(pfl.read_samples(tmp_path / "days.csv"), about=About(period_hours=8))
    pd.testing.assert_frame_equal(
        stored.to_frame(),
        days.drop(columns="note"),
        check_like=True,
        check_index_type=False,
    )
    for form in (
        days,
        days.reset_index(),
        days.iloc[:, ::-1],
        days.set_index("group", append=True),
        days.tz_localize("Asia/Tokyo").rename_axis(None),
        days.to_period("D").rename_axis(None),
        days.convert_dtypes(),
        stored.to_frame(),
    ):
        found = Samples.from_frame(form)
        assert found.dates == stored.dates
        np.testing.assert_equal([found.prices, found.powers], [PRICES, POWERS])
        np.testing.assert_equal(dict(found.columns), dict(stored.columns))
    assert found.about.period_hours == 8
    assert Samples.from_frame(days.reset_index(drop=True)).dates is None


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda days: days.drop(columns="price_2"), "not price_1 to price_2"),
        (lambda days: days.filter(like="price"), "no columns power_1"),
        (lambda days: days.assign(power_2=days.power_2[1:]), "no power_2 in the row 2026-03-01"),
        (
            lambda days: days.set_axis(pd.date_range("2026", periods=8, freq="h")),
            "times of one day",
        ),
    ],
)
def test_a_wrong_frame_is_refused_with_its_cause(days, change, cause):
    with pytest.raises(InputError, match=cause):
        Samples.from_frame(change(days))


def test_a_fit_and_its_prediction_join_tables_by_date(days):
    powers = table("power", POWERS + TEMP[:, None])
    weather = pd.DataFrame({"Temp": TEMP}, DATES)[::-1]
    options = {"retention": [1], "period_hours": 8}
    plain = pfl.fit(Samples(PRICES, powers.to_numpy()), covariates={"temp": TEMP}, **options)
    fit = pfl.fit(table("price", PRICES).join(powers), covariates=weather, **options)
    pd.testing.assert_frame_equal(fit.to_frame(), plain.to_frame())
    expected = pfl.predict(plain, PRICES[2:], powers.to_numpy()[2:], covariates={"temp": TEMP[2:]})
    for known in weather, weather.Temp, {"temp": weather.Temp}, weather.reset_index():
        found = pfl.predict(fit, table("price", PRICES)[2:], powers[::-1], covariates=known)
        assert found.to_dict() == expected.to_dict()
    assert list(found.to_frame().index) == list(DATES[2:])
    whole = table("price", PRICES).join(powers).assign(covariate_temp=TEMP)[2:]
    assert pfl.predict(fit, whole).to_dict() == expected.to_dict()
    with pytest.raises(InputError, match="covariates has no row for 2026-03-08"):
        pfl.predict(fit, days, covariates=weather[1:])


def test_the_agent_takes_each_day_from_tables(days):
    market, weather = table("price", PRICES / 2)[::-1], table("temp", POWERS).assign(wind=TEMP)
    agent = Agent(3, tariff={"band": 0.01, "reference": market}, period_hours=8)
    price = agent.ask(date=DATES[2], covariates=weather)
    assert price == pytest.approx(PRICES[2] / 2, abs=0.0101)
    agent.tell(None, days, date=DATES[2])
    price = agent.ask(days.loc[DATES[3]], date=DATES[3], covariates=weather.loc[DATES[3]])
    assert price == pytest.approx(PRICES[3], abs=0.0101)
    agent.tell(days, days.loc[DATES[3]], date=DATES[3])
    np.testing.assert_equal(agent.samples.powers, POWERS[2:4])
    np.testing.assert_equal(
        agent.samples.covariates, {"temp": POWERS[2:4], "wind": TEMP[2:4, None]}
    )
    with pytest.raises(InputError, match="no row for 2026-04-01"):
        agent.ask(market, date="2026-04-01")
    with pytest.raises(InputError, match=r"tariff\.flor .*floor"):
        Agent(3, tariff={"flor": 0})


def test_brackets_keep_their_dates_and_hold_the_cost(days):
    found = Agent(3, history=days, period_hours=8).brackets(days[::-1]).to_frame()
    costs = pd.Series((PRICES * POWERS).sum(axis=1), DATES)[::-1]
    assert list(found.index) == list(costs.index)
    assert found.cost_lower.to_numpy() == pytest.approx(costs.to_numpy(), abs=1e-4)
    assert found.cost_upper.to_numpy() == pytest.approx(costs.to_numpy(), abs=1e-4)


def test_periods_go_by_the_clock_only_where_they_fill_the_day(days):
    goal = {"kind": "peak", "periods": [2, 3]}
    result = Agent(3, history=days, period_hours=8, day_starts=16, goal=goal).result()
    frame = result.to_frame()
    assert frame.period.to_dict() == {"16:00": 1, "00:00": 2, "08:00": 3}
    assert frame.sure_max.tolist() == pytest.approx(POWERS.max(axis=0))
    assert "periods 2 to 3 (00:00–16:00)" in repr(result)
    assert re.search(r"^ +2 +00:00 ", result.summary(), re.MULTILINE)
    short = Agent(3, history=days, period_hours=1, goal=goal).result()
    assert list(short.to_frame().index) == [1, 2, 3]
    assert ":00" not in short.summary()


def test_a_summary_is_what_the_command_prints(cli, days, tmp_path):
    days.to_csv(tmp_path / "days.csv")
    printed = words(cli("fit days.csv --retention 1 --out model.toml").out)
    summary = pfl.fit(days, retention=[1]).summary()
    for part in re.split(r"\n  (?=\S)", summary)[1:]:
        assert part.startswith("Warnings") or words(part) in printed
    printed = words(cli("run paper").out)
    for part in re.split(r"\n  (?=\S)", scenarios.run("paper").summary().split("\n\n")[0]):
        assert words(part) in printed


def test_reprs_are_short_and_text_stays_text(days):
    text = "<script>"
    samples = Samples(PRICES, POWERS, (text, *"abcdefg"), About(price_unit=text, period_hours=8))
    agent = Agent(3, history=samples, goal={"kind": "peak"}, tariff=Tariff())
    fit = pfl.fit(samples, retention=[1], covariates={text: TEMP})
    prediction = pfl.predict(LOAD, samples)
    for shown in samples, agent.result(), fit, prediction, agent.brackets(PRICES):
        assert len(repr(shown)) < 200
        assert text not in shown._repr_html_()
        assert len(shown.to_frame())
    for shown in samples, agent.result(), prediction:
        assert "&lt;script&gt;" in shown._repr_html_()


def test_a_steered_result_with_bounds_says_what_direct_control_could_gain():
    agent = Agent(3, strategy="steer", days_differ=True, period_hours=8)
    rng, respond = np.random.default_rng(1), pfl.Responder(LOAD)
    for _ in range(7):
        price = agent.ask()
        agent.tell(price, respond(price) + rng.normal(0, 0.05, 3))
    result = agent.result()
    given_up = int((agent.samples.column("trial_arm") == 3).sum())
    assert given_up
    assert re.search(f"{7 - given_up} steered days and {given_up} days? given up", result.summary())
    assert "No bounds yet" in result.summary()
    goal = result.goal | {"lower": 4.0, "upper": 5.5, "schedule": [5.0] * 3, "margin": 0.5}
    steering = result.steering | {"record": result.steering["record"] | {"peak": [5.0] * 6}}
    text = words(replace(result, goal=goal, steering=steering).summary())
    assert "direct control could add: at most 1 kW" in text
    assert "Schedule" not in text
    assert "Margin" not in text
