"""The units, names and times of weather downloads, on every path that takes one."""

import json
from datetime import timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from environment.exports import import_covariates
from environment.exports.covariates import is_series
from environment.weather_file import WeatherFile
from pfl import InputError, Samples
from pfl.clock import Clock
from tests.environment.exports.test_import_covariates import (
    ASK,
    INIT,
    TEMP,
    TIMES,
    series,
    titled,
)
from tests.helpers import save

FAHRENHEIT = np.round(1.8 * TEMP + 32, 2)
TELL = f"tell c --date 2026-01-12 --power {','.join(['1'] * 24)}"
BERLIN = timezone(timedelta(hours=1))
UNREAD_TIMES = {
    "YEAR,MO,DY,HR": "%Y,%m,%d,%H",
    "MESS_DATUM": "%Y%m%d%H",
    "doy,clock": "%j,%H%M",
    "valid": "%Y-%m-%dT%H:00/PT1H",
}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def said(done):
    return " ".join(done.err.split())


def stored(name):
    return pd.read_csv("c/samples.csv").filter(like=f"covariate_{name}").to_numpy().ravel()


def unread(header, times=TIMES):
    rows = [f"{time:{UNREAD_TIMES[header]}},{TEMP[TIMES.index(time)]}" for time in times]
    Path("w.csv").write_text("\n".join([f"{header},temp", *rows]))
    return Path("w.csv")


def tree(around, key="temperature", values=TEMP):
    rows = [{"time": f"{t:%FT%R}", key: v, "wind": 3} for t, v in zip(TIMES, values, strict=True)]
    Path("w.json").write_text(json.dumps({"hourly": {"data": rows}} | around))
    return Path("w.json")


def twelve_days():
    """Samples whose power follows the temperature, and the times and values of that."""
    rng, days = np.random.default_rng(0), pd.date_range("2026-01-05", periods=12)
    temp = rng.normal(5, 4, 12).round(1).repeat(24)
    powers = 100 - 3 * temp.reshape(12, 24)[:, :2]
    save(Samples(rng.uniform(10, 90, (12, 2)), powers, tuple(days.strftime("%F"))))
    return powers, pd.date_range(days[0], periods=288, freq="h"), temp


@pytest.mark.parametrize("header", UNREAD_TIMES)
@pytest.mark.parametrize("times", [TIMES, TIMES[::-1], TIMES[::3]])
def test_rows_that_run_through_the_day_are_never_taken_for_days(header, times):
    with pytest.raises(InputError, match=r"several rows a day.*time_format.*import --covariates"):
        WeatherFile(unread(header, times)).table(Clock(24, 1.0))


@pytest.mark.parametrize("header", ["YEAR,MO,DY,HR", "MESS_DATUM"])
def test_a_day_goes_without_a_download_whose_times_need_a_recipe(cli, header):
    path = unread(header, TIMES[24:48])
    cli(INIT)
    asked = cli(ASK.replace("hourly_weather.csv", "w.csv"))
    assert (asked.code, "several rows a day" in said(asked)) == (0, True)
    cli(TELL)
    assert not stored("").size
    twelve_days()
    assert "several rows a day" in said(cli("fit days.csv --covariates w.csv --out m.toml"))
    form = UNREAD_TIMES[header].replace(",", " ")
    Path("r.toml").write_text(
        f"[covariates]\ntime_columns = {header.split(',')}\ntime_format = '{form}'"
    )
    assert import_covariates(path, recipe="r.toml").values["temp"][0] == pytest.approx(TEMP[24:48])


@pytest.mark.parametrize("count", [5, 24, 70])
def test_an_undated_file_of_days_is_no_download(count):
    rows = [
        f"{day + 1},{day % 31 + 1},{day % 7},{day % 12 + 1},{day % 2},{day % 9},{TEMP[day]}"
        for day in range(count)
    ]
    header = "number,day,weekday,month,holiday,sun_hours,temp"
    Path("days.csv").write_text("\n".join([header, *rows]))
    assert not is_series(Path("days.csv"))


