"""Weather and bases from ordinary time series."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scenarios
from environment.exports import import_covariates
from environment.exports.covariates import is_series
from environment.weather_file import WeatherFile
from pfl import InputError, Samples
from pfl.clock import Clock
from pfl.files.covariates_file import read_covariates
from tests.environment.exports.test_import_trees import CASES, EXPECTED
from tests.helpers import save

TIMES = [datetime(2026, 1, 11) + timedelta(hours=hour) for hour in range(72)]
TEMP = np.round(5 * np.sin(np.arange(72) / 5), 1)
INIT, ASK = EXPECTED["hourly_weather.csv"]["commands"]


def series(name, header="time,temperature_2m (°C)", values=TEMP, times=TIMES):
    rows = [f"{time:%FT%R},{value}" for time, value in zip(times, values, strict=True)]
    Path(name).write_text("\n".join([header, *rows]), "utf-8")
    return name


def parallel_arrays(offset):
    hourly = {"time": [f"{time:%FT%R}" for time in TIMES], "temperature_2m": TEMP.tolist()}
    stated = {"timezone": "Europe/Berlin", "utc_offset_seconds": offset}
    return json.dumps(stated | {"hourly_units": {"temperature_2m": "°C"}, "hourly": hourly})


def titled(offset):
    titles = f"latitude,utc_offset_seconds,timezone\n52.5,{offset},Europe/Berlin\n\n"
    return titles + Path(series("plain.csv")).read_text("utf-8")


def records(offset):
    others = dict.fromkeys(["source_id", "dew_point", "wind_speed", "visibility", "pressure"], 3)
    rows = [
        {"timestamp": f"{time:%FT%T}+0{offset // 3600}:00", **others, "temperature": temp}
        for time, temp in zip(TIMES, TEMP, strict=True)
    ]
    return json.dumps({"weather": rows})


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("layout", [parallel_arrays, titled, records])
@pytest.mark.parametrize("hours", [0, 1, 2])
def test_a_download_is_put_on_the_local_clock_by_its_stated_offset(layout, hours):
    Path("weather").write_text(layout(3600 * hours), "utf-8")
    found = import_covariates("weather", timezone="Europe/Berlin")
    (values,) = found.values.values()
    assert values[found.dates.index("2026-01-12")] == pytest.approx(TEMP[23 + hours : 47 + hours])
    assert len(found.left_out) == (0 if hours == 1 else 2)


def test_the_command_writes_a_covariates_file_and_a_recipe_for_the_next(cli):
    series("w.csv", "time,Temp (°C),wind 10", [f"{temp},{i}" for i, temp in enumerate(TEMP)])
    line = "import --covariates w.csv --column t=temp --column wind --periods 12 --out a.csv"
    assert "3 whole days of 12 periods" in cli(f"{line} --save-recipe r.toml").out
    dates, found = read_covariates(Path("a.csv"), None)
    assert (dates[0], list(found)) == ("2026-01-11", ["t", "wind_10_value"])
    assert found["t"].ravel() == pytest.approx(TEMP.reshape(-1, 2).mean(axis=1))
    cli("import --covariates w.csv --recipe r.toml --out b.csv")
    assert Path("b.csv").read_text() == Path("a.csv").read_text()
    assert "another command" in cli("import --covariates w.csv --meter w.csv --out c.csv").err


def test_small_holes_are_interpolated_and_a_long_one_costs_its_day():
    values = np.arange(72.0).astype(object)
    values[3], values[4], values[30:40] = "", -999, ""
    found = import_covariates(series("w.csv", "time,temp", values), periods=48)
    assert found.left_out.keys() == {"2026-01-12"}
    assert found.values["temp"][0] == pytest.approx(np.arange(24).repeat(2))
    assert found.understood["temp"].notes == ("missing values, interpolated: 2",)


@pytest.mark.parametrize(
    ("day", "hours"), [("2026-03-29", [0, 1, 1.5, 2, 3]), ("2026-10-25", [0, 1, 2.5, 4, 5])]
)
def test_a_day_with_a_clock_change_has_the_clocks_24_hours(day, hours):
    times = pd.date_range(day, periods=25, freq="h", tz="Europe/Berlin").tz_convert("UTC")
    path = series("w.csv", "time (UTC),temp", range(25), times)
    assert list(import_covariates(path, timezone="Europe/Berlin").values["temp"][0, :5]) == hours


def test_two_stations_are_never_averaged():
    rows = [f"{name},{temp + len(name)}" for name in ("north", "east") for temp in TEMP]
    series("w.csv", "time,station,temp", rows, TIMES * 2)
    with pytest.raises(InputError, match="--where 'station=north'"):
        import_covariates("w.csv")
    found = import_covariates("w.csv", where={"station": "east"})
    assert found.values["temp"].ravel() == pytest.approx(TEMP + 4)


def test_ask_and_tell_take_downloads_and_a_revised_one_changes_no_open_price(cli):
    name, temperature = "hourly_weather.csv", EXPECTED["hourly_weather.csv"]["temperature"]
    Path(name).write_bytes((CASES / name).read_bytes())
    series("base.csv", "time,kW", 50 + TEMP)
    cli(INIT)
    asked = cli(f"{ASK} --base base.csv")
    series(name)
    assert (cli(ASK).out, "covariates" in asked.err) == (asked.out, False)
    cli("tell c --date 2026-01-12 --power", ",".join(["1"] * 24))
    cli(ASK.replace("01-12", "01-13"))
    cli("tell c --date 2026-01-13 --base base.csv --power", ",".join(["1"] * 24))
    days = pd.read_csv("c/samples.csv")
    found = days.filter(like="covariate_temperature_2m").to_numpy()
    assert found == pytest.approx(np.array([temperature, TEMP[48:]]))
    assert days.filter(regex="^base").to_numpy().ravel() == pytest.approx(50 + TEMP[24:])
    late = cli(ASK.replace("01-12", "01-14"))
    assert (late.code, "lacks temperature_2m" in late.err) == (0, True)


def test_fit_predict_and_init_take_a_download(cli):
    rng, days = np.random.default_rng(0), pd.date_range("2026-01-05", periods=12)
    temp = rng.normal(5, 4, 12).round(1).repeat(24)
    series("w.csv", values=temp, times=pd.date_range(days[0], periods=288, freq="h"))
    powers = 100 - 3 * temp.reshape(12, 24)[:, :2]
    save(Samples(rng.uniform(10, 90, (12, 2)), powers, tuple(days.strftime("%F"))))
    assert cli("fit days.csv --covariates w.csv --batteries 1 --out m.toml").code == 0
    found = cli("predict m.toml days.csv --covariates w.csv --json").json
    assert found["power"] == pytest.approx(powers, abs=0.5)
    cli("init c --periods 2 --history days.csv --covariates w.csv --set period_hours=12")
    assert pd.read_csv("c/history.csv")["covariate_temperature_2m_2"].tolist() == list(temp[::24])
    series("w.csv")
    assert "lacks temperature_2m for some hours of 2026-01-05 and 8 more" in " ".join(
        cli("fit days.csv --covariates w.csv --out n.toml").err.split()
    )


def test_a_street_takes_a_download_in_its_own_units(cli):
    rows = [f"{temp * 1.8 + 32},{10 * hour}" for hour, temp in enumerate(TEMP)]
    series("w.csv", "time,temperature_2m (°F),shortwave_radiation (W/m²)", rows)
    table = scenarios.load("street").replace({"weather.file": "w.csv"}).weather_table
    assert table.temp.ravel() == pytest.approx(TEMP)
    assert table.sun.ravel() == pytest.approx(np.arange(72) / 100)
    small = "--set load.street.0.homes=4 --set environment.history_days=0 --set agent.max_probes=1"
    done = cli(f"run street --out r {small} --set weather.file={series('only.csv')}")
    assert (done.code, "sunshine is made up" in done.err) == (0, True)
    assert scenarios.load("r/scenario.toml").weather_table.temp.ravel() == pytest.approx(TEMP)


@pytest.mark.parametrize("again", [slice(12, 13), slice(0, 3), slice(0, 49, 24)])
def test_a_few_revised_values_are_never_averaged(again):
    series("w.csv", "time,temp", [*TEMP, *(TEMP[again] + 10)], TIMES + TIMES[again])
    with pytest.raises(InputError, match="different values for one time"):
        import_covariates("w.csv")


def test_the_hour_that_a_local_clock_repeats_is_averaged():
    times = pd.date_range("2026-10-25", periods=25, freq="h", tz="Europe/Berlin")
    found = import_covariates(series("w.csv", "time,temp", range(25), times))
    assert list(found.values["temp"][0, :4]) == [0, 1, 2.5, 4]


def test_stations_that_take_turns_are_told_apart():
    times = [time + timedelta(minutes=minute) for time in TIMES for minute in (0, 30)]
    series("w.csv", "time,site,temp", [f"{site},{t}" for t in TEMP for site in "AB"], times)
    with pytest.raises(InputError, match="--where 'site=A'"):
        import_covariates("w.csv")


def test_a_daily_table_under_the_hourly_one_is_not_read():
    with Path(series("w.csv")).open("a") as file:
        file.write("\n\ntime,temperature_2m_max (°C)\n2026-01-11,40\n2026-01-12,41\n")
    assert import_covariates("w.csv").values["temperature_2m"].ravel() == pytest.approx(TEMP)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("time,temp ºF", "{}"),
        ("time,temp\n,°F", "{}"),
        ("time,temp,unit", "{},degF"),
        ("time,temp", "{} °F"),
        ("time,Inside Temp,Temp Out (F)", "70,{}"),
    ],
)
def test_a_street_finds_fahrenheit_wherever_it_is_stated(header, cell):
    series("w.csv", header, [cell.format(round(1.8 * temp + 32, 2)) for temp in TEMP])
    assert WeatherFile(Path("w.csv")).table(Clock(24, 1.0)).temp.ravel() == pytest.approx(TEMP)


def test_a_street_converts_the_units_that_it_knows_and_refuses_others():
    series("w.csv", "time,temp,ghi (MJ/m²)", [f"{temp},0.9" for temp in TEMP])
    assert WeatherFile(Path("w.csv")).table(Clock(24, 1.0)).sun == pytest.approx(0.25)
    series("w.csv", "time,temp (0.1 °C)", 10 * TEMP)
    with pytest.raises(InputError, match=r"in 0\.1 °C, which is not known"):
        WeatherFile(Path("w.csv")).table(Clock(24, 1.0))


@pytest.mark.parametrize(
    "text",
    [
        "issued,date,temp\n" + "".join(f"2026-01-01,2026-01-1{day},5\n" for day in range(5)),
        "date,power_1,power_2\n" + "2026-01-11,1,2\n" * 5,
    ],
)
def test_a_table_of_days_that_repeats_a_date_is_no_download(text):
    Path("days.csv").write_text(text)
    assert not is_series(Path("days.csv"))


def test_a_heading_in_utc_overrules_a_stated_offset():
    series("w.csv", "time (UTC),temp,utc_offset_seconds", [f"{temp},7200" for temp in TEMP])
    found = import_covariates("w.csv", "temp", timezone="UTC")
    assert found.values["temp"].ravel() == pytest.approx(TEMP)


@pytest.mark.parametrize("fields", ["", 'fields = ["time", "temperature_2m"]'])
def test_a_path_to_the_rows_keeps_the_zone_and_the_unit_around_them(fields):
    Path("w.json").write_text(parallel_arrays(0), "utf-8")
    Path("r.toml").write_text(f'[covariates]\nrows = "hourly"\n{fields}')
    found = import_covariates("w.json", recipe="r.toml", timezone="Europe/Berlin")
    assert found.values["temperature_2m"][0] == pytest.approx(TEMP[23:47])
    assert found.understood["temperature_2m"].unit == "°C"


def test_a_row_without_its_field_has_a_hole_whatever_stands_around_it():
    rows = [{"time": f"{time:%FT%R}", "temp": float(hour)} for hour, time in enumerate(TIMES)]
    del rows[3]["temp"]
    Path("w.json").write_text(json.dumps({"temp": 99, "rows": rows}))
    Path("r.toml").write_text('[covariates]\nrows = "rows"\nfields = ["time", "temp"]')
    found = import_covariates("w.json", recipe="r.toml")
    assert found.values["temp"].ravel() == pytest.approx(np.arange(72))
