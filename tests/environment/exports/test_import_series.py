"""The meter as a signed sum of series, and rows that are missing, flagged or off the grid."""

import json
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from environment.exports import import_days
from pfl.errors import InputError
from pfl.files.samples_file import read_days
from tests.environment.exports.meters import HOUR, NET, ROWS, START, check, columns, labelled
from tests.helpers import ROOT

CASES = ROOT / "tests" / "cases" / "exports"
EXPECTED = json.loads((CASES / "expected.json").read_text("utf-8"))
KINDS = ("pge", "fluvius", "sce", "tesla", "dsmr", "sentinel", "aemo", "ameren", "sma", "home")


@pytest.mark.parametrize("name", [n for n in EXPECTED if n.startswith((*KINDS, "entsoe"))])
def test_each_kind_of_export_gives_its_values(cli, name):
    case = EXPECTED[name]
    options = [str(CASES / word) if word.endswith(".csv") else word for word in case["options"]]
    said = cli("import --out days.csv --json", *options).json
    assert [said[key] for key in ("days", "periods", "first")] == [
        case[key] for key in ("days", "periods", "first_date")
    ]
    days = read_days(Path("days.csv"))
    found = days.prices if "first_day_prices" in case else days.powers
    expected = case.get("first_day_prices") or case["first_day_powers_kw"]
    np.testing.assert_allclose(found[0], expected, atol=0.03 if "jitter" in name else 1e-9)


@pytest.mark.parametrize(
    "pair",
    [
        "Import,Export",
        "Netzbezug,Netzeinspeisung",
        "Levering,Teruglevering",
        "Consumption,Feed-in",
        "1-0:1.8.0,1-0:2.8.0",
        "Received from grid,Delivered to grid",
    ],
)
def test_plain_names_are_netted_as_columns_rows_and_blocks(write, pair):
    first, second = pair.split(",")
    found = check(columns(write, f"{pair},Gas,Export credit,Reactive export"), unit="kWh")
    assert found.understood["meter"].formula == f"'{first}' - '{second}'"
    assert found.understood["meter"].warnings == ()
    check(labelled(write, first, second))
    drawn, sent = ([f"{row[0]},{row[i]}" for row in ROWS] for i in (1, 2))
    check(write(first, "time,kWh", *drawn, second, "time,kWh", *sent))
    sent = [f"{t},{1000 * b}" for t, _, b in ROWS]
    check(write(f"time,{first} kWh", *drawn, f"time,{second} Wh", *sent))


@pytest.mark.parametrize(
    "header",
    [
        "Consumption,Feed-in,Production",
        "Import,Battery export",
        "Net usage,Export",
        "Import,Export limit",
        "Usage,Export,Controlled load",
    ],
)
def test_doubtful_names_are_asked_about(write, header):
    with pytest.raises(InputError, match="--add and --subtract"):
        import_days(meter=columns(write, header), unit="kWh")
    check(columns(write, header), unit="kWh", add="#2", subtract=["#3"])


def test_labels_are_named_by_a_unique_part(write):
    path = labelled(write, "Channel E1", "Channel B1")
    check(path, add="e1", subtract="b1")
    for options, cause in [({"add": "chan"}, "several"), ({"add": ["e1", "E1"]}, "twice")]:
        with pytest.raises(InputError, match=cause):
            import_days(meter=path, **options)


def test_a_direction_in_each_row_gives_its_sign_and_may_not_be_missing(write):
    rows = [f"{t},{'import' if a > b else 'export'},{abs(a - b)}" for t, a, b in ROWS]
    check(write("time,direction,kWh", *rows))
    with pytest.raises(InputError, match="several series"):
        import_days(meter=write("time,direction,kWh", rows[0].replace("export", ""), *rows[1:]))


def test_labels_may_state_the_unit(write):
    rows = (f"{t},Import (kW),{a}\n{t},Export (W),{1000 * b}" for t, a, b in ROWS)
    check(write("time,Read type,Read value", *rows))


def test_a_lone_export_or_a_file_of_gas_does_not_pass_in_silence(write):
    path = write("time,type,kWh", *(f"{t},Export,{a - b}" for t, a, b in ROWS))
    assert "--subtract" in check(path).understood["meter"].warnings[0]
    with pytest.raises(InputError, match="may not be electricity"):
        import_days(meter=write(path.read_text("utf-8").replace("Export", "Natural gas")))


