"""What a file's own numbers and structure show is heeded, whatever its language."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from environment.exports import import_days
from pfl.errors import InputError
from tests.environment.exports.meters import HOUR
from tests.environment.exports.test_import_formats import channel, green_button, nem12
from tests.helpers import ROOT

CASES = ROOT / "tests" / "cases" / "misread"
EXPECTED = json.loads((CASES / "expected.json").read_text(encoding="utf-8"))
QUESTIONS = {
    "feed_in_price.csv": ("--price-column .*'unit_load_cost'", {"price_column": "unit_load_cost"}),
    "production_code.csv": ("code 'BN02'.*--subtract 'Määrä'", {"subtract": "Määrä"}),
    "entsoe_two_auctions.xml": ("--where 'sequence=1'", {"where": {"sequence": "1"}}),
}
MONDAY = datetime(2025, 6, 16)
LOAD = np.random.default_rng(0).integers(1, 900, 24 * 14) / 8
HOURS = [(MONDAY + i * HOUR, value) for i, value in enumerate(LOAD)]


@pytest.mark.parametrize("name", EXPECTED)
def test_a_case_is_read_rightly_or_asked_about(name):
    case = EXPECTED[name]
    flags, given = case["options"][::2], case["options"][1::2]
    options = {
        flag[2:].replace("-", "_"): int(value) if value.isdigit() else value
        for flag, value in zip(flags, given, strict=True)
    } | {flags[0][2:]: CASES / name}
    question, answer = QUESTIONS.get(name, ("", {}))
    if question:
        with pytest.raises(InputError, match=question):
            import_days(**options)
    days = import_days(**options, **answer).days
    found = days.prices if days.powers is None else days.powers
    assert len(found) == case["days"]
    assert found[-1] == pytest.approx(case.get("last_day_prices") or case["last_day_powers_kw"])


@pytest.mark.parametrize(
    ("form", "names"),
    [
        ("{0}, {1:%d/%m/%Y %H:%M}", "segunda-feira terça-feira quarta quinta sexta sábado domingo"),
        ("{0} {1:%d %b %Y;%H:%M}", "lun. mar. mer. jeu. ven. sam. dim."),
        ("{1:%Y/%m/%d}({0}) {1:%H:%M}", "月 火 水 木 金 土 日"),
        ("{1:%Y-%m-%d} {0} {1:%H:%M}", "星期一 星期二 星期三 星期四 星期五 星期六 星期日"),
        ("{0} {1:%d.%m.%y %H:%M}", "Montag Dienstag Mittwoch Donnerstag Freitag Samstag Sonntag"),
    ],
)
def test_weekdays_are_known_by_the_calendar(write, form, names):
    rows = [f"{form.format(names.split()[t.weekday()], t)};{v:.4f}" for t, v in HOURS[::-1]]
    path = write("a;" * (form.count(";") + 1) + "kW", *rows)
    assert import_days(meter=path).days.powers.ravel() == pytest.approx(LOAD)


@pytest.mark.parametrize("odd", [range(48), range(100, 130), range(288, 336), range(0, 336, 9)])
def test_many_unread_rows_of_data_are_refused(write, odd):
    rows = [
        f"{t:%d} {'kesäk' if i in odd else 'Jun'} {t:%Y %H:%M},{v}"
        for i, (t, v) in enumerate(HOURS)
    ]
    with pytest.raises(InputError, match=f"{len(odd)} rows look like data.* line {odd[0] + 2}"):
        import_days(meter=write("time,kW", *rows))


def test_daily_totals_are_no_lost_rows(write):
    rows = [f"{t:%F,%R},{v}" + f"\nSumma {t:%F},,99" * (t.hour == 23) for t, v in HOURS]
    found = import_days(meter=write("date,time,kW", *rows))
    assert found.days.powers.ravel() == pytest.approx(LOAD)


@pytest.mark.parametrize(
    ("header", "moves"),
    [("Tarifa,Compra", 0), ("Einspeisepreis,Arbeitskosten", 1), ("prod_price,cost_per_unit", 1)],
)
def test_one_word_does_not_choose_a_doubtful_price(write, header, moves):
    path = write(f"time,{header}", *(f"{t},{5 + moves * v},{v}" for t, v in HOURS))
    with pytest.raises(InputError, match="--price-column"):
        import_days(path)


@pytest.mark.parametrize(
    ("name", "drawn", "other"), [("Tipo", "E17", "E18"), ("x", "BN01", "BN03")]
)
def test_a_code_that_may_be_a_direction_is_asked_about(write, name, drawn, other):
    def read(code):
        return import_days(meter=write(f"time,{name},kW", *(f"{t},{code},{v}" for t, v in HOURS)))

    assert read(drawn).days.powers.ravel() == pytest.approx(LOAD)
    with pytest.raises(InputError, match=f"code '{other}'"):
        read(other)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("ends", [0, 1])
def test_a_register_shows_which_end_the_times_mark(write, ends, order):
    levels = 7e6 + np.cumsum([0, *LOAD]) * 250
    rows = [
        f"{MONDAY + i * HOUR / 4},{levels[i + ends]},{v},{2 * v}" for i, v in enumerate(LOAD[:200])
    ]
    path = write("czas,licznik,moc,price", *rows[::order])
    days = import_days(path, path, meter_column="moc", unit="kW").days
    assert days.powers.ravel() == pytest.approx(LOAD[ends:][:192])
    assert days.prices == pytest.approx(2 * days.powers)


def test_whole_days_of_starts_are_doubted_beside_a_register_but_not_a_running_total(write):
    def read(first):
        rows = (f"{t},{first + LOAD[: i + 1].sum()},{v}" for i, (t, v) in enumerate(HOURS))
        return import_days(meter=write("time,sum,kWh", *rows))

    assert read(5000).days.powers.ravel() == pytest.approx(LOAD)
    assert "--stamps end" in read(5000).understood["meter"].warnings[0]
    assert "stamps =" not in read(5000).recipe_text()
    assert not read(0).understood["meter"].warnings


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize("minutes", [(60, 15), (5, 30)])
def test_the_interval_may_change_within_a_day(write, minutes, stamps):
    rows = []
    for index, (time, value) in enumerate(HOURS[:72]):
        step = timedelta(minutes=minutes[index >= 34])
        times = (time + (i + (stamps == "end")) * step for i in range(HOUR // step))
        rows += (f"{t},{value * (step / HOUR)},{value}" for t in times)
    path = write("time,kWh,price", *rows)
    days = import_days(path, path, periods=24, stamps=stamps).days
    np.testing.assert_allclose([days.powers.ravel(), days.prices.ravel()], [LOAD[:72]] * 2)


def test_a_label_that_changes_between_days_of_prices_is_pointed_out(write):
    def read(name, label, **options):
        path = write(f"time,{name},price", *(f"{t},{label(t)},{v}" for t, v in HOURS))
        return import_days(path, **options).understood["price"].warnings

    def area(time):
        return "AT" if time.day < 20 else "DE"

    with pytest.raises(InputError, match="'Area' changes from 'AT' to 'DE'"):
        read("Area", area)
    assert "--where 'Area=AT'" in read("Area", area, price_column="price")[0]
    assert "--where 'Alue=AT'" in read("Alue", area)[0]
    assert not read("Päivä", lambda time: f"{time:%a}")


def test_a_nem12_channel_is_zero_only_while_the_meter_lacks_it(write):
    both = channel("E1", 3, days=[16, 17]) + channel("B1", 1, days=[16])
    later = channel("E1", 1, minutes=15, days=[18]).replace("E1B1", "E1")
    found = import_days(meter=write(nem12(both, later)))
    assert list(found.left_out) == ["2024-06-17"]
    assert found.days.powers.tolist() == [[4] * 48, [4] * 48]
    apart = channel("E1", 3).replace("E1B1", "E1") + channel("B1", 1, days=[17]).replace(
        "E1B1", "B1"
    )
    assert list(import_days(meter=write(nem12(apart))).left_out) == ["2024-06-18"]


def test_green_button_totals_of_both_directions_are_asked_about(write):
    path = write(green_button((1, 0, {"uom": 72, "flowDirection": 20}, 3600, 500)))
    with pytest.raises(InputError, match="import plus export"):
        import_days(meter=path)
    assert set(import_days(meter=path, add="flow direction 20").days.powers.flat) == {0.5}


def test_green_button_intervals_win_over_a_register_and_over_a_wrong_label(write):
    kinds = [{"uom": 72, "accumulationBehaviour": code} for code in (1, 4)]
    path = write(green_button((1, 0, kinds[0], 3600, 90_000), (1, 0, kinds[1], 3600, 500)))
    assert set(import_days(meter=path).days.powers.flat) == {0.5}
    plain = ROOT / "tests/cases/exports/green_button.xml"
    label = "<accumulationBehaviour>9</accumulationBehaviour><uom>"
    mislabelled = import_days(meter=write(plain.read_text("utf-8").replace("<uom>", label)))
    assert mislabelled.days.powers == pytest.approx(import_days(meter=plain).days.powers)


@pytest.mark.parametrize(
    ("default", "codes", "days"),
    [(0, [8], 2), (0, [10], 1), (0, [12], 1), (0, [10, 18], 2), (12, [], 1)],
)
def test_green_button_readings_that_were_not_measured_are_holes(write, default, codes, days):
    def marked(codes):
        tags = (f"<ReadingQuality><quality>{code}</quality></ReadingQuality>" for code in codes)
        return "".join(tags) + "<value>"

    text = (CASES / "green_button_register.xml").read_text("utf-8")
    text = text.replace("<uom>", f"<defaultQuality>{default}</defaultQuality><uom>")
    start, _, end = text.rpartition("<value>")
    path = write(start.replace("<value>", marked([0])) + marked(codes) + end)
    assert len(import_days(meter=path).days.dates) == days
