"""No direction is mistaken or dropped, and nothing but electricity is taken for the meter."""

import json

import numpy as np
import pytest
from openpyxl import Workbook

from environment.exports import import_days
from pfl.errors import InputError
from tests.environment.exports.meters import HOUR, NET, ROWS, check, columns, labelled

DRAWN = [a for _, a, _ in ROWS]


def warned(found):
    return " ".join(found.understood["meter"].warnings)


def in_turns(write, heading, first, second, value=abs):
    rows = (f"{t},{first if a > b else second},{value(a - b)}" for t, a, b in ROWS)
    return write(f"time,{heading},kWh", *rows)


def lone(write, heading, *titles):
    return write(*titles, f"time,{heading}", *(f"{t},{a}" for t, a, _ in ROWS))


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("kind", "Consumption", "Generation"),
        ("kind", "In", "Out"),
        ("mode", "Charge", "Discharge"),
        ("kind", "Buy", "Sell"),
        ("Direction", "Alpha", "Omega"),
        ("Read type", "DEL", "RCV"),
        ("kind", "I", "E"),
        ("Status", "Charging", "Discharging"),
    ],
)
def test_labels_that_may_be_directions_are_asked_about(write, heading, first, second):
    for make in (labelled, lambda write, *pair: in_turns(write, heading, *pair)):
        with pytest.raises(InputError, match="--add and --subtract"):
            import_days(meter=make(write, first, second))
        check(make(write, first, second), add=first, subtract=second)
    path = in_turns(write, heading, first, second)
    assert second in warned(check(path, abs(NET), meter_column="kWh"))
    assert not warned(check(in_turns(write, heading, first, second, value=float)))


def test_a_sentinel_does_not_pass_for_a_sign(write):
    path = in_turns(write, "kind", "In", "Out", value=lambda net: -999 if net > 6 else abs(net))
    with pytest.raises(InputError, match="--add and --subtract"):
        import_days(meter=path)


def test_an_export_below_zero_is_warned_of_only_if_it_is_turned(write):
    path = write("time,Export kWh", *(f"{t},{-a}" for t, a, _ in ROWS))
    assert not warned(check(path, -np.array(DRAWN)))
    assert "--add" in warned(check(path, DRAWN, subtract="export"))


def test_other_labels_in_turns_are_warned_of_unless_they_are_harmless(write):
    assert "'Omega'" in warned(check(in_turns(write, "kind", "Alpha", "Omega"), abs(NET)))
    for pair in [("Peak", "Off-peak"), ("Actual", "Estimated"), ("A", "E")]:
        assert not warned(check(in_turns(write, "kind", *pair), abs(NET)))


@pytest.mark.parametrize(
    "pair",
    [
        "E1,B1",
        "Received from utility,Delivered to utility",
        "Received from network,Delivered to the network",
        "Delivered by utility,Received by utility",
        "Delivered to customer,Received from customer",
        "Received by customer,Delivered by customer",
        "Ontvangen van net,Geleverd aan net",
        "Verbruik,Geleverd aan net",
        "Från nätet,Till nätet",
        "General usage,Solar export",
        "Consumption,Surplus Generation",
        "Import (kWh),Export credit (kWh)",
    ],
)
def test_plain_pairs_are_netted_however_they_stand(write, pair):
    first, second = pair.split(",")
    for path in (columns, labelled, in_turns):
        arguments = {columns: [pair], labelled: [first, second], in_turns: ["kind", first, second]}
        assert not warned(check(path(write, *arguments[path]), unit="kWh"))


