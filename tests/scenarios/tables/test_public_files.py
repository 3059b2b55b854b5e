"""Files as their publishers ship them, against plain readings of the same files."""

import csv
import json
import re

import pandas as pd
import pytest
import shapely
from shapely.geometry import shape

from scenarios.tables.access import read_windows
from scenarios.tables.stations import read_stations
from scenarios.tables.tasks import read_tasks


def plain_points(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".geojson":
        return [feature["geometry"]["coordinates"][:2] for feature in json.loads(text)["features"]]
    if path.suffix == ".kml":
        return [list(map(float, xy)) for xy in re.findall("<coordinates>(.*?),(.*?),", text)]
    header, *rows = csv.reader(text.splitlines(), delimiter="\t" if path.suffix == ".tsv" else ",")
    lat = next(at for at, name in enumerate(header) if name.startswith(("lat", "纬度")))
    return [[float(row[lat + 1]), float(row[lat])] for row in rows]


@pytest.mark.parametrize(
    "name",
    ["china_cities_zh.tsv", "firms_modis_fires.csv", "populated_places.geojson"]
    + ["usgs_earthquakes.csv", "usgs_earthquakes.geojson", "usgs_earthquakes_2012.kml"],
)
def test_points(shared, name):
    path = shared / "files/targets" / name
    table = read_tasks(path).table
    assert table[["lon_deg", "lat_deg"]].to_numpy().tolist() == plain_points(path)
    assert set(table["alt_m"]) == {0} and set(table["sensor"]) == {""}


@pytest.mark.parametrize("name", ["china", "fiji", "south_africa", "land_110m"])
def test_polygons(shared, name):
    path = shared / f"files/targets/{name}.geojson"
    features = json.loads(path.read_text(encoding="utf-8"))["features"]
    areas = read_tasks(path).table.groupby("area", sort=False)
    for feature, (_, scenes) in zip(features, areas, strict=True):
        outline = shape(feature["geometry"])
        assert shapely.contains_xy(outline, scenes["lon_deg"], scenes["lat_deg"]).all()
        assert scenes["priority"].sum() == pytest.approx(1)


@pytest.mark.parametrize("name", ["ksat.geojson", "nen.geojson", "orbitpy_stations.csv"])
def test_stations(shared, name):
    path = shared / "files/stations" / name
    table = read_stations(path).table
    assert table[["lon_deg", "lat_deg"]].to_numpy().tolist() == plain_points(path)
    assert "Svalbard" in set(table["name"])


@pytest.mark.parametrize(
    ("name", "satellites", "others"),
    [
        ("access_39419.csv", ["only"], ["only"]),
        ("deck_access_report.txt", [f"{number:05}" for number in range(5000)], ["x", "MidPoint"]),
    ],
)
def test_stk_reports(shared, name, satellites, others):
    path = shared / "files/stk" / name
    table = read_windows(path, "task", satellites=satellites, others=others).table
    durations = [float(text) for text in re.findall(r"[ ,](\d+\.\d+)$", path.read_text(), re.M)]
    seconds = (table["end"] - table["start"]) / pd.Timedelta("1s")
    assert seconds.tolist() == pytest.approx(durations, abs=0.002)
    assert set(table["task"]) == {others[-1]}
