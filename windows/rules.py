"""Each kind of window as numbers for the one search."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits import EQUATOR_KM, POLE_KM
from orbits.time import Floats
from satloom_jit.rows import Matrix, Row, Table, table
from windows.limits import Limits, Relay, Station
from windows.looks import UNLIMITED, LookLimits, stricter
from windows.paths import Piece
from windows.sites import Site

TARGET, STATION, RELAY, SHADOW = range(4)

# Only the last margin may have corners.
MARGINS = 13
ELEVATION, OFF_NADIR, ROLL_RIGHT, ROLL_LEFT, PITCH_FORE, PITCH_AFT, DAYLIGHT = range(7)
MAX_ELEVATION, MIN_OFF_NADIR, SIDE, DIRECTION, RANGE, LAST = range(7, MARGINS)

PerMargin = Annotated[Floats, (np.float64, MARGINS)]


class Rule(Row):
    kind: int
    never: int  # whether the limits contradict each other
    count: int  # the first so many of `margins` name the margins in use
    margins: Annotated[NDArray[np.uint32], (np.uint32, MARGINS)]
    stride: float  # the length of a cell, as a share of the path's pace
    lowest_km: float  # the sites' least and greatest distances from the Earth's centre
    highest_km: float
    sin_elevation: float
    sin_slack_elevation: float  # the least geocentric elevation that the limit allows
    sin_darkest: float  # the lowest Sun that any site allows; NaN if some site allows any
    sin_cone: float  # the widest off-nadir angle that the pointing limits allow
    cos_off_nadir: float  # from here on, NaN lifts a limit
    sin_roll: float
    cos_roll: float
    sin_pitch: float
    cos_pitch: float
    sin2_yaw: float
    sin_sun: float
    sin_max_elevation: float
    cos_min_off_nadir: float
    side: float  # 1 for right and -1 for left
    direction: float  # 1 for ascending and -1 for descending
    mask_slope: float
    radius_km: float  # of the shadow, or of the ellipsoid that blocks a relay link
    stretch: float  # along z, which makes that ellipsoid a sphere
    range_km: float  # the longest relay link
    relay_speed: float
    relay_acceleration: float


_UNSET = {name: math.nan for name, kind in Rule.__annotations__.items() if kind is float}
_MARGINS_OF = {
    "sin_elevation": [ELEVATION],
    "cos_off_nadir": [OFF_NADIR],
    "sin_roll": [ROLL_RIGHT, ROLL_LEFT],
    "sin_pitch": [PITCH_FORE, PITCH_AFT],
    "sin_sun": [DAYLIGHT],
    "sin_max_elevation": [MAX_ELEVATION],
    "cos_min_off_nadir": [MIN_OFF_NADIR],
    "side": [SIDE],
    "direction": [DIRECTION],
    "range_km": [RANGE],
    "sin2_yaw": [LAST],
    "mask_slope": [LAST],
    "radius_km": [LAST],
}
_VERTICAL_TILT_DEG = 0.2  # the geodetic vertical leans at most this far from the radius
_MANY_SITES = 2000
_FAR_KM = 1e9  # beyond any link, and safe to square
_STEP_WIDTH_DEG = 1e-7  # of a mask's step, where two points share an azimuth


class Query(NamedTuple):
    rule: Table[Rule]  # the first bounds the cells for all sites, and each site names its own
    sites: Table[Site]
    companion: Table[Piece]  # the path of the Sun or of a relay; empty if relays are the sites
    mask: Matrix[np.float64]  # rows of azimuth and elevation in radians, reaching past 0 and 2π


NO_MASK = np.empty((0, 2))
NO_PATH = table(Piece, 0)
NOWHERE = table(Site, 1)  # the one site of a query about the shadow or a moving relay


def target_rule(
    limits: Limits,
    radii_km: tuple[float, float],
    own: LookLimits = UNLIMITED,
    sites: int = _MANY_SITES,
) -> Table[Rule]:
    """A satellite's rule for its cells, and then one for each row of the targets' own limits."""
    looks = stricter(limits, own)
    roll = _radians_below(limits.max_roll_deg, 90)
    pitch = _radians_below(limits.max_pitch_deg, 90)
    off_nadir = np.radians(looks.max_off_nadir_deg)
    corner = math.atan(math.hypot(math.tan(roll), math.tan(pitch)))
    cone = np.fmin(off_nadir, np.fmin(corner, math.pi / 2)).max()
    return _rule(
        1 + len(off_nadir),
        kind=TARGET,
        never=np.append(False, looks.contradictory),
        stride=_stride(sites),
        **_ground(90 - looks.max_incidence_deg, radii_km),
        sin_darkest=np.sin(np.radians(looks.min_sun_elevation_deg)).min(),
        sin_cone=math.sin(cone),
        cos_off_nadir=_after_largest(np.cos(off_nadir)),
        sin_roll=math.sin(roll),
        cos_roll=math.cos(roll),
        sin_pitch=math.sin(pitch),
        cos_pitch=math.cos(pitch),
        sin2_yaw=math.sin(_radians_below(limits.max_yaw_deg, 90)) ** 2,
        sin_sun=_after_largest(np.sin(np.radians(looks.min_sun_elevation_deg))),
        sin_max_elevation=_after_largest(np.cos(np.radians(looks.min_incidence_deg))),
        cos_min_off_nadir=_after_largest(np.cos(np.radians(looks.min_off_nadir_deg))),
        side=_after_largest(looks.look_side),
        direction=_after_largest(looks.pass_direction),
    )


def station_rule(
    stations: Sequence[Station], radii_km: tuple[float, float], mask: Floats
) -> Table[Rule]:
    """A rule for the cells, and then one for each of the stations, which share the mask."""
    elevation_deg = np.array([station.min_elevation_deg for station in stations], np.float64)
    slope = math.nan
    if len(mask):
        elevation_deg = np.maximum(elevation_deg, math.degrees(mask[:, 1].min()))
        slope = np.abs(np.diff(mask[:, 1]) / np.diff(mask[:, 0])).max()
    ground, stride = _ground(elevation_deg, radii_km), _stride(len(stations))
    return _rule(1 + len(stations), kind=STATION, stride=stride, **ground, mask_slope=slope)


def relay_rule(relay: Relay, path: Table[Piece]) -> Table[Rule]:
    """Return the rule for a relay that flies along a path."""
    motion = path["speed"].max(initial=0), path["acceleration"].max(initial=0)
    return _relay_rules([relay], (0.0, 0.0), *motion)


def still_relay_rule(relays: Sequence[Relay], radii_km: tuple[float, float]) -> Table[Rule]:
    """Return a rule for the cells, and then one for each of some relays that are fixed sites."""
    lowest = min(relays, key=lambda relay: relay.grazing_altitude_km)  # whose margin bends most
    return _relay_rules([lowest, *relays], radii_km, 0.0, 0.0)


def _relay_rules(
    relays: Sequence[Relay], radii_km: tuple[float, float], speed: float, acceleration: float
) -> Table[Rule]:
    grazing_km = np.array([each.grazing_altitude_km for each in relays], np.float64)
    return _rule(
        len(relays),
        kind=RELAY,
        stride=3.0,
        lowest_km=radii_km[0],
        highest_km=radii_km[1],
        radius_km=EQUATOR_KM + grazing_km,
        stretch=(EQUATOR_KM + grazing_km) / (POLE_KM + grazing_km),
        range_km=np.minimum(np.array([each.max_range_km for each in relays], np.float64), _FAR_KM),
        relay_speed=speed,
        relay_acceleration=acceleration,
    )


def shadow_rule() -> Table[Rule]:
    return _rule(1, kind=SHADOW, stride=3.0, radius_km=EQUATOR_KM)


def mask_table(station: Station) -> Floats:
    if not len(station.mask):
        return NO_MASK
    points = np.array(station.mask, dtype=np.float64)
    # Where 0 and 360 are both given, 360 ends the turn and 0 begins it.
    azimuths = np.where(points[:, 0] == 360, 360, points[:, 0] % 360)
    order = np.argsort(azimuths, kind="stable")
    azimuths = np.concatenate([azimuths[order] + turn for turn in (-360, 0, 360)])
    nudges = _STEP_WIDTH_DEG * np.arange(len(azimuths))
    azimuths = np.maximum.accumulate(azimuths - nudges) + nudges
    return np.radians(np.column_stack([azimuths, np.tile(points[order, 1], 3)]))


def radii_km(sites: Table[Site]) -> tuple[float, float]:
    radii = np.linalg.norm(sites["position"], axis=1)
    return radii.min(initial=np.inf), radii.max(initial=0)


def _stride(sites: int) -> float:
    """Short cells save time for every site, but with few sites they cost more to make."""
    return min(0.55 * max(_MANY_SITES / max(sites, 1), 1) ** 0.3, 3.0)


def _radians_below(limit_deg: float | None, lifted_deg: float) -> float:
    return math.nan if limit_deg is None or limit_deg >= lifted_deg else math.radians(limit_deg)


def _ground(elevation_deg: Floats, radii_km: tuple[float, float]) -> dict[str, Any]:
    slack_deg = max(elevation_deg.min() - _VERTICAL_TILT_DEG, -90)
    return {
        "lowest_km": radii_km[0],
        "highest_km": radii_km[1],
        "sin_elevation": _after_largest(np.sin(np.radians(elevation_deg))),
        "sin_slack_elevation": math.sin(math.radians(slack_deg)),
    }


def _after_largest(values: Floats) -> Floats:
    """Puts first the value of greatest size, because a margin bends most with that."""
    return np.concatenate([np.fmax.reduce(np.abs(values), keepdims=True), values])


def _rule(rows: int, **values: Any) -> Table[Rule]:
    unused = np.ones((MARGINS, rows), bool)
    for name in values.keys() & _MARGINS_OF.keys():
        for margin in _MARGINS_OF[name]:
            unused[margin] = np.isnan(values[name])
    count, margins = MARGINS - unused.sum(axis=0), unused.argsort(axis=0, kind="stable").T
    return table(Rule, rows, count=count, margins=margins, **(_UNSET | values))
