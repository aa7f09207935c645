"""Files of charging sessions, as portals export them."""

import datetime
from dataclasses import dataclass

import numpy as np
import pytest

from environment.exports.sessions import SessionsFile
from pfl import InputError

MIDNIGHT = 24 * datetime.date(2026, 3, 13).toordinal()


@pytest.fixture
def read(tmp_path):
    def sessions(text, zone="Europe/Berlin"):
        (tmp_path / "s.csv").write_text(text, "utf-8")
        return SessionsFile.read(tmp_path / "s.csv").sessions(zone)

    return sessions


@pytest.mark.parametrize(
    "text",
    [
        "plug_in,plug_out,kwh\n2026-03-13 18:30,2026-03-14 07:00,12.5",
        "kwh,plug_out,plug_in\n12.5,2026-03-14T06:00:00Z,2026-03-13T17:30:00Z",
        "Ladevorgänge\n\nNr;Beginn;Ende;Energie (kWh);Kosten\n"
        "7;13.03.2026 18:30;14.03.2026 07:00;12,5;3,75",
        "Start date,Start time,End date,End time,Energy (Wh)\n"
        "3/13/2026,6:30 PM,3/14/2026,7:00 AM,12500",
        "Start time,Start date,End time,End date,Duration,Charged,Battery capacity (kWh)\n"
        "18:30,2026-03-13,07:00,2026-03-14 00:00:00,12:30,12.5,77",
        "Start (UTC),End (UTC),kWh,Power factor\n2026-03-13 17:30,2026-03-14 06:00,12.5,0.98",
        "connectionTime,disconnectTime,doneChargingTime,kWhDelivered,kWhRequested\n"
        "2026-03-13 18:30,2026-03-14 07:00,2026-03-13 22:00,12.5,30",
        "Started,Stopped,Meter start (kWh),Meter stop (kWh),Energy,Average power (kW)\n"
        "2026-03-13 18:30,2026-03-14 07:00,100,112.5,12.5 kWh,1",
    ],
)
def test_each_portals_file_gives_the_same_session(read, text):
    found = read(text)
    assert [found.plug_in - MIDNIGHT, found.plug_out - MIDNIGHT, found.kwh] == [18.5, 31, 12.5]
    assert (np.isnan(found.kw).all(), found.repairs()) == (True, None)


def test_faults_are_repaired_or_left_out_and_counted(read):
    rows = [
        "a,2026-03-13 18:00,2026-03-14 09:00,8,4",
        "a,2026-03-14 07:00,2026-03-14 08:00,6,4",
        "a,2026-03-14 07:00,2026-03-14 08:00,6,4",
        "b,2026-03-13 10:00,,7,",
        "b,,2026-03-13 23:00,7,4",
        "b,2026-03-14 10:00,2026-03-14 09:00,7,4",
        "b,2026-03-15 10:00,2026-03-15 11:00,90,4",
        "b,2026-03-16 10:00,2026-03-16 11:00,0,4",
    ]
    found = read("\n".join(["driver,plug_in,plug_out,kwh,kw", *rows]))
    assert (found.kwh.tolist(), found.least_kw[1], found.plug_out[0] - MIDNIGHT) == (
        [8, 6, 7],
        6,
        31,
    )
    assert set((+found.faults).values()) == {1}
    assert (len(+found.faults), found.repairs().count("1 with")) == (8, 8)


def test_sessions_without_a_driver_get_as_many_as_overlap(read):
    rows = [
        f"2026-03-13 {a}:00,2026-03-13 {b}:00,1"
        for a, b in [(10, 14), (11, 12), (13, 16), (15, 17)]
    ]
    assert read("\n".join(["plug_in,plug_out,kwh", *rows])).driver.tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("plug_in,kwh\n2026-03-13 18:30,12", "plug-out date and time"),
        ("plug_in,plug_out,cost\n2026-03-13 18:30,2026-03-14 07:00,3", "Name it kwh"),
        ("plug_in,plug_out,energy\n2026-03-13 18:30,2026-03-14 07:00,12500", "names its unit"),
        ("plug_in,plug_out,kwh\n03/04/2026 18:30,03/04/2026 20:00,2", "Write the dates as"),
        ("start,end,kWh,power\n2026-03-13 18:30,2026-03-14 07:00,3,7400", "power .W."),
        ("start,end,AC kWh,DC kWh\n2026-03-13 18:30,2026-03-14 07:00,3,4", "just kwh"),
    ],
)
def test_what_cannot_be_known_is_refused_with_its_remedy(read, text, said):
    with pytest.raises(InputError, match=said):
        read(text)


