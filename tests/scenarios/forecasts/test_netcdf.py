"""What the variables of a NetCDF file mean, by the CF conventions."""

import numpy as np
import pytest
from forecasts import DAY, cover, load, netcdf

from satloom import InputError

pytestmark = pytest.mark.filterwarnings("error", "ignore:The forecast for")
HERE = [(30, 10)]
HOURS = {"units": f"hours since {DAY}"}
RUN = HOURS | {"standard_name": "forecast_reference_time"}
LEAD = {"standard_name": "forecast_period", "units": "minutes"}


def series(path):
    clouds = load(HERE, file=path).clouds
    return dict(zip(clouds["time"].dt.hour, clouds["cloud"], strict=True))


def maps(*values):
    return np.array(values)[..., None, None]


@pytest.mark.parametrize(
    "times",
    [
        {"a": ((), 0, RUN), "b": ((), 4, HOURS | {"standard_name": "time"})},
        {"time": ((), 0, RUN), "reform": ((), 4, HOURS | {"standard_name": "time"})},
        {"init_time": ((), 0, HOURS), "t": ((), 4, HOURS | {"axis": "T"})},
        {"time": ((), 0, HOURS), "valid_time": ((), 4, HOURS)},
        {"time": ((), 1, RUN), "ahead": ((), 180, LEAD)},
        {"time": ((), 0, {"units": f"hours since {DAY}T12:00:00+08:00"})},
        {"time": ((), 30, {"units": "minutes since 2025-2-28 21:30:00.0 -6:00"})},
        {"time": ((), 739312 + 1 / 6, {"units": "days since 1-1-1 00:00:0.0"})},
        {"time": ((), 1740801600, {"units": "seconds since 1970-01-01 00:00:00 UTC"})},
    ],
)
def test_a_map_holds_at_its_valid_time(tmp_path, times):
    path = netcdf(tmp_path / "f", "lat lon", 0.6, {"coordinates": " ".join(times)}, **times)
    assert [f"{time:%F %T}" for time in load(HERE, file=path).clouds["time"]] == [f"{DAY} 04:00:00"]


@pytest.mark.parametrize(
    ("times", "warning"),
    [
        ({"time": ((), 0, RUN)}, "only the time of the model's run"),
        ({"time": ((), 0, HOURS), "other": ((), 4, HOURS)}, "other is not used"),
        ({"time": ((), 0, HOURS), "ahead": ((), 60, LEAD)}, "ahead is not used"),
        ({"time": ((), 0, HOURS | {"time_zone": "Asia/Tokyo"})}, "Asia/Tokyo' is not used"),
    ],
)
def test_a_time_or_a_zone_that_is_not_used_is_a_warning(tmp_path, times, warning):
    with pytest.warns(UserWarning, match=warning):
        assert series(netcdf(tmp_path / "f", "lat lon", 0.6, **times)) == {0: 0.6}


@pytest.mark.parametrize(
    ("attrs", "error"),
    [
        (HOURS | {"calendar": "360_day"}, "calendar '360_day'"),
        ({"units": f"hours since {DAY} 00:00 CST"}, "date or zone is unknown"),
        ({"units": f"months since {DAY}"}, "times in 'months'"),
        ({}, "has no times"),
    ],
)
def test_times_that_cannot_be_placed_are_refused(tmp_path, attrs, error):
    with pytest.raises(InputError, match=error):
        series(netcdf(tmp_path / "f", "time lat lon", 0.6, time=("time", [0], attrs)))


def test_the_latest_run_stands_where_it_has_a_value(tmp_path):
    times = {"run": ("run", [0, 2], RUN), "lead": ("lead", [0, 120, 240], LEAD)}
    values = maps([0.1, 0.2, 0.3], [0.7, np.nan, 0.9])
    path = netcdf(tmp_path / "f", "run lead lat lon", values, **times)
    assert series(path) == {0: 0.1, 2: 0.7, 4: 0.3, 6: 0.9}


def test_members_are_averaged_and_layers_are_refused(tmp_path):
    values, number = maps([0.1, 0.5, np.nan]), {"standard_name": "realization"}
    for dim, axes in (("k", {"k": ("k", [4, 5, 6], number)}), ("ens", {})):
        path = netcdf(tmp_path / "f", f"time {dim} lat lon", values + np.zeros((2, 2)), **axes)
        assert series(path) == {0: 0.3}
    files = [
        netcdf(tmp_path / str(n), "time lat lon", n / 10, k=((), n, number)) for n in (1, 2, 6)
    ]
    assert series(files) == {0: 0.3}
    assert series([*files[:1], netcdf(tmp_path / "g", "time lat lon", 0.9, run=((), 0, RUN))]) == {
        0: 0.9
    }
    with pytest.raises(InputError, match="several values along 'k'"):
        series(netcdf(tmp_path / "f", "time k lat lon", values, k=("k", [1, 2, 3])))


def test_final_and_provisional_reanalysis_are_joined(tmp_path):
    axes = {"time": ("time", [0, 3, 6], HOURS), "expver": ("expver", [1, 5])}
    values = maps([0.1, np.nan], [0.2, 0.8], [np.nan, 0.3])
    path = netcdf(tmp_path / "f", "time expver lat lon", values, **axes)
    assert series(path) == {0: 0.1, 3: 0.2, 6: 0.3}


@pytest.mark.parametrize(
    ("kind", "half", "missing", "attrs"),
    [
        ("f4", 0.5, -1, {"valid_range": np.float32([0, 1])}),
        ("f4", 0.5, -0.1, {"valid_min": 0.0}),
        ("f4", 0.5, 1e20, {"missing_value": 1e20}),
        ("f4", 0.5, 9.969209968386869e36, {}),
        ("i2", 50, 101, {"units": "%", "valid_max": np.int16(100)}),
        ("i2", 50, -8, {"units": "%", "_FillValue": -9, "missing_value": [-7, -8]}),
        ("i2", 500, 1001, {"scale_factor": 1e-3, "valid_range": np.int16([0, 1000])}),
        ("i2", 500, 1100, {"scale_factor": 1e-3, "valid_range": np.float32([0, 1])}),
        ("i2", 0, -32767, {"scale_factor": 1e-5, "add_offset": 0.5}),
        ("i1", -56, -1, {"_Unsigned": "true", "scale_factor": 0.0025, "valid_max": np.int8(-6)}),
    ],
)
def test_missing_and_invalid_values_are_passed_over(tmp_path, kind, half, missing, attrs):
    values, time = maps(half, missing, half).astype(kind), ("time", [0, 3, 6], HOURS)
    assert series(netcdf(tmp_path / "f", "time lat lon", values, attrs, time=time)) == {
        0: 0.5,
        6: 0.5,
    }


def test_a_standard_name_outweighs_a_variables_own(tmp_path):
    total = (
        ("time", "lat", "lon"),
        np.full((1, 2, 2), 0.7),
        {"standard_name": "cloud_area_fraction"},
    )
    assert cover(HERE, netcdf(tmp_path / "f", "time lat lon", 0.1, sky=total)) == [0.7]
