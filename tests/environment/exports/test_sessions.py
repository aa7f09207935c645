"""Files of charging sessions, as portals export them."""

import datetime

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
