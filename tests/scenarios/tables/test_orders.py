"""What a file says about an order is used, listed as not used, or warned of."""

import datetime
import io
import json

import openpyxl
import pandas as pd
import pytest

from scenarios.errors import InputError
from scenarios.tables import cql, task_columns
from scenarios.tables.access import read_windows
from scenarios.tables.tasks import read_tasks

POINT = {"type": "Point", "coordinates": [10, 45]}
SPAN = "2025-03-02T00:00:00Z/2025-03-03T00:00:00Z"
DAYS = [pd.Timestamp(each) for each in SPAN.split("/")]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        content = json.dumps(content) if isinstance(content, dict) else content
        path, warnings = tmp_path / "orders", []
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        table, notes = read_tasks(path, keep_own=True, warn=warnings.append, **options)
        return table, "".join(notes), "".join(warnings)

    return read


def term(name, op, *values):
    return {"op": op, "args": [{"property": name}, *values]}


def request(*terms):
    return {"datetime": SPAN, "geometry": POINT, "filter": {"op": "and", "args": terms}}


REQUEST = request(term("sensor", "=", "sar"), term("gsd", "<", 0.5))
ORDER = {"search_parameters": REQUEST, "order_parameters": {"priority": "STANDARD"}}


@pytest.mark.parametrize(
    "document",
    [
        REQUEST,
        ORDER,
        {"type": "Feature", "geometry": POINT, "properties": {"order_request": ORDER}},
        {"orders": [ORDER]},
        {"datetime": SPAN, "filter": REQUEST["filter"], "features": [{"geometry": POINT}]},
        POINT | {"datetime": SPAN, "filter": REQUEST["filter"]},
    ],
)
def test_stapi_in_each_wrapping(read, document):
    table, _, warnings = read(document)
    columns = ["lon_deg", "priority", "sensor", "earliest", "latest"]
    assert table[columns].to_numpy().tolist() == [[10, 1, "sar", *DAYS]]
    assert warnings.endswith("may not be met: gsd < 0.5.")


def test_an_open_interval_and_a_choice_of_terms(read):
    either = {"op": "or", "args": [term("sensor", "=", "a"), term("sensor", "=", "b")]}
    table, _, warnings = read(request(either) | {"datetime": "../2025-03-03T00:00:00Z"})
    assert pd.isna(table["earliest"][0]) and table["latest"][0] == DAYS[1]
    assert table["sensor"][0] == "" and "(sensor = a or sensor = b)" in warnings


def test_a_new_column_and_a_new_term_are_one_entry_each(read):
    rules = [task_columns.within(0, 1)]
    task_columns.FIELDS.append(task_columns.Field("max_haze", blank=1.0, rules=rules, lenient=True))
    cql.TERMS.append(cql.Term("haze", highest="max_haze", convert=lambda share: share / 100))
    try:
        mirrored = {"op": ">", "args": [20, {"property": "haze"}]}
        table, _, warnings = read(request(term("haze", "<", 30), mirrored, term("haze", ">", 1)))
        assert table["max_haze"][0] == 0.2 and warnings.endswith("met: haze > 1.")
        table, _, warnings = read("lat,lon,max_haze\n1,2,15000")
        assert table.loc[0, ["max_haze", "own_max_haze"]].tolist() == [1, "15000"]
        assert "'max_haze' is not used: line 2: max_haze is 15000, outside 0 to 1" in warnings
    finally:
        task_columns.FIELDS.pop()
        cql.TERMS.pop()


def test_the_published_request(shared):
    warnings = []
    path = shared / "files/orders/OpportunityRequestEusi.json"
    table = read_tasks(path, scene_km=5, warn=warnings.append).table
    assert set(table["latest"]) == {pd.Timestamp("2024-04-25T00:00Z")} and len(table) == 6
    for each in json.loads(path.read_text())["filter"]["args"]:
        assert each["args"][0]["property"] in warnings[0]


def test_members_outside_the_properties(read):
    feature = {"geometry": POINT, "priority": 3, "id": "F", "properties": {"id": "P"}}
    table, notes, _ = read({"deadline": "2025-03-02", "features": [feature]})
    assert table.loc[0, ["id", "priority", "feature id"]].tolist() == ["P", 3, "F"]
    assert "not used: deadline, feature id" in notes


def test_limits_are_listed_however_many_columns_there_are(read):
    headers = [*"abcdefg", "cloud cover"]
    assert "not used: cloud cover" in read(f"lat,lon,{','.join(headers)}\n1,2{',1' * 8}")[1]


def test_kml_folders_hand_down_and_a_bare_ring_is_an_area(read):
    table, _, _ = read(
        """<kml><Folder><name>Urgent</name>
        <TimeSpan><begin>2025-03-02</begin><end>2025-03-03T00:00:00Z</end></TimeSpan>
        <ExtendedData><Data name="priority"><value>7</value></Data></ExtendedData>
        <Placemark><name>A</name><LinearRing><coordinates>0,0 .1,0 .1,.1 0,.1</coordinates>
        </LinearRing></Placemark>
        <Placemark><name>B</name><TimeSpan><end>2025-04</end></TimeSpan>
        <Point><coordinates>1,2</coordinates></Point></Placemark></Folder></kml>"""
    )
    columns = ["id", "priority", "folder", "earliest", "latest"]
    assert table[columns].to_numpy().tolist() == [
        ["A#1", 7, "Urgent", *DAYS],
        ["B", 7, "Urgent", pd.NaT, pd.Timestamp("2025-05-01T00:00Z")],
    ]


