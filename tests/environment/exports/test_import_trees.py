"""JSON and XML of any layout, and ordinary files that need no question."""

import json
from pathlib import Path

import numpy as np
import pytest

from environment.exports import import_days
from pfl import InputError
from pfl.files.samples_file import read_days
from tests.environment.exports.meters import NET, ROWS, check
from tests.helpers import ROOT

CASES = ROOT / "tests" / "cases" / "ordinary"
EXPECTED = json.loads((CASES / "expected.json").read_text("utf-8"))
SDAT = """[meter]
rows = "MeteringData.Observation"
fields = ["Volume"]
start = "Interval.StartDateTime"
step = "Resolution.Resolution"
position = "Position.Sequence"
unit = "kWh"
"""
TIMES = [str(time) for time, _, _ in ROWS]


@pytest.fixture
def recipe(tmp_path):
    def call(*lines):
        (tmp_path / "recipe.toml").write_text("\n".join(lines), "utf-8")
        return tmp_path / "recipe.toml"

    return call


@pytest.mark.parametrize("name", [name for name, case in EXPECTED.items() if "days" in case])
def test_an_ordinary_file_is_read_at_the_first_try(cli, recipe, name):
    case, more = EXPECTED[name], ["--recipe", recipe(SDAT)] if name == "sdat.xml" else []
    Path(name).write_bytes((CASES / name).read_bytes())
    assert cli(case["commands"][0], *more).code == 0
    days = read_days(Path("days.csv"))
    rows = days.powers if days.prices is None else days.prices
    assert len(rows) == case["days"]
    assert rows[-1] == pytest.approx(case.get("last_day_prices") or case["last_day_powers_kw"])
    assert days.about.price_unit == case.get("price_unit", days.about.price_unit)


def test_a_refusal_shows_the_paths_that_a_recipe_needs():
    with pytest.raises(InputError, match=r"'MeteringData.Observation' \(96 entries\).*\.Volume'"):
        import_days(meter=CASES / "sdat.xml")


def test_xml_with_timed_entries_needs_no_recipe(write):
    entries = [f'<r at="{t}"><kW>{v}</kW></r>' for t, v in zip(TIMES, NET, strict=True)]
    check(write("<readings>", *entries, "</readings>"))


def test_fields_are_found_in_a_row_and_around_it_and_can_be_filtered(write, recipe):
    def site(name, values):
        parts = ([{"type": "tax", "kW": 9}, {"type": "net", "kW": str(v)}] for v in values)
        rows = [{"t": t, "parts": own} for t, own in zip(TIMES, parts, strict=True)]
        return {"about": {"name": name}, "rows": rows}

    path = write(json.dumps({"sites": [site("north", -NET), site("south", NET)]}))
    lines = "[meter]", 'rows = "sites.rows"', 'where = { "about.name" = "south" }'
    check(path, recipe=recipe(*lines, 'fields = ["t", "parts.type=net.kW"]'))
    check(path, recipe=recipe(*lines, 'fields = ["t", "parts.1.kW"]'))
    with pytest.raises(InputError, match=r"several values at 'parts.kW'"):
        check(path, recipe=recipe(*lines, 'fields = ["t", "parts.kW"]'))
    with pytest.raises(InputError, match=r"no value at 'parts.kWh'.*'sites.rows.parts.kW'"):
        check(path, recipe=recipe(*lines, 'fields = ["t", "parts.kWh"]'))


@pytest.mark.parametrize("start", ["2024-03-30", "2024-03-29T23:00Z", "30.03.2024 00:00"])
@pytest.mark.parametrize("as_xml", [False, True])
def test_numbered_rows_count_real_time_across_a_clock_change(write, recipe, start, as_xml):
    values = [float(value % 7) for value in range(24 + 23 + 24)]
    text = json.dumps({"from": start, "minutes": 60, "kw": values})
    if as_xml:
        text = f'<a from="{start}" minutes="60"><kw>{" ".join(map(str, values))}</kw></a>'
    stated = recipe("[meter]", 'rows = "kw"', 'start = "from"', 'step = "minutes"', 'unit = "kW"')
    expected = np.r_[values[:24], values[47:]]
    found = check(write(text), expected, recipe=stated, timezone="Europe/Berlin")
    assert found.left_out == {"2024-03-31": "clock change"}


