"""A price keeps its worth and its hour, whichever unit and cut its file has."""

import datetime
import zoneinfo
from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pfl
import scenarios
from agent import Agent
from environment import Simulation
from pfl import InputError, Samples, read_samples, zones
from pfl.files.samples_file import read_prices
from pfl.money import in_unit
from pfl.samples import About
from tests.helpers import ROOT

CASES = ROOT / "tests" / "cases" / "misread"
INIT = (
    "init c --periods 24 --set agent.strategy=steer --set tariff.floor=-500 --set tariff.cap=4000 "
    "--set tariff.band=50 --set timezone=Europe/Berlin --set price_unit=EUR/MWh"
)


def column(name):
    return pd.read_csv(CASES / name).iloc[:, 1].to_numpy()


def imported(cli, name, zone="Europe/Berlin", more=""):
    role = "--meter" if name.startswith("production") else "--prices"
    done = cli(f"import --out days.csv --timezone {zone} {more} {role}", CASES / name)
    assert done.code == 0, done.err
    return done


@pytest.mark.parametrize(
    ("given", "wanted", "factor"),
    [
        ("ct/kWh", "EUR/MWh", 10),
        ("GBp/kWh", "GBP/kWh", 0.01),
        ("GBX/kWh", "p/kWh", 1),
        ("£/MWh", "pence/kWh", 0.1),
        ("öre/kWh", "SEK/MWh", 10),
        ("NOK øre/kWh", "NOK/kWh", 0.01),
        ("Rp./kWh", "CHF/kWh", 0.01),
        ("c/kWh", "$/MWh", 10),
        ("$/MWh", "AUD/kWh", 0.001),
        ("credits/kWh", "Credits/MWh", 1000),
        ("p/kWh", "EUR/MWh", None),
        ("USD/MWh", "AUD/MWh", None),
        ("øre/kWh", "SEK/kWh", None),
    ],
)
def test_prices_convert_only_within_a_currency(given, wanted, factor):
    history = Samples([[7.0]], [[1.0]], about=About(price_unit=given))
    if factor is None:
        with pytest.raises(InputError, match=wanted):
            Agent(1, history=history, price_unit=wanted)
    else:
        assert in_unit(np.ones(1), given, wanted, "") == pytest.approx(factor)
        assert Agent(1, history=history, price_unit=wanted).samples.prices == pytest.approx(
            7 * factor
        )


def test_pence_are_published_as_hundredths_of_a_pound(cli):
    imported(cli, "pence_market.csv", "Europe/London")
    cli(f"{INIT} --set timezone=Europe/London --set price_unit=GBp/kWh")
    event = cli("ask c --date 2026-01-12 --around days.csv --format openadr --priority 3").json
    prices = [one["payloads"][0]["values"][0] for one in event["intervals"]]
    assert np.mean(prices) == pytest.approx(column("pence_market.csv")[:24].mean() / 100)
    assert (event["payloadDescriptors"][0]["currency"], event["priority"]) == ("GBP", 3)


@pytest.mark.parametrize(
    ("unit", "said"),
    [("$/MWh", "USD/MWh"), ("c/kWh", "which currency"), ("abc/MWh", "its currency")],
)
def test_an_event_needs_a_real_currency(cli, unit, said):
    cli(f"{INIT} --set price_unit={unit}")
    assert cli("ask c --date 2026-01-12 --format openadr").refused(said)


def test_cents_beside_euros_are_converted(cli):
    imported(cli, "cents_market.csv")
    cli(INIT)
    rates = cli("ask c --date 2026-01-12 --around days.csv --format evcc").json
    values = [rate["value"] for rate in rates]
    assert values == pytest.approx(column("cents_market.csv")[:24] / 100, abs=0.0501)


def test_a_columns_own_unit_goes_before_its_neighbours(cli):
    imported(cli, "unit_of_other_column.json", more="--price-column marketpriceEurocentPerKWh")
    days = read_prices(Path("days.csv"))
    assert (days.about.price_unit, days.prices[0, 0]) == ("ct/kWh", 10.83)


@pytest.mark.parametrize("more", ["", "--day-starts 16"])
def test_zeros_for_tomorrow_are_no_prices(cli, more):
    done = cli(f"import --out days.csv {more} --prices", CASES / "tomorrow_zeros.csv")
    assert "not out yet" in done.err
    assert done.code == 2 if more else read_prices(Path("days.csv")).dates == ("2026-01-12",)


def test_a_code_for_production_is_not_counted_as_consumption_in_silence(cli):
    done = imported(cli, "production_label.csv", "Europe/Paris", "--meter-column Valeur")
    assert "'PROD' is counted as power drawn" in done.err


@pytest.mark.parametrize("rows", [slice(None), slice(24, 47)])
def test_the_day_of_a_clock_change_gets_its_price(cli, rows):
    pd.read_csv(CASES / "spring_market.csv")[rows].to_csv("market.csv", index=False)
    assert cli("import --prices market.csv --timezone Europe/Berlin --out days.csv").code == 0
    cli(INIT)
    rates = cli("ask c --date 2026-03-29 --around days.csv --format evcc").json
    values = [1000 * rate["value"] for rate in rates]
    assert values == pytest.approx(column("spring_market.csv")[24:47], abs=50.001)


def test_evcc_gets_the_earlier_rates_too_and_a_word_on_odd_periods(cli):
    cli(f"{INIT} --periods 5 --set period_hours=4.8")
    asked = "ask c --around 1,2,3,4,5 --format evcc --date"
    first, second = (cli(f"{asked} 2026-01-1{day}") for day in (2, 3))
    assert "multiple of 15 minutes" in first.err
    cli("tell c --date 2026-01-12 --power 1,2,3,4,5")
    assert cli(f"{asked} 2026-01-13 --since 2026-01-12").json == first.json + second.json


