"""Outage logs as operators export them."""

from datetime import date, datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mo_opt as mo

NET = mo.Network([("A", "B"), ("B", "C"), ("A", "C")], names=["L1", "L2", "L3"])
WINDOW = {"start": "2024-03-13T00:00Z", "end": "2024-03-15T00:00Z", "period": "30min"}
# L1 is out from 10:30 to 12:00 on the first day, and L2 from 23:00 on it to 01:00 on the next.
EXPECTED = [[21, 0], [22, 0], [23, 0], [46, 1], [47, 1], [48, 1], [49, 1]]


def failures(source, network=NET, **options):
    """The period and the link of each failure in a log."""
    return np.argwhere(mo.read_failures(source, network, **WINDOW, **options).failed).tolist()


@pytest.mark.parametrize(
    "content",
    [
        "link,start,duration (minutes)\nL1,2024-03-13 10:30,90\nL2,2024-03-13 23:00,120",
        "link,start,Duration\nL1,2024-03-13 10:30,1:30\nL2,2024-03-13 23:00,2 h",
        "link,date,time,downtime_h\nL1,2024-03-13,10:30,1.5\nL2,2024-03-13,23:00,2",
        "link,start,end,duration (h)\nL1,2024-03-13 10:30,,1.5\n"
        "L2,2024-03-13 23:00,2024-03-14 01:00,",
        "link,Start Date,Start Time,End Date,End Time\nL1,13/03/2024,10:30,13/03/2024,12:00 PM\n"
        "L2,13/03/2024,11:00 PM,14/03/2024,1:00",
        "link,End Time,End Date,Start Time,Start Date\nL1,12:00,2024-03-13,10:30,2024-03-13\n"
        "L2,01:00,2024-03-14,23:00,2024-03-13",
        "link;start;end\nL1;13.03.2024 10.30;13.03.2024 12.00\nL2;2024-03-13 23.00;14.03.2024 1h00",
        "link,start,end\nL1,2024-03-13 11:30 CET,2024-03-13 14:00 CEST\n"
        "L2,2024-03-13 18:00 EST,2024-03-13 21:00 EDT",
        "link,start,end\nL1,2024-03-13 11:30 UTC +01:00,2024-03-13 13:00 GMT +1\n"
        "L2,2024-03-14 00:00 CET+1,2024-03-13 20:00 UTC-5",
        "link,start,end\nL1,2024-03-13 10:30 GMT,2024-03-13 13:00 BST\n"
        "L2,2024-03-14 08:00 Asia/Tokyo,Thu Mar 14 02:00:00 CET 2024",
        "link,start,end,time zone\nL1,2024-03-13 11:30,2024-03-13 13:00,Europe/Zurich\n"
        "L2,2024-03-13 23:00,2024-03-14 01:00,UTC",
        "link,start (CET),end (CET)\nL1,2024-03-13 11:30,2024-03-13 13:00\n"
        "L2,2024-03-14 00:00,2024-03-14 02:00",
        "ID,Asset,Opened,Closed\n41,L1,2024-03-13 10:30,2024-03-13 12:00\n"
        "42,L2,2024-03-13 23:00,2024-03-14 01:00",
        "ID,from,to,start,end\n1,B,A,2024-03-13 10:30,2024-03-13 12:00\n"
        "2,B,C,2024-03-13 23:00,2024-03-14 01:00",
    ],
)
def test_every_layout_gives_the_same_periods(file, content):
    assert failures(file(content)) == EXPECTED


def test_an_end_at_an_earlier_hour_on_one_date_is_on_the_next_day(file):
    log = file("link,date,from,to\nL1,2024-03-13,10:30,12:00\nL2,2024-03-13,23:00,01:00")
    with pytest.warns(mo.DataWarning, match=r"row 3: .*end the next day"):
        assert failures(log) == EXPECTED


def test_naming_the_columns_of_dates_keeps_their_times(file):
    log = file(
        "link,Lost Date,Lost Time,Back Date,Back Time\nL1,2024-03-13,10:30,2024-03-13,12:00\n"
        "L2,2024-03-13,23:00,2024-03-14,01:00"
    )
    assert failures(log, columns={"start": "Lost Date", "end": "Back Date"}) == EXPECTED
    assert failures(log, columns={"start": "Lost Time", "end": "Back Time"}) == EXPECTED


