"""A steered campaign under ordinary bad luck: it prices every day, and hides nothing."""

import datetime
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from agent import Agent
from pfl import Battery, Fixed, InputError, Load, Responder, SolverError, read_samples
from tests.trials.bad_readings import FAULTS, compare

LOAD = Responder(Load(4, [Fixed([20, 30, 50, 25]), Battery(-8, 8, 0, 96, 48)], 6))
MARKET = np.array([40.0, 80, 120, 60])
TARIFF = {"floor": 0, "cap": 400, "band": 50}
INIT = (
    "init c --periods 4 --set period_hours=6 --set timezone=Europe/Berlin --set price_unit=EUR/MWh "
    "--set agent.strategy=steer --set tariff.floor=0 --set tariff.cap=400 --set tariff.band=50"
)


@pytest.fixture(autouse=True)
def rough_model(monkeypatch):
    monkeypatch.setattr("pfl.fitting.population.library._QUADRATIC", (0.08,))
    monkeypatch.setattr("agent.steering.search._ROUNDS", 3)


def date(day):
    return str(datetime.date(2026, 1, 5) + datetime.timedelta(day))


def listed(values):
    return ",".join(map(repr, np.ravel(values).tolist()))


def ask(cli, day, more=""):
    return cli(f"ask c --date {date(day)} --around {listed(MARKET)} --json {more}").json


def tell(cli, day, power, more=""):
    return cli(f"tell c --date {date(day)} --power={listed(power)} --json {more}").json


def steer(cli, days, more=""):
    for day in days:
        result = tell(cli, day, LOAD(ask(cli, day, more)["price"]) + day % 3)
    return result


def download(cli, powers, more=""):
    """From {day: power}."""
    rows = [
        f"{date(day)} {6 * period:02}:00,{value}"
        for day, power in powers.items()
        for period, value in enumerate(power)
    ]
    Path("meter.csv").write_text("\n".join(["start,power (kW)", *rows]))
    Path("recipe.toml").write_text("[meter]\ninterval_minutes = 360")
    return cli(f"tell c --meter meter.csv --recipe recipe.toml --json {more}").json


def new_agent(**settings):
    return Agent(4, tariff=TARIFF, period_hours=6, strategy="steer", **settings)


def steered_agent(days=8, temps=None):
    agent = new_agent()
    for day in range(days):
        covariates = {"temp": temps[day]} if temps else None
        price = agent.ask(MARKET, date=date(day), covariates=covariates)
        agent.tell(None, LOAD(price) + day % 3 - (temps[day] if temps else 0), date=date(day))
    return agent


def test_a_steered_history_is_not_this_runs_steering(cli):
    street = "run street --set periods=4 --set period_hours=6 --set load.street.0.homes=20"
    assert cli(f"{street} --set agent.max_probes=4 --out first").code == 0
    again = f"{street} --set agent.max_probes=2 --history first/samples.csv --out second"
    result = cli(f"{again} --set environment.start=2027-01-04 --json").json
    assert result["steering"]["record"]["date"] == ["2027-01-18", "2027-01-19"]
    assert cli("audit second --json").json["steering"]["days"] == 2
    assert cli("report second").code == 0


def test_a_day_asked_without_its_base_is_recorded_with_the_one_that_stood_in(cli):
    cli(f"{INIT} --set agent.goal.limit_kw=120")
    steer(cli, [0], "--base 100,100,100,100")
    assert "No base was given" in ask(cli, 1)["warnings"][0]
    assert tell(cli, 1, [20, 30, 50, 25])["steering"]["record"]["peak"][1] == 150
    assert read_samples("c/samples.csv").columns["base"][1].tolist() == [100] * 4
    ask(cli, 2)
    assert tell(cli, 2, [20, 30, 50, 25], "--base 1,1,1,1")["steering"]["days_over_limit"] == 2