def test_the_driver_is_named_and_odd_dates_do_no_harm(read):
    rows = [f"private,{n},2026-03-13 18:30,2026-03-14 07:00,5" for n in range(10)]
    rows += [
        "private,0,1970-01-01 00:10,1970-01-01 07:00,5",
        "private,0,2026-03-15 18:00,9999-12-31,5",
    ]
    found = read("\n".join(["User type,User name,start,end,kWh", *rows]))
    assert (found.drivers, str(found.first)) == (10, "2026-03-13")
    assert +found.faults == {"stray": 1, "open": 1}


def test_the_published_sessions_are_read_whole(shared):
    found = SessionsFile.read(shared / "sessions.csv").sessions(None)
    assert (len(found.kwh), found.drivers, found.faults["overlapping"]) == (3269, 105, 12)


@dataclass
class Stay:
    driver: int
    begins: datetime.datetime
    ends: datetime.datetime
    kwh: float

    def cells(self):
        """What a portal might write of it."""
        hour, length = datetime.timedelta(hours=1), self.ends - self.begins
        minutes = length // datetime.timedelta(minutes=1)
        return vars(self) | {
            "starts": self.begins + 2 * hour,
            "full": self.begins + 5 * hour,
            "later": self.ends + 30 * hour,
            "begins_utc": self.begins - hour,
            "ends_utc": self.ends - hour,
            "minutes": minutes,
            "clock": f"{minutes // 60}:{minutes % 60:02}",
            "words": f"{minutes // 60}h {minutes % 60}min",
            "mean": round(self.kwh * 60 / minutes, 2),
            "comma": f"{self.kwh:.3f}".replace(".", ","),
            "wh": f"{self.kwh:.3f}",
        }


def night(day, driver):
    begins = datetime.datetime(2026, 3, 13 + day, 17 + driver, 7 * day + 1)
    ends = begins + datetime.timedelta(hours=12, minutes=11 * driver)
    return Stay(driver, begins, ends, 8.25 + day + driver)


STAYS = [night(day, driver) for day in range(5) for driver in range(3)]
BOTH = "{driver},{begins},{ends}"
SPLIT = "{driver},{begins:%F,%R},{ends:%F,%R},{kwh}"


def export(header, row):
    return "\n".join([header, *(row.format(**stay.cells()) for stay in STAYS)])