def test_typed_cells_of_a_workbook_and_of_a_data_frame_give_the_same_periods(tmp_path):
    rows = [
        ["link", "Start date", "Start time", "Duration"],
        ["L1", date(2024, 3, 13), time(10, 30), timedelta(minutes=90)],
        ["L2", date(2024, 3, 13), time(23), time(2)],
    ]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    assert failures(tmp_path / "log.xlsx") == EXPECTED
    starts = pd.to_datetime(["2024-03-13 11:30", "2024-03-14 00:00"]).tz_localize("Europe/Zurich")
    frame = pd.DataFrame(
        {"link": ["L1", "L2"], "start": starts, "duration": pd.to_timedelta([90, 120], "min")}
    )
    assert failures(frame) == EXPECTED


def test_the_timezone_option_places_times_and_settles_abbreviations(file):
    log = file(
        "link,start,end\nL1,2024-03-13 16:00,2024-03-13 17:30 IST\n"
        "L2,2024-03-14 04:30,2024-03-14T01:00Z"
    )
    assert failures(log, timezone="Asia/Kolkata") == EXPECTED
    with pytest.raises(mo.InputError, match=r"several meanings.*timezone option"):
        failures(log)
    with pytest.raises(mo.InputError, match="unknown timezone 'Mars'"):
        failures(log, timezone="Mars")
    with pytest.raises(mo.InputError, match="disagrees with its offset"):
        failures(file("link,start,end\nL1,2024-03-13 10:00 CET+5,2024-03-13 11:00 CET"))


def test_days_are_local_and_durations_are_true_across_a_change_of_the_clocks(file):
    log = file("link,start,end\nL1,2024-03-31 00:30,2024-03-31 04:30")
    days = mo.read_failures(log, timezone="Europe/Zurich")
    assert days.failed.tolist() == [[True]]
    down = mo.read_failures(log, timezone="Europe/Zurich", footing="unavailability")
    assert down.marginals()[0] == pytest.approx(3 / 24)


@pytest.mark.parametrize("spell", [str, lambda day: datetime.combine(day, time())])
def test_an_end_that_is_a_date_includes_that_day(spell):
    days = [spell(date(2024, 1, k)) for k in (1, 2, 4)]
    log = pd.DataFrame({"link": ["L1", "L2", "L3"], "start": days, "end": [days[1], *days[1:]]})
    expected = [[1, 0, 0], [1, 1, 0], [0, 0, 0], [0, 0, 1]]
    assert mo.read_failures(log).failed.astype(int).tolist() == expected
    with pytest.warns(mo.DataWarning, match="whole days"):
        mo.read_failures(log, footing="unavailability")


@pytest.mark.parametrize("header", ["link", "links", "Affected circuits"])
@pytest.mark.parametrize("network", [NET, None])
def test_one_ticket_may_list_several_links(file, header, network):
    log = file(f'{header},start,end\n"L1; L2",2024-01-01,2024-01-01\nL3,2024-01-02,2024-01-02')
    assert mo.read_failures(log, network).failed.astype(int).tolist() == [[1, 1, 0], [0, 0, 1]]


def test_numbers_of_tickets_are_not_links_even_where_links_have_numbers(file):
    numbered = mo.Network(NET.ends, names=["1", "2", "3"])
    log = file("id,circuit,start,end\n1,3,2024-01-01,2024-01-01\n2,3,2024-01-02,2024-01-02")
    assert mo.read_failures(log, numbered).marginals().tolist() == [0, 0, 1]
    assert mo.read_failures(log).links == ("3",)
    with pytest.raises(mo.InputError, match="number the tickets"):
        mo.read_failures(file("id,start,end\n1,2024-01-01,2024-01-01\n2,2024-01-02,2024-01-02"))


def test_retired_links_are_skipped_on_request_and_their_tickets_still_span_the_log(file):
    log = file("link,start,end\nL1;OLD7,2024-01-01,2024-01-01\nOLD8,2024-01-04,2024-01-04")
    with pytest.raises(mo.InputError, match=r"unknown link 'OLD7'.*skip_unknown option"):
        mo.read_failures(log, NET)
    with pytest.warns(mo.DataWarning, match=r"skipped 2 link.*'OLD7', 'OLD8'"):
        assert mo.read_failures(log, NET, skip_unknown=True).marginals().tolist() == [0.25, 0, 0]


def test_a_duration_needs_a_unit(file):
    log = file("link,start,duration\nL1,2024-03-13 10:30,90\nL2,2024-03-13 23:00,120")
    with pytest.raises(mo.InputError, match=r'"duration=duration \(minutes\)"'):
        failures(log)
    assert failures(log, columns={"duration": "duration (minutes)"}) == EXPECTED


def test_a_blank_duration_is_not_taken_for_an_outage_that_goes_on(file):
    with pytest.raises(mo.InputError, match="row 2: the outage has no duration"):
        failures(file("link,start,duration (h)\nL1,2024-03-13 10:30,\nL2,2024-03-13 23:00,2"))
