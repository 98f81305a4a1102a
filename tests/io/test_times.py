"""Times and durations mean what their authors meant."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import pytz

import mo_opt as mo

YEAR = {"footing": "unavailability", "start": "2024-01-01", "end": "2025-01-01"}
FIRST = "link,start,end\nL1,2024-02-01 10:00,2024-02-01 12:00\n"


def hours_down(log, **options):
    return mo.read_failures(log, **YEAR, **options).marginals()[0] * 366 * 24


@pytest.mark.parametrize(
    "header, cell, hours",
    [
        ("duration (min)", "45:30", 45.5 / 60),
        ("duration (min)", "1:45:30", 105.5 / 60),
        ("duration (mm:ss)", "45:30", 45.5 / 60),
        ("duration (hh:mm)", "26:30", 26.5),
        ("duration [d:hh:mm]", "1:02:30", 26.5),
        ("duration", "1:02:30:00", 26.5),
        ("duration", "1.02:30:00", 26.5),
        ("duration_ms", "9000000", 2.5),
        ("duration", "1M 2d 3h", 781),
        ("duration", "1m 2d 3h", 781),
        ("duration", "3h 1m 30s", 3.025),
        ("duration", "1m 30s", 0.025),
        ("duration", "2H 30M", 2.5),
        ("duration", "2h30", 2.5),
        ("duration", "1970-01-02 02:30:00", 26.5),
        ("duration", "P1M2DT30M", 778.5),
    ],
)
def test_durations(file, header, cell, hours):
    assert hours_down(file(f"link,start,{header}\nL1,2024-02-01 10:00,{cell}")) == pytest.approx(
        hours
    )


def test_a_lone_capital_m_is_a_month_where_minutes_have_a_small_one(file):
    log = "link,start,duration\nL1,2024-02-01 10:00,1M\nL1,2024-05-01 10:00,{}"
    assert hours_down(file(log.format("30m"))) == pytest.approx(730.5)
    assert hours_down(file(log.format("29M"))) == pytest.approx(0.5)


@pytest.mark.parametrize("header, cell", [("duration (s)", "45:30"), ("duration (hh:mm)", "0.104")])
def test_a_cell_that_does_not_fit_its_header_is_refused(file, header, cell):
    with pytest.raises(mo.InputError, match=f"row 2: .*{cell}"):
        hours_down(file(f"link,start,{header}\nL1,2024-02-01 10:00,{cell}"))


def test_a_workbooks_durations(workbook, heard):
    def log(header):
        rows = [["link", "start", header], ["L1", datetime(2024, 2, 1, 10), 26.5 / 24]]
        return workbook(formats={"C2": "h:mm"}, log=rows)

    assert hours_down(log("duration")) == pytest.approx(26.5)
    assert hours_down(pd.read_excel(log("duration"))) == pytest.approx(26.5)
    heard(hours_down, log("duration (min)"))
    assert "as hours and minutes" in heard.warnings[0]


@pytest.mark.parametrize(
    "end",
    ["9999-12-31", "9999-12-31 23:59:59", "1970-01-01 01:00", "1899-12-30", "0001-01-01", "0", "—"],
)
def test_an_end_that_was_never_set_is_open(file, heard, end):
    assert heard(hours_down, file(f"{FIRST}L1,2024-12-30 00:00,{end}")) == pytest.approx(50)
    assert "row 3: an outage without an end" in heard.warnings[0]


@pytest.mark.parametrize(
    "times",
    [
        "1970-01-01 00:00,2024-01-01 12:00",
        "2014-01-01 10:00,2024-01-01 12:00",
        "2004-01-01 10:00,2004-01-01 12:00",
        "2204-01-01 10:00,2204-01-01 12:00",
    ],
)
def test_a_start_far_from_all_others_is_never_data(file, heard, times):
    path = file(f"{FIRST}L1,2024-06-30 00:00,2024-06-30 01:00\nL1,{times}")
    with pytest.raises(mo.InputError, match="row 4: "):
        mo.read_failures(path)
    if not times.startswith("1970"):
        heard(hours_down, path)
        assert "row 4: a time is far from all others" in heard.warnings[0]


def test_a_year_that_is_mistyped_by_one_is_named(file, heard):
    heard(
        mo.read_failures,
        file(f"{FIRST}L1,2024-11-01 10:00,2024-11-01 11:00\nL1,2023-03-06 10:00,2024-03-06 12:00"),
    )
    assert "row 4: this outage lasts about a year" in heard.warnings[0]


def test_sparse_logs_and_logs_of_1970_are_data(file):
    years = "".join(f"L1,{year}-05-01 10:00,{year}-05-01 12:00\n" for year in (2015, 2022))
    assert mo.read_failures(file(FIRST + years)).failed.sum() == 3
    simulated = "link,start,end\nL1,1970-01-01 00:00,1970-01-01 02:00\nL1,1970-01-04,1970-01-04"
    assert mo.read_failures(file(simulated)).marginals() == pytest.approx([0.5])


def test_outages_that_are_cut_or_merged_are_told(file, heard):
    more = "L1,2024-02-01 11:00,2024-02-01 13:00\nL1,2023-12-01 10:00,2023-12-01 11:00"
    assert heard(hours_down, file(FIRST + more)) == pytest.approx(3)
    assert "row 3: where outages of one link overlap" in heard.text
    assert "row 4: outages outside 2024-01-01 00:00 to 2025-01-01 00:00" in heard.text


def unix(moment):
    return int(moment.replace(tzinfo=UTC).timestamp())


def at_offset(moment, form):
    return (moment + timedelta(hours=1)).strftime(form)


SPELLINGS = [
    lambda moment: unix(moment),
    lambda moment: unix(moment) * 1000,
    lambda moment: f"{(moment - datetime(1899, 12, 30)) / timedelta(days=1):.8f}",
    lambda moment: f"{moment:%Y%m%d%H%M}",
    lambda moment: f"{moment:%Y%m%d%H%M%S}",
    lambda moment: at_offset(moment, "%a %b %d %H:%M:%S GMT+01:00 %Y"),
    lambda moment: at_offset(moment, "%a %b %d %Y %H:%M:%S GMT+0100 (Central European Time)"),
    lambda moment: at_offset(moment, "%Y-%m-%d %H:%M UTC+1"),
    lambda moment: (
        f"{moment - timedelta(days=1):%d.%m.%Y} 24:00"
        if moment.hour + moment.minute == 0
        else f"{moment:%d.%m.%Y %H:%M}"
    ),
]


@pytest.mark.parametrize("seed", range(2 * len(SPELLINGS)))
def test_another_spelling_of_a_time_gives_the_clean_answer(file, heard, seed):
    rng = np.random.default_rng(seed)
    spelt = SPELLINGS[seed % len(SPELLINGS)]
    ends = [
        datetime(2024, 1, 3) + timedelta(days=int(day))
        for day in 2 * rng.choice(180, 6, replace=False)
    ]
    minutes = rng.integers(1, 2000, len(ends)).tolist()
    # Only the ends are respelt, so that a shift of both would not go unseen.
    rows = [
        f"L1,{end - timedelta(minutes=n)},{spelt(end)}"
        for end, n in zip(ends, minutes, strict=True)
    ]
    path = file("\n".join(["link,downtime_start,downtime_end", *rows]))
    assert heard(hours_down, path, timezone="UTC") == pytest.approx(sum(minutes) / 60)
    assert all("a spreadsheet's dates" in warning for warning in heard.warnings)


def test_a_zone_of_pytz_has_todays_offset():
    log = pd.DataFrame({"link": ["a"], "start": ["2024-07-05 10:00"], "end": ["2024-07-05 14:00Z"]})
    found = [
        mo.read_failures(log, **YEAR, timezone=zone).marginals()[0]
        for zone in (pytz.timezone("Europe/Zurich"), "Europe/Zurich")
    ]
    assert found == pytest.approx([6 / (366 * 24)] * 2)


def test_a_time_that_the_clocks_skip_gives_a_warning(file, heard):
    path = file("link,start,end\nL1,2024-03-31 01:50,2024-03-31 02:10")
    assert heard(hours_down, path, timezone="Europe/Zurich") == pytest.approx(1 / 3)
    assert "row 2: the clocks skip this time" in heard.warnings[0]


def test_the_export_of_a_monitor(file):
    network = mo.Network([("A", "B")], names=["L1"])
    path = file(
        "Severity,Time,Recovery time,Status,Host,Problem,Duration\n"
        "High,2024-02-01 10:00:00,2024-02-01 12:00:00,RESOLVED,L1,Link down,2h"
    )
    assert hours_down(path, network=network) == pytest.approx(2)
    figures = file("link,from,to,rate (per year),Recovery time (h)\nL1,A,B,1,8")
    model = mo.read_failures(figures, network, columns={"mttr": "Recovery time (h)"})
    assert model.marginals() == pytest.approx([8 / 8768])


def test_a_refusal_says_what_it_understood(file):
    with pytest.raises(mo.InputError, match="only 'link' as the link and 'start' as the start"):
        mo.read_failures(file("link,start,Dauer\nL1,2024-02-01 10:00,5"))
