"""A recipe states what options cannot, reads tomorrow's file, and refuses one that has changed."""

import json
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from environment.exports import import_days
from pfl.errors import InputError
from pfl.files.samples_file import read_days
from tests.environment.exports.meters import HOUR, NET, ROWS, START, check, columns
from tests.helpers import ROOT

REFUSED = ROOT / "tests/cases/refused"
EXPECTED = json.loads((REFUSED / "expected.json").read_text("utf-8"))
USED = np.array([row[1] for row in ROWS])


@pytest.fixture
def recipe(tmp_path):
    def call(*lines):
        (tmp_path / "recipe.toml").write_text("\n".join(lines), "utf-8")
        return tmp_path / "recipe.toml"

    return call


@pytest.mark.parametrize("name", EXPECTED)
def test_an_ordinary_file_needs_no_question(name):
    case = EXPECTED[name]
    days = import_days(meter=REFUSED / name, sum_over="".join(case["options"][3:]) or None).days
    assert len(days.dates) == case["days"]
    np.testing.assert_allclose(days.powers[-1], case["last_day_powers_kw"])


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Zeile", lambda i: i + 1),
        ("Piek", lambda i: ("true", "false", 0)[i % 3]),
        ("Stand", lambda i: 5000 + 1000 * USED[:i].sum()),
        ("Tag", lambda i: USED[i // 24 * 24 :][:24].sum()),
    ],
)
def test_numbers_show_that_a_column_is_not_the_meter(write, heading, cell):
    rows = [f"{t},{cell(i)},{a}" for i, (t, a, _) in enumerate(ROWS)]
    check(write(f"time,{heading},Wert", *rows), USED, unit="kWh", stamps="start")


def test_power_beside_its_own_energy_is_no_rival(write):
    rows = [f"{t + half * HOUR / 2},{a},{a / 2}" for t, a, _ in ROWS for half in (0, 1)]
    check(write("time,Demand (kW),Use (kWh)", *rows), USED, periods=24)


def test_a_number_in_a_heading_that_is_not_the_total_is_a_scale(write):
    with pytest.raises(InputError, match="scaled"):
        check(write("time,Use (100 kWh)", *(f"{t},{a}" for t, a, _ in ROWS)))


def test_a_total_in_a_heading_may_have_another_decimal_mark(write):
    heading = f"time;Use ({USED.sum():.3f} kWh)".replace(".", ",")
    check(write(heading, *(f"{t};{a}" for t, a, _ in ROWS)), USED)


def test_a_table_of_daily_totals_may_begin_before_the_intervals(write):
    used = np.random.default_rng(0).integers(1, 99, (8, 24)) / 4
    totals = [f"{START + 24 * day * HOUR},{total}" for day, total in enumerate(used.sum(axis=1))]
    rows = [
        f"{''.join(totals[i : i + 1]) or ','},{START + (48 + i) * HOUR},{value}"
        for i, value in enumerate(used[2:].ravel())
    ]
    check(write("from,kWh,from,kWh", *rows), used[2:].ravel())


def test_a_daily_total_above_its_intervals_is_skipped(write):
    totals = [f"{t},{t + 24 * HOUR},77" for t, _, _ in ROWS[::24]]
    check(write("start,end,kWh", *totals, *(f"{t},{t + HOUR},{a}" for t, a, _ in ROWS)), USED)


def test_times_that_stop_at_midnight_are_not_silently_starts(write):
    rows = [f"{START + i * HOUR / 4},{i % 7}" for i in range(193)]
    with pytest.raises(InputError, match="--stamps"):
        import_days(meter=write("time,kW", *rows[2:]))
    found = import_days(meter=write("time,kW", *rows[20:]))
    assert "--stamps end" in found.understood["meter"].warnings[0]


def test_a_zone_that_runs_into_the_next_word_counts(write):
    rows = [f"{t + HOUR},{t + 7 * HOUR},{a}" for t, a, _ in ROWS]
    check(write("Interval,GMTIntervalEnd,kW", *rows), USED, timezone="America/Chicago")