def test_a_bare_date_is_the_end_of_a_deadlines_day_in_any_format(read):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["lat", "lon", "Due"], [1, 2, datetime.date(2025, 3, 2)]):
        book.active.append(row)
    book.save(file)
    for content in (file.getvalue(), POINT | {"deadline": "2 Mar 2025"}):
        table, notes, warnings = read(content)
        assert table["latest"][0] == DAYS[1] and "end of that day" in notes and not warnings
    table, _, warnings = read("lat,lon,end\n1,2,2025-03-02")
    assert table["latest"][0] == DAYS[0] and "their own day is left out" in warnings


@pytest.mark.parametrize(
    ("content", "warned"),
    [
        ("id,lat,lon\nPlzeň,1,2".encode("cp1250"), True),
        ("id,lat,lon\nZÃ¼rich,1,2", True),
        ("id,lat,lon\nZürich,1,2", False),
        ("编号,纬度,经度\n北京,1,2".encode("gbk"), False),
    ],
)
def test_a_name_that_may_be_garbled(read, content, warned):
    assert ("garbled" in read(content)[2]) == warned


def test_corners_out_of_order(read):
    bow = {"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [1, 0], [0, 1]]]}
    assert "Are its corners in order?" in read(bow)[2]


TIMES = "01 Mar 2025 01:00:00.000    01 Mar 2025 01:05:00.000    300.0"
HEADER = "Start Time (UTC)    Stop Time (UTC)    Duration (s)"


@pytest.fixture
def contacts(tmp_path):
    def contacts(text, others=("North", "South")):
        (tmp_path / "c.txt").write_text(text)
        return read_windows(tmp_path / "c.txt", "receiver", satellites=["S1"], others=others).table

    return contacts


def test_gmat_as_one_table_and_without_contacts(contacts):
    rows = f"South    {TIMES}    45.1    01 Mar 2025 01:02:00.000\nNorth    {TIMES}\n"
    table = contacts(f"Target: S1\n\nObserver    {HEADER}\n-----    -----\n{rows}")
    assert table["receiver"].tolist() == ["South", "North"]
    assert set(table["end"]) == {pd.Timestamp("2025-03-01T01:05Z")}
    nothing = "There are no contact events in the time interval 01 Mar 2025 00:00:00.000 to "
    assert contacts(f"Target: S1\n\n{nothing}02 Mar 2025 00:00:00.000.\n").empty


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"Target: S9\nObserver: North\n{HEADER}\n{TIMES}", "S9 with North"),
        (f"Target: S1\nObserver: North\n{HEADER}\n{TIMES[:40]}", "line 4: a contact needs"),
        (f"Spacecraft: S1\n{HEADER}    Occ Body\n{TIMES}    Earth", "light and shadow"),
        (f"Satellite-S1:  Lighting\n\n{HEADER}\n{TIMES}", "light and shadow"),
        ('"Gap","Start Time (UTCG)","Stop Time (UTCG)"\n', "lists gaps"),
        (f"East\n{HEADER}\n{TIMES}\nWest\n{HEADER}\n{TIMES}", "line 6: the report does not name"),
    ],
)
def test_a_report_is_taken_for_what_it_says_it_is(contacts, text, cause):
    with pytest.raises(InputError, match=cause):
        contacts(text, ["North"])


def test_usual_headers_for_looks_and_several_images(read):
    headers = "Max cloud %,Max ONA,incidence,Look side,Orbit direction,Mandatory,Views,Every (days)"
    table, _, warnings = read(
        f"lat,lon,{headers}\n1,2,20,25°,40,Right,DESC,yes,2,1.5\n1,2,,,,any,,,,"
    )
    columns = ["max_cloud", "max_off_nadir_deg", "max_incidence_deg", "look_side"]
    columns += ["pass_direction", "required", "views", "every_h"]
    assert table.loc[0, columns].tolist() == [0.2, 25, 40, "right", "descending", True, 2, 36]
    assert table.loc[1, ["max_cloud", "look_side", "required", "views"]].tolist() == [
        1,
        "",
        False,
        1,
    ]
    assert not warnings


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("views", "15000"),
        ("required", "by Monday"),
        ("max_cloud", "20"),
        ("Max ONA (mils)", "20"),
        ("max_clod", "0.2"),
        ("Max ONA,ONA max", "20,30"),
    ],
)
def test_a_column_that_does_not_fit_stays_unused_with_a_warning(read, headers, cells):
    table, _, warnings = read(f"lat,lon,{headers}\n1,2,{cells}")
    plain = read("lat,lon\n1,2")[0]
    pd.testing.assert_frame_equal(table[plain.columns], plain)
    assert headers.split(",")[0] in warnings


def test_stac_names_in_a_filter(read):
    table, _, warnings = read(
        request(
            term("view:off_nadir", "between", 5, 30),
            term("eo:cloud_cover", "between", 0, 20),
            term("view:sun_elevation", ">=", 15),
            term("sar:observation_direction", "=", "left"),
        )
    )
    columns = ["min_off_nadir_deg", "max_off_nadir_deg", "max_cloud", "min_sun_elevation_deg"]
    assert table.loc[0, [*columns, "look_side"]].tolist() == [5, 30, 0.2, 15, "left"]
    assert not warnings