def hourly_file(cli, day_starts):
    """Four dates, with each hour's price its count of hours."""
    times = pd.date_range("2026-01-05", periods=96, freq="h")
    pd.DataFrame({"start": times, "price": range(96)}).to_csv("hours.csv", index=False)
    assert cli(f"import --prices hours.csv --day-starts {day_starts} --out days.csv").code == 0


@pytest.mark.parametrize(("own", "wanted"), [(0, 16), (16, 0), (6, 16)])
def test_a_file_is_cut_to_the_scenarios_days(cli, own, wanted):
    hourly_file(cli, own)
    expected = list(range(24 + wanted, 48 + wanted))
    cli(f"{INIT} --set day_starts={wanted}")
    cli("ask c --date 2026-01-06 --around days.csv")
    told = ",".join(["1"] * 24)
    cli(f"tell c --date 2026-01-06 --power {told}")
    assert read_samples("c/samples.csv").columns["market"][0].tolist() == expected
    changes = {"day_starts": wanted, "tariff.reference": "days.csv"}
    assert scenarios.load("street").replace(changes).markets.find("2026-01-06").tolist() == expected


def test_a_history_that_is_cut_at_another_hour_is_refused(cli):
    hourly_file(cli, 0)
    Path("meter.csv").write_text(Path("hours.csv").read_text().replace("price", "kW"))
    cli("import --prices hours.csv --meter meter.csv --out days.csv --force --readings interval")
    for command in INIT, "run street":
        assert cli(f"{command} --history days.csv --set day_starts=16").refused("--day-starts 16")


def test_a_market_that_is_cut_on_another_zones_clock_is_refused(cli):
    times = pd.date_range("2026-01-05", periods=48, freq="h", tz="UTC")
    pd.DataFrame({"start": times, "price": range(48)}).to_csv("hours.csv", index=False)
    cli("import --prices hours.csv --out days.csv")
    cli(INIT)
    assert cli("ask c --date 2026-01-06 --around days.csv").refused("--timezone Europe/Berlin")


def test_a_table_keeps_its_unit_and_its_hours_in_python():
    about = About(price_unit="EUR/MWh", period_hours=12, day_starts=16)
    history = Samples([[100.0, 120]], [[1.0, 2]], ["2026-01-05"], about)
    tariff = {"floor": 0, "cap": 200, "band": 0.1, "reference": history.to_frame()}
    settings = {"tariff": tariff, "price_unit": "ct/kWh", "period_hours": 12, "strategy": "market"}
    for around in history.to_frame(), None:
        assert Agent(2, day_starts=16, **settings).ask(around).tolist() == [10, 12]
    with pytest.raises(InputError, match="hour 16"):
        Agent(2, **settings).ask(history.to_frame())
    with pytest.raises(InputError, match="hour 16"):
        Agent(2, history=history, day_starts=0)


def test_a_street_has_no_response_to_a_price_alone():
    with pytest.raises(InputError, match="days all differ"):
        pfl.Responder(scenarios.load("street").load)


def test_a_date_that_a_file_lacks_gets_a_day_of_its_season(cli):
    dates = pd.date_range("2024-01-01", "2024-12-31")
    table = pd.DataFrame({"price_1": dates.month, "price_2": 100 + dates.weekday}, dates)
    table.to_csv("days.csv", index_label="date")
    changes = {"periods": 2, "period_hours": 12, "tariff.reference": "days.csv"}
    changes |= {"environment.start": "2026-07-15", "environment.history_days": 0}
    scenario = scenarios.load("street").replace(changes | {"agent.max_probes": 1})
    assert scenario.calendar.outlook(0).market.tolist() == [7, 102]
    assert "tariff.reference lacks 1 simulated date" in scenarios.run(scenario).warnings[0]
    agent = Agent(
        2, tariff={"floor": 0, "cap": 200, "band": 5, "reference": table}, strategy="steer"
    )
    assert agent.ask(date="2026-07-15") == pytest.approx([7, 102], abs=5)


def test_a_load_refuses_what_is_no_part():
    with pytest.raises(InputError, match="type dict"):
        pfl.Load(2, [pfl.Fixed(1), {"power": 3}])


def test_a_scenarios_load_brings_its_street_into_a_simulation():
    scenario = scenarios.load("street").replace({"environment.continuous": False})
    prices, told = [np.full(24, 50.0)], []
    Simulation(scenario.load).run(
        lambda: prices.pop() if prices else None, lambda *day: told.append(day)
    )
    date = datetime.date.fromisoformat(scenario.calendar.outlook(0).date)
    assert told[0][1] == pytest.approx(scenario.streets[0].respond(date, [told[0][0]])[0])


@pytest.mark.parametrize(("version", "hours"), [("1999a", 1), ("2999a", 9)])
def test_the_newer_rules_for_time_zones_win(tmp_path, version, hours):
    """On this made-up system, Berlin has the clock of Tokyo."""
    (tmp_path / "Europe").mkdir()
    tokyo = resources.files("tzdata.zoneinfo").joinpath("Asia", "Tokyo").read_bytes()
    (tmp_path / "Europe" / "Berlin").write_bytes(tokyo)
    (tmp_path / "tzdata.zi").write_text(f"# version {version}\n")
    try:
        zoneinfo.reset_tzpath([tmp_path])
        zoneinfo.ZoneInfo.clear_cache()
        zone = zones.time_zone.__wrapped__("Europe/Berlin")
    finally:
        zoneinfo.reset_tzpath()
        zoneinfo.ZoneInfo.clear_cache()
    assert zone.utcoffset(datetime.datetime(2026, 1, 1)) == datetime.timedelta(hours=hours)