def test_an_undated_file_of_days_gives_its_last_row(cli):
    Path("hourly_weather.csv").write_text("temp,holiday\n3,0\n4,0\n5,1\n")
    cli(INIT)
    cli(ASK)
    cli(TELL)
    assert list(stored("temp")) == [5]


def test_ask_stores_fahrenheit_as_celsius(cli):
    series("hourly_weather.csv", "time,temperature_2m (°F)", FAHRENHEIT)
    cli(INIT)
    cli(ASK)
    cli(TELL)
    assert stored("temperature_2m") == pytest.approx(TEMP[24:48])


def test_a_model_of_celsius_predicts_from_fahrenheit_and_names_what_a_file_lacks(cli):
    powers, times, temp = twelve_days()
    series("c.csv", "time (UTC),temp (°C)", temp, times)
    fitted = cli("fit days.csv --covariates c.csv --batteries 1 --out m.toml")
    assert "taken as written (UTC)" in said(fitted)
    series("f.csv", "time,temp_f", 1.8 * temp + 32, times)
    found = cli("predict m.toml days.csv --covariates f.csv --json").json
    assert found["power"] == pytest.approx(powers, abs=0.5)
    series("other.csv", "time,t2m", temp, times)
    series("daily.csv", "date,t2m", temp[::24], times[::24])
    for name in ("other.csv", "daily.csv"):
        refused = cli(f"predict m.toml days.csv --covariates {name}")
        assert f"{name} gives t2m, but the model needs the covariates temp" in said(refused)


def test_ask_says_what_a_forecast_has_instead(cli):
    series("hourly_weather.csv")
    cli(INIT)
    cli(ASK)
    cli(TELL)
    series("hourly_weather.csv", "time,temp")
    asked = said(cli(ASK.replace("01-12", "01-14")))
    assert "gives temp, but earlier days have temperature_2m" in asked
    assert "run from 2026-01-11 to 2026-01-13. Download all hours of 2026-01-14" in asked


@pytest.mark.parametrize(
    "around",
    [
        {"units": {"units_temp": "f", "units_other": "metric"}},
        {"flags": {"units": "us", "sources": ["a"]}},
        {"units": "imperial"},
        {"unit": "degF"},
        {"meta": {"id": 1, "units": {"temperature": "fahrenheit", "soil": "celsius"}}},
        {"parameters": [{"temperature": {"unit": {"label": "degrees Fahrenheit"}}}]},
    ],
)
def test_a_unit_is_found_anywhere_in_a_tree(around):
    table = WeatherFile(tree(around, values=FAHRENHEIT)).table(Clock(24, 1.0))
    assert (table.temp.ravel(), table.warnings) == (pytest.approx(TEMP), ())


def test_a_street_warns_where_it_assumes_celsius():
    table = WeatherFile(tree({})).table(Clock(24, 1.0))
    assert table.temp.ravel() == pytest.approx(TEMP)
    assert "taken to be in °C" in table.warnings[0]


def test_only_temperatures_are_converted():
    rows = [f"{temp + 273.15},200,40" for temp in TEMP]
    found = import_covariates(series("w.csv", "time,temp (K),visitors (k),sector_f", rows)).values
    assert found["temp"].ravel() == pytest.approx(TEMP)
    assert (found["visitors"][0, 0], found["sector_f"][0, 0]) == (200, 40)


def test_lines_that_explain_the_headings_give_their_units():
    path = Path(series("w.csv", "time,T2m,G(h)", [f"{temp},250" for temp in FAHRENHEIT]))
    with path.open("a") as file:
        file.write("\n\nT2m: the air at 2 m (degree Fahrenheit)\nG(h): all sunlight (W/m2)\n")
    table = WeatherFile(path).table(Clock(24, 1.0))
    assert (table.temp.ravel(), table.sun) == (pytest.approx(TEMP), pytest.approx(0.25))


