"""Readings in from a download, and prices out as a device's JSON."""

import datetime
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pfl import read_samples

INIT = (
    "init town --periods {periods} --set period_hours={hours} --set agent.goal.kind=peak "
    "--set timezone=Europe/Berlin --set price_unit=EUR/MWh --set tariff.floor=-50 "
    "--set tariff.cap=400 --set tariff.step=0.01 --set tariff.band=40"
)
MARKET = ",".join(str(60 + 7 * hour) for hour in range(24))


def start(cli, periods=24, more=""):
    assert cli(f"{INIT.format(periods=periods, hours=24 / periods)} {more}").code == 0


@pytest.mark.parametrize(
    ("date", "hours"),
    [
        ("2026-01-15", list(range(24))),
        ("2026-03-29", [0, 1, *range(3, 24)]),
        ("2026-10-25", [0, 1, 2, *range(2, 24)]),
    ],
)
def test_prices_get_their_real_times_in_money_a_kwh(cli, date, hours):
    start(cli)
    price = cli(f"ask town --date {date} --around {MARKET} --json").json["price"]
    rates = cli(f"ask town --date {date} --format evcc").json
    times = pd.date_range(date, periods=len(hours) + 1, freq="h", tz="Europe/Berlin")
    assert [pd.Timestamp(rate["start"]) for rate in rates] == list(times[:-1])
    assert [pd.Timestamp(rate["end"]) for rate in rates] == list(times[1:])
    assert [rate["value"] for rate in rates] == pytest.approx([price[h] / 1000 for h in hours])
    event = cli(f"ask town --date {date} --format openadr").json
    assert event["payloadDescriptors"][0] | {"objectType": ""} == {
        "objectType": "",
        "payloadType": "PRICE",
        "units": "KWH",
        "currency": "EUR",
    }
    intervals = event["intervals"]
    assert [pd.Timestamp(one["intervalPeriod"]["start"]) for one in intervals] == list(times[:-1])
    assert {one["intervalPeriod"]["duration"] for one in intervals} == {"PT1H"}
    assert [one["payloads"][0]["values"] for one in intervals] == [[r["value"]] for r in rates]


def test_each_group_is_a_target_and_the_day_starts_when_it_is_set_to(cli):
    start(cli, 3, "--set tariff.groups=2 --set day_starts=16")
    ask = "ask town --date 2026-03-28 --around 60,90,70 --format"
    assert cli(f"{ask} evcc").refused("--group")
    assert not Path("town/pending.json").exists()
    assert [event["targets"] for event in cli(f"{ask} openadr").json] == [["group-1"], ["group-2"]]
    rates = cli(f"{ask} evcc --group 2").json
    ends = rates[0]["start"], rates[-1]["end"]
    assert ends == ("2026-03-28T16:00:00+01:00", "2026-03-29T16:00:00+02:00")


@pytest.mark.parametrize(
    ("settings", "words"),
    [("", "timezone"), ("--set timezone=UTC", "price_unit"), ("--set timezone=Mars", "Europe/")],
)
def test_a_format_names_the_setting_that_it_lacks(cli, settings, words):
    cli("init town --periods 24")
    assert cli(f"ask town --date 2026-01-01 --format evcc {settings}").refused(words)


def download(first, last, change=0.0):
    """Quarter-hours of three customers. Customer n draws n × the day of the month, in kW."""
    times = pd.date_range(first, last, freq="15min", inclusive="left")
    rows = [
        f"{time:%Y-%m-%d %H:%M},c{n},{(n * time.day + change * (time.hour == 9)) / 4}"
        for n in (1, 2, 3)
        for time in times
    ]
    Path("meter.csv").write_text("\n".join(["start,customer,energy (kWh)", *rows]))


def test_a_download_answers_the_open_dates_once_and_revises_only_when_asked(cli):
    start(cli, 3, "--set tariff.groups=2")
    Path("groups.csv").write_text("customer,group\nc1,1\nc2,2\nc3,1\n")
    download("2026-02-01", "2026-02-04")
    saved = "--sum-over customer --groups groups.csv --save-recipe recipe.toml --out days.csv"
    assert cli(f"import --meter meter.csv {saved}").code == 0
    for day in (2, 3, 4, 5):
        cli(f"ask town --around 60,90,70 --date {datetime.date(2026, 2, day)}")
    tell = "tell town --meter meter.csv --recipe recipe.toml --json"
    first = cli(tell).json["download"]
    assert (first["stored"], first["not_asked"]) == (["2026-02-02", "2026-02-03"], ["2026-02-01"])
    assert cli(tell).json["stored"] is False
    download("2026-02-03", "2026-02-05 12:00", change=8)
    done = cli(tell)
    assert (done.json["pending"], done.json["download"]["revised"]) == (
        ["2026-02-05"],
        {"2026-02-03": pytest.approx(2)},
    )
    assert ("--revise" in done.err, "2026-02-05 stays open" in done.err) == (True, True)
    expected = np.repeat([[8.0], [4], [12], [6], [16], [8]], 3, axis=1)
    expected[4:, 1] += [2, 1]
    assert read_samples("town/samples.csv").powers == pytest.approx(expected)
    cli(f"{tell} --revise")
    expected[2:4, 1] += [2, 1]
    assert read_samples("town/samples.csv").powers == pytest.approx(expected)
    assert read_samples("town/withdrawn.csv").powers.tolist() == [[12] * 3, [6] * 3]
    assert json.loads(cli(tell).out)["download"]["revised"] == {}
    assert cli("tell town --meter meter.csv").refused("--recipe")
