"""The time for which each map of a NetCDF variable holds, and that of the model's run."""

import re
from typing import NamedTuple

import numpy as np

from scenarios.cautions import Warn
from scenarios.errors import InputError, printable
from scenarios.tables import units
from scenarios.tables.grids.maps import import_extra
from scenarios.tables.grids.netcdf_variables import Field, Variable, attribute, decode_values
from scenarios.tables.headers import key, listing

_SINCE = re.compile(
    r"(?P<unit>\w+)\s+since\s+(?P<date>\d{1,4}-\d\d?-\d\d?)"
    r"(?:[T\s]+(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?P<zone>.*)",
    re.I,
)
_RUN_NAMES = re.compile("ref|init|run|analysis|base|issue")
_LEAD_NAMES = re.compile("step|lead.*|forecast(period|hour|time)0?|fhr")
_SHORT_UNITS_H = {"milliseconds": 1e-3 / 3600, "microseconds": 1e-6 / 3600}
_SHORT_UNITS_H |= {"nanoseconds": 1e-9 / 3600}


class MapTimes(NamedTuple):
    """Milliseconds since 1970 in UTC, as variables over some dimensions of the field."""

    valid_ms: Variable
    run_ms: Variable | None


def read_map_times(field: Field, map_dims: tuple[str, ...], warn: Warn) -> MapTimes:
    """Use the valid time if the file has one, or else the run's time and the lead."""
    found = {n: v for n, v in field.find_coordinates().items() if not {*v.dims} & {*map_dims}}
    dates = {n: v for n, v in found.items() if " since " in attribute(v, "units").lower()}
    runs = [name for name, each in dates.items() if _is_run(name, each)]
    valids = sorted(
        (name for name in dates if name not in runs),
        key=lambda name: _rank_valid_time(field, name, dates[name]),
    )
    if not dates:
        raise InputError(
            f'{field.title} has no times. They need units such as "hours since 2025-06-01".'
        )
    name = (valids or runs)[0]
    valid_ms = _decode_dates(field, dates[name])
    run_ms = _decode_dates(field, dates[runs[0]]) if runs else None
    leads = [n for n, each in found.items() if n not in dates and _is_lead(field, n, each)]
    unused = [] if _is_plainly_valid(name, dates[name]) else valids[1:]
    if leads and (not valids or not {*found[leads[0]].dims} <= {*valid_ms.dims}):
        lead_ms = decode_values(found[leads[0]]) * _unit_ms(field, found[leads[0]])
        run_ms, valid_ms = valid_ms, valid_ms + _label(found[leads[0]], lead_ms)
    elif not valids:
        warn(f"{field.title} has only the time of the model's run, and is taken to hold for it.")
    elif leads and not runs and not _is_plainly_valid(name, dates[name]):
        unused += [lead for lead in leads if decode_values(found[lead]).any()]
    if unused:
        warn(
            printable(f"{field.title} is taken to hold at {name!r}, and {listing(unused)} is not ")
            + 'used. Give the right time the standard_name "time".'
        )
    _warn_of_zones(field, dates[name], warn)
    return MapTimes(valid_ms, run_ms)


def _is_run(name: str, variable: Variable) -> bool:
    if standard_name := attribute(variable, "standard_name"):
        return standard_name == "forecast_reference_time"
    return bool(_RUN_NAMES.search(f"{name} {attribute(variable, 'long_name')}".lower()))


def _is_plainly_valid(name: str, variable: Variable) -> bool:
    return attribute(variable, "standard_name") == "time" or key(name) == "validtime"


def _rank_valid_time(field: Field, name: str, variable: Variable) -> tuple[bool, ...]:
    """The likeliest has the lowest rank."""
    is_axis = attribute(variable, "axis").upper() == "T"
    signs = (_is_plainly_valid(name, variable), key(name) == "validtime", field.is_attached(name))
    return tuple(not sign for sign in (*signs, is_axis, variable.ndim > 0, name == "time"))


def _is_lead(field: Field, name: str, variable: Variable) -> bool:
    if standard_name := attribute(variable, "standard_name"):
        return standard_name == "forecast_period"
    is_duration = units.hours(attribute(variable, "units")) is not None
    return bool(_LEAD_NAMES.fullmatch(key(name))) or (is_duration and field.is_attached(name))


def _unit_ms(field: Field, variable: Variable) -> float:
    unit = attribute(variable, "units").lower().partition(" since ")[0].strip()
    hours = units.hours(unit) or _SHORT_UNITS_H.get(unit)
    if hours is None:
        raise InputError(
            f"{field.title} has times in {unit!r}, but they must be in seconds, minutes, hours "
            "or days."
        )
    return hours * 3_600_000


def _label(variable: Variable, values: np.ndarray) -> Variable:
    """Give values the dimensions of a variable, so that sums are aligned by their names."""
    return type(variable)(variable.dims, values)


def _decode_dates(field: Field, variable: Variable) -> Variable:
    text = attribute(variable, "units")
    since = _SINCE.fullmatch(text)
    # The conventions allow a zone such as "-6:00", and also one without its sign.
    offset_s = since and units.zone(re.sub(r"^(?=\d)", "+", since["zone"]) or "utc")
    if since is None or offset_s is None:
        raise InputError(
            f"{field.title} has times in {text!r}, whose date or zone is unknown. Write them as "
            '"hours since 2025-06-01 00:00 +08:00".'
        )
    hour, minute, second = (float(since[part] or 0) for part in ("hour", "minute", "second"))
    clock_ms = (hour * 3600 + minute * 60 + second - offset_s) * 1000
    elapsed_ms = decode_values(variable) * _unit_ms(field, variable) + clock_ms
    calendar = attribute(variable, "calendar").lower() or "standard"
    netcdf = import_extra("netCDF4", field.title)
    is_known = np.isfinite(elapsed_ms)
    epoch = f"milliseconds since {since['date']}"
    dates = netcdf.num2date(elapsed_ms[is_known].round().astype(np.int64), epoch, calendar)
    if calendar not in ("standard", "gregorian", "proleptic_gregorian", "noleap", "365_day"):
        raise InputError(
            f"{field.title} has times in the calendar {calendar!r}, and not in the standard one."
        )
    unix_ms = np.full(variable.shape, np.nan)
    unix_ms[is_known] = np.array([each.isoformat() for each in dates], "M8[ms]").astype(np.int64)
    return _label(variable, unix_ms)


def _warn_of_zones(field: Field, time: Variable, warn: Warn) -> None:
    for name, value in (*time.attrs.items(), *field.dataset.attrs.items()):
        is_zone = re.search("timezone|utcoffset|^tz$", key(name))
        is_utc = re.fullmatch(r"(?i)(etc/)?(utc|gmt|z)?[+-]?[0:.]*", str(value).strip())
        if is_zone and not is_utc:
            warn(
                printable(f"{field.title}: the attribute {name} = {str(value)[:40]!r} is not used")
                + '. Times are in UTC unless their units end in an offset, such as "+08:00".'
            )