def test_a_missing_position_is_a_hole_and_moves_no_other_row(write, recipe):
    rows = [{"n": n, "kW": value} for n, value in enumerate(NET) if n != 3]
    lines = 'start = "2024-01-15"', "step = 60", 'position = "n"', "first_period = 0"
    check(write(json.dumps(rows[::-1])), NET[24:], recipe=recipe("[meter]", *lines))


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (['start = "2024-01-15"'], "both a start and a step"),
        (['start = "begin"', "step = 60"], "start, 'begin', is no time"),
        (['start = "01/02/2024"', "step = 60"], "needs date_order"),
        (['start = "2024-01-15"', "step = 900"], "step, '900', is no part of a day"),
        (['start = "2024-01-15"', "step = 60", 'position = "n"'], "number the rows from 1"),
    ],
)
def test_a_wrong_count_is_named(write, recipe, lines, cause):
    path = write(json.dumps([{"n": n, "kW": value} for n, value in enumerate(NET)]))
    with pytest.raises(InputError, match=cause):
        check(path, recipe=recipe("[meter]", *lines))


def test_the_unit_of_another_quantity_is_not_the_rows(write):
    rows = [{"time": t, "value": v} for t, v in zip(TIMES, NET, strict=True)]
    with pytest.raises(InputError, match="--unit"):
        check(write(json.dumps({"peak": {"unit": "MW", "value": 2}, "rows": rows})))
    check(write(json.dumps({"units": {"value": "kW"}, "rows": rows})))


def test_a_title_above_the_header_of_a_recipe_is_named_as_the_cause(write, recipe):
    rows = [f"{who},{t},{v}" for who in "AB" for t, v in zip(TIMES, NET, strict=True)]
    path = write("Our street,export,v2", "customer,time,kW", *rows)
    with pytest.raises(InputError, match=r"'customer' in line 2.*header_row = 2"):
        check(path, recipe=recipe("[meter]", "header_row = 1", 'sum_over = "customer"'))


@pytest.mark.parametrize("encoding", ["cp1252", "mac_roman"])
def test_western_encodings_are_told_apart(tmp_path, encoding):
    rows = [f"{t};{v}" for t, v in zip(TIMES, NET, strict=True)]
    (tmp_path / "a.csv").write_bytes("\r".join(["Zeit;Zähler (kW)", *rows]).encode(encoding))
    assert check(tmp_path / "a.csv").understood["meter"].column == "Zähler (kW)"


def test_a_unit_may_be_joined_to_its_name(write):
    rows = [{"time": t, "EnergyMW": v / 1000} for t, v in zip(TIMES, NET, strict=True)]
    check(write(json.dumps(rows)))


def test_a_whole_key_names_its_column_though_others_begin_with_it(write):
    rows = [{"time": t, "price": 80, "priceUnit": "EUR/MWh", "priceInCent": 8} for t in TIMES]
    assert import_days(write(json.dumps(rows)), price_column="price").days.prices[0, 0] == 80


def test_decimal_commas_put_the_day_first_if_the_days_then_follow_one_another(write):
    def prices(*dates):
        rows = [{"day": d, "time": f"{h}:00", "price": "7,25"} for d in dates for h in range(24)]
        return write(json.dumps(rows))

    found = import_days(prices("01/06/2021"))
    assert found.days.dates == ("2021-06-01",)
    assert "--date-order mdy" in found.understood["price"].warnings[0]
    with pytest.raises(InputError, match="--date-order"):
        import_days(prices("06/01/2021", "06/02/2021"))