def hours(time):
    return 24 * time.toordinal() + time.hour + time.minute / 60


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("User,Start Date,Start Time,End Date,End Time,kWh", SPLIT),
        ("User,Start Date,Time,End Date,Time,kWh", SPLIT),
        ("User,Fra dato,Fra kl.,Til dato,Til kl.,kWh", SPLIT),
        (
            "User,Time,Start Date,Time,End Date,kWh",
            "{driver},{begins:%R,%F},{ends:%R,%F},{kwh}",
        ),
        (
            "User,Start Date,End Date,Start Time,End Time,kWh",
            "{driver},{begins:%F},{ends:%F},{begins:%R},{ends:%R},{kwh}",
        ),
        (
            "User,Start Date,End Date,Start Time,End Time,kWh",
            "{driver},{begins:%F} 00:00:00,{ends:%F} 00:00:00,{begins:%R},{ends:%R},{kwh}",
        ),
        ("Date,User,Start time,End time,kWh", "{begins:%F},{driver},{begins:%R},{ends:%R},{kwh}"),
        ("User,Start,Charging time,kWh", "{driver},{begins},{clock}:00,{kwh}"),
        ("User,Start,Duration (min),kWh", "{driver},{begins},{minutes},{kwh}"),
        ("User,Start,Charging time,Duration,kWh", "{driver},{begins},3h,{words},{kwh}"),
        ("User,Start,Charging end,Duration,kWh", "{driver},{begins},{full},{clock},{kwh}"),
        ("User,Start,Duration,kWh,Invoice date", "{driver},{begins},{clock},{kwh},{later}"),
        ("User,Start,Session closed,Charging end,kWh", BOTH + ",{full},{kwh}"),
        ("User,Plugged in,Plugged out,Charging started,kWh", BOTH + ",{starts},{kwh}"),
        ("User,Connection start,Connection end,Start,End,kWh", BOTH + ",{starts},{full},{kwh}"),
        ("User,Start,End,Time zone,kWh", "{driver},{begins_utc},{ends_utc},UTC,{kwh}"),
        ("All times in UTC\nUser,Start,End,kWh", "{driver},{begins_utc},{ends_utc},{kwh}"),
        ("Created at 09:30 UTC\nUser,Start,End,kWh", BOTH + ",{kwh}"),
        ("User,Start,End,Metered kWh,Green energy (kWh)", BOTH + ",{kwh},2"),
        ("User,Start,End,kiloWattHours,Charged (km)", BOTH + ",{kwh},70"),
        ("User;Start;End;Energie (kWh)", "{driver};{begins};{ends};{comma}"),
        ("User,Start,End,Energy (Wh)", BOTH + ",{wh}"),
        ("User,Start,End,kWh,Power limit (A)", BOTH + ",{kwh},32"),
        ("User,Start,End,kWh,Ø Leistung (kW)", BOTH + ",{kwh},2.5"),
        ("User,Start,End,kWh,Power (kW)", BOTH + ",{kwh},{mean}"),
        ("Customer,Charger name,Start,End,kWh", "Housing Ltd," + BOTH + ",{kwh}"),
        ("User,Charger,Start,End,kWh", "Anonymous," + BOTH + ",{kwh}"),
    ],
)
def test_each_layout_gives_the_true_stays(read, header, row):
    found = read(export(header, row))
    assert found.plug_in == pytest.approx([hours(stay.begins) for stay in STAYS], abs=1e-6)
    assert found.plug_out == pytest.approx([hours(stay.ends) for stay in STAYS], abs=1e-6)
    assert found.kwh == pytest.approx([stay.kwh for stay in STAYS])
    assert found.driver.tolist() == [stay.driver for stay in STAYS]
    assert (np.isnan(found.kw).all(), found.repairs()) == (True, None)


@pytest.mark.parametrize(
    "blank", ["-,-", "N/A,N/A", "2026-03-14,?", "1970-01-01,00:00", "2099-12-31,23:59"]
)
def test_one_missing_plug_out_leaves_the_others_as_they_are(read, blank):
    text = export("User,Start Date,Start Time,End Date,End Time,kWh", SPLIT)
    found = read(text.replace("2026-03-14,05:01", blank))
    assert +found.faults == {"open": 1}
    assert found.plug_out[1:].tolist() == pytest.approx(
        [hours(s.ends) for s in STAYS[1:]], abs=1e-6
    )


@pytest.mark.parametrize(
    ("header", "row", "said", "mended"),
    [
        (
            "User,Start,Charging end,Frakoblet,kWh",
            "{driver},{begins},{full},{ends},{kwh}",
            "just plug_out",
            "User,Start,Charging end,plug_out,kWh",
        ),
        (
            "User,Start,End,Frakoblet,kWh",
            "{driver},{begins},{later},{ends},{kwh}",
            "12 of 15 rows overlap.*name the right column plug_out",
            "User,Start,End,plug_out,kWh",
        ),
        (
            "Customer,Bay,Start,End,kWh",
            "Housing Ltd," + BOTH + ",{kwh}",
            "the same 'Customer'.*tells them apart driver",
            "Customer,driver,Start,End,kWh",
        ),
        (
            "User,Start,Duration,kWh",
            "{driver},{begins},{minutes},{kwh}",
            "has no unit",
            "User,Start,duration (min),kWh",
        ),
        (
            "User,Til,Fra,kWh",
            "{driver},{ends},{begins},{kwh}",
            "'Fra' is before 'Til'",
            "User,plug_out,plug_in,kWh",
        ),
    ],
)
def test_a_doubtful_column_is_refused_and_the_remedy_works(read, header, row, said, mended):
    with pytest.raises(InputError, match=said):
        read(export(header, row))
    found = read(export(mended, row))
    assert found.plug_out.tolist() == pytest.approx([hours(stay.ends) for stay in STAYS], abs=1e-6)
    assert found.drivers == 3


