"""Exports that invite a wrong reading are read correctly, or refused with the option to give."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from environment.exports import import_days
from pfl.errors import InputError

HOUR = timedelta(hours=1)
START = datetime(2023, 7, 20)
LOAD = np.array([(5 * i) % 13 + 1.5 for i in range(72)]).reshape(3, 24)


def plain(time, value):
    return f"{time},{value}"


@pytest.fixture
def export(tmp_path):
    def write(header, row=plain, values=LOAD, start=START, step=HOUR):
        rows = [row(start + i * step, value) for i, value in enumerate(np.ravel(values))]
        (tmp_path / "export.csv").write_text("\n".join([header, *rows]), "utf-8")
        return tmp_path / "export.csv"

    return write


def check(path, expected=LOAD, **options):
    found = import_days(meter=path, **options)
    assert found.days.dates[-1] == "2023-07-22"
    np.testing.assert_allclose(found.days.powers, expected)


def asks(path, option, **options):
    with pytest.raises(InputError, match=option):
        import_days(meter=path, **options)


@pytest.mark.parametrize("name", ["Night tariff (kWh)", "Flow rate kW", "Load", "Site (x10 kW)"])
def test_a_load_does_not_lose_to_another_column(export, name):
    asks(export(f"time,{name},Wind (kW)", lambda t, v: f"{t},{v},1"), "--meter-column")


def test_a_currency_keeps_a_column_a_price(export):
    path = export("time,price_eur_mwh,Tariff use (kWh)", lambda t, v: f"{t},{2 * v},{v}")
    days = import_days(path, path).days
    np.testing.assert_allclose([days.prices, days.powers], [2 * LOAD, LOAD])


@pytest.mark.parametrize(
    ("header", "form", "offset"),
    [
        ("time,Time Zone,kW", "{},GMT,{}", 0),
        ("time,tz,kW", "{},Asia/Tokyo,{}", 9),
        ("time,UTC offset,kW", "{},-03:00,{}", -3),
        ("Timestamps are UTC+01:00\ntime,kW", "{},{}", 1),
        ("Time zone: America/Denver\ntime,kW", "{},{}", -6),
        ("Print time 08:15 UTC\nRegion West\ntime,kW", "{},{}", 2),
        ("time_jst,kW", "{},{}", 9),
        ("Time (EST/EDT),kW", "{},{}", -4),
        ("time,kW", "{} HKT,{}", 8),
        ("time,kW", "{} hrs,{}", 2),
    ],
)
def test_a_zone_counts_wherever_it_is_stated(export, header, form, offset):
    check(export(header, form.format, start=START + (offset - 2) * HOUR), timezone="Europe/Rome")


@pytest.mark.parametrize(
    ("header", "form"),
    [("time,kW", "{} COT,{}"), ("Time (EST),kW", "{},{}"), ("Time (PET),kW", "{},{}")],
)
def test_an_unclear_zone_is_asked_for(export, header, form):
    path = export(header, form.format, start=START - 5 * HOUR)
    asks(path, "--file-timezone", timezone="UTC")
    check(path, timezone="UTC", file_timezone="UTC-5")


def test_an_ambiguous_zone_that_fits_the_given_one_is_accepted(export):
    check(export("time,kW", "{} IST,{}".format), timezone="Asia/Kolkata")


def test_a_counter_that_restarts_daily_is_asked_about(export):
    path = export("time,kWh", values=LOAD.cumsum(axis=1))
    asks(path, "--readings daily")
    check(path, readings="daily")


@pytest.mark.parametrize("zeros", [[5, 9, 24], [0, 30, 31]])
def test_dropouts_neither_hide_a_register_nor_count_as_energy(export, zeros):
    levels = 80_000 + np.cumsum([0, *LOAD.flat])
    levels[zeros] = 0
    path = export("time,kWh", values=levels)
    asks(path, "--readings cumulative")
    check(path, LOAD[2:], readings="cumulative")


@pytest.mark.parametrize("name", ["HOURENDING", "Period ended", "Periodenende", "ENDDATETIME"])
def test_an_end_is_found_inside_a_word(export, name):
    check(export(f"{name},kW", values=LOAD.flat[6:], start=START + 7 * HOUR), LOAD[1:])


def test_a_start_one_interval_past_midnight_is_asked_about(export):
    path = export("time,kW", values=[*LOAD.flat, 1, 2], start=START + HOUR)
    asks(path, "--stamps")
    check(path, stamps="end")


@pytest.mark.parametrize(
    ("name", "unit", "factor"),
    [
        ("電力量(千kWh)", "MWh", 1e3),
        ("kW x100", "100kW", 100),
        ("Use (0.1 kWh)", "0.1 kWh", 0.1),
        ("Draw [mW]", "mW", 1e-6),
    ],
)
def test_a_scaled_unit_is_asked_for(export, name, unit, factor):
    path = export(f"Values in kW\ntime,{name}")
    asks(path, "--unit")
    check(path, factor * LOAD, unit=unit)


@pytest.mark.parametrize("name", ["draw (mw)", "DRAW (MW)"])
def test_one_letter_case_means_megawatts(export, name):
    check(export(f"time,{name}"), 1000 * LOAD)


def test_three_digits_after_a_point_are_doubtful_between_semicolons(export):
    path = export("time;kW", "{};{:.3f}".format)
    asks(path, "--decimal")
    check(path, 1000 * LOAD, decimal="comma")
    check(export("time,kW", "{},{:.3f}".format))


@pytest.mark.parametrize("first", [0, 1])
def test_intervals_may_be_numbered_within_their_hour(export, first):
    def row(time, value):
        return f"{time:%F},{time.hour + first},{time.minute // 15 + 1},{value}"

    values = np.tile(LOAD, 4)
    check(export("Day,Trade Hour,Trade Interval,kW", row, values, step=HOUR / 4), values)


def test_an_unnamed_column_beside_a_unit_is_not_taken_for_the_price(export):
    with pytest.raises(InputError, match="--price-column"):
        import_days(export("time,rank,MW", "{},3,{}".format))


def test_whole_numbers_in_one_row_a_day_are_values(export):
    header = ",".join(["date", *(f"HE{hour}" for hour in range(1, 25))])
    row = ",".join(str(int(value)) for value in LOAD[0])
    path = export(header, lambda t, _: f"{t:%F},{row}", range(3), step=24 * HOUR)
    check(path, [LOAD[0] // 1] * 3, unit="kW")
