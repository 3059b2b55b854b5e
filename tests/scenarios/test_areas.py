import json

import numpy as np
import pytest
import shapely

from scenarios.areas import KM_PER_DEG, covered_shares, tile
from scenarios.errors import InputError
from scenarios.tables.tasks import read_tasks


@pytest.fixture
def read(tmp_path):
    def read(shapes, **options):
        features = [
            {"properties": {"name": name, "priority": 6}, "geometry": shape.__geo_interface__}
            for name, shape in shapes.items()
        ]
        (tmp_path / "areas.json").write_text(json.dumps({"features": features}))
        return read_tasks(tmp_path / "areas.json", **options).table

    return read


def test_a_box_of_three_by_two_scenes(read):
    shapes = {"p": shapely.Point(5, 5), "box": shapely.box(0, -1, 3, 1), "q": shapely.Point(6, 6)}
    table = read(shapes, scene_km=KM_PER_DEG)
    assert table["id"].tolist() == ["p", *(f"box#{number}" for number in range(1, 7)), "q"]
    assert table["lon_deg"].tolist() == [5, 0.5, 1.5, 2.5, 0.5, 1.5, 2.5, 6]
    assert table["priority"].tolist() == pytest.approx([6, 1, 1, 1, 1, 1, 1, 6])
    assert covered_shares(table, ["p", "box#1", "box#5"]) == {"box": pytest.approx(1 / 3)}
    assert covered_shares(table, []) == {"box": 0}
    assert covered_shares(table, table["id"]) == {"box": 1}


def test_shares_follow_area_on_the_sphere():
    _, lat, share = tile(shapely.box(0, 0, 10, 60), 6 * KM_PER_DEG).T
    assert share[lat < 30].sum() == pytest.approx(0.5 / np.sin(np.radians(60)), abs=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_scenes_lie_inside_and_cover_the_shape(seed):
    random = np.random.default_rng(seed)
    middle = np.array([0, random.uniform(-80, 80)])
    blobs = shapely.buffer(shapely.points(middle + random.uniform(-3, 3, (12, 2))), 0.9)
    shape = shapely.union_all(blobs[:8]) - shapely.union_all(blobs[8:])
    scene_km = random.uniform(30, 300)
    lon, lat, share = tile(shape, scene_km).T
    assert shapely.contains_xy(shape, lon, lat).all() and share.sum() == pytest.approx(1)
    probes = middle + random.uniform(-4, 4, (3000, 2))
    x, y = probes[shapely.contains_xy(shape, probes)].T[:, :, None]
    apart_deg = np.maximum(np.abs(y - lat), np.abs(x - lon) * np.cos(np.radians(y)))
    assert apart_deg.min(axis=1).max() * KM_PER_DEG <= scene_km / 2 * (1 + 1e-5)


@pytest.mark.parametrize("east", [-179, 181])
def test_a_polygon_across_the_date_line(read, east):
    table = read({"a": shapely.box(179, 0, east, 1)}, scene_km=KM_PER_DEG)
    assert table["lon_deg"].tolist() == [-179.5, 179.5]


def test_a_polar_cap(read):
    table = read({"cap": shapely.box(-180, 88, 180, 90)}, scene_km=100)
    assert 15 < len(table) < 35 and np.ptp(table["lon_deg"]) > 300


def test_kml_polygon_with_a_hole(tmp_path):
    def ring(side, low, high):
        corners = f"{low},{low} {high},{low} {high},{high} {low},{high} {low},{low}"
        return f"<{side}><LinearRing><coordinates>{corners}</coordinates></LinearRing></{side}>"

    rings = ring("outerBoundaryIs", 0, 3) + ring("innerBoundaryIs", 1, 2)
    (tmp_path / "a.kml").write_text(f"<kml><Placemark><Polygon>{rings}</Polygon></Placemark></kml>")
    table = read_tasks(tmp_path / "a.kml", scene_km=KM_PER_DEG).table
    assert len(table) == 8 and not ((table["lat_deg"] == 1.5) & (table["lon_deg"] == 1.5)).any()


def test_too_many_scenes_are_refused_before_tiling(read):
    with pytest.raises(InputError, match="Raise scene_km"):
        read({"a": shapely.box(0, 0, 50, 50)}, scene_km=0.01)


def test_an_id_that_a_scene_would_take(read):
    with pytest.raises(InputError, match="'a#1' is also the id of a scene"):
        read({"a": shapely.box(0, 0, 1, 1), "a#1": shapely.Point(0, 0)})