def test_overloads_on_days_that_were_never_asked_are_counted(cli):
    cli(f"{INIT} --set agent.goal.limit_kw=70")
    steer(cli, [0, 1])
    download(cli, {-1: [90, 20, 30, 40], 2: [20, 30, 95, 25], 3: [20, 30, 50, 25]})
    steering = tell(cli, 4, [20, 85, 50, 25], f"--price {listed(MARKET)}")["steering"]
    assert steering["unsteered"] == {"date": [date(2), date(3), date(4)], "peak": [95, 50, 85]}
    assert (steering["days"], steering["days_over_limit"]) == (2, 2)
    said = " ".join(cli("audit c").out.split())
    assert f"{date(2)} (95 kW)" in said
    assert "of which 2 had not been steered" in said
    assert cli(f"tell c --date {date(2)} --skip --json").json["steering"]["days_over_limit"] == 1


@pytest.mark.parametrize("groups", [2, 3, 4])
def test_groups_are_steered_however_many_dates_are_open(groups):
    agent = Agent(4, tariff=TARIFF | {"groups": groups}, period_hours=6, strategy="steer")
    agent.tell(None, [LOAD(price) for price in agent.ask(MARKET, date=date(0))], date=date(0))
    for day in range(1, 7):
        assert agent.ask(MARKET, date=date(day)).shape == (groups, 4)
    assert f"it is for {date(0)}, 6 days before" in agent.warning


@pytest.mark.parametrize("error", [SolverError("no"), np.linalg.LinAlgError("no")])
@pytest.mark.parametrize("days", [1, 5])
def test_a_failed_solver_gives_the_last_steered_price_and_says_so(monkeypatch, error, days):
    agent = steered_agent(days)

    def fail(*_, **__):
        raise error

    monkeypatch.setattr("agent.steering.learner.fit_population", fail)
    price = agent.ask(MARKET + 10, date=date(days))
    assert np.ptp(price - agent.samples.prices[-1]) < 0.5
    # Its level is the market's, but for what it pays back of the earlier days' surcharges.
    assert price.mean() == pytest.approx(MARKET.mean() + 10, abs=0.25 * TARIFF["band"] + 1e-6)
    assert "fallback" in agent.warning
    agent.tell(None, LOAD(price), date=date(days))
    assert agent.result().steering["days"] == days + 1


@pytest.mark.parametrize(
    "given",
    [
        None,
        {"temp": np.nan},
        {"temp": 278.15},
        {"temp": 39.2},
        {"temp": -9999},
        pd.DataFrame({"temp": [1.0]}, pd.to_datetime(["2025-01-01"])),
        pd.DataFrame({"temp": [None]}, pd.to_datetime([date(9)])),
    ],
)
def test_a_missing_or_wild_covariate_gets_the_mean_of_the_last_days(given):
    temps = [3, 5, 2, 7, 4, 1, 6, 2, 4]
    agent, clean = steered_agent(9, temps), steered_agent(9, temps)
    expected = clean.ask(MARKET, date=date(9), covariates={"temp": 4})
    assert agent.ask(MARKET, date=date(9), covariates=given) == pytest.approx(expected)
    assert (clean.warning, "covariate temp" in agent.warning) == (None, True)
    agent.tell(None, LOAD(expected), date=date(9))
    agent.ask(MARKET, date=date(10), covariates={"temp": 4})
    assert (agent.warning, 30 < agent.forecast.peak < 60) == (None, True)


def test_a_blank_cell_on_another_date_holds_up_nothing(cli):
    cli(INIT)
    Path("weather.csv").write_text(f"date,temp\n{date(0)},\n{date(1)},4\n{date(2)},n/a")
    rows = f"{date(0)},1,,3,4\n{date(1)},{listed(MARKET)}\n{date(2)},1,2"
    Path("market.csv").write_text(f"date,price_1,price_2,price_3,price_4\n{rows}")
    Path("base.csv").write_text(f"date,power_1,power_2,power_3,power_4\n{rows}")
    files = "--around market.csv --base base.csv --covariates weather.csv --json"
    assert cli(f"ask c --date {date(1)} {files}").json["warnings"] == []
    assert cli(f"ask c --date {date(0)} {files}").refused("line 2")
    assert "nowhere.csv" in ask(cli, 2, "--covariates nowhere.csv")["warnings"][0]


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda power: 1000 * power, "mean size"),
        (lambda power: power / 1000, "mean size"),
        (lambda power: 0 * power, "mean size is 0 kW"),
        (lambda power: -power, "sign"),
        (lambda power: np.full(4, 33.0), "stands at 33 kW"),
    ],
)
def test_an_implausible_reading_changes_nothing_until_it_is_trusted(spoil, said):
    agent, clean = steered_agent(), steered_agent()
    clean.ask(MARKET, date=date(8))
    reading = spoil(LOAD(agent.ask(MARKET, date=date(8))))
    agent.tell(None, reading, date=date(8))
    result = agent.result()
    assert (result.samples, result.steering["days"], said in result.warnings[0]) == (9, 8, True)
    assert agent.ask(MARKET, date=date(9)) == pytest.approx(clean.ask(MARKET, date=date(9)))
    agent.tell(None, reading, date=date(8), trust=True)
    assert (agent.result().steering["days"], agent.result().warnings) == (9, ())


