"""This module refuses an aim that no number of satellites could meet, and gives the cause."""

import numpy as np

from orbits import EQUATOR_KM
from satloom.studies.design.demand import Demand
from satloom.studies.design.model import ALTITUDE, INCLINATION, QuickModel, compute_reach
from satloom.studies.design.passes import Place
from satloom.studies.design.waits import find_waits
from satloom_jit.rows import Table
from scenarios.errors import InputError
from scenarios.scenario import Floats, Integers

_SUN_STEP_S = 120.0
_MOST_SAMPLES = 2_000_000
_PROBES = (16, 64, 256, 1024, 4096, 16384)  # orbits, for the places that are still unseen


def refuse_hopeless_aim(demand: Demand, aim_s: float | None) -> None:
    """Raise an InputError that names a place which cannot be seen as often as the aim asks."""
    model = QuickModel(demand, is_hopeful=True)
    obstacle = (
        _find_missing_sensor(demand)
        or _find_high_latitude(model)
        or _find_long_night(model, aim_s)
        or _find_tight_limits(model)
    )
    if obstacle:
        place, cause = obstacle
        raise InputError(f"{demand.scenario.origin.label}: {demand.name_place(place)} {cause}")
    if len(model.stations) and len(_list_unseen(model, model.stations)) == len(model.stations):
        raise InputError(
            f"{demand.scenario.origin.label}: no orbit that is allowed passes over a station, so "
            "no image could go down. Widen the inclinations, or add a station."
        )


def _find_missing_sensor(demand: Demand) -> tuple[int, str] | None:
    if demand.tasks is None:
        return None
    wanted, first = demand.tasks["sensor"], demand.scenario.satellites[0]
    if not len(rows := np.flatnonzero(~wanted.isin(["", first.sensor]))):
        return None
    return rows[0], f"needs the sensor {wanted[rows[0]]!r}, which {first.name!r} does not carry."


def _find_steepest_deg(demand: Demand) -> float:
    return float(np.clip(90, *demand.inclination_deg))


def _find_high_latitude(model: QuickModel) -> tuple[int, str] | None:
    demand = model.demand
    lat_deg = np.degrees(np.arcsin(np.abs(model.places["sin_lat"])))
    reach = compute_reach(model.places, np.array([EQUATOR_KM + demand.altitude_km[1]]))[0]
    highest_deg = 90 - abs(90 - _find_steepest_deg(demand)) + np.degrees(reach)
    if lat_deg.max() <= highest_deg:
        return None
    return int(lat_deg.argmax()), (
        f"is never seen: at an inclination of {_find_steepest_deg(demand):g}° and "
        f"{demand.altitude_km[1]:g} km, a satellite sees no latitude beyond {highest_deg:.1f}°. "
        "Allow an inclination nearer to 90°."
    )


def _find_long_night(model: QuickModel, aim_s: float | None) -> tuple[int, str] | None:
    if not model.needs_sun:
        return None
    count, horizon_s = model.demand.count, model.horizon_s
    time_s = np.linspace(0, horizon_s, int(horizon_s / _SUN_STEP_S) + 2)
    nights = []
    for block in np.array_split(
        np.arange(count), min(count * len(time_s) // _MOST_SAMPLES + 1, count)
    ):
        place, sample = np.nonzero(model.is_lit(block[:, None], time_s))
        nights.append(find_waits(place, time_s[sample], len(block), horizon_s).find_worst_s())
    night_s: Floats = np.concatenate(nights)
    worst = int(night_s.argmax())
    if night_s[worst] >= horizon_s:
        return worst, "is never seen: its Sun stays below min_sun_elevation_deg all the time."
    if aim_s is None or night_s[worst] - 2 * _SUN_STEP_S <= aim_s:
        return None
    return worst, (
        f"cannot be seen every {aim_s / 3600:g} h: its Sun stays below min_sun_elevation_deg for "
        f"{night_s[worst] / 3600:.1f} h at a time. Allow a longer wait, or lift that limit."
    )


def _find_tight_limits(model: QuickModel) -> tuple[int, str] | None:
    if not len(unseen := _list_unseen(model, model.places)):
        return None
    place, glimpse = int(unseen[0]), model.places[unseen[:1]]
    glimpse["duration_s"] = 0
    if len(_list_unseen(model, glimpse)):
        return place, "is never seen: no orbit that is allowed keeps to the limits on its look."
    return place, (
        f"is never in view for its duration_s of {model.demand.duration_s[place]:g}. "
        "Shorten that, widen the pointing limits, or allow a greater altitude."
    )


def _list_unseen(model: QuickModel, places: Table[Place]) -> Integers:
    """Return the places that none of many orbits sees. Many of them lie at the allowed extremes."""
    demand, random, unseen = model.demand, np.random.default_rng(0), np.arange(len(places))
    low, high = zip(demand.altitude_km, demand.inclination_deg, (0, 360), (0, 360), strict=True)
    for count in _PROBES:
        elements = random.uniform(low, high, (count, 4))
        elements[::2, ALTITUDE] = demand.altitude_km[1]
        elements[::3, INCLINATION] = _find_steepest_deg(demand)
        if count * len(unseen) > _MOST_SAMPLES:
            unseen = unseen[: _MOST_SAMPLES // count]
        seen = model.scan(elements, places, model.span_horizon(unseen))["place"]
        if not len(unseen := np.setdiff1d(unseen, seen)):
            break
    return unseen
