"""One field of cloud gives the same cover at each task, however a file lays it out."""

from itertools import permutations, product

import numpy as np
import pytest
from forecasts import (
    axes_keys,
    cover,
    grib,
    need,
    netcdf,
    scan,
    scan_flags,
    smooth_cover,
    write,
)

from satloom import InputError
from scenarios.tables.grids.bilinear import Places
from scenarios.tables.grids.maps import Request
from scenarios.tables.grids.reading import read_cloud_grids

MODES = {
    1: [scan_flags(*flags) for flags in product((0, 1), repeat=3)],
    2: [scan_flags(*flags) for flags in product((0, 1), repeat=4)],
}
CONVENTIONS = (lambda lon: lon % 360, lambda lon: (lon + 180) % 360 - 180, lambda lon: lon)
RADIUS_M = {1: 6367470, 2: 6371229}


def sample(path, lat_deg, lon_deg):
    """Return the cover at each place, or NaN, with no scenario around it."""
    start = np.datetime64("2025-03-01", "ms")
    request = Request(Places(lat_deg, lon_deg), start, start, None, pytest.fail)
    found, cloud = read_cloud_grids([path], request), np.full(len(lat_deg), np.nan)
    cloud[found.task] = found.cloud
    return cloud


def draw_cells(rng, values, count=20):
    """Return fractional rows and columns within a map, and the bilinear value at each."""
    row, column = rng.uniform(0, np.array(values.shape) - 1, (count, 2)).T
    along = [[np.interp(at, np.arange(len(line)), line) for line in values] for at in column]
    rows = np.arange(len(values))
    return row, column, np.array([np.interp(at, rows, v) for at, v in zip(row, along, strict=True)])


@pytest.mark.parametrize(
    ("west_deg", "step_deg", "width"),
    [(10, 1, 6), (-3, 1, 6), (178, 1, 5), (-100, 2, 4), (0, 30, 12), (-180, 30, 12), (0, 30, 13)],
)
def test_every_scan_order_convention_and_edition_agrees(tmp_path, west_deg, step_deg, width):
    rng = np.random.default_rng(abs(west_deg) + width)
    lat_deg, lon_deg = (
        rng.integers(-60, 50) + 2.0 * np.arange(4),
        west_deg + step_deg * np.arange(width),
    )
    values = rng.random((4, width))
    if width == 13:  # the first column comes again as the last
        values[:, -1] = values[:, 0]
    closed = np.column_stack([values, values[:, 0]]) if width == 12 else values
    row, column, expected = draw_cells(rng, closed)
    places = lat_deg[0] + 2 * row, CONVENTIONS[1](west_deg + step_deg * column)
    conventions = CONVENTIONS[2:] if width == 13 else CONVENTIONS
    for edition, convention in product((1, 2), conventions):
        for mode in MODES[edition]:
            keys = axes_keys(lat_deg, convention(lon_deg), mode)
            message = grib(scan(values * 100, mode), f"regular_ll_sfc_grib{edition}", **keys)
            got = sample(write(tmp_path / "f", message), *places)
            assert got == pytest.approx(expected, abs=1e-5), (edition, keys)
    for order, convention in zip(permutations(range(3)), 2 * CONVENTIONS, strict=True):
        rows = np.arange(4)[:: rng.choice([-1, 1])]
        columns = np.roll(np.arange(width)[:: rng.choice([-1, 1])], rng.integers(width))
        path = netcdf(
            tmp_path / "f.nc",
            " ".join(np.array(["time", "j", "i"])[list(order)]),
            values[None, rows][..., columns].transpose(order),
            j=("j", lat_deg[rows], {"standard_name": "latitude"}),
            i=("i", convention(lon_deg[columns]), {"units": "degrees_east"}),
        )
        assert sample(path, *places) == pytest.approx(expected, abs=1e-5), order


PROJECTIONS = {
    "lambert": (
        "+proj=lcc +lat_1=35 +lat_2=45 +lat_0=35 +lon_0=-97",
        (38, -101),
        {"LoVInDegrees": 263, "Latin1InDegrees": 35, "Latin2InDegrees": 45, "LaDInDegrees": 35},
        {"grid_mapping_name": "lambert_conformal_conic", "standard_parallel": [35.0, 45.0]}
        | {"longitude_of_central_meridian": -97.0, "latitude_of_projection_origin": 35.0},
    ),
    "polar_stereographic": (  # with the pole inside
        "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=20",
        (89.2, -25),
        {"orientationOfTheGridInDegrees": 20, "LaDInDegrees": 60},
        {"grid_mapping_name": "polar_stereographic", "standard_parallel": 60.0}
        | {"straight_vertical_longitude_from_pole": 20.0, "latitude_of_projection_origin": 90.0},
    ),
    "polar_stereographic south": (
        "+proj=stere +lat_0=-90 +lat_ts=-60 +lon_0=20",
        (-70, 50),
        {"orientationOfTheGridInDegrees": 20, "LaDInDegrees": -60, "projectionCentreFlag": 128},
        {"grid_mapping_name": "polar_stereographic", "standard_parallel": -60.0}
        | {"straight_vertical_longitude_from_pole": 20.0, "latitude_of_projection_origin": -90.0},
    ),
    "mercator": (  # across the antimeridian
        "+proj=merc +lat_ts=20 +lon_0=180",
        (15, 179),
        {"LaDInDegrees": 20},
        {"grid_mapping_name": "mercator", "standard_parallel": 20.0}
        | {"longitude_of_projection_origin": 180.0},
    ),
}


