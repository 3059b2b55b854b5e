"""Cloud forecasts: grids as weather centres ship them, and tables."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from forecasts import load

from satloom import InputError

pytestmark = pytest.mark.filterwarnings("ignore:The forecast for")


@pytest.fixture
def xarray():
    pytest.importorskip("netCDF4", reason="needs the extra weather")
    return pytest.importorskip("xarray", reason="needs the extra weather")


@pytest.fixture
def grid(xarray, tmp_path):
    def grid(values, lat, lon, units="1", name="tcc", **options):
        times = pd.date_range("2025-03-01", periods=len(values), freq="1h")
        data = {name: (("time", "lat", "lon"), values, {"units": units})}
        dataset = xarray.Dataset(data, {"time": times, "lat": lat, "lon": lon})
        dataset.to_netcdf(tmp_path / "forecast.nc", **options)
        return tmp_path / "forecast.nc"

    return grid


@pytest.mark.parametrize(
    ("name", "start", "known"),
    [
        ("ecmwf-ifs-oper-surface", "2026-03-10", {(-34, -58.5): 0.0078125, (52.5, 13.5): 1}),
        ("gfs.t12z.pgrbf120.2p5deg", "2011-01-15T12:00", {(40, -105): 0.38, (52.5, 12.5): 0.91}),
    ],
)
def test_published_forecasts_give_their_known_values(shared, xarray, name, start, known):
    clouds = load(list(known), start, file=shared / f"files/clouds/{name}.grib2").clouds
    assert clouds["cloud"].tolist() == list(known.values())
    assert set(clouds["time"]) == {pd.Timestamp(start, tz="UTC")}


def test_grib_of_several_steps(xarray, tmp_path):
    codes = pytest.importorskip("eccodes", reason="needs the extra weather")
    with (tmp_path / "f").open("wb") as file:
        for step in (0, 6):
            message = codes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            for key, value in {
                "paramId": 228164,
                "dataDate": 20250301,
                "dataTime": 0,
                "step": step,
            }.items():
                codes.codes_set(message, key, value)
            codes.codes_set_values(
                message, np.full(codes.codes_get_size(message, "values"), 20.0 + step)
            )
            codes.codes_write(message, file)
    clouds = load([(30, 10)], file=tmp_path / "f").clouds
    assert (clouds["cloud"].tolist(), clouds["time"].dt.hour.tolist()) == ([0.2, 0.26], [0, 6])
    assert [each.name for each in tmp_path.iterdir()] == ["f"]
    (tmp_path / "f").write_bytes((tmp_path / "f").read_bytes()[:100])
    with pytest.raises(InputError, match="f: cannot be read as a forecast"):
        load([(30, 10)], file=tmp_path / "f")


def test_a_global_grid_in_percent_is_bilinear_across_its_seam(grid):
    values = [[[0, 20, 40, 60], [40, 60, 80, 100]]]
    path = grid(values, [10, -10], [0, 90, 180, 270], "%")
    assert load([(0, 45), (10, -45), (-5, 180)], file=path).clouds["cloud"].tolist() == [
        0.3,
        0.3,
        0.7,
    ]
    with pytest.raises(InputError, match="the value 100, outside 0 to 1"):
        load([(0, 0)], file=grid(values, [10, -10], [0, 90, 180, 270]))


def test_a_task_outside_a_regional_grid_takes_the_default_or_is_refused(grid):
    path, places = grid([[[0.2, 0.4]] * 2], [0, 10], [170, -170], name="sky"), [(5, 180), (5, 0)]
    with pytest.raises(InputError, match="set variable to one of sky"):
        load(places, file=path)
    with pytest.raises(InputError, match="does not cover 2\\."):
        load(places, file=path, variable="sky")
    scenario = load(places, file=path, variable="sky", default=0.5)
    assert (scenario.clouds["cloud"].tolist(), scenario.default_cloud) == ([0.3], 0.5)


def test_a_large_forecast_is_never_whole_in_memory(grid):
    values = np.broadcast_to(np.int8(25), (48, 721, 1440))
    path = grid(values, np.linspace(90, -90, 721), np.arange(1440) / 4, "%")
    places = np.random.default_rng(1).uniform([-90, -180], [90, 180], (10_000, 2))
    tracemalloc.start()
    clouds = load(places, duration_h=47, file=path).clouds
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(clouds) == 480_000 and set(clouds["cloud"]) == {0.25}
    assert peak < values.size * 4  # the whole in single precision, 0.2 GB


def test_tables_in_percent_and_in_a_list(tmp_path):
    (tmp_path / "a.csv").write_text(
        "Target;Valid time;Cloud %\n1;2025-03-01;12,5\n2;2025-03-01;50\n"
    )
    later = pd.DataFrame({"task": [2, 9], "time": "2025-03-01", "cloud": 0.75})
    scenario = load([(0, 0), (1, 1)], duration_h=7, file=[tmp_path / "a.csv", later])
    assert scenario.clouds["cloud"].tolist() == [0.125, 0.75]
    assert "not used: 9" in scenario.notes[-1] and "7.0 h beyond" in scenario.warnings[0]
    with pytest.raises(InputError, match="row 0: cloud is 75, outside 0 to 1. For percent"):
        load([(0, 0)], file=later.assign(cloud=75))