@pytest.mark.parametrize("wrong_day", [0, 1, 2])
@pytest.mark.parametrize("factor", [0, 1000])
def test_a_wrong_reading_among_the_first_is_outvoted(wrong_day, factor):
    agent = new_agent()
    for day in range(5):
        power = LOAD(agent.ask(MARKET, date=date(day)))
        agent.tell(None, power * (factor if day == wrong_day else 1), date=date(day))
    (warning,) = agent.result().warnings
    assert date(wrong_day) in warning


@pytest.mark.parametrize(("factor", "believed"), [(8, True), (0.1, True), (0, False)])
def test_a_real_change_is_believed_after_five_days_and_a_dead_meter_is_not(factor, believed):
    agent = steered_agent()
    for day in range(8, 17):
        agent.tell(None, factor * LOAD(agent.ask(MARKET, date=date(day))), date=date(day))
        assert agent.result().steering["days"] == (day + 1 if believed and day >= 12 else 8)
    agent.ask(MARKET, date=date(17))
    assert agent.forecast.peak == pytest.approx(45 * (factor if believed else 1), rel=0.25)
    assert ("to have changed" if believed else "held back") in agent.warning


def told_at_market(agent, factors):
    for day, factor in enumerate(factors):
        agent.tell(MARKET, np.multiply.outer(factor, LOAD(MARKET + day) + day % 3), date=date(day))
    return " ".join(agent.result().warnings)


def test_a_load_that_is_gone_is_believed_after_a_fortnight():
    assert "held back" in told_at_market(new_agent(), [1] * 8 + [0] * 13)
    assert "held back" not in told_at_market(new_agent(), [1] * 8 + [0] * 14)


def test_a_group_without_customers_holds_nobody_back():
    agent = Agent(4, tariff=TARIFF | {"groups": 2}, period_hours=6, strategy="steer")
    assert told_at_market(agent, [[1, 0]] * 6) == ""


def test_two_dead_days_a_week_apart_are_no_closure():
    said = told_at_market(new_agent(), [day not in (14, 21) for day in range(23)])
    assert (date(14) in said, date(21) in said) == (True, True)


@pytest.mark.parametrize("wrong_days", [[0], range(6, 11)])
def test_readings_in_watts_leave_no_trace_in_the_bound_or_the_record(wrong_days):
    agent = new_agent(goal={"limit_kw": 70})
    for day in range(17):
        power = LOAD(agent.ask(MARKET, date=date(day))) + day % 3
        agent.tell(None, power * (1000 if day in wrong_days else 1), date=date(day))
    assert agent.ask(MARKET, date=date(17)) == pytest.approx(MARKET)
    assert (agent.forecast.peak_upper < 70, agent.result().steering["peak_worst"] < 70) == (
        True,
        True,
    )


@pytest.mark.parametrize("wrong", [7, 20])
def test_the_first_reading_in_kw_after_a_spell_in_watts_is_believed(wrong):
    agent = new_agent()
    told_at_market(agent, [1] * 6 + [1000] * wrong + [1])
    agent.ask(MARKET, date=date(7 + wrong))
    assert (agent.forecast.peak < 70, date(6 + wrong) + " is held" in agent.warning) == (
        True,
        False,
    )