def test_an_export_written_below_zero_is_not_turned_twice(write):
    check(write("time,Import kWh,Export kWh", *(f"{t},{a},{-b}" for t, a, b in ROWS)))


def test_a_total_is_not_added_to_its_registers(write):
    rows = (f"{t},{a},{a / 2},{a / 2},{b}" for t, a, b in ROWS)
    check(write("time,1.8.0,1.8.1,1.8.2,2.8.0", *rows), unit="kWh")


def test_registers_that_take_turns_fill_each_other_but_not_the_export(write):
    rows = [f"{t},{a},,{b}" if 6 < t.hour < 22 else f"{t},,{a},{b}" for t, a, b in ROWS]
    header = "time,Import day kWh,Import night kWh,Export kWh"
    check(write(header, *rows))
    rows[3] = rows[3].rpartition(",")[0] + ","
    assert "Export" in check(write(header, *rows), NET[24:]).left_out["2024-01-15"]


def test_one_named_series_keeps_its_result_with_a_warning(cli, write):
    drawn = [a for _, a, _ in ROWS]
    found = check(labelled(write, "import", "export"), drawn, where={"#2": "import"})
    assert "'export'" in found.understood["meter"].warnings[0]
    path = columns(write, "Import kWh,Export kWh")
    assert "'Export kWh'" in check(path, drawn, meter_column="imp").understood["meter"].warnings[0]
    assert "'Import kWh' - 'Export kWh'" in " ".join(
        cli("import --out days.csv --meter", str(path)).out.split()
    )


def test_registers_are_differenced_apart_and_their_roundings_add_up(write):
    flows = np.random.default_rng(0).uniform(0, 3, (49, 2))
    rows = (f"{START + i * HOUR},{a:.2f},{b:.2f}" for i, (a, b) in enumerate(900 + flows.cumsum(0)))
    days = import_days(meter=write("time,Import kWh,Export kWh", *rows), readings="cumulative").days
    error = np.abs(days.powers.ravel() - flows[1:] @ [1, -1]).max()
    assert 0.01 < error <= days.about.resolution_kw / 2 == 0.02


@pytest.mark.parametrize("name", ["Gas (kWh)", "Heat kWh", "Blindleistung", "Water", "Cost"])
def test_what_may_not_be_electricity_is_never_guessed(write, name):
    path = write(f"time,{name}", *(f"{t},{a - b}" for t, a, b in ROWS))
    with pytest.raises(InputError, match="may not be electric"):
        import_days(meter=path, unit="kWh")
    check(path, unit="kWh", meter_column=name)


def test_rows_of_gas_are_passed_over(write):
    check(labelled(write, "Electric usage", "Natural gas usage"), [a for _, a, _ in ROWS])


@pytest.mark.parametrize(
    ("scale", "cell", "days"),
    [
        (1, "-999,ok", 1),
        (1, "65535,ok", 1),
        (1, "999.999,ok", 1),
        (1, "99999.9,ok", 1),
        (1, "4294967.295,ok", 1),
        (1, "-99,ok", 1),
        (1, "0,M", 1),
        (1, "9.99,ok", 2),
        (20, "-99,ok", 2),
        (100, "999.999,ok", 2),
        (1, "0,No data", 1),
        (1, "0,estimated", 2),
        (300, "-999,ok", 2),
        (9000, "65535,no error", 2),
    ],
)
def test_only_clear_sentinels_and_flags_make_holes(write, scale, cell, days):
    rows = [f"{t},{scale * (a - b)},ok" for t, a, b in ROWS]
    rows[5] = f"{ROWS[5][0]},{cell}"
    assert len(import_days(meter=write("time,W,status", *rows)).days.dates) == days


def test_a_sentinel_that_may_be_a_reading_is_kept_with_a_warning(write):
    rows = [f"{t},{10 * (a - b)}" for t, a, b in ROWS]
    rows[5] = f"{ROWS[5][0]},-99"
    found = import_days(meter=write("time,kW", *rows))
    assert found.days.powers[0, 5] == -99
    assert "-99 in line 7" in found.understood["meter"].warnings[0]