def test_a_name_and_a_recipe_outlast_a_list_of_alerts():
    calm = import_covariates(tree({"alerts": []}))
    Path("r.toml").write_text(calm.recipe_text())
    path = tree({"alerts": [{"time": "2026-01-11T07:12", "title": "Frost", "level": 2}]})
    assert import_covariates(path, recipe="r.toml").to_csv() == calm.to_csv()
    assert import_covariates(path).values["temperature"].ravel() == pytest.approx(TEMP)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("3600", "3600.0"),
        ("3600", "3.600E+03"),
        ("3600", '"3,600"'),
        ("3600", "3.600"),
        ("utc_offset_seconds", "Utc Offset Seconds"),
        ("timezone\n", "timezone\n,-,\n"),
        ("(°C)\n", "(°C),,\n"),
    ],
)
def test_a_table_of_the_location_gives_its_offset_and_no_names(old, new):
    text = titled(3600).replace("latitude", "a,latitude").replace("52.5", "1,52.5")
    Path("w.csv").write_text(text.replace(old, new), "utf-8")
    found = import_covariates("w.csv", timezone="Europe/Berlin")
    assert found.values["temperature_2m"].ravel() == pytest.approx(TEMP)


def test_an_offset_that_is_no_number_is_asked_for():
    Path("w.csv").write_text(titled("n/a"), "utf-8")
    with pytest.raises(InputError, match="--file-timezone"):
        import_covariates("w.csv", timezone="Europe/Berlin")


def test_the_temperature_is_found_in_an_element_with_attributes():
    others = "".join(f"<{tag}>1</{tag}>" for tag in "abcd")
    rows = [
        f'<hour at="{time:%FT%R}"><temperature units="F">{temp}</temperature>{others}</hour>'
        for time, temp in zip(TIMES, FAHRENHEIT, strict=True)
    ]
    Path("w.xml").write_text(f"<site>{''.join(rows)}</site>")
    assert import_covariates("w.xml").values["temperature"].ravel() == pytest.approx(TEMP)


def test_of_several_heights_the_temperature_is_that_at_two_metres():
    header = "time,Temperature @ 50m [deg C],Temperature @ 2m [deg C],a,b,c"
    found = import_covariates(series("w.csv", header, [f"9,{temp},1,2,3" for temp in TEMP]))
    assert found.values["temperature_2m"].ravel() == pytest.approx(TEMP)


def test_standard_time_in_summer_is_clear_where_the_clock_never_moves():
    series("w.csv", "time (MST),temp", times=[time.replace(month=7) for time in TIMES])
    found = import_covariates("w.csv", timezone="America/Phoenix")
    assert found.values["temp"].ravel() == pytest.approx(TEMP)
    with pytest.raises(InputError, match="summer dates in MST"):
        import_covariates("w.csv", timezone="America/Denver")


def test_an_epoch_time_and_its_local_copy_are_one_time():
    epochs = [int(time.replace(tzinfo=BERLIN).timestamp()) for time in TIMES]
    series("w.csv", "time,time_epoch,temp", [f"{e},{t}" for e, t in zip(epochs, TEMP, strict=True)])
    found = import_covariates("w.csv", timezone="Europe/Berlin")
    assert found.values["temp"].ravel() == pytest.approx(TEMP)
    with pytest.raises(InputError, match="--time-column"):
        import_covariates("w.csv", timezone="Europe/London")


def test_a_refusal_names_times_that_are_spelt_oddly_and_lists_the_paths_once(cli):
    rows = [{"validTime": f"{time:%FT%T}+00:00/PT1H", "value": 1} for time in TIMES]
    Path("w.json").write_text(json.dumps({"temperature": {"values": rows}}))
    refused = said(cli("import --covariates w.json --out w.csv"))
    assert "has times such as '2026-01-11T00:00:00+00:00/PT1H'" in refused
    assert refused.replace("# ", "").count("Its lists are") == 1
