"""Each way of writing a task list gives the clean file's tasks."""

import datetime
import io
import json
import zipfile

import openpyxl
import pandas as pd
import pytest

from scenarios.errors import InputError
from scenarios.tables.tasks import TASK_COLUMNS, read_tasks
from scenarios.tables.text import read_text

CLEAN = "id,lat_deg,lon_deg,priority\n007,39.5,116.25,2.5\nNA,-33.75,-70.5,1\n"
BODY = CLEAN.partition("\n")[2]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "tasks.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_tasks(path, **options)

    return read


def workbook(rows, change=lambda book: None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book)
    book.save(file)
    return file.getvalue()


def point(name, lon, lat, *third, **properties):
    geometry = {"type": "Point", "coordinates": [lon, lat, *third]}
    return {"type": "Feature", "properties": {"name": name, **properties}, "geometry": geometry}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def zipped(text):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("doc.kml", text)
    return file.getvalue()


FEATURES = point("007", 116.25, 39.5, 12, priority=2.5), point("NA", -70.5, -33.75, 600)
KML = """<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder>
<Placemark><name>007</name><LookAt><longitude>1</longitude><latitude>1</latitude></LookAt>
<ExtendedData><Data name="priority"><value>2.5</value></Data></ExtendedData>
<Point><coordinates> 116.25, 39.5,12 </coordinates></Point></Placemark></Folder>
<Placemark><name>NA</name><Point><coordinates>-70.5,-33.75</coordinates></Point></Placemark>
</Document></kml>"""

