"""Shapefiles and GeoPackages, in any coordinate system."""

import sys
import zipfile

import numpy as np
import pytest
import shapely

from scenarios.errors import InputError
from scenarios.file.sources import Sources
from scenarios.tables.stations import read_stations
from scenarios.tables.tasks import read_tasks

raw = pytest.importorskip("pyogrio.raw", reason="needs the extra gis")
pyproj = pytest.importorskip("pyproj", reason="needs the extra gis")


def write(path, shapes, crs, layer=None, **fields):
    columns = [np.array(v, object if isinstance(v[0], str) else None) for v in fields.values()]
    kind = shapes[0].geom_type
    raw.write(
        path,
        shapely.to_wkb(shapes),
        columns,
        list(fields),
        layer=layer,
        geometry_type=kind,
        crs=crs,
    )
    return path


def point(crs, lon=11.5, lat=48.1):
    return shapely.Point(pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat))


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32632", "EPSG:31468"])
@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.zip"])
def test_points_with_their_fields(tmp_path, name, crs):
    due = np.array(["2025-03-01"], "datetime64[D]")
    path = tmp_path / name.replace("zip", "shp")
    write(path, [point(crs)], crs, name=["München"], min_qualit=[3.5], due=due)
    if name == "a.zip":
        parts = list(tmp_path.iterdir())
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for part in parts:
                archive.write(part, f"export/{part.name}")
                archive.writestr(f"__MACOSX/export/._{part.name}", "")
    (task,) = read_tasks(tmp_path / name).table.itertuples()
    assert (task.id, task.min_quality, str(task.latest.date())) == ("München", 3.5, "2025-03-02")
    assert (task.lon_deg, task.lat_deg) == pytest.approx((11.5, 48.1), abs=1e-5)
    assert read_stations(tmp_path / name).table["name"][0] == "München"


@pytest.mark.parametrize(("crs", "lon", "lat"), [("EPSG:32760", 180, -17), ("EPSG:3031", 0, -90)])
def test_a_projected_square_on_the_date_line_or_a_pole(tmp_path, crs, lon, lat):
    square, warnings = point(crs, lon, lat).buffer(200e3, cap_style="square"), []
    path = write(tmp_path / "a.gpkg", [square], crs, name=["A"])
    table = read_tasks(path, warn=warnings.append).table
    places = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(
        table["lon_deg"], table["lat_deg"]
    )
    assert shapely.contains_xy(square.buffer(100), *places).all()
    assert 64 <= len(table) < 140 and warnings == []


def test_every_layer_of_points_or_polygons_is_read(tmp_path):
    path, warnings = tmp_path / "a.gpkg", []
    road = shapely.LineString([(0, 0), (1, 1)])
    for layer, shape in (("towns", point(4326)), ("roads", road), ("ports", point(4326))):
        write(path, [shape], "EPSG:4326", layer, name=[layer.upper()])
    assert set(read_tasks(path, warn=warnings.append).table["id"]) == {"TOWNS", "PORTS"}
    assert "not roads" in warnings[0]


def test_missing_parts(tmp_path, monkeypatch):
    path = write(tmp_path / "a.shp", [point(32632)], "EPSG:32632", name=["A"])
    sources = Sources(tmp_path, "")
    sources.path("a.shp")
    assert set(sources.inputs) == set(tmp_path.iterdir())
    with monkeypatch.context() as patch, pytest.raises(InputError, match="need the extra gis"):
        patch.setitem(sys.modules, "pyogrio", None)
        read_tasks(path)
    for ending, cause in ((".prj", "not projected metres"), (".shx", ".shx file is missing")):
        path.with_suffix(ending).unlink()
        with pytest.raises(InputError, match=cause):
            read_tasks(path)
    path.write_bytes(b"SQLite format 3\0cut")
    with pytest.raises(InputError, match="a.shp: cannot be read"):
        read_tasks(path)


def test_published_shapefiles(shared):
    cities = read_tasks(shared / "files/gis/naturalearth_cities.shp").table.set_index("id")
    assert len(cities) == 243 and cities["lat_deg"]["Reykjavík"] == pytest.approx(64.15, abs=0.02)
    scenes = read_tasks(shared / "files/gis/vautm17n.shp").table
    assert scenes["area"].nunique() == 136 and scenes["priority"].sum() == pytest.approx(136)
    assert scenes["lon_deg"].between(-83.68, -75.24).all()
    assert scenes["lat_deg"].between(36.54, 39.47).all()


def test_a_primary_key_is_a_column(tmp_path):
    def add(path, layer, key):
        shapes, options = shapely.to_wkb([point(4326)] * 2), {"FID": key}
        keys = {"geometry_type": "Point", "crs": "EPSG:4326", "layer_options": options}
        raw.write(path, shapes, [np.array([40, 97])], [key], layer=layer, **keys)
        return read_tasks(path).table["id"].tolist()

    for key in ("id", "order_no", "fid"):
        assert add(tmp_path / f"{key}.gpkg", "a", key) == ["40", "97"]
    assert add(tmp_path / "id.gpkg", "b", "id") == ["a-40", "a-97", "b-40", "b-97"]


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp"])
def test_long_ids_beside_an_empty_one_keep_every_digit(tmp_path, name):
    ids, empty = np.array([2**53 + 1, 0, 2026070100000000003]), np.array([False, True, False])
    shapes, keys = shapely.to_wkb([point(4326)] * 3), {"geometry_type": "Point", "crs": "EPSG:4326"}
    raw.write(tmp_path / name, shapes, [ids], ["id"], field_mask=[empty], **keys)
    assert read_tasks(tmp_path / name).table["id"].tolist() == [str(ids[0]), "2", str(ids[2])]


@pytest.mark.parametrize(
    ("name", "true", "stated", "given"),
    [
        ("Besançon", "UTF-8", "1252", "utf-8"),
        ("Besançon", "UTF-8", "1252", None),
        ("Besançon", "cp1252", "UTF-8", "cp1252"),
        ("Besançon", "cp1252", "UTF-8", None),
        ("Тверь", "cp1251", "1252", "cp1251"),
        ("Тверь", "cp1251", "1251", None),
        ("Тверь", "UTF-8", "UTF-8", "cp1252"),
    ],
)
def test_a_code_page_that_may_be_wrong(tmp_path, name, true, stated, given):
    path, keys = tmp_path / "a.shp", {"geometry_type": "Point", "crs": "EPSG:4326"}
    names = [np.array([name], object)]
    raw.write(path, shapely.to_wkb([point(4326)]), names, ["name"], encoding=true, **keys)
    path.with_suffix(".cpg").write_text(stated)
    assert read_tasks(path, encoding=given).table["id"].tolist() == [name]


def test_earth_centred_coordinates(tmp_path):
    x, y, z = pyproj.Transformer.from_crs(4979, 4978, always_xy=True).transform(20.9, 67.8, 400)
    keys = {"geometry_type": "Point Z", "crs": "EPSG:4978"}
    raw.write(tmp_path / "a.gpkg", shapely.to_wkb([shapely.Point(x, y, z)]), [], [], **keys)
    place = read_stations(tmp_path / "a.gpkg").table.loc[0, ["lon_deg", "lat_deg", "alt_m"]]
    assert place.tolist() == pytest.approx([20.9, 67.8, 400])
    with pytest.raises(InputError, match="Earth-centred, but lack Z"):
        read_tasks(write(tmp_path / "b.gpkg", [shapely.Point(x, y)], "EPSG:4978", name=["A"]))