@pytest.mark.parametrize(
    ("heading", "usual", "odd", "days"),
    [
        ("Valid", "true", "false", 1),
        ("is_valid", "1", "0", 1),
        ("Missing", "false", "true", 1),
        ("Missing", "", "yes", 1),
        ("Validated", "true", "false", 2),
        ("Estimated", "false", "true", 2),
        ("Status", "M", "E", 2),
    ],
)
def test_a_flag_is_read_with_its_heading(write, heading, usual, odd, days):
    rows = (f"{t},{a},{odd if t == ROWS[5][0] else usual}" for t, a, _ in ROWS)
    assert len(import_days(meter=write(f"time,kW,{heading}", *rows)).days.dates) == days


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("Price (EUR cents/kWh)", "EUR cents/kWh"),
        ("EUR ct/kWh", "EUR ct/kWh"),
        ("Price [0.01 EUR/kWh]", "EUR cents/kWh"),
        ("Price in cents (EUR/kWh)", "EUR cents/kWh"),
        ("price_ct_eur_per_kwh", "eur cents/kWh"),
        ("price_eur_per_mwh", "eur/MWh"),
        ("Price (1000 IDR/MWh)", "1000 IDR/MWh"),
        ("Price (EUR/kWh) x100", None),
        ("Zone 10 EUR/MWh", "EUR/MWh"),
        ("Price CT ($/MWh)", "$/MWh"),
    ],
)
def test_a_price_unit_keeps_the_size_of_its_money(write, heading, unit):
    path = write(f"time,{heading}", *(f"{t},{a}" for t, a, _ in ROWS))
    assert import_days(path).days.about.price_unit == unit


def test_twin_and_merged_headers_can_be_named(write):
    with pytest.raises(InputError, match=r"'#2' \(kWh\), '#3' \(kWh\)"):
        import_days(meter=columns(write, "kWh,kWh"))
    rows = (f"{t},{a},1,{b},1" for t, a, b in ROWS)
    check(write(",Import,,Export,", "time,kWh,kvarh,kWh,kvarh", *rows))


@pytest.mark.parametrize("ending", [0, 1])
def test_times_near_the_grid_are_moved_to_it(write, ending):
    rows = [f"{t + timedelta(hours=ending, seconds=9 * (a - b))},{a - b}" for t, a, b in ROWS]
    found = check(write("time,kW", *rows, "2024-01-15 07:23:11,2"))
    assert all(word in str(found.understood["meter"].notes) for word in ("moved", "passed over"))
    check(write("time,kW", *rows[:5], *rows[6:]), NET[24:])
    check(write("time,kWh", *rows, "2024-01-15 07:23:11,2"), NET[24:])


def test_an_interpolated_register_stays_within_its_resolution(write):
    powers = np.abs(NET)
    edges, levels = 3600 * np.arange(49), 5000 + np.cumsum([0, *powers])
    seconds = edges + np.array([0, *np.random.default_rng(1).integers(-90, 90, 47), 0])
    rows = [
        f"{START + timedelta(seconds=int(s))},{np.interp(s, edges, levels):.3f}"
        for s in sorted([*seconds, 20_000, 100_000])
    ]
    days = import_days(meter=write("time,kWh", *rows), readings="cumulative").days
    assert 0.01 < np.abs(days.powers.ravel() - powers).max() <= days.about.resolution_kw / 2 < 0.5
    outage = import_days(meter=write("time,kWh", *rows[:9], *rows[11:]), readings="cumulative")
    assert outage.days.dates == ("2024-01-16",)


@pytest.mark.parametrize(("curve", "days"), [("A03", ["15", "17"]), ("A01", ["17"])])
def test_prices_repeat_only_where_the_file_says_so_and_never_for_a_day(write, curve, days):
    hours = [hour for hour in range(72) if hour not in (4, 5, 23) and not 24 <= hour < 48]
    rows = (f"{START + (hour - 1) * HOUR}Z,{curve},{hour}" for hour in hours)
    found = import_days(write("time,curve type,EUR per mwh", *rows), timezone="Europe/Berlin").days
    assert [date[-2:] for date in found.dates] == days
    assert list(found.prices[0, 3:7]) == ([3, 3, 3, 6] if curve == "A03" else [51, 52, 53, 54])
    assert found.about.price_unit == "EUR/MWh"


def test_an_unknown_market_time_is_asked_for(write):
    path = write("Market time,price", *(f"{t},{a}" for t, a, _ in ROWS))
    with pytest.raises(InputError, match="--file-timezone"):
        import_days(path, timezone="Australia/Sydney")