def lay_out(kind, radius_m, rng):
    """Return a projection, its axes, a map on them, places and the cover at each."""
    definition, (lat_deg, lon_deg), _, _ = PROJECTIONS[kind]
    project = need("pyproj").Proj(f"{definition} +R={radius_m}")
    west_m, south_m = project(lon_deg, lat_deg)
    x_m, y_m = west_m + 30e3 * np.arange(7), south_m + 25e3 * np.arange(6)
    values = rng.random((6, 7))
    row, column, expected = draw_cells(rng, values)
    # The last three places lie just beyond two edges, and at the antipode.
    row, column = np.append(row, [-0.2, 2]), np.append(column, [3, 6.2])
    lon, lat = project(west_m + 30e3 * column, south_m + 25e3 * row, inverse=True)
    places = np.append(lat, -lat[0]), np.append(lon, CONVENTIONS[1](lon[0] + 180))
    expected = pytest.approx([*expected, *[np.nan] * 3], abs=0.006, nan_ok=True)
    return project, x_m, y_m, values, places, expected


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize("kind", PROJECTIONS)
def test_projected_grib_in_every_scan_order(tmp_path, kind, edition):
    rng = np.random.default_rng(edition)
    project, x_m, y_m, values, places, expected = lay_out(kind, RADIUS_M[edition], rng)
    keys = {"gridType": kind.split()[0], "Ni": 7, "Nj": 6} | PROJECTIONS[kind][2]
    if edition == 2:
        keys["shapeOfTheEarth"] = 6
    elif kind != "mercator":
        del keys["LaDInDegrees"]
    spacing = ("Di", "Dj") if kind == "mercator" else ("Dx", "Dy")
    keys |= {f"{spacing[0]}InMetres": 30_000, f"{spacing[1]}InMetres": 25_000}
    for mode in MODES[edition]:
        lon, lat = project(
            *(scan(each, mode & ~16) for each in np.meshgrid(x_m, y_m)), inverse=True
        )
        for end, at in (("First", 0), ("Last", -1))[: 1 + (kind == "mercator")]:
            keys[f"latitudeOf{end}GridPointInDegrees"] = lat[at]
            keys[f"longitudeOf{end}GridPointInDegrees"] = lon[at] % 360
        message = grib(
            scan(values * 100, mode), f"regular_ll_sfc_grib{edition}", **keys, scanningMode=mode
        )
        assert sample(write(tmp_path / "f", message), *places) == expected, mode


@pytest.mark.parametrize("kind", PROJECTIONS)
def test_projected_netcdf_by_its_mapping_or_its_coordinates(tmp_path, kind):
    project, x_m, y_m, values, places, expected = lay_out(kind, 6371e3, np.random.default_rng(3))
    mapping = ((), 0, PROJECTIONS[kind][3] | {"earth_radius": 6371e3})
    for unit, size_m in (("m", 1), ("km", 1000)):
        x = ("a", x_m / size_m, {"standard_name": "projection_x_coordinate", "units": unit})
        y = ("b", y_m[::-1] / size_m, {"axis": "Y", "units": unit})
        attrs = {"grid_mapping": "crs"}
        path = netcdf(tmp_path / "f", "time b a", values[::-1], attrs, a=x, b=y, crs=mapping)
        assert sample(path, *places) == expected
    lon, lat = project(*np.meshgrid(x_m, y_m), inverse=True)
    path = netcdf(
        tmp_path / "f", "time a b", values.T, lat=(("b", "a"), lat), lon=(("b", "a"), lon)
    )
    assert sample(path, *places) == expected
    with pytest.raises(InputError, match="no grid_mapping that places its axes"):
        sample(netcdf(tmp_path / "f", "time b a", values, a=x, b=y), *places)


def unrotate(lat_deg, lon_deg):
    """Return true angles for those of a grid whose origin is at 50° north, 10° east."""
    lat, lon, tilt = np.radians(lat_deg), np.radians(lon_deg), np.radians(50)
    x, y, z = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    x, z = x * np.cos(tilt) - z * np.sin(tilt), x * np.sin(tilt) + z * np.cos(tilt)
    return np.degrees(np.arcsin(z)), CONVENTIONS[1](np.degrees(np.arctan2(y, x)) + 10)


