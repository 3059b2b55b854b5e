"""Cells are near-equal, lie in their box or region, and add up to its area."""

import numpy as np
import pytest
import shapely

import orbits
from satloom.studies.coverage.cells import build_grid
from satloom.studies.coverage.ground import build_study_area

EARTH_KM2 = 510_065_622
REGIONS = {
    "with a hole": "POLYGON ((0 0, 30 5, 20 40, -5 25, 0 0), (8 10, 18 12, 12 25, 8 10))",
    "across the date line": "POLYGON ((170 -50, 195 -40, 176 -30, 175 -40, 170 -50))",
    "a cap": "POLYGON ((-180 -90, 180 -90, 180 -70, 0 -62, -180 -70, -180 -90))",
    "islets": "MULTIPOLYGON (((1 1, 1.1 1, 1 1.2, 1 1)), ((-99 70, -98.7 70, -99 70.1, -99 70)))",
}


def area_km2(polygon):
    """Of flat triangles on the ellipsoid, each small enough to hug it."""
    west, south, east, north = polygon.bounds
    x, y = np.meshgrid(np.linspace(west, east, 61), np.linspace(south, north, 61))
    pieces = shapely.intersection(
        polygon, shapely.box(x[:-1, :-1], y[:-1, :-1], x[1:, 1:], y[1:, 1:])
    )
    triangles = shapely.constrained_delaunay_triangles(pieces[shapely.area(pieces) > 0])
    lon, lat = shapely.get_coordinates(triangles).reshape(-1, 4, 2).T
    a, b, c, _ = orbits.site_position(lat, lon, 0)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


@pytest.mark.parametrize("spacing_km", [50, 333, 2000])
def test_the_globe_has_near_equal_cells(spacing_km):
    _, cells = build_grid(build_study_area(spacing_km, None, None))
    assert cells.area_km2.sum() == pytest.approx(EARTH_KM2, rel=1e-6)
    assert cells.area_km2 / spacing_km**2 == pytest.approx(1, abs=0.1)
    assert np.abs(cells.lon_deg).max() <= 180


@pytest.mark.parametrize("spacing_km", [40, 700, 20_000])
@pytest.mark.parametrize(
    ("box", "east"),
    [("170,-20,-160,5", 200), ("-180,80,180,90", 180), ("350,1,351,1.1", 351), ("0,-90,90,0", 90)],
)
def test_cells_fill_a_box(box, east, spacing_km):
    west, south, _, north = map(float, box.split(","))
    bands, cells = build_grid(build_study_area(spacing_km, box, None))
    outline = shapely.box(west, south, east, north)
    assert cells.area_km2.sum() == pytest.approx(area_km2(outline), rel=0.003)
    assert shapely.contains_xy(outline, west + (cells.lon_deg - west) % 360, cells.lat_deg).all()
    assert (bands.find_cell_numbers(cells.lat_deg, cells.lon_deg) == cells.number).all()


@pytest.mark.parametrize("name", REGIONS)
def test_cells_fill_a_region(name, tmp_path):
    shape, path = shapely.from_wkt(REGIONS[name]), tmp_path / "region.geojson"
    path.write_text(shapely.to_geojson(shape))
    expected_km2 = sum(map(area_km2, shapely.get_parts(shape)))
    for spacing_km in (2 if name == "islets" else 60, 500, 20_000):
        _, cells = build_grid(build_study_area(spacing_km, None, path))
        assert cells.area_km2.sum() == pytest.approx(expected_km2, rel=0.003)
        lon_deg = cells.lon_deg % 360 if "date" in name else cells.lon_deg
        assert shapely.intersects_xy(shape.buffer(1e-6), lon_deg, cells.lat_deg).all()