@pytest.mark.parametrize(
    "header",
    [
        "Usage (kWh),Solar credit (kWh)",
        "Usage (kWh),Energy Out",
        "Energy In (kWh),Energy Out (kWh)",
        "Received from Acme (kWh),Delivered to Acme (kWh)",
        "Import (kWh),Solar export (kWh),Battery export (kWh)",
        "Import T1 kWh,Export kWh,Import T2 kWh,Import L1 kWh,Import L2 kWh",
        "Strom,Heizstab (kWh)",
        "Home usage (kW),Export (kW),Omega (kW)",
        "Grid to consumer (kWh),Solar to grid (kWh),Grid to battery (kWh)",
        "Power high (kW),Power low (kW)",
    ],
)
def test_doubtful_columns_are_asked_about(write, header):
    with pytest.raises(InputError, match="--add and --subtract"):
        import_days(meter=columns(write, header))


def test_a_column_that_is_passed_over_is_named(write):
    found = check(columns(write, "Site (kWh),Omega"), DRAWN)
    assert "'Omega'" in found.understood["meter"].notes[0]
    assert "'Solar'" in warned(check(columns(write, "Site (kWh),Solar"), DRAWN))


@pytest.mark.parametrize(
    "header",
    [
        "Peak,Shoulder,Super off-peak,Solar export",
        "Peak usage,Part-peak usage,Off-peak usage,Feed-in",
        "Import L1,Import L2,Import L3,Export",
        "E1,E2,E3,B1",
    ],
)
def test_registers_phases_and_channels_are_summed(write, header):
    rows = [f"{t},{a / 2},{a / 4},{a / 4},{b}" for t, a, b in ROWS]
    check(write(f"time,{header}", *rows), unit="kWh")
    check(write(f"time,{header}", *rows), unit="kWh", subtract="#5")


def test_phases_are_summed_unless_their_total_is_there(write):
    rows = [f"{t},{a},{-b},1" for t, a, b in ROWS]
    check(write("time,Power L1 (kW),Power L2 (kW),Power L3 (kW)", *rows), NET + 1)
    check(write("time,Power total (kW),Power L1 (kW),Power L2 (kW)", *rows), DRAWN)


def test_a_subtracted_series_stands_alone_with_a_warning_unless_the_pair_is_plain(write):
    given = [-b for _, _, b in ROWS]
    path = columns(write, "Consumption kWh,Generation kWh")
    assert "'Consumption kWh'" in warned(check(path, given, subtract="gen"))
    check(columns(write, "Import kWh,Export kWh"), given, meter_column="exp", subtract="exp")


@pytest.mark.parametrize(
    "lines",
    [
        ["Geleverd aan net (kWh)"],
        ["Generation (kWh)"],
        ["Solar (kW)"],
        ["kWh", "Export to grid"],
        ["kWh", "PV production report"],
    ],
)
def test_a_lone_series_of_power_given_is_warned_of(write, lines):
    assert "--subtract" in warned(check(lone(write, *lines), DRAWN))
    assert not warned(check(lone(write, *lines), -np.array(DRAWN), subtract="#2"))


@pytest.mark.parametrize(
    "lines",
    [
        ["kWh", "Data export"],
        ["kWh", "Generated on Monday"],
        ["kWh", "Gas and Electric usage report"],
        ["kWh", "12 Water Lane"],
        ["Import/export (kWh)"],
        ["Wärmepumpe (kWh)"],
        ["Värmepump (kWh)"],
        ["Gasthaus (kWh)"],
    ],
)
def test_innocent_words_raise_no_doubt(write, lines):
    assert not warned(check(lone(write, *lines), DRAWN))


@pytest.mark.parametrize("name", ["Heizgas", "Gasbezug", "Fjärrvärme", "Kaukolämpö", "Maakaasu"])
def test_another_commodity_is_not_chosen_for_its_unit(write, name):
    check(columns(write, f"Mätare,{name} (kWh)"), DRAWN, unit="kWh")
    for lines in ([f"{name} (kWh)"], ["kWh", name], ["kWh", "Gas consumption report"]):
        with pytest.raises(InputError, match="may not be electric"):
            import_days(meter=lone(write, *lines))