def test_a_rotated_pole_in_both_formats(tmp_path):
    need("pyproj")
    rng = np.random.default_rng(4)
    lat_deg, lon_deg, values = np.arange(-2, 3) / 4, np.arange(-3, 3) / 4, rng.random((5, 6))
    row, column, expected = draw_cells(rng, values)
    places = unrotate(lat_deg[0] + row / 4, lon_deg[0] + column / 4)
    pole = {"latitudeOfSouthernPoleInDegrees": -40, "longitudeOfSouthernPoleInDegrees": 10}
    for edition in (1, 2):
        for mode in MODES[edition]:
            keys = axes_keys(lat_deg, lon_deg, mode) | pole
            message = grib(scan(values * 100, mode), f"rotated_ll_sfc_grib{edition}", **keys)
            got = sample(write(tmp_path / "f", message), *places)
            assert got == pytest.approx(expected, abs=1e-3), (edition, mode)
    mapping = {"grid_mapping_name": "rotated_latitude_longitude"}
    mapping |= {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -170.0}
    named = {
        "lat": ("lat", lat_deg, {"standard_name": "grid_latitude", "units": "degrees"}),
        "lon": ("lon", lon_deg % 360, {"standard_name": "grid_longitude", "units": "degrees"}),
    }
    for axes in (named, {"lat": ("lat", lat_deg), "lon": ("lon", lon_deg)}):
        attrs = {"grid_mapping": "pole"}
        path = netcdf(tmp_path / "f", "time lat lon", values, attrs, pole=((), 0, mapping), **axes)
        assert sample(path, *places) == pytest.approx(expected, abs=1e-6)
    with pytest.raises(InputError, match="no grid_mapping that places its axes"):
        sample(netcdf(tmp_path / "f", "time lat lon", values, **named), *places)


@pytest.mark.parametrize(
    "name", ["reduced_gg_pl_32_grib1", "reduced_gg_pl_32_grib2", "regular_gg_sfc_grib2"]
)
def test_gaussian_grids(tmp_path, name):
    places = np.random.default_rng(5).uniform([-87, -180], [87, 180], (300, 2))
    message = grib(lambda lat, lon: 100 * smooth_cover(lat, lon), name, typeOfLevel="surface")
    got = cover(places, write(tmp_path / "f", message))
    assert got == pytest.approx(smooth_cover(*places.T), abs=1e-3)


def test_gaussian_grids_in_other_scan_orders(tmp_path):
    places = np.random.default_rng(5).uniform([-87, -180], [87, 180], (30, 2)).T
    expected = pytest.approx(smooth_cover(*places), abs=1e-3)
    lat_deg = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(64)[0]))
    lon_deg = np.arange(128) * 360 / 128
    values = 100 * smooth_cover(lat_deg[:, None], lon_deg)
    for mode in MODES[2]:
        keys = axes_keys(lat_deg, lon_deg, mode)
        del keys["jDirectionIncrementInDegrees"]
        message = grib(scan(values, mode), "regular_gg_sfc_grib2", **keys)
        assert sample(write(tmp_path / "f", message), *places) == expected, mode
    codes = need("eccodes")
    mirror = grib(
        lambda lat, lon: 100 * smooth_cover(-lat, lon),
        "reduced_gg_pl_32_grib2",
        typeOfLevel="surface",
    )
    message = codes.codes_new_from_message(mirror)
    codes.codes_set(message, "jScansPositively", 1)
    for end, at in (("First", 0), ("Last", -1)):
        codes.codes_set(message, f"latitudeOf{end}GridPointInDegrees", lat_deg[at])
    assert sample(write(tmp_path / "f", codes.codes_get_message(message)), *places) == expected


def test_a_global_mesh_has_no_seam(tmp_path):
    places = np.random.default_rng(6).uniform([-90, -180], [90, 180], (2000, 2)).T
    lat, lon = unrotate(*np.meshgrid(np.arange(-90, 91, 3), np.arange(0, 360, 3), indexing="ij"))
    mesh = {"lat": (("y", "x"), lat), "lon": (("y", "x"), lon)}
    path = netcdf(tmp_path / "f", "time y x", smooth_cover(lat, lon), **mesh)
    assert sample(path, *places) == pytest.approx(smooth_cover(*places), abs=1e-3)


def test_cells_in_a_list_are_read_only_if_they_stand_on_parallels(tmp_path):
    lat, lon = np.array([10.0, 0, 10, 0, 0]), np.array([0.0, 0, 10, 5, 10])
    cells = {"lat": ("cell", lat), "lon": ("cell", lon)}
    path = netcdf(tmp_path / "f", "time cell", [0.2, 0, 0.4, 0.9, 0], **cells)
    assert cover([(5, 5)], path) == [0.6]
    cells["lat"] = ("cell", lat + np.arange(5))
    with pytest.raises(InputError, match="cdo remapbil"):
        cover([(5, 5)], netcdf(tmp_path / "f", "time cell", 0.5, **cells))