@pytest.mark.parametrize(
    ("header", "row", "said"),
    [
        ("Start Date,Start Time,End Date,kWh", "{begins:%F,%R},{ends:%F},{kwh}", "plug-out date"),
        ("Start,End,kWh", "{begins:%F} 00:00,{ends:%F} 00:00,{kwh}", "plug-in date and time"),
        ("Start,Faktura,kWh", "{begins},2026-04-01 03:00,{kwh}", "does not look like"),
        ("Start,Duration,Endret,kWh", "{begins},{clock},{later},{kwh}", "otherwise remove it"),
        ("User,Start,End,Grid kWh,Solar kWh", BOTH + ",{kwh},2", "only parts"),
    ],
)
def test_no_other_column_stands_in_for_one_that_is_lacking(read, header, row, said):
    with pytest.raises(InputError, match=said):
        read(export(header, row))


@pytest.mark.parametrize(
    ("text", "stay"),
    [
        ("Start,Duration,kWh\n2026-03-28 20:00,10:00,9", 11),
        ("Start,Duration,kWh\n2026-03-13 20:00,1d 02:30:00,9", 26.5),
        ("Date,Start time,End time,Duration,kWh\n2026-03-13,20:00,07:00,35:00,9", 35),
    ],
)
def test_a_duration_spans_days_and_changes_of_the_clock(read, text, stay):
    found = read(text)
    assert found.plug_out - found.plug_in == [stay]


def test_the_reading_names_its_columns_and_counts_the_drivers(read):
    row = "Anonymous,{driver},{begins_utc:%F,%R},{clock},{kwh},11"
    found = read(export("User,Charger,Date,Start (UTC),Charging time,Energy,Max kW", row))
    assert found.reading() == (
        "s.csv gives 15 sessions of 3 drivers, with 169 kWh. Columns: plug_in from 'Date' and "
        "'Start (UTC)'; plug_out from the duration 'Charging time'; kwh from 'Energy'; kw from "
        "'Max kW'; driver from 'Charger'. If those times cover only the charging and not the whole "
        "stay, the cars can shift less than the real ones. Its times are put on the clock of "
        "Europe/Berlin."
    )


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("attempt", "fault"),
    [
        ("18:00,2026-03-13 18:00:30,0.01", "failed"),
        ("18:02,2026-03-13 18:03,0.01", "failed"),
        ("18:00,,12", "simultaneous"),
        ("18:00,,30", "repeated"),
    ],
)
def test_a_lesser_row_never_displaces_the_real_session(read, attempt, fault, order):
    rows = [f"a,2026-03-13 {attempt}", "a,2026-03-13 18:00,2026-03-14 07:00,30"][::order]
    found = read("\n".join(["driver,plug_in,plug_out,kwh", *rows]))
    assert (found.kwh, found.plug_out - MIDNIGHT, +found.faults) == ([30], [31], {fault: 1})


def test_a_drivers_name_may_be_spelt_loosely(read):
    names = ["Ann Lee", "ANN LEE", "ann  lee.", "<b>Ann Lee</b>", "Ann Leeds", "1.2", "12"]
    rows = [
        f"{name},2026-03-1{n} 18:00,2026-03-1{n} 20:00,5" for n, name in enumerate(names, start=1)
    ]
    found = read("\n".join(["driver,plug_in,plug_out,kwh", *rows]))
    assert found.driver.tolist() == [0, 0, 0, 0, 1, 2, 3]
