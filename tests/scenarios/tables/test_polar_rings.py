"""An outline that runs once round a pole is the cap inside it."""

import pytest
import shapely

from scenarios.tables.outlines import Remarks, polygon


@pytest.mark.parametrize("lat", [75, -30])
@pytest.mark.parametrize(
    "longitudes",
    [
        range(-170, 180, 20),
        range(-180, 181, 30),
        range(0, 360, 45),
        range(0, 361, 90),
        (0, 120, 240),
    ],
)
def test_a_parallel_from_any_corner_in_either_direction(longitudes, lat):
    cap = shapely.box(-180, lat, 180, 90 if lat > 0 else -90)
    corners = [(lon, lat) for lon in longitudes]
    for first in range(len(corners)):
        for way in (1, -1):
            ring = (corners[first:] + corners[:first])[::way]
            assert (polygon([ring], Remarks([], [])) ^ cap).area < 1e-6


def test_a_coast_with_a_hole_and_a_ring_between_two_caps():
    coast = [(lon, -70 - 5 * (lon % 60 == 0)) for lon in range(-150, 181, 30)]
    hole = [(170, -80), (-170, -80), (-170, -82), (170, -82)]
    assert polygon([coast, hole], Remarks([], [])).area == pytest.approx(360 * 17.5 - 40)
    inner = [(lon, -85) for lon in range(5, 360, 40)]
    assert polygon([coast, inner], Remarks([], [])).area == pytest.approx(360 * 12.5)


def test_a_belt_with_one_long_side_is_no_cap():
    belt = [(-180, 60), (180, 60), *((lon, 70) for lon in range(180, -181, -30))]
    assert polygon([belt], Remarks([], [])).equals(shapely.box(-180, 60, 180, 70))
