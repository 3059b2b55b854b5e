"""Forecasts as tables, in the layouts in which people and weather services write them."""

import pandas as pd
import pytest

from satloom import InputError
from scenarios.tables.cloud_tables import read_cloud_table


@pytest.fixture
def read(tmp_path):
    def read(text, ids=("Oslo", "Quito"), warn=pytest.fail):
        (tmp_path / "f.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        tasks = pd.DataFrame({"id": ids, "area": ""})
        found, _ = read_cloud_table(tmp_path / "f.csv", tasks, warn=warn)
        rows = zip(found.task, pd.DatetimeIndex(found.time), found.cloud, strict=True)
        return sorted(
            (ids[task], f"{time:%d %H:%M}", round(cloud, 6)) for task, time, cloud in rows
        )

    return read


@pytest.mark.parametrize(
    "text",
    [
        "task,date,time,cloud|Oslo,2025-03-21,18:00,0.4",
        "Target;Day;Hour;Cloud %|Oslo;21.03.2025;18;40",
        "task,Time (UTC+2),Date,cloud|Oslo,2000,2025-03-21,0.4",
        "task,Date,Hour (UTC-1),cloud|Oslo,21 Mar 2025,5 pm,0.4",
        "Order ID,Date,Total cloud (%)|Oslo,2025-03-21 18:00,40",
        "task,time,cloud|,UTC+1,%|Oslo,2025-03-21 19:00,40",
        "task,Date,Time (hh:mm),Cloud (%)|,,,%|Oslo,2025-03-21,18:00,40",
        "task,date,hour,cloud|Oslo,2025-03-21T18:00Z,18,0.4",
        "task,timestamp,day,hour,cloud|Oslo,2025-03-21T18:00Z,Friday,18,0.4",
        "task,time,cloud|OSLO,2025-03-21T18:00Z,0.4",
        "task,time,cloud|Oslo,2025-03-21T18:00Z,0.4|Oslo,2025-03-22,NaN|Quito,2025-03-22,|,,",
        "task,time,cloud,Time zone|Oslo,2025-03-21 19:00,0.4,Europe/Oslo",
        "task,time,member,cloud|Oslo,2025-03-21T18:00Z,1,0.1|Oslo,2025-03-21T18:00Z,2,0.7",
        "latitude,utc_offset_seconds|60,-9000||name,time,cloud_cover (%)|Oslo,2025-03-21T15:30,40",
    ],
)
def test_layouts_of_one_value(read, text):
    assert read(text) == [("Oslo", "21 18:00", 0.4)]


def test_each_place_has_its_own_offset_above_the_table(read):
    block = "location_id,latitude,utc_offset_seconds,timezone|0,60,3600,CET|1,0,-18000,ECT||"
    rows = "0,Oslo,2025-03-21T12:00,10|1,Quito,2025-03-21T12:00,20|1,Quito,2025-03-21T12:00Z,30"
    assert read(f"{block}location_id,name,time,cloud_cover (%)|{rows}") == [
        ("Oslo", "21 11:00", 0.1),
        ("Quito", "21 12:00", 0.3),
        ("Quito", "21 17:00", 0.2),
    ]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("task,time,step,cloud|Oslo,2025-03-21 18:00,6,0.4", "'step' is not added"),
        ("Times in CET|task,time,cloud|Oslo,2025-03-21 18:00,0.4", "CET"),
        ("task,time,valid_time,cloud|Oslo,2025-03-21,2025-03-21 18:00,0.4", "not used"),
        (
            "id,utc_offset_seconds|1,0|2,3600|task,time,cloud|Oslo,2025-03-21 18:00,0.4",
            "utc_offset",
        ),
    ],
)
def test_a_time_or_a_zone_that_is_not_used_is_a_warning(read, text, warning):
    warnings = []
    assert read(text, warn=warnings.append) == [("Oslo", "21 18:00", 0.4)]
    assert warning in "".join(warnings)


def test_case_is_ignored_only_where_that_leaves_no_doubt(read):
    text = "task,time,cloud|Oslo,2025-03-21,0.1|OSLO,2025-03-21,0.2"
    assert read(text) == read(text, ids=("Oslo", "oslo")) == [("Oslo", "21 00:00", 0.1)]


def test_a_value_just_outside_the_range_is_clipped(read):
    rows = read("task,time,cloud %|Oslo,2025-03-21,102|Quito,2025-03-21,-1")
    assert [cloud for *_, cloud in rows] == [1, 0]
    with pytest.raises(InputError, match="line 3: cloud is 2, outside 0 to 1"):
        read("task,time,cloud|Oslo,2025-03-20,|Oslo,2025-03-21,2")