def test_a_covariate_that_is_left_out_after_a_change_of_unit_is_named():
    agent = new_agent()
    for day in range(16):
        temp = day % 5 + 273.15 * (day >= 10)
        agent.tell(MARKET, LOAD(MARKET + day), date=date(day), covariates={"temp": temp})
    agent.ask(MARKET, date=date(16), covariates={"temp": 275})
    assert "temp has changed its unit" in agent.warning


@pytest.mark.parametrize("given_to", ["ask", "tell"])
def test_a_base_in_watts_moves_no_price(given_to):
    agent, clean = (new_agent(goal={"limit_kw": 60}) for _ in range(2))
    base = np.array([5.0, 20, 5, 5])
    for day in range(8):
        factor = 1000 if day == 6 else 1
        at_ask, at_tell = (factor * base, None) if given_to == "ask" else (base, factor * base)
        price = agent.ask(MARKET, date=date(day), base=at_ask)
        said = agent.warning or ""
        if day == 6 and given_to == "tell":
            clean.ask(MARKET, date=date(day), base=base)
        else:
            assert price == pytest.approx(clean.ask(MARKET, date=date(day), base=base))
            clean.tell(None, LOAD(price) + day % 3, date=date(day))
        agent.tell(None, LOAD(price) + day % 3, date=date(day), base=at_tell)
        assert ("in watts" in said) == (day == (6 if given_to == "ask" else 7))
    assert agent.result().steering["peak_worst"] < 100


def test_a_proof_says_which_of_its_readings_seems_to_be_in_watts():
    agent = Agent(4, period_hours=6, goal={"kind": "peak"})
    assert date(4) in told_at_market(agent, [1, 1, 1, 1, 1000, 1])
    assert told_at_market(Agent(4, period_hours=6, goal={"kind": "peak"}), [1, 1, 1, 1, 9]) == ""


@pytest.mark.parametrize("day", ["2026-03-29", "2026-10-25"])
@pytest.mark.parametrize("way", ["numbers", "download"])
def test_the_day_of_a_clock_change_gives_no_lower_bound(cli, day, way):
    zone = "--set timezone=Europe/Berlin"
    cli(INIT if way == "numbers" else INIT.replace(zone, ""))
    cli(f"ask c --date {day} --around {listed(MARKET)}")
    times = pd.date_range(day, periods=50, freq="h", tz="Europe/Berlin")
    Path("meter.csv").write_text("\n".join(["start,kW", *(f"{t},{t.hour % 5}" for t in times)]))
    Path("recipe.toml").write_text("[meter]\ninterval_minutes = 60")
    reading = "--meter meter.csv --recipe recipe.toml"
    cli(f"tell c {reading if way == 'download' else f'--date {day} --power 1,2,3,4'}")
    bounds = cli("audit c --json").json["daily_bounds"]
    assert (bounds["lower"], bounds["without_bound"]) == ([None], {"clock": 1})


def test_a_market_file_without_the_date_says_why_that_may_be(cli):
    cli(INIT)
    Path("market.csv").write_text(f"date,price_1,price_2,price_3,price_4\n{date(0)},1,2,3,4")
    assert cli(f"ask c --date {date(1)} --around market.csv").refused("an hour that the download")


def test_a_cold_snap_after_a_calm_spell_is_not_wild():
    agent = steered_agent(9, [3, 5, 4, 3, 5, 4, 3, 5, 4])
    agent.ask(MARKET, date=date(9), covariates={"temp": -6})
    assert agent.warning is None


def test_an_implausible_day_that_was_never_asked_counts_and_is_named(cli):
    cli(f"{INIT} --set agent.goal.limit_kw=70")
    steer(cli, range(6))
    result = download(cli, {6: [200, 300, 500, 250]})
    assert (result["steering"]["days_over_limit"], date(6) in result["warnings"][0]) == (1, True)


