"""Writes cloud forecasts in GRIB and NetCDF, and reads them at some places."""

import numpy as np
import pandas as pd
import pytest
from drawn import ELEMENTS

import satloom

DAY = "2025-03-01"


def need(module):
    return pytest.importorskip(module, reason="needs the extra weather")


def load(places, start=DAY, duration_h=6, **clouds):
    """Load a scenario with a task at each latitude and longitude."""
    tasks = pd.DataFrame(places, columns=["lat", "lon"])
    document = {"start": start, "duration_h": duration_h, "tasks": tasks, "clouds": clouds}
    return satloom.load(document | {"satellites": [{"name": "S", "elements": ELEMENTS}]})


def cover(places, file, **clouds):
    """Return the forecast's values, by task and then by time."""
    return load(places, file=file, **clouds).clouds["cloud"].tolist()


def smooth_cover(lat_deg, lon_deg):
    """A cover that has no symmetry and no seam, so that any mirror or shift shows."""
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    return 0.5 + 0.25 * np.sin(lat) + 0.3 * np.cos(lat) * np.sin(lon - 0.4)


def scan_flags(west=0, north=0, by_columns=0, alternate=0):
    """Return the scanning mode, as flag table 3.4 of GRIB defines it."""
    return 128 * west + 64 * north + 32 * by_columns + 16 * alternate


def scan(values, mode):
    """Flatten a map, whose rows run north and whose columns run east, in a scanning mode."""
    values = values[:: 1 if mode & 64 else -1, :: -1 if mode & 128 else 1]
    values = (values.T if mode & 32 else values).copy()
    if mode & 16:
        values[1::2] = values[1::2, ::-1]
    return values.ravel()


def axes_keys(lat_deg, lon_deg, mode=0):
    """Return the keys of a regular grid with these ascending axes."""
    lat, lon = lat_deg[:: 1 if mode & 64 else -1], lon_deg[:: -1 if mode & 128 else 1]
    return {
        "Ni": len(lon),
        "Nj": len(lat),
        "scanningMode": mode,
        "latitudeOfFirstGridPointInDegrees": float(lat[0]),
        "latitudeOfLastGridPointInDegrees": float(lat[-1]),
        "longitudeOfFirstGridPointInDegrees": float(lon[0]),
        "longitudeOfLastGridPointInDegrees": float(lon[-1]),
        "iDirectionIncrementInDegrees": float((lon_deg[1] - lon_deg[0]) % 360),
        "jDirectionIncrementInDegrees": float(lat_deg[1] - lat_deg[0]),
    }


def grib(values, sample="regular_ll_sfc_grib2", **keys):
    """Return a message of total cloud cover in percent, by the WMO's numbers.

    `values` is an array, a constant, or a function of ecCodes' latitudes and longitudes.
    """
    codes = need("eccodes")
    message = codes.codes_grib_new_from_samples(sample)
    first = {"table2Version": 1, "indicatorOfParameter": 71}
    if codes.codes_get(message, "edition") == 2:
        first = {"discipline": 0, "parameterCategory": 6, "parameterNumber": 1}
    first |= {"dataDate": 20250301, "dataTime": 0}
    for name, value in (first | keys).items():
        codes.codes_set(message, name, value)
    if callable(values):
        values = values(*(codes.codes_get_array(message, k) for k in ("latitudes", "longitudes")))
    elif np.isscalar(values):
        values = np.full(codes.codes_get_size(message, "values"), values)
    codes.codes_set(message, "bitsPerValue", 24)
    codes.codes_set_values(message, np.asarray(values, float))
    data = codes.codes_get_message(message)
    codes.codes_release(message)
    return data


def write(path, *messages):
    path.write_bytes(b"".join(messages))
    return path


def netcdf(path, dims, values, attrs=(), **others):
    """Write `clt` as it is, beside other variables. The axes have defaults, which None removes."""
    need("netCDF4")
    variables = {
        "time": ("time", [0], {"units": f"hours since {DAY}"}),
        "lat": ("lat", [20.0, 40.0]),
        "lon": ("lon", [0.0, 20.0]),
    }
    variables = {name: each for name, each in variables.items() if name in dims.split()} | others
    variables = {name: each for name, each in variables.items() if each is not None}
    dataset = need("xarray").Dataset(variables)
    shape = [dataset.sizes.get(dim) for dim in dims.split()]
    if None not in shape:
        values = np.broadcast_to(values, shape)
    dataset["clt"] = (dims.split(), values, dict(attrs))
    dataset.to_netcdf(path, engine="netcdf4")
    return path