def test_what_json_says_of_its_list_counts(write):
    data = [{"time": str(t), "consumption": a} for t, a, _ in ROWS]
    for document in ({"commodity": "gas", "data": data}, {"gas": data}):
        with pytest.raises(InputError, match="may not be electric"):
            import_days(meter=write(json.dumps(document)), unit="kWh")
    both = [{"fuel": fuel, "data": data} for fuel in ("gas", "electricity")]
    check(write(json.dumps(both)), DRAWN, unit="kWh")
    path = write(json.dumps({"direction": "export", "data": data}))
    assert "--subtract" in warned(check(path, DRAWN, unit="kWh"))


def workbook(tmp_path, first, second):
    book = Workbook()
    for column, (name, unit, factor) in enumerate([(first, "kWh", 1), (second, "Wh", 1000)], 1):
        sheet = book.create_sheet(name)
        for row in [("time", unit), *((row[0], factor * row[column]) for row in ROWS)]:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def test_sheets_are_netted_and_none_is_dropped_in_silence(tmp_path):
    path = workbook(tmp_path, "Import", "Export")
    assert not warned(check(path))
    assert "'Export'" in warned(check(path, DRAWN, sheet="Import"))
    assert "'Export'" in warned(check(path, [b for _, _, b in ROWS], sheet="Export"))
    path = workbook(tmp_path, "House", "Roof")
    with pytest.raises(InputError, match="--sheet"):
        import_days(meter=path)
    check(path, add="house", subtract="roof")


def test_a_habitual_blank_is_zero_while_the_other_direction_has_a_value(write):
    rows = [
        f"{t},{max(net, 0) or ''},{max(-net, 0) or ''}"
        for (t, _, _), net in zip(ROWS, NET, strict=True)
    ]
    rows[3] = ",".join(map(str, ROWS[3]))
    found = check(write("time,Import kWh,Export kWh", *rows))
    assert "taken as 0" in found.understood["meter"].notes[0]
    rows[4] = f"{ROWS[4][0]},,"
    check(write("time,Import kWh,Export kWh", *rows), NET[24:])


def test_a_status_may_say_that_a_blank_is_zero(write):
    rows = [f"{t},{t + HOUR},643007000000000001,{a - b},Read" for t, a, b in ROWS]
    rows[0] = f"{ROWS[0][0]},{ROWS[1][0]},643007000000000001,,No consumption"
    path = write("Fra,Til,Målepunkt,Mengde,Kvalitet", *rows)
    check(path, [0, *NET[1:]], unit="kWh")
    check(
        write(path.read_text("utf-8").replace(",No consumption", "0,Mangler")), NET[24:], unit="kWh"
    )


def test_a_table_on_its_side_is_read(write):
    times, drawn, sent = (",".join(str(row[i]) for row in ROWS) for i in range(3))
    series = [f"sensor.a,grid_consumption,kWh,{drawn}", f"sensor.b,grid_return,kWh,{sent}"]
    check(write(f"entity_id,type,unit,{times}", *series, f"sensor.c,solar_production,kWh,{sent}"))


def test_a_coarser_series_is_not_filled_with_zeros(write):
    rows = (f"{t},{a},{b}\n{t:%Y-%m-%d %H}:30:00,{a}," for t, a, b in ROWS)
    with pytest.raises(InputError, match="no whole day"):
        import_days(meter=write("time,Import kWh,Export kWh", *rows))


def test_an_export_register_may_count_down_from_zero(write):
    levels = 500 + np.cumsum([(0, 0), *(row[1:] for row in ROWS)], axis=0)
    times = [row[0] for row in ROWS] + ["2024-01-17 00:00:00"]
    rows = [f"{t},{a},{-b}" for t, (a, b) in zip(times, levels, strict=True)]
    check(write("time,Import kWh,Export kWh", *rows), readings="cumulative")
    rows[5] = f"{times[5]},{levels[5, 0]},-499"
    found = check(write("time,Import kWh,Export kWh", *rows), NET[24:], readings="cumulative")
    assert "runs backwards in line 7" in found.left_out["2024-01-15"]
