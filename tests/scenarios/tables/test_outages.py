"""Tables of outages as people keep them, and the time zones that any table may state."""

import pandas as pd
import pytest

import satloom
from scenarios.errors import InputError
from scenarios.tables.access import read_windows
from scenarios.tables.outages import read_outages
from scenarios.tables.tasks import read_tasks

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")
START, END = pd.Timestamp("2026-07-01T08:00Z"), pd.Timestamp("2026-07-01T10:00Z")


@pytest.fixture
def read(tmp_path):
    def read(text, reader=read_outages, **options):
        path, warnings = tmp_path / "table.csv", []
        path.write_text(text, encoding="utf-8")
        rows = reader(path, warn=warnings.append, **options)[0]
        return list(rows.values()) if isinstance(rows, dict) else rows, "".join(warnings)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "name,start,end,Time zone\nA,2026-07-01 10:00,2026-07-01 12:00,UTC+2",
        "name,start,end,tz\nA,2026-07-01 04:00,2026-07-01 06:00,America/New_York",
        "name,start,end,UTC offset\nA,2026-07-01 13:30,2026-07-01 15:30,5.5",
        "name,start,end,utc_offset_minutes\nA,2026-07-01 07:00,2026-07-01 09:00,-60",
        "name,start (local),end (local),Zone\nA,2026-07-01 17:00,2026-07-01 19:00,JST",
        "name,start,end (UTC),timezone\nA,2026-07-01T08:00Z,2026-07-01 10:00,CEST",
        "name,start,Start TZ,end,End TZ\nA,2026-07-01 09:00,CET,2026-07-01 12:00,CEST",
        "Satellite,Station,Start,End\n-,A,2026-07-01 08:00,2026-07-01 10:00",
        "name,Date (UTC+1),From,To\nA,2026-07-01,09:00,11:00",
        "name,Date,From,To\nA,2026-07-01,08:00,10:00",
        "name,Start date,Start time,End date,End time\nA,1 Jul 2026,8:00 AM,1 Jul 2026,10:00",
        "name,start,Duration (h)\nA,2026-07-01 08:00,2",
        "name,start,end,duration\nA,2026-07-01 08:00,,120 min",
    ],
)
def test_one_outage_in_many_forms(read, text):
    assert read(text) == ([{"name": "A", "start": START, "end": END}], "")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("name,start,Time zone\nA,2026-07-01 08:00,CST", "'CST' under 'Time zone'"),
        ("name,start,tz\nA,2026-10-25 02:30,Europe/Rome", "clocks of Europe/Rome change"),
        ("All times are UTC+2\nname,start\nA,2026-07-01 08:00", "says 'UTC+2'"),
        ("name,start\n# in local time\nA,2026-07-01 08:00", "says 'local time'"),
        ("name,start,back at\nA,2026-07-01 08:00,2026-07-01 10:00", "a time is stated"),
        ("name,start,duration\nA,2026-07-01 08:00,2", "with no unit"),
        ("name,start,Status\nA,2026-07-01 08:00,withdrawn", "marked withdrawn"),
    ],
)
def test_what_is_stated_and_not_used_is_a_warning(read, text, said):
    assert said in read(text)[1]


def test_an_antenna_as_a_spreadsheet_writes_it(read):
    rows, _ = read("name;start;antenna\nA;2026-07-01 08:00;2E+00")
    assert rows[0]["antenna"] == 2


def test_a_chosen_column_of_dates_is_not_joined(read):
    text, columns = (
        "lat,lon,start_date,start_time\n1,2,2026-07-01,08:00",
        {"earliest": "start_date"},
    )
    assert read(text, read_tasks)[0]["earliest"][0] == START
    assert read(text, read_tasks, columns=columns)[0]["earliest"][0] == START.normalize()


def test_two_names_in_one_row_are_refused(read):
    with pytest.raises(InputError, match="both 'Satellite' and 'Station' could be name"):
        read("Satellite,Station,Start,End\nS,A,2026-07-01 08:00,2026-07-01 10:00")


def test_tasks_and_windows_take_a_column_of_zones_too(read):
    tasks, said = read("lat,lon,due,Time zone\n1,2,2026-06-30,-8", read_tasks)
    assert tasks["latest"][0] == START and not said
    text = "start,end,tz\n2026-07-01 10:00,2026-07-01 12:00,Europe/Rome"
    windows, said = read(text, read_windows, other="task", satellites=["S"], others=["T"])
    assert windows[["start", "end"]].to_numpy().tolist() == [[START, END]] and not said


@pytest.mark.parametrize(
    ("header", "cell", "is_warned"),
    [
        ("Order status", "Cancelled", True),
        ("Order status", "Accepted", False),
        ("Acquire by", "2026-07-01", True),
        ("Max GSD (m)", "0.5", True),
        ("own_Max GSD (m)", "0.5", False),
        ("Max GSD (m)", "", False),
        ("Created", "2026-07-01", False),
        ("Administrator", "Max", False),
    ],
)
def test_an_unused_column_of_tasks(read, header, cell, is_warned):
    assert (header in read(f"lat,lon,{header}\n1,2,{cell}", read_tasks)[1]) == is_warned


@pytest.mark.parametrize("end", ["", "until further notice"])
def test_an_outage_with_no_end_lasts_to_the_end_of_the_horizon(tmp_path, end):
    rows = f"Eye,2026-07-01 08:00,{end}\nEye,2026-08-01 00:00,{end}"
    (tmp_path / "outages.csv").write_text(f"name,start,end\n{rows}")
    (tmp_path / "scenario.toml").write_text(
        'start = 2026-07-01T00:00:00Z\nduration_h = 10\n[[outages]]\nfile = "outages.csv"\n'
        '[[satellites]]\nname = "Eye"\nsun_synchronous = { altitude_km = 600 }'
    )
    outages = satloom.load(tmp_path / "scenario.toml").outages
    assert outages[["start", "end"]].to_numpy().tolist() == [[START, END]]


@pytest.mark.parametrize("totals", ["Total,,,7200.0", "Totals:,1,,02:00:00", ",,Sum,7200"])
@pytest.mark.parametrize("separator", [",", "    "])
def test_an_stk_report_with_a_row_of_totals(read, totals, separator):
    text = (
        "S-To-T\nAccess,Start Time (UTCG),Stop Time (UTCG),Duration (sec)\n"
        f"1,1 Jul 2026 08:00:00.000,1 Jul 2026 10:00:00.000,7200.0\n{totals}\n"
    ).replace(",", separator)
    windows, _ = read(text * 2, read_windows, other="task", satellites=["S"], others=["T", "U"])
    assert windows[["task", "start", "end"]].to_numpy().tolist() == [["T", START, END]] * 2