def test_a_recipe_states_a_time_format_over_several_columns(write, recipe):
    rows = [f"{t:%Y;%j};{t.hour + 1}h00;{a}" for t, a, _ in ROWS]
    path = write("Y;D;H;kW", "Report;of;a;meter", "Y;D;H;kW", *rows, "End")
    lines = ["[meter]", "header_row = 3", 'time_columns = ["Y", "D", "H"]']
    check(path, USED, recipe=recipe(*lines, 'time_format = "%Y %j %Hh%M"'))
    with pytest.raises(InputError, match=r"line 4: '2024 015 1h00' is not a time"):
        check(path, recipe=recipe(*lines, 'time_format = "%d %m %H"'))


def test_a_recipe_states_a_column_of_period_numbers(write, recipe):
    rows = [f"{t:%F},{2 * t.hour + half},{a}" for t, a, _ in ROWS for half in (1, 2)]
    found = check(
        write("d,n,kW", *rows), USED, periods=24, recipe=recipe("[meter]", 'period_column = "n"')
    )
    saved = recipe(found.recipe_text())
    # Half a day of half-hours must not pass for a day of hours.
    with pytest.raises(InputError, match="only 24 of 48"):
        import_days(meter=write("d,n,kW", *rows[:24]), recipe=saved)
    with pytest.raises(InputError, match="period_minutes"):
        import_days(
            meter=write("d,n,kW", *(f"2024-01-15,{n + 1},1" for n in range(96))), recipe=saved
        )


def test_a_recipe_states_a_path_into_json(write, recipe):
    lists = [[{"at": f"{row[0]:%H|%d|%m|%Y}", "kW": row[i]} for row in ROWS] for i in (2, 1)]
    path, times = (
        write(json.dumps({"sites": lists})),
        ['time_columns = ["at"]', 'time_format = "%H|%d|%m|%Y"'],
    )
    check(path, USED, recipe=recipe("[meter]", 'json_path = "sites.1"', *times))
    with pytest.raises(InputError, match=r"nothing at 'sites.2'.*Its lists are: 'sites"):
        check(path, recipe=recipe("[meter]", 'json_path = "sites.2"', *times))


def test_a_recipe_picks_one_of_several_tables(write, recipe):
    tables = [line for i in (2, 1, 2) for line in ("time,kW", *(f"{r[0]},{r[i]}" for r in ROWS))]
    check(write(*tables), USED, recipe=recipe("[meter]", "header_row = 50", "last_row = 98"))


def test_one_ambiguous_day_is_read_as_the_long_file_was(write, recipe):
    def download(start, count):
        rows = (f"{start + i * HOUR:%d/%m/%Y %H:%M};{i % 24},125;{i}" for i in range(count))
        return write(
            "time;kW;price", *rows, *[f"{start + count * HOUR:%d/%m/%Y %H:%M};0,5;1"][: count > 24]
        )

    path = download(START, 48)
    saved = recipe(import_days(path, path).recipe_text())
    path = download(datetime(2024, 3, 4), 24)
    assert "--date-order" in import_days(meter=path).understood["meter"].warnings[0]
    found = import_days(meter=path, recipe=saved, periods=12)
    assert not any("--date-order" in warning for warning in found.understood["meter"].warnings)
    assert found.days.dates == ("2024-03-04",)
    assert not any("detected" in note for note in found.understood["meter"].notes)
    np.testing.assert_allclose(found.days.powers[0], np.arange(0, 24, 2) + 0.625)
    np.testing.assert_allclose(import_days(path, recipe=saved).days.prices[0], np.arange(24))


def test_a_day_may_lack_a_register_that_alternates_with_another(write, recipe):
    rows = [
        f"{t},Offtake {'Day' if 7 < i < 22 else 'Night'},{a}" for i, (t, a, _) in enumerate(ROWS)
    ]
    rows += [f"{t},Injection,{b}" for t, _, b in ROWS]
    saved = recipe(check(write("time,register,kWh", *rows)).recipe_text())
    check(write("time,register,kWh", *rows[24:48], *rows[72:]), NET[24:], recipe=saved)
    with pytest.raises(InputError, match="no values of 'Injection'"):
        check(write("time,register,kWh", *rows[:48]), recipe=saved)


