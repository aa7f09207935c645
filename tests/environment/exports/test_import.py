"""Small exports of each kind must give the right values, or a refusal that names the remedy."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from openpyxl import Workbook

from environment.exports import import_days
from pfl.errors import InputError
from pfl.files.samples_file import read_days

HOUR = timedelta(hours=1)
START = datetime(2024, 1, 15)
DATES = ("2024-01-15", "2024-01-16")
BERLIN = ZoneInfo("Europe/Berlin")


def value(index):
    return (index * 7) % 11 + 0.25


def expected(periods=24, days=2):
    return np.array([value(index) for index in range(days * periods)]).reshape(days, periods)


def lines(row, start=START, minutes=60, count=48):
    return [row(start + timedelta(minutes=minutes * i), value(i)) for i in range(count)]


def iso(time, number):
    return f"{time.isoformat()},{number}"


@pytest.fixture
def write(tmp_path):
    def call(header, rows, name="export.csv", encoding="utf-8"):
        (tmp_path / name).write_text("\n".join([header, *rows]) + "\n", encoding)
        return tmp_path / name

    return call


LAYOUTS = {
    "iso": ("time,price", iso),
    "german": ("Datum;Preis", lambda t, v: f"{t:%d.%m.%Y %H:%M};{v}".replace(".25", ",25")),
    "month first": ("Time\tPrice", lambda t, v: f"{t:%m/%d/%Y %I:%M %p}\t{v}"),
    "short years": ("time|price", lambda t, v: f"{t:%d/%m/%y %H:%M}|{v}"),
    "month names": ("time,price", lambda t, v: f"{t:%d-%b-%y %H:%M},{v}"),
    "weekdays": ("time,price", lambda t, v: f'"{t:%a, %B %d, %Y %I %p}",${v}'),
    "serial": ("time,price", lambda t, v: f"{45306 + (t - START) / HOUR / 24:.6f},{v}"),
    "hour 1.0": ("date,hour,price", lambda t, v: f"{t:%Y-%m-%d},{t.hour + 1}.0,{v}"),
    "units row": ("date,hour,price\n,-,$", lambda t, v: f"{t:%Y-%m-%d},{t.hour},{v}"),
    "compact": ("time,price", lambda t, v: f"{t:%Y%m%d%H%M},{v}"),
    "epoch": ("time,price", lambda t, v: f"{t.replace(tzinfo=UTC).timestamp():.0f},{v}"),
    "range": (
        "MTU,Area,Price,Intraday price",
        lambda t, v: f"{t:%d/%m/%Y %H:%M} - {t + HOUR:%d/%m/%Y %H:%M},BZN|X,{v},",
    ),
    "hour range": ("Date,Hours,A", lambda t, v: f"{t:%d-%m-%Y,%H}\xa0-\xa0{t + HOUR:%H},{v}"),
    "tight range": ("Date,Hours,A", lambda t, v: f"{t:%Y-%m-%d,%H:%M}-{t + HOUR:%H:%M},{v}"),
    "inclusive end": ("date,start,end,price", lambda t, v: f"{t:%Y-%m-%d,%H:00,%H:59},{v}"),
    "named end": ("intervalEnd,price", lambda t, v: iso(t + HOUR, v)),
    "unnamed end": ("time,price", lambda t, v: iso(t + HOUR, v)),
    "24:00": ("date,time,price", lambda t, v: f"{t:%Y-%m-%d},{t.hour + 1}:00,{v}"),
    "00:00 last": ("date,time,price", lambda t, v: f"{t:%Y-%m-%d},{t + HOUR:%H:%M},{v}"),
    "hour ending": ("date,HE,price", lambda t, v: f"{t:%Y-%m-%d},{t.hour + 1},{v}"),
    "hour from 0": ("date,hour,price", lambda t, v: f"{t:%Y%m%d},{t.hour},{v}"),
    "date parts": ("Year,Month,Day,Hour,price", lambda t, v: f"{t:%Y,%m,%d},{t.hour + 1},{v}"),
    "titles": ("Report\nFrom,2024-01-15\nTo,2024-01-16\n\ntime,price\n,EUR/MWh", iso),
}


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_days(write, layout, order):
    header, row = LAYOUTS[layout]
    found = import_days(write(header, lines(row)[::order]))
    assert (found.days.dates, found.left_out) == (DATES, {})
    np.testing.assert_array_equal(found.days.prices, expected())


@pytest.mark.parametrize("label", ["{0}:00", "{1}:00", "H{1}", "{0:02}:00-{1:02}:00"])
def test_one_row_a_day_is_read(write, label):
    header = ",".join(["date", *(label.format(hour, hour + 1) for hour in range(24)), "total"])
    rows = [",".join([d, *map(str, row), "99"]) for d, row in zip(DATES, expected(), strict=True)]
    found = import_days(meter=write(f"Energy in kWh\n{header}", rows))
    np.testing.assert_array_equal(found.days.powers, expected())


def test_numbered_periods_take_their_length_from_their_count(write):
    rows = [f"2024-01-{15 + i // 48},{i % 48 + 1},{value(i)}" for i in range(120)]
    found = import_days(meter=write("Date,Settlement Period,MWh", rows))
    np.testing.assert_array_equal(found.days.powers, 2000 * expected(48))
    assert list(found.left_out) == ["2024-01-17"]


@pytest.mark.parametrize(
    ("name", "factor", "encoding"),
    [
        ("Power (W)", 1e-3, "utf-16"),
        ("Leistung Süd [MW]", 1e3, "cp1252"),
        ("load_gw", 1e6, "utf-8-sig"),
        ("usageKWh", 4, "utf-8"),
        ("Usage (K Wh)", 4, "utf-8"),
        ("kW h", 4, "utf-8"),
        ("Wh", 4e-3, "utf-8"),
        ("电量（千瓦时）", 4, "gbk"),
    ],
)
def test_readings_become_kilowatts(write, name, factor, encoding):
    path = write(f"time,{name}", lines(iso, minutes=15, count=192), encoding=encoding)
    np.testing.assert_allclose(import_days(meter=path).days.powers, factor * expected(96))


@pytest.mark.parametrize("title", ["Address,1 W Main St", "Connection: 100 kW"])
def test_a_title_about_something_else_gives_no_unit(write, title):
    with pytest.raises(InputError, match="--unit"):
        import_days(meter=write(f"{title}\ntime,usage", lines(iso)))


@pytest.mark.parametrize("form", ["-{}", "−{}", "({})", "{}-", "-£{}"])
def test_negative_prices_keep_their_sign(write, form):
    found = import_days(write("time,price", lines(lambda t, v: iso(t, form.format(v)))))
    np.testing.assert_array_equal(found.days.prices, -expected())


def test_a_unit_column_speaks_for_each_row(write):
    rows = lines(lambda t, v: f"{t},{v},kWh" if t.hour else f"{t},{v * 1000},Wh")
    found = import_days(meter=write("time,value,unit", rows))
    np.testing.assert_allclose(found.days.powers, expected())


def test_a_register_is_refused_until_it_is_declared(write):
    levels = 5000 + np.cumsum([0, *expected().flat])
    path = write("time,kWh", [iso(START + i * HOUR, level) for i, level in enumerate(levels)])
    with pytest.raises(InputError, match="--readings cumulative"):
        import_days(meter=path)
    found = import_days(meter=path, readings="cumulative")
    np.testing.assert_allclose(found.days.powers, expected())


def test_a_workbook_is_read_from_its_date_cells(tmp_path):
    book = Workbook()
    book.active.append(["About this export"])
    for name in ("North", "South"):
        sheet = book.create_sheet(name)
        sheet.append(["Date", "Time", "Price"])
        for row in lines(lambda t, v: [t.date(), t.time(), v if name == "South" else 0]):  # noqa: B023
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match=r"North, South.*--sheet"):
        import_days(tmp_path / "book.xlsx")
    found = import_days(tmp_path / "book.xlsx", sheet="south")
    np.testing.assert_array_equal(found.days.prices, expected())


def test_footers_and_duplicates_do_no_harm(write):
    rows = lines(iso)
    found = import_days(write("time,price", [*rows, "time,price", *rows[5:30], "Total,12"]))
    np.testing.assert_array_equal(found.days.prices, expected())


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ([], "23 of 24"),
        (["2024-01-15 05:00,n/a"], "no value in line 7"),
        (["2024-01-15 05:00,1", "2024-01-15 05:00,2"], "lines 7 and 8"),
    ],
)
def test_a_day_with_a_hole_is_left_out(write, rows, reason):
    found = import_days(write("time,price", [*lines(iso)[:5], *rows, *lines(iso)[6:]]))
    assert found.days.dates == DATES[1:]
    assert reason in found.left_out[DATES[0]]


def test_a_day_with_every_other_row_missing_is_not_a_longer_interval(write):
    rows = lines(iso, minutes=30, count=144)
    found = import_days(meter=write("time,kWh", rows[:48] + rows[48:96:2] + rows[96:]))
    assert (found.periods, list(found.left_out)) == (48, [DATES[1]])


def test_different_intervals_are_averaged_to_the_coarser(write):
    later = lines(iso, START + 24 * HOUR, minutes=15, count=96)
    prices = write("time,price", lines(iso, count=24) + later)
    meter = write("time,kWh", lines(iso, minutes=30, count=96), "meter.csv")
    days = import_days(prices, meter).days
    np.testing.assert_allclose(days.prices[0], expected()[0])
    np.testing.assert_allclose(days.prices[1], expected(4, 24).mean(axis=1))
    np.testing.assert_allclose(days.powers, expected(48).reshape(2, 24, 2).sum(axis=2))
    np.testing.assert_allclose(
        import_days(prices, meter, periods=1).days.powers[:, 0], days.powers.mean(axis=1)
    )
    finer = import_days(prices, meter, periods=48).days
    np.testing.assert_allclose(finer.prices[0], expected()[0].repeat(2))
    with pytest.raises(InputError, match="--periods one of 1, 2, 3, 4, 6, 8, 12, 24, 48"):
        import_days(prices, meter, periods=96)


@pytest.mark.parametrize("stamp", ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M%z", "%d.%m.%Y %H:%M %Z"])
@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 71), ("2024-10-27", 73)])
def test_a_clock_change_that_the_file_shows_is_left_out(write, stamp, day, hours):
    start = (datetime.fromisoformat(day).replace(tzinfo=BERLIN) - 24 * HOUR).astimezone(UTC)
    rows = lines(lambda t, v: f"{t.astimezone(BERLIN):{stamp}},1", start, count=hours)
    assert import_days(write("time,price", rows)).left_out == {day: "clock change"}


def test_the_zone_reveals_a_clock_change_that_the_file_hides(write):
    path = write("time,price", lines(iso, datetime(2024, 10, 26)))
    assert import_days(path).left_out == {}
    assert import_days(path, timezone="europe/berlin").left_out == {"2024-10-27": "clock change"}


@pytest.mark.parametrize(
    ("header", "suffix", "shift"), [("time", "Z", 2), ("HourUTC", "", 2), ("MTU (CET/CEST)", "", 1)]
)
def test_stated_zones_are_converted(write, header, suffix, shift):
    rows = lines(lambda t, v: f"{t.isoformat()}{suffix},{v}", START - shift * HOUR)
    found = import_days(write(f"{header},price", rows), timezone="Europe/Helsinki")
    assert found.days.dates == DATES
    np.testing.assert_array_equal(found.days.prices, expected())


def test_utc_is_not_joined_to_an_unknown_clock(write):
    prices = write("time,price", lines(iso, START.replace(tzinfo=UTC)))
    with pytest.raises(InputError, match="--timezone"):
        import_days(prices, write("time,kW", lines(iso), "meter.csv"))


AMBIGUOUS = {
    "--date-order": ("time,kW", lambda t, v: f"{t.day - 12:02}/04/2024 {t:%H:%M},{v}", "dmy"),
    "--unit": ("time,load", iso, "kW"),
    "--meter-column": ("time,Pump kW,Fan kW", lambda t, v: f"{t},{v},0", "PUM"),
    "--where": ("time,site,kW", lambda t, v: f"{t},A,{v}\n{t},B,0", "Site=a"),
    "--time-column": ("local,other,kW", lambda t, v: f"{t},{t - HOUR},{v}", "local"),
    "--decimal": (
        "time;kW",
        lambda t, v: f"{t};{v if v > 1 else 1:.3f}".replace(".", ","),
        "comma",
    ),
}


@pytest.mark.parametrize("option", AMBIGUOUS)
def test_an_ambiguous_file_is_refused_until_the_named_option_is_given(cli, write, option):
    header, row, answer = AMBIGUOUS[option]
    write(header, lines(row))
    command = "import --meter export.csv --out days.csv --json"
    assert cli(command).refused("export.csv", option)
    assert not Path("days.csv").exists()
    assert cli(command, option, answer).json["days"] == 2
    np.testing.assert_array_equal(read_days(Path("days.csv")).powers[0, 1:4], expected()[0, 1:4])


def test_each_file_can_have_its_own_option(write):
    prices = write("time,price", lines(lambda t, v: f"{t.day - 12}/04/2024 {t:%H:%M},{v}"))
    meter = write("time,kW", lines(lambda t, v: f"04/{t.day - 12}/2024 {t:%H:%M},{v}"), "m.csv")
    found = import_days(prices, meter, date_order="price=dmy,meter=mdy")
    assert found.days.dates == ("2024-04-03", "2024-04-04")


def test_the_command_says_what_it_understood_and_overwrites_nothing(cli, write):
    write("time,Price,Usage (kWh)", lines(lambda t, v: f"{t},{v},{v}", count=50))
    command = "import --prices export.csv --meter export.csv --out"
    said = cli(command, "days.csv").out
    assert all(w in said for w in ("2 whole days", "Usage", "60 min", "as written", "2024-01-17"))
    assert cli(command, "days.csv").refused("--force")
    assert cli(command, "days.csv", "--force").code == 0
    assert cli(command, "export.csv", "--force").refused("input file")
    assert cli(command, "new.csv", "--where", "area=X").refused("'area'")
    assert cli(command, "new.csv", "--timezone", "Berlin").refused("Europe/Berlin")
    assert cli("import --out new.csv").refused("--prices")


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"time,price\n",
        b"PK\x03\x04 broken",
        bytes(range(256)),
        b"time,price\n2024-02-30 00:00,1\n",
        b"time,price\n2024-01-15 00:00,1,5\n",
        b"time,price\n2024-01-15 00:00,1\n2024-01-15 01:00,1e999\n",
        b"date,price\n2024-01-15,1\n2024-01-16,2\n",
    ],
)
def test_a_bad_file_gets_one_message(cli, content):
    Path("bad.csv").write_bytes(content)
    assert cli("import --prices bad.csv --out days.csv").refused("bad.csv")
