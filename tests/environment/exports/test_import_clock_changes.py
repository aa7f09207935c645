"""A day of 23 or 25 hours is no sample, but is kept on the clock's 24 hours to set a price by."""

import numpy as np
import pandas as pd
import pytest

from environment.exports import import_days

CHANGES = [
    ("Europe/Berlin", "2026-03-29"),
    ("Europe/Berlin", "2026-10-25"),
    ("Europe/London", "2026-03-29"),
    ("America/New_York", "2026-11-01"),
    ("Australia/Sydney", "2026-10-04"),
    ("America/Santiago", "2026-09-06"),
]


def series(zone, date, step):
    """Five local dates around the change, with a value that counts the rows."""
    first, end = (pd.Timestamp(date) + pd.Timedelta(days=days) for days in (-2, 3))
    times = pd.date_range(first, end, freq=step, tz=zone, inclusive="left")
    return pd.Series(10.0 + np.arange(len(times)) % 37, times)


def on_the_clock(values, day_starts):
    """By pandas: the mean for each time on the clock, and a line across a skipped hour."""
    step = values.index[1] - values.index[0]
    local = values.groupby(values.index.tz_localize(None)).mean().asfreq(step)
    days = (local.index - pd.Timedelta(hours=day_starts)).strftime("%F")
    return {
        day: own.interpolate(limit_direction="both").tolist() for day, own in local.groupby(days)
    }


@pytest.mark.parametrize(("zone", "date"), CHANGES)
@pytest.mark.parametrize("day_starts", [0, 16])
@pytest.mark.parametrize("form", ["offsets", "local", "utc", "numbered"])
def test_the_day_of_a_change_follows_the_clock(write, zone, date, day_starts, form):
    values = series(zone, date, "h" if day_starts else "15min")
    times = values.index
    cells = {
        "offsets": [time.isoformat() for time in times],
        "local": times.strftime("%F %R"),
        "utc": times.tz_convert("UTC").strftime("%FT%RZ"),
        "numbered": [
            f"{day},{number + 1}"
            for day, number in zip(times.date, values.groupby(times.date).cumcount(), strict=True)
        ],
    }[form]
    header = "date,period,price" if form == "numbered" else "start,price"
    path = write(header, *(f"{cell},{value}" for cell, value in zip(cells, values, strict=True)))
    found = import_days(path, timezone=zone, day_starts=day_starts)
    changed = [day for day, why in found.left_out.items() if why == "clock change"]
    assert changed
    for day in changed:
        expected = on_the_clock(values, day_starts)[day]
        assert found.days.clock_changes[day]["price"][0].tolist() == pytest.approx(expected)
        assert day not in found.days.dates


def test_a_day_that_lacks_more_than_the_hour_is_not_made_up(write):
    values = series("Europe/Berlin", "2026-03-29", "h").drop("2026-03-29 15:00+02:00")
    path = write("start,price", *(f"{time.isoformat()},{v}" for time, v in values.items()))
    assert import_days(path, timezone="Europe/Berlin").days.clock_changes == {}


def customers(write, date, power, lost=()):
    """Twelve customers draw 1 kW, but for the `power` at some (customer, UTC time)."""
    times = series("Europe/Berlin", date, "h").index
    rows = [
        f"{time.isoformat()},c{n},{power.get((n, utc), 1)}"
        for n in range(12)
        for time, utc in zip(times, times.tz_convert("UTC").strftime("%F %H"), strict=True)
        if (n, utc) not in lost and (n, str(time.date())) not in lost
    ]
    path = write("start,customer,power (kW)", *rows)
    found = import_days(meter=path, sum_over="customer", timezone="Europe/Berlin")
    return found.days.clock_changes.get(date)


@pytest.mark.parametrize(("first", "second"), [(50, 8), (8, 50)])
def test_an_hour_that_came_twice_keeps_its_higher_total(write, first, second):
    power = {(0, "2026-10-25 00"): first, (1, "2026-10-25 01"): second}
    assert customers(write, "2026-10-25", power)["power"].tolist() == [[12, 12, 61] + [12] * 21]


@pytest.mark.parametrize("date", ["2026-03-29", "2026-10-25"])
def test_holes_on_the_day_of_a_change_are_filled_and_counted_as_on_any_other(write, date):
    for lost, share in ([(0, f"{date} 14")], 1 / 288), ([(0, date)], 1 / 12):
        day = customers(write, date, {}, lost)
        assert day["power"].tolist() == [[12] * 24]
        assert day["filled_share"].item() == pytest.approx(share, rel=0.01)
    assert customers(write, date, {}, [(n, f"{date} 14") for n in range(12)]) is None