@pytest.mark.parametrize(
    ("header", "step", "said"),
    [
        ("time,Import (Wh),Export (Wh)", 1, r"no column 'Import \(kWh\)'"),
        ("time,Import (kWh) reactive,Export (kWh)", 1, r"no column 'Import \(kWh\)'"),
        (
            "Title\ntime,Import (kWh),Export (kWh)",
            1,
            "'time' in line 2, but another line is taken as its header",
        ),
        ("time,Import (kWh),Export (kWh)", 2, "interval_minutes"),
    ],
)
def test_a_file_that_no_longer_fits_is_refused(write, recipe, header, step, said):
    saved = recipe(check(columns(write, "Import (kWh),Export (kWh)")).recipe_text())
    with pytest.raises(InputError, match=said):
        import_days(
            meter=write(header, *(f"{t},{a},{b}" for t, a, b in ROWS[::step])), recipe=saved
        )


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("stamp = 'end'", "Did you mean 'stamps'"),
        ("stamps = 'mid'", "'start' or 'end'"),
        ("= 1", "line 2"),
        ("time_format = '%Y'", "time_columns"),
    ],
)
def test_a_wrong_recipe_names_its_fault(write, recipe, line, said):
    with pytest.raises(InputError, match=said):
        check(columns(write, "Import (kWh),Export (kWh)"), recipe=recipe("[meter]", line))


def test_a_refusal_offers_the_recipe_with_its_open_line(cli, write):
    write("time,value", *(f"{t},{a}" for t, a, _ in ROWS))
    command = "import --meter export.csv --out days.csv"
    assert '# unit = "kWh"' in cli(command).err
    assert cli(f"{command} --save-recipe r.toml").code == 2
    text = Path("r.toml").read_text("utf-8")
    assert "# OPEN: export.csv, column 'value': the unit is not clear" in text
    assert tomllib.loads(text)["meter"]["time_columns"] == ["time"]
    Path("r.toml").write_text(text := text.replace("# unit", "unit"), "utf-8")
    assert cli(f"{command} --recipe r.toml").code == 0
    np.testing.assert_allclose(read_days(Path("days.csv")).powers.ravel(), USED)
    assert cli(f"{command} --force --save-recipe export.csv").refused("--save-recipe")
    assert cli(f"{command} --force --save-recipe r.toml").code == 2
    assert Path("r.toml").read_text("utf-8") == text


def test_a_stored_recipe_still_reads():
    stored = ROOT / "tests/stored/format-1-recipe"
    days = import_days(meter=REFUSED / "many_customers.csv", recipe=stored / "recipe.toml").days
    table = pd.read_csv(REFUSED / "many_customers.csv").pivot(index="start", columns="customer")[
        "kWh"
    ][14:38]
    assert (days.dates, days.about.day_starts) == (("2025-06-16",) * 2, 16)
    np.testing.assert_allclose(days.powers, [table.H1 + table.H3, table.H2])


@pytest.mark.parametrize("zone", ["Europe/Berlin", None])
def test_days_start_at_another_hour_and_lose_only_the_night_of_a_clock_change(write, zone):
    times = pd.date_range("2024-03-29 16:00", periods=71, freq="h", tz="Europe/Berlin")
    path = write("time,kW", *(f"{time:%F %R},{i}" for i, time in enumerate(times)))
    found = check(path, np.r_[0:24, 47:71], day_starts=16, timezone=zone)
    assert found.days.dates == ("2024-03-29", "2024-03-31")
    assert found.left_out == {"2024-03-30": "clock change"}


@pytest.mark.parametrize("summed", [None, "site"])
def test_parquet_is_read_with_its_zone_and_its_digits(tmp_path, summed):
    pytest.importorskip("pyarrow")
    times = [START.replace(tzinfo=UTC) + timedelta(hours=i - 1) for i in range(48)]
    frame = pd.DataFrame(
        {"site": "A", "kWh": (USED + 0.001).astype("float32")}, pd.Index(times, name="time")
    )
    frame.to_parquet(tmp_path / "meter.parquet")
    check(tmp_path / "meter.parquet", USED + 0.001, timezone="Europe/Berlin", sum_over=summed)