FORMS = {
    "mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": ("Nom,Lat (°),Lon (°),Priorité\n" + BODY).encode("cp1252"),
    "GBK": ("编号,纬度（度）,经度,优先级\n" + BODY).encode("gbk"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", " "),
    "aligned": CLEAN.replace(",", "    ").replace("lat_deg", "Lat (deg)"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted decimal commas": 'id,lat,lon,prio\n007,"39,5","116,25","2,5"\nNA,"-33,75","-70,5",1',
    "title": 'Targets; "June", by latitude\n\n' + CLEAN,
    "empty rows and comments": CLEAN.replace("\n", "\n\n,,,\n# checked, twice\n"),
    "repeated header": CLEAN.replace("NA", "id,lat_deg,lon_deg,priority\nNA"),
    "units row": CLEAN.replace("\n", "\n,deg,deg,\n", 1),
    "totals": CLEAN + "Total,5.75,45.75,3.5\n",
    "case and units": " NAME , LAT[deg], Longitude (°E) ,Weight\n" + BODY,
    "wrapped header": 'id,"Latitude\n(deg)","Longitude\n(deg)",priority\n' + BODY,
    "other order": "Y,X,priority,note,Name\n39.5,116.25,2.5,,007\n-33.75,-70.5,,far,NA",
    "degrees west": "id,lat,lon (W),priority\n007,39.5,-116.25,2.5\nNA,-33.75,70.5,1",
    "hemispheres": "id,lat,lon,priority\n007,39.5N,E 116.25,2.5\nNA,33.75° s,西经70.5,1",
    "DMS": "id,lat,lon,priority\n007,39°30'00\"N,116:15:00,2.5\nNA,-33 45,70º30′W,1",
    "split DMS": "id,lat_deg,lat_min,NS,lon,EW,priority\n"
    "007,39,30,N,116.25,E,2.5\nNA,33,45,S,70.5,W,",
    "0 to 360": CLEAN.replace("-70.5", "289.5"),
    "typographic minus": CLEAN.replace("-", "−"),
    "spreadsheet text mark": CLEAN.replace("007", '="007"'),
    "xlsx": workbook(
        [["Targets"], [], ["ID", "Lat", "Lon", "Priority"], ["007", 39.5, 116.25, 2.5], []]
        + [["NA", "33,75 S", -70.5]]
    ),
    "GeoJSON": collection(*FEATURES),
    "GeoJSON lines": "\n".join(map(json.dumps, FEATURES)),
    "JSON records": pd.read_csv(io.StringIO(CLEAN), dtype=str, na_filter=False).to_json(
        orient="records"
    ),
    "CSV from Markdown": f"```csv\n{CLEAN}```\n",
    "GeoJSON from Markdown": f"```json\n{collection(*FEATURES)}\n```",
    "KML": KML,
    "KMZ": zipped(KML),
}


def test_clean_file(read):
    table, notes = read(CLEAN, defaults={"duration_s": 7})
    assert tuple(table.columns) == TASK_COLUMNS
    assert table.iloc[:, :7].to_numpy().tolist() == [
        ["007", 39.5, 116.25, 0, 2.5, 7, 50],
        ["NA", -33.75, -70.5, 0, 1, 7, 50],
    ]
    assert notes == []


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_clean_result(read, form):
    pd.testing.assert_frame_equal(read(FORMS[form]).table, read(CLEAN).table, check_exact=True)


def test_one_line_says_what_was_inferred(read):
    text = "Ziele\nName;Lat;Lon;Farbe\nKöln;50,9;353,5;rot\n"
    assert read(text.encode("cp1252")).notes == [
        "tasks.dat: Windows-1252, as in 'Köln'; semicolons; header on line 2; decimal commas; "
        "longitudes from 0 to 360; id from 'Name', lat_deg from 'Lat', lon_deg from 'Lon'; "
        "not used: Farbe"
    ]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [(name, "cp1252") for name in ("Zürich", "Conceição", "São Tomé", "Île-à-Vache", "ÅLESUND")]
    + [(name, "gbk") for name in ("北京", "亳州", "A区", "乌鲁木齐1号")],
)
def test_code_pages_are_told_apart(read, name, encoding):
    assert read(f"id,lat,lon\n{name},1,2".encode(encoding)).table["id"][0] == name


def test_overrides(read):
    text = "id,lat,lon,mag,priority,depth [km]\nМосква,1,2,5.5,9,2".encode("cp1251")
    columns = {"priority": "MAG", "alt_m": "depth"}
    table = read(text, columns=columns, encoding="cp1251").table
    assert table.loc[0, ["id", "priority", "alt_m"]].tolist() == ["Москва", 5.5, 2000]


def test_chosen_columns_also_find_the_header(read):
    table = read("Title\nu;v\n1,5;2", columns={"lat_deg": "u", "lon_deg": "v"}).table
    assert table.loc[0, ["lat_deg", "lon_deg"]].tolist() == [1.5, 2]


@pytest.mark.parametrize(
    ("header", "cell", "column", "value"),
    [
        ("alt[km]", "1.1", "alt_m", 1100),
        ("Height_ft", "100", "alt_m", 30.48),
        ("alt", "2 km", "alt_m", 2000),
        ("duration_min", "1.5", "duration_s", 90),
        ("Duration", "0:01:30", "duration_s", 90),
        ("Size (MB)", "10", "data_mbit", 80),
        ("Size (Mb)", "10", "data_mbit", 10),
        ("data_gbit", "2", "data_mbit", 2000),
        ("data_mbit", '"9,000"', "data_mbit", 9000),
        ("data_mbit", '"1.234,5"', "data_mbit", 1234.5),
        ("data_mbit", "1.234", "data_mbit", 1.234),
        ("priority (1-10)", "n/a", "priority", 1),
        ("depth", "600", "alt_m", 0),
    ],
)
def test_units(read, header, cell, column, value):
    assert read(f"lat,lon,{header}\n1.5,2.5,{cell}").table[column][0] == value


def test_a_row_of_units_may_repeat_the_headers(read):
    table = read("lat,lon,alt[km],duration_min,size\ndeg,deg,km,min,MB\n1,2,3,4,5").table
    assert table.loc[0, ["alt_m", "duration_s", "data_mbit"]].tolist() == [3000, 240, 40]


def test_points_group_thousands_beside_decimal_commas(read):
    table, notes = read("lat;lon;data_mbit\n1,5;2,125;9.000")
    assert table.loc[0, ["lon_deg", "data_mbit"]].tolist() == [2.125, 9000]
    assert "thousands separators in data_mbit" in notes[0]
    rows = [["lat", "lon", "data_mbit", "priority"], ["1,5", "2,5", "9.000", 2]]
    assert read(workbook(rows)).table["data_mbit"][0] == 9000


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-06-21T15:30:00.000Z", "2024-06-21 15:30", "2024-06-21t15:30:00z", "1718983800"),
        *("2024-06-21T23:30:00+08:00", "2024-06-21 10:30 -0500", "2024/6/21 17:30 CEST"),
        *("21 Jun 2024 15:30:00.000", "June 21st, 2024 3:30 PM", "21-Jun-24 15:30 UTC"),
        *("Fri, 21 Jun 2024 15:30:00 GMT", "21.06.2024 15:30", "6/21/2024 3:30:00 pm"),
        *("6/21/24 15:30", "20240621T153000Z", "2024-173T15:30:00", "2024年6月21日 15时30分"),
        *("2024/6/21 下午3:30", "2024-06-21 21:00 UTC+5:30", "1718983800000"),
        *("2024-06-21T15:29:60Z", "2024-06-21 15:29:59,9999"),
    ],
)
def test_date_spellings(read, cell):
    assert read(f"lat;lon;earliest\n1;2;{cell}").table["earliest"][0] == pd.Timestamp(
        "2024-06-21T15:30Z"
    )