@pytest.mark.parametrize(
    "text", [None, "", f"date,power_1,power_2,power_3,power_4\n{date(1)},1,,3,4"]
)
def test_a_faulty_base_file_holds_up_no_price(cli, text):
    cli(INIT)
    steer(cli, [0], "--base 9,9,9,9")
    if text is not None:
        Path("base.csv").write_text(text)
    Path("weather.csv").write_text("temp_1,temp_2\n3,4")
    said = " ".join(ask(cli, 1, "--base base.csv --covariates weather.csv")["warnings"])
    assert ("latest one stands in" in said, "lacks temp" in said) == (True, True)


def test_a_table_of_bases_may_lack_the_date():
    agent, bases = new_agent(), pd.DataFrame([[9, 9, 9, 9]], pd.to_datetime([date(0)]))
    for day in 0, 1:
        agent.ask(MARKET, date=date(day), base=bases)
    assert "latest one stands in" in agent.warning


def test_a_download_corrects_the_base_too(cli):
    cli(f"{INIT} --set agent.goal.limit_kw=70")
    ask(cli, 0, "--base 1,1,1,1")
    days = {0: [20, 30, 50, 25], 1: [20, 30, 50, 25]}
    assert download(cli, days)["steering"]["days_over_limit"] == 0
    assert download(cli, days, "--base 30,30,30,30")["download"]["revised"] == {date(0): 29}
    assert download(cli, days, "--base 30,30,30,30 --revise")["steering"]["days_over_limit"] == 2


def test_a_download_with_fewer_customers_never_replaces_a_fuller_one(cli):
    cli(INIT)
    ask(cli, 0)
    rows = [f"{t},c{n},2" for n in range(10) for t in pd.date_range(date(0), periods=24, freq="h")]
    Path("recipe.toml").write_text('[meter]\nsum_over = "customer"\ncustomers = 10')
    fewer, holed = rows[48:], rows[:7] + rows[8:]
    for lines, power in (fewer, 16), (holed, 20), (fewer, 20), (rows, 20):
        Path("meter.csv").write_text("\n".join(["start,customer,power (kW)", *lines]))
        said = cli("tell c --meter meter.csv --recipe recipe.toml --revise --json").json["warnings"]
        assert read_samples("c/samples.csv").powers[0].tolist() == [power] * 4
        assert ("lacked 2 customers" in " ".join(said)) == (power == 16)


def test_the_day_of_a_clock_change_waits_for_its_holes_to_be_filled(cli):
    cli(INIT)
    cli(f"ask c --date 2026-03-29 --around {listed(MARKET)}")
    times = pd.date_range("2026-03-29", "2026-03-30 23:00", freq="h", tz="Europe/Berlin")
    Path("recipe.toml").write_text("[meter]\ninterval_minutes = 60")
    for kept, pending in (times.delete(10), ["2026-03-29"]), (times, []):
        Path("meter.csv").write_text("\n".join(["start,kW", *(f"{t},{t.hour % 5}" for t in kept)]))
        result = cli("tell c --meter meter.csv --recipe recipe.toml --json").json
        assert (result["pending"], result["samples"]) == (pending, 1 - len(pending))


def test_a_depot_that_shuts_every_sunday_is_not_a_dead_meter():
    agent = new_agent()
    for day in range(15):
        agent.tell(MARKET, LOAD(MARKET + day) * (day % 7 != 6), date=date(day))
    assert agent.result().warnings == ()


def test_trust_and_skip_settle_a_reading_that_is_held_back(cli):
    cli(INIT)
    steer(cli, range(6))
    prices = [ask(cli, day)["price"] for day in (6, 7)]
    wrong = {6: [2e4, 3e4, 5e4, 2e4], 7: [0, 0, 0, 0]}
    assert len(download(cli, wrong)["warnings"]) == 2
    assert "held back" in ask(cli, 8)["warnings"][0]
    assert cli(f"tell c --date {date(7)} --trust --json").json["steering"]["days"] == 7
    for said in "Closed", "Already closed":
        assert said in cli(f"tell c --date {date(6)} --skip").out
    result = download(cli, wrong)
    assert (result["download"]["skipped"], result["warnings"]) == ([date(6)], [])
    assert cli(f"undo c --date {date(6)}").refused("no sample")
    assert cli(f"tell c --date {date(6)} --power 1,2,3,4").refused("--trust")
    assert ask(cli, 6)["price"] == prices[0]
    assert download(cli, wrong)["pending"] == [date(8)]
    assert read_samples("c/withdrawn.csv").powers.tolist() == [wrong[6]]
    assert tell(cli, 6, [20, 30, 50, 25], "--trust")["steering"]["days"] == 8


