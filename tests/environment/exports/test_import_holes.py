"""Values that look like readings and are not, and rows that are left out and need not be."""

from itertools import pairwise

import numpy as np
import pytest

from environment.exports import import_days
from pfl import InputError
from tests.environment.exports.meters import HOUR, NET, ROWS, START, check, columns, labelled

DRAWN = np.array([row[1] for row in ROWS])


def warnings(found):
    return " ".join(found.understood["meter"].warnings)


def with_status(write, status, hours):
    rows = (f"{t},0,{status}" if i in hours else f"{t},{a},A" for i, (t, a, _) in enumerate(ROWS))
    return write("time,kWh,Status", *rows)


@pytest.mark.parametrize(
    "status",
    ["Comm failure", "Not OK", "Zero filled", "Comms off", "Unknown", "Výpadek", "欠測", "7"],
)
def test_a_rare_status_beside_zeros_makes_holes_in_any_language(write, status):
    check(with_status(write, status, [3, 4, 5]), DRAWN[24:])


@pytest.mark.parametrize(
    ("status", "hours", "warned"),
    [
        ("Idle", [3, 4], False),
        ("Closed", [3, 4], False),
        ("Estimated", [3, 4], False),
        ("Parked", [3, 4, 27, 28], True),
    ],
)
def test_zeros_of_a_device_at_rest_are_kept(write, status, hours, warned):
    expected = np.where(np.isin(range(48), hours), 0, DRAWN)
    assert (status in warnings(check(with_status(write, status, hours), expected))) == warned


def test_a_status_that_meets_a_common_zero_by_chance_is_no_hole(write):
    power = np.maximum(NET, 0)
    rows = (f"{row[0]},{power[i]},{'B' if i == 0 else 'A'}" for i, row in enumerate(ROWS))
    assert not warnings(check(write("time,kWh,Status", *rows), power))


@pytest.mark.parametrize(
    ("others", "hours", "is_hole"),
    [
        (DRAWN, [3], True),
        (np.round(100 * DRAWN), [3], True),
        (np.floor(DRAWN), [3], False),
        (DRAWN, [3, 27], False),
        (np.arange(48) % 3 / 2, [3], False),
    ],
)
def test_a_lone_minus_one_is_a_hole_or_a_warning(write, others, hours, is_hole):
    power = np.where(np.isin(range(48), hours), -1, others)
    path = write(
        "time,kWh", *(f"{row[0]},{value:g}" for row, value in zip(ROWS, power, strict=True))
    )
    found = check(path, power[24:] if is_hole else power)
    assert "no value below 0 but -1" in warnings(found)


@pytest.mark.parametrize(
    ("name", "warned"),
    [
        ("Hot water kWh", True),
        ("Warmwasser kWh", True),
        ("Gas heating kWh", False),
        ("Hot water m3", False),
        ("District heat kWh", False),
    ],
)
def test_hot_water_that_may_be_electric_is_not_dropped_in_silence(write, name, warned):
    for path in (
        (lambda: columns(write, f"Electricity kWh,{name}")),
        (lambda: labelled(write, "Electricity", name)),
    ):
        assert (name in warnings(check(path(), DRAWN))) == warned


def test_export_rows_that_are_written_only_when_not_zero_are_netted(write):
    sent = np.maximum(-NET, 0)
    drawn = [f"{t},Import,{a}" for t, a, _ in ROWS]
    exports = [f"{row[0]},Export,{out}" for row, out in zip(ROWS, sent, strict=True) if out]
    check(write("time,kind,kWh", *drawn, *exports), DRAWN - sent)
    # Before its first row, the series may not have been metered.
    later = [row for row in exports if row.startswith("2024-01-16")]
    check(write("time,kind,kWh", *drawn, *later), (DRAWN - sent)[24:])


def test_a_day_without_export_rows_is_named(write):
    times = [START + hour * HOUR for hour in range(72)]
    rows = [
        f"{t},Import,{t.hour % 3 + 1}" + f"\n{t},Export,2" * (t.day != 16 and 9 < t.hour < 15)
        for t in times
    ]
    found = import_days(meter=write("time,kind,kWh", *rows))
    assert found.days.powers[:, 12].tolist() == [-1, 1, -1]
    assert "2024-01-16" in warnings(found)


@pytest.mark.parametrize("names", [("L1", "L2"), ("Export", "Import")])
def test_lost_rows_of_a_series_that_draws_are_no_zeros(write, names):
    rows = [
        f"{t},{names[0]},{b - 0.5}" + f"\n{t},{names[1]},{a}" * (t.hour % 4 > 0) for t, a, b in ROWS
    ]
    with pytest.raises(InputError, match="no whole day"):
        import_days(meter=write("time,kind,kWh", *rows))


def test_an_export_that_is_coarser_on_some_days_is_not_filled(write):
    rows = [f"{t + half * HOUR / 2},Import,{a}" for t, a, _ in ROWS for half in (0, 1)]
    rows += [f"{t + half * HOUR / 2},Export,{b}" for t, _, b in ROWS for half in range(t.day - 14)]
    check(write("time,kind,kW", *rows), periods=24)


def test_a_few_lost_export_rows_are_no_zeros(write):
    rows = [f"{t},Import,{a}" + f"\n{t},Export,{b}" * (t.hour > 2) for t, a, b in ROWS]
    with pytest.raises(InputError, match="no whole day"):
        import_days(meter=write("time,kind,kWh", *rows))


@pytest.mark.parametrize("early", [0, 1])
@pytest.mark.parametrize(
    "edges",
    [
        [0, 7, 16, 19, 24, 31, 48],
        [0, 1, 2, 5, 6, 23, 30.5, 48],
        [0, 24, 36, 48],
        [0, 3, 48],
        [-5, 7, 19, 31, 43, 55],
    ],
)
def test_a_price_holds_up_to_its_stated_end(write, edges, early):
    rows = [
        f"{START + start * HOUR},{START + (end - early / 60) * HOUR},{10 + i}"
        for i, (start, end) in enumerate(pairwise(edges))
    ]
    halves = 9 + np.searchsorted(edges, np.arange(96) / 2, side="right")
    found = import_days(write("from,to,price", *rows), periods=24)
    assert found.days.prices.ravel().tolist() == halves.reshape(-1, 2).mean(axis=1).tolist()


def test_a_price_does_not_hold_over_a_gap_or_a_change_of_the_clock(write):
    def day(date, edges):
        pairs = pairwise(edges)
        return [f"2024-03-{date} {a:02}:00,2024-03-{date} {b:02}:00,{a + 1}" for a, b in pairs]

    rows = day(28, [0, 7, 24]) + day(29, [0, 7, 20]) + day(31, [0, 1, *range(3, 25)])
    found = import_days(write("from,to,price", *rows))
    assert found.days.dates == ("2024-03-28",)
    assert found.left_out["2024-03-31"] == "clock change"
