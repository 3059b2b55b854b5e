"""Bad or ambiguous files are refused with the place and the cause."""

import json

import pytest

from scenarios.errors import InputError
from scenarios.tables.tasks import read_tasks


@pytest.fixture
def refusal(tmp_path):
    def refusal(content, **options):
        path = tmp_path / "tasks.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with pytest.raises(InputError) as error:
            read_tasks(path, **options)
        assert str(error.value).startswith("tasks.csv")
        return str(error.value)

    return refusal


def geometry(kind, coordinates):
    return json.dumps({"type": kind, "coordinates": coordinates})


def test_several_faults_at_once(refusal):
    text = (
        "Title\nid,lat_deg,lon_deg,duration_s,earliest,latest\n"
        '"two\nlines",116.4,39.9,,,\n\nb,1,2,-5,,\nb,1,2,,2024-06-22,2024-06-21\n'
    )
    assert refusal(text).splitlines() == [
        "tasks.csv, line 3: lat_deg is 116.4, outside -90 to 90. "
        "Are latitude and longitude swapped?",
        "tasks.csv, line 6: duration_s is -5, but it cannot be negative.",
        'tasks.csv, line 7: id is "b", a duplicate of line 6.',
        'tasks.csv, line 7: latest is "2024-06-21", before earliest, "2024-06-22".',
    ]


def test_a_flood_of_faults_is_cut_short(refusal):
    lines = refusal("lat,lon\n" + "209,1\n" * 500).splitlines()
    assert len(lines) == 21 and lines[-1] == "tasks.csv: and 480 more faults."


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("1,2\n3,4", "no column for lat_deg or lon_deg"),
        ("lat,lon\n,2", "line 2: lat_deg (column 'lat') is empty"),
        ("lat,lon\n1e999,2", "not a number"),
        ("lat,lon\n1,361", "outside -180 to 360"),
        ("x,y\n500000,4649776", "not projected metres"),
        ("lat,lon\n10E,2", "swapped"),
        ("lat,lon\n-10S,2", "both a sign and a hemisphere"),
        ("lat,lon\n10°61',2", "below 60"),
        ("lat,lon\n10D5M3S,2", "not an angle"),
        ("lat,lon\n39,9,116,4", "line 2: 4 cells under 2 headers"),
        ("lat,lon,,\n39,9,116,4", "line 2: 4 cells under 2 headers"),
        ("id lat lon priority\na 1 2", "line 2: 3 cells under 4 headers"),
        ('id,lat,lon\n"a,1,2\nb,3,4\n"c",5,6', "line 2: a quote is not closed"),
        ('lat,lon,priority\n1,2,"1,234"', "could be 1234 or 1.2340"),
        ("lat,lon,priority\n1,2,high", 'priority is "high", not a number'),
        ("lat,lon,priority\n1,2,1_0", "not a number"),
        ("lat,lon,priorty\n1,2,3", "Did you mean priority?"),
        ("lat,lon,duration_s\n1,2,0", "above 0"),
        ("lat,lon,min_quality\n1,2,11", "outside 0 to 10"),
        ("lat,latitude,lon\n1,2,3", "both 'lat' and 'latitude' could be lat_deg"),
        ("lat,lon,start_date,start_time\n1,2,2024-06-21,2024-06-22 03:00", "could be earliest"),
        ("lat,lon,alt [furlong]\n1,2,3", "'furlong'"),
        ("lat,lon,size_mb\n1,2,3", "Mbit for megabits or MB for megabytes"),
        ("lat,lon,latest (local)\n1,2,2024-06-21", "'local'"),
        ("lat,lon,latest\n1,2,06/07/2024 10:00", "could be swapped"),
        ("lat,lon,latest\n1,2,24/06/21", "could be swapped"),
        ("lat,lon,latest\n1,2,13/1/2024\n1,2,1/13/2024", "could be swapped"),
        ("lat,lon,latest\n1,2,2024-02-30T00:00Z", "does not exist"),
        ("lat,lon,latest\n1,2,2024-06-21 10:00 CST", "zone is unknown or ambiguous"),
        ("lat,lon,latest\n1,2,45464", "seconds or a spreadsheet's days"),
        ("lat,lon\n\x1b[2J,2", '"\\x1b[2J"'),
        ("id,lat,lon\nМосква,1,2".encode("cp1251"), "line 2: this is not UTF-8, GBK or Windows"),
        ("id,lat,lon\n北京,1,2\n".encode() + b"\xff,1,2", "line 3: this is not UTF-8"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"\xd0\xcf\x11\xe0\xa1", "old or password-protected Excel"),
        (b"PK\x03\x04cut", "damaged"),
        ('{"type": "Point",\n"coordinates": [1,', "line 2, column 19: not valid JSON"),
        ('{"crs": {"properties": {"name": "EPSG:3857"}}, "features": []}', "EPSG:3857"),
        ('{"features": [{"geometry": null}]}', "feature 1: the feature has no geometry"),
        ('// mine\n{"features": []}', "line 1, column 1: not valid JSON"),
        ('{"type": "Polygon", "coordinates": [[["a", 2], [1, 2], [3, 4]]]}', "not a pair of num"),
        (
            "<kml><Placemark><LinearRing><coordinates>a,2 1,2 3,4</coordinates></LinearRing>"
            "</Placemark></kml>",
            "not a pair of numbers",
        ),
        ('{"features": [3]}', "feature 1: 3 is not a GeoJSON"),
        (geometry("LineString", [[0, 0], [1, 1]]), "neither a point nor a polygon"),
        (geometry("Point", [39.9, 116.4]), "feature 1: lat_deg is 116.4"),
        (geometry("Polygon", [[[0, 0], [1, 1], [2, 2]]]), "no area"),
        (geometry("Polygon", [[[0, 0], [1, 99], [2, 2]]]), "latitude 99"),
        (geometry("Polygon", [[[-170, -60], [170, -60], [170, 60], [-170, 60]]]), "either way"),
        ("<kml>\n<Placemark></kml>", "line 2: not valid XML"),
        ("<kml><NetworkLink/></kml>", "only links to other files"),
        ('<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>', "entities are not allowed"),
    ],
)
def test_refusal_names_the_cause(refusal, content, cause):
    assert cause in refusal(content)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": {"priority": "mag"}}, "no such column. Its columns are lat, lon"),
        ({"columns": {"priorty": "lat"}}, "Did you mean 'priority'?"),
        ({"encoding": "klingon"}, "'klingon' is unknown"),
    ],
)
def test_bad_overrides(refusal, options, cause):
    assert cause in refusal("lat,lon\n1,2", **options)


def test_too_many_tasks(refusal, monkeypatch):
    monkeypatch.setattr("scenarios.limits.MAX_TASKS", 2)
    assert "3 tasks are past the limit of 2" in refusal("lat,lon\n" + "1,2\n" * 3)


def test_missing_file(tmp_path):
    with pytest.raises(InputError, match="absent.csv: no such file"):
        read_tasks(tmp_path / "absent.csv")
