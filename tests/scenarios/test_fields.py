import json
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
import shapely
from pydantic import ValidationError
from shapely.geometry import shape

from scenarios.errors import InputError
from scenarios.generate.fields import random_tasks
from scenarios.random_field import RandomField


def field(count=4000, **keys):
    return random_tasks(RandomField(count=count, **keys))


def region(folder, outline):
    (folder / "region.geojson").write_text(shapely.to_geojson(outline))
    return str(folder / "region.geojson")


def test_one_seed_gives_one_field():
    pd.testing.assert_frame_equal(field(seed=3), field(seed=3))
    assert not field(seed=3)["lat_deg"].equals(field(seed=4)["lat_deg"])


def test_a_larger_field_extends_a_smaller_and_ranges_leave_places_alone():
    pd.testing.assert_frame_equal(field(100), field(600).head(100))
    assert field(priority=5)["lon_deg"].equals(field()["lon_deg"])


def test_the_published_distribution():
    tasks = field(box=[0, 3, 120, 50], uniform="lat-lon")
    assert tasks["lon_deg"].between(0, 120).all() and tasks["lat_deg"].between(3, 50).all()
    for name, low, high in (("priority", 1, 10), ("duration_s", 15, 30), ("data_mbit", 10, 120)):
        assert set(tasks[name]) == set(range(low, high + 1))


@pytest.mark.parametrize("outline", ["box", "region"])
@pytest.mark.parametrize(("keys", "below_30"), [({}, 1 / 2), ({"uniform": "lat-lon"}, 1 / 3)])
def test_uniform_by_area_unless_told(tmp_path, outline, keys, below_30):
    where = "0,0,40,90" if outline == "box" else region(tmp_path, shapely.box(0, 0, 40, 90))
    tasks = field(**{outline: where}, **keys)
    assert (tasks["lat_deg"] < 30).mean() == pytest.approx(below_30, abs=0.03)


@pytest.mark.parametrize("box", ["170,-20,-160,0", "170,-20,200,0"])
def test_box_across_the_date_line(box):
    lon = field(box=box)["lon_deg"]
    assert (lon.between(170, 180) | lon.between(-180, -160)).all()
    assert (lon > 0).mean() == pytest.approx(1 / 3, abs=0.03)


@pytest.mark.parametrize("clusters", [0, 3])
def test_region_with_a_hole_and_far_parts(tmp_path, clusters):
    outline = (shapely.box(0, 0, 2, 2) - shapely.box(0.5, 0.5, 1.5, 1.5)) | shapely.box(
        -180, 0, -179, 1
    )
    tasks = field(region=region(tmp_path, outline), clusters=clusters)
    assert shapely.contains_xy(outline, tasks["lon_deg"], tasks["lat_deg"]).sum() == 4000
    assert clusters or (tasks["lon_deg"] < 0).mean() == pytest.approx(1 / 4, abs=0.03)


@pytest.mark.parametrize("country", ["fiji", "south_africa", "china"])
def test_countries(shared, country):
    path = shared / f"files/targets/{country}.geojson"
    outline = shape(json.loads(path.read_text(encoding="utf-8"))["features"][0]["geometry"])
    lon, lat = field(region=str(path))[["lon_deg", "lat_deg"]].to_numpy().T
    assert shapely.contains_xy(outline, lon, lat).sum() == 4000
    for hole in getattr(outline, "interiors", ()):
        assert not shapely.intersects_xy(shapely.Polygon(hole), lon, lat).any()


def test_cluster_spread():
    tasks = field(box="-90,40,90,70", clusters=1, cluster_km=20)
    east = tasks["lon_deg"].std() * np.cos(np.radians(tasks["lat_deg"].mean()))
    assert 111.2 * np.array([east, tasks["lat_deg"].std()]) == pytest.approx(20, rel=0.05)


def test_ranges_defaults_and_service_times():
    start = datetime(2024, 6, 21, tzinfo=UTC)
    keys = RandomField(count=500, priority="0.5,1.5", service_h=[2, 4])
    tasks = random_tasks(keys, start=start, duration_h=6, defaults={"duration_s": 7, "priority": 9})
    assert tasks["priority"].between(0.5, 1.5).all() and tasks["priority"].nunique() > 100
    assert set(tasks["duration_s"]) == {7}
    assert set((tasks["latest"] - tasks["earliest"]) / pd.Timedelta("1h")) == {2, 3, 4}
    assert tasks["earliest"].min() >= start and tasks["latest"].max() <= start + pd.Timedelta("6h")


def test_no_tasks():
    assert len(field(0, clusters=2)) == 0


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"box": "1,2,3"}, "four numbers"),
        ({"box": "0,50,10,3"}, "south below north"),
        ({"box": "5,0,5,3"}, "different west and east"),
        ({"priority": "9,1"}, "low to high"),
        ({"duration_s": "0,5"}, "above 0"),
        ({"box": "0,0,1,1", "region": "a"}, "not both"),
        ({"count": 10**9}, "past the limit"),
    ],
)
def test_bad_keys(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        field(**keys)


def test_impossible_fields_are_refused(tmp_path):
    with pytest.raises(InputError, match="needs a GeoJSON or KML polygon"):
        field(region=region(tmp_path, shapely.Point(0, 0)))
    with pytest.raises(InputError, match="Reduce cluster_km"):
        field(box="0,0,0.01,0.01", clusters=1, cluster_km=5000)