def test_day_order_comes_from_other_rows_or_the_user(read):
    first = pd.Timestamp("2024-02-01T00:00Z")
    assert read("lat,lon,earliest,latest\n1,2,1/2/2024,13/2/2024").table["earliest"][0] == first
    assert read("lat,lon,earliest\n1,2,2/1/2024", date_order="mdy").table["earliest"][0] == first


def test_zone_in_the_header(read):
    table = read("lat,lon,deadline (UTC+8)\n1,2,2024-06-21 08:00\n1,2,2024-06-21T00:00Z").table
    assert set(table["latest"]) == {pd.Timestamp("2024-06-21T00:00Z")}


def test_what_a_workbook_shows_is_what_is_read(read):
    def change(book):
        book.active["A2"].number_format = "000"
        book.active.merge_cells("D2:D3")
        book.create_sheet("About", 0)["A1"] = "Made for a study"

    rows = [["id", "lat", "lon", "priority", "earliest"]]
    rows += [[7, 1, 2, 1.125, datetime.datetime(2024, 2, 1, 3)], ["=1+1", 3, 4]]
    table, notes = read(workbook(rows, change))
    assert table[["id", "priority"]].to_numpy().tolist() == [["007", 1.125], ["=1+1", 1.125]]
    assert table["earliest"][0] == pd.Timestamp("2024-02-01T03:00Z")
    assert "xlsx sheet 'Sheet' (not About)" in notes[0]


def test_third_coordinate_is_a_height_only_on_request(read):
    table, notes = read(FORMS["GeoJSON"])
    assert table["alt_m"].tolist() == [0, 0] and "third coordinate" in notes[0]
    assert read(FORMS["GeoJSON"], columns={"alt_m": "z"}).table["alt_m"].tolist() == [12, 600]


def test_geometry_wins_over_properties(read):
    table = read(collection(point("a", 1, 2, latitude=50, lon_deg=60))).table
    assert table.loc[0, ["lon_deg", "lat_deg"]].tolist() == [1, 2]


def test_records_without_an_id_are_numbered(read):
    assert read("id,lat,lon\n,1,2\n1,1,2\n,1,2").table["id"].tolist() == ["1_", "1", "3"]
    several = point("a", 0, 0) | {"geometry": {"type": "MultiPoint", "coordinates": [[1, 2]] * 2}}
    assert read(collection(several)).table["id"].tolist() == ["a-1", "a-2"]


def test_ids_that_look_like_comments_or_totals_are_kept(read):
    assert read("id,lat,lon\n#1,1,2\nTotal,5,6").table["id"].tolist() == ["#1", "Total"]


def test_no_records_is_a_result(read):
    assert len(read("id,lat_deg,lon_deg\n").table) == len(read(collection()).table) == 0


def test_an_archive_with_bytes_missing(read):
    with pytest.raises(InputError, match="damaged"):
        read(FORMS["KMZ"].replace(b"<Folder>", b""))


def test_text_saved_by_notepad(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_bytes('name = "北京"\r\n'.encode("utf-8-sig"))
    assert read_text(path) == ('name = "北京"\n', "")
