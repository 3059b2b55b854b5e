"""Every limit as a margin, which is zero or more where the limit holds."""

import math
from typing import NamedTuple

from orbits.time import Floats
from satloom_jit.fused import inline, inner
from windows.paths import Piece, vectors_at
from windows.rules import (
    DAYLIGHT,
    DIRECTION,
    ELEVATION,
    LAST,
    MAX_ELEVATION,
    MIN_OFF_NADIR,
    OFF_NADIR,
    PITCH_AFT,
    PITCH_FORE,
    RANGE,
    RELAY,
    ROLL_LEFT,
    ROLL_RIGHT,
    SIDE,
    STATION,
    Rule,
)
from windows.sites import Site
from windows.vectors import Vector, cross, dot, minus, norm, plus, scaled, vector

_NO_AZIMUTH = 1e300  # the yaw margin of a task that asks for no yaw
_LEVEL = 1e-12  # a satellite that keeps its latitude neither ascends nor descends


class Pose(NamedTuple):
    """A satellite's position and pointing axes."""

    position: Vector
    x: Vector
    y: Vector
    z: Vector


@inline
def pose_at(piece: Piece, t_s: float) -> Pose:
    position, across = vectors_at(piece, t_s)
    z = scaled(position, -1 / norm(position))
    y = scaled(across, 1 / (norm(across) + 1e-300))
    return Pose(position, cross(y, z), y, z)


@inline
def fill_margins(
    out: Floats, rule: Rule, site: Site, mask: Floats, pose: Pose, companion: Vector
) -> None:
    """Write the margins of the limits that the rule sets. The others are not to be read."""
    if rule.kind > STATION:
        if rule.kind == RELAY:
            relay = plus(companion, vector(site.position))  # of which one is zero
            link = minus(relay, pose.position)
            out[RANGE] = rule.range_km * rule.range_km - dot(link, link)
            out[LAST] = _clearance_km2(rule, pose.position, relay)
        else:
            out[LAST] = _shadow_depth_km2(rule, pose.position, companion)
        return
    up = vector(site.up)
    sight = minus(vector(site.position), pose.position)
    range_km = norm(sight)
    out[ELEVATION] = -dot(sight, up) - rule.sin_elevation * range_km
    if rule.count == 1:
        return
    if rule.kind == STATION:
        out[LAST] = _above_mask_km(mask, sight, up, vector(site.heading))
        return

    down = dot(sight, pose.z)
    if not math.isnan(rule.cos_off_nadir):
        out[OFF_NADIR] = down - rule.cos_off_nadir * range_km
    if not math.isnan(rule.sin_roll):
        right = rule.cos_roll * dot(sight, pose.y)
        out[ROLL_RIGHT] = rule.sin_roll * down - right
        out[ROLL_LEFT] = rule.sin_roll * down + right
    if not math.isnan(rule.sin_pitch):
        ahead = rule.cos_pitch * dot(sight, pose.x)
        out[PITCH_FORE] = rule.sin_pitch * down - ahead
        out[PITCH_AFT] = rule.sin_pitch * down + ahead
    if not math.isnan(rule.sin_sun):
        to_sun = minus(companion, vector(site.position))
        out[DAYLIGHT] = dot(to_sun, up) / norm(to_sun) - rule.sin_sun
    if not math.isnan(rule.sin_max_elevation):
        out[MAX_ELEVATION] = dot(sight, up) + rule.sin_max_elevation * range_km
    if not math.isnan(rule.cos_min_off_nadir):
        out[MIN_OFF_NADIR] = rule.cos_min_off_nadir * range_km - down
    if not math.isnan(rule.side):
        out[SIDE] = rule.side * dot(sight, pose.y)
    if not math.isnan(rule.direction):
        out[DIRECTION] = rule.direction * pose.x[2] - _LEVEL  # x is the level part of the velocity
    if not math.isnan(rule.sin2_yaw):
        scan = vector(site.heading)
        along, aside = dot(scan, pose.x), dot(scan, pose.y)
        margin = rule.sin2_yaw * along * along - (1 - rule.sin2_yaw) * aside * aside
        out[LAST] = margin if dot(scan, scan) > 0 else _NO_AZIMUTH


@inner
def _above_mask_km(mask: Floats, sight: Vector, up: Vector, north: Vector) -> float:
    """The angle above the mask times the level distance, which tames azimuth at the zenith."""
    northward, eastward = -dot(sight, north), -dot(sight, cross(north, up))
    level_km = math.sqrt(northward * northward + eastward * eastward)
    azimuth = math.atan2(eastward, northward)
    if azimuth < 0:
        azimuth += 2 * math.pi
    low, high = 0, len(mask) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if mask[middle, 0] <= azimuth:
            low = middle
        else:
            high = middle
    share = (azimuth - mask[low, 0]) / (mask[high, 0] - mask[low, 0])
    skyline = mask[low, 1] + share * (mask[high, 1] - mask[low, 1])
    return (math.atan2(-dot(sight, up), level_km) - skyline) * level_km


@inner
def _clearance_km2(rule: Rule, satellite: Vector, relay: Vector) -> float:
    """In squares, which have no corner where the line passes through the Earth's centre."""
    near = satellite[0], satellite[1], satellite[2] * rule.stretch
    link = minus((relay[0], relay[1], relay[2] * rule.stretch), near)
    share = min(max(-dot(near, link) / (dot(link, link) + 1e-300), 0.0), 1.0)
    lowest = minus(near, scaled(link, -share))
    return dot(lowest, lowest) - rule.radius_km * rule.radius_km


@inner
def _shadow_depth_km2(rule: Rule, position: Vector, sun: Vector) -> float:
    """In squares, the Earth's radius less the distance from the half-line away from the Sun."""
    behind_km = min(dot(position, sun) / norm(sun), 0.0)
    return rule.radius_km * rule.radius_km - dot(position, position) + behind_km * behind_km