def test_a_fuller_download_replaces_what_was_filled_in(cli):
    cli(INIT)
    ask(cli, 0)
    times = pd.date_range(date(0), periods=24, freq="h")
    rows = [f"{t},c{n},{n + (9 if t.hour == 7 else 1)}" for n in range(3) for t in times]
    Path("recipe.toml").write_text('[meter]\nsum_over = "customer"')
    for lines, power, warnings in (rows[:7] + rows[8:], 6 + 16 / 6, 1), (rows, 10, 0):
        Path("meter.csv").write_text("\n".join(["start,customer,power (kW)", *lines]))
        result = cli("tell c --meter meter.csv --recipe recipe.toml --json").json
        assert read_samples("c/samples.csv").powers[0, 1] == pytest.approx(power)
        assert len(result["warnings"]) == warnings


@pytest.mark.parametrize("market", [MARKET + 400, MARKET * [1, 1, 9, 1], MARKET - 200])
def test_a_market_beyond_the_floor_or_cap_leaves_the_band(market):
    agent = steered_agent()
    price = agent.ask(market, date=date(8))
    assert np.abs(price - np.clip(market, 0, 400)).max() <= 50 + 1e-9
    assert 0 <= price.min() < price.max() <= 400
    assert (LOAD(price).max(), "beyond tariff.floor" in agent.warning) == (42, True)


def test_a_dated_campaign_notices_that_its_prices_were_rounded(cli):
    cli("init c --periods 2 --set period_hours=1")
    load = Responder(Load(2, [Fixed(3), Battery(-2, 3, 0, 5, 1.7, 0.9)]))
    for day in range(40):
        if (price := cli(f"ask c --date {date(day)} --json").json["price"]) is None:
            break
        price = np.round(price, 1)
        tell(cli, day, load(price), f"--price={listed(price)}")
    assert price is None
    assert "step = 0.1" in Path("c/scenario.toml").read_text()


def test_a_refused_reading_is_not_stored(cli, monkeypatch):
    cli(INIT)
    ask(cli, 0)
    before = {file: file.read_bytes() for file in Path("c").iterdir()}

    def refuse(*_):
        raise InputError("Too large.")

    monkeypatch.setattr("agent.tasks.steering.steering_answer", refuse)
    assert cli(f"tell c --date {date(0)} --power 1,2,3,4").refused("Too large")
    assert {file: file.read_bytes() for file in Path("c").iterdir()} == before


def test_a_lack_of_memory_is_an_error_with_a_remedy(cli, monkeypatch):
    cli(INIT)
    monkeypatch.setattr("agent.tasks.steering.latest_days", lambda *_: np.empty(2**58))
    done = cli(f"ask c --date {date(0)} --around {listed(MARKET)}")
    assert (done.code, "not enough memory" in done.err) == (1, True)


def test_an_undo_that_was_cut_off_withdraws_its_day_once(cli):
    cli(INIT)
    steer(cli, range(2))
    kept = {name: Path("c", name).read_bytes() for name in ("samples.csv", "rounds.jsonl")}
    for _ in range(2):
        for name, data in kept.items():
            Path("c", name).write_bytes(data)
        assert cli(f"undo c --date {date(1)}").code == 0
    assert read_samples("c/withdrawn.csv").dates == (date(1),)
    assert list(json.loads(Path("c/pending.json").read_text())["questions"]) == [date(1)]


@pytest.mark.long
def test_a_street_is_steered_as_well_after_a_fault(monkeypatch):
    monkeypatch.undo()
    found = compare(seed=11, day_of_fault=3, **{"load.street.0.homes": 100})
    assert [found[fault][2] for fault in (None, *FAULTS)] == [False, True, True, True]
    assert max(found[fault][1] for fault in FAULTS) < 1.1
