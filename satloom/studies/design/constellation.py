"""This module designs the constellation that sees a scenario's tasks, or a region, often enough."""

import math
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from numbers import Integral, Real

import pandas as pd

from satloom.arguments import require_scenario
from satloom.cores import count_threads
from satloom.solving import check_settings
from satloom.studies.coverage.ground import build_study_area
from satloom.studies.design.budget import Budget, OnProgress
from satloom.studies.design.confirm import Shortlist
from satloom.studies.design.demand import Demand, Range, build_demand
from satloom.studies.design.free import FreeSearch
from satloom.studies.design.obstacles import refuse_hopeless_aim
from satloom.studies.design.result import Design
from satloom.studies.design.walker import WalkerSearch
from satloom_jit.ahead import list_missing_kernels
from scenarios.cautions import caution
from scenarios.errors import InputError
from scenarios.scenario import Scenario

DEFAULT_SECONDS = 30.0
MOST_SATELLITES = 1000
LONG_RUN_HORIZONS = 10


def design_constellation(
    scenario: Scenario,
    max_gap_h: float | None = None,
    *,
    satellites: int | None = None,
    family: str = "walker",
    altitude_km: Range = (500, 900),
    inclination_deg: Range = (0, 180),
    max_satellites: int = 200,
    spacing_km: float | None = None,
    box: str | Sequence[float] | None = None,
    region: str | os.PathLike[str] | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    on_progress: OnProgress | None = None,
) -> Design:
    """Find the fewest satellites that leave no place waiting longer than `max_gap_h`.

    Each satellite is like the scenario's first, apart from its orbit. Ctrl-C during the search
    returns the best design so far.

    Args:
        scenario: From `satloom.load`.
        max_gap_h: The longest wait that is allowed.
        satellites: In place of `max_gap_h`, asks for the shortest worst wait of so many.
        family: "walker" for a lasting service, or "free" for orbits fitted to this horizon.
        altitude_km: The lowest and the highest altitude, or one value.
        inclination_deg: The lowest and the highest inclination, or one value.
        max_satellites: The largest fleet to try.
        spacing_km: The side of a grid's cells. Without it, the places are the tasks.
        box: West, south, east and north in degrees; the whole Earth unless told.
        region: A file of polygons, in place of a box.
        time_limit: The search's wall time in seconds; 30 unless it or `iterations` is given.
        iterations: Stops after so many moves of a free design, or sizes of a Walker one.
        seed: Of the random numbers. With `iterations`, it fixes the design.
        workers: Threads; all usable cores unless told.
        on_progress: Is called with the share of the search that is done, and a few words.

    Example:
        scenario = satloom.load("paper", {"tasks.random.count": 5})
        design = satloom.design_constellation(scenario, 12, altitude_km=700)
        print(design.summary["satellites"], design.designs)
    """
    require_scenario(scenario)
    check_settings("auto", time_limit, iterations, seed)
    _check_aim(max_gap_h, satellites, max_satellites, family)
    area, workers = build_study_area(spacing_km, box, region), count_threads(workers)
    demand = build_demand(scenario, area, altitude_km, inclination_deg)
    shortlist = Shortlist(None if max_gap_h is None else 3600.0 * max_gap_h)
    refuse_hopeless_aim(demand, shortlist.aim_s)
    for kernel in list_missing_kernels():  # now, so that compiling takes none of the search's time
        kernel.load()
    seconds = time_limit or (DEFAULT_SECONDS if iterations is None else None)
    with ThreadPoolExecutor(workers) as pool:
        search = (
            WalkerSearch(demand, shortlist, pool, workers)
            if family == "walker"
            else FreeSearch(demand, shortlist, pool, workers, seed)
        )
        budget, is_interrupted = Budget(seconds, iterations, on_progress), False
        try:
            search.run(budget, satellites, max_satellites)
        except KeyboardInterrupt:
            is_interrupted = True
        search.finish()
    if not shortlist.by_size:
        raise KeyboardInterrupt
    design = _build_design(demand, shortlist, family, search.is_complete)
    design.summary.update(iterations=budget.done, seed=seed, interrupted=is_interrupted)
    design.summary["warnings"] += area.warnings
    caution(design.summary["warnings"])
    origin = replace(design.scenario.origin, inputs=(*scenario.origin.inputs, *area.inputs))
    return replace(design, scenario=replace(design.scenario, origin=origin))


def _check_aim(max_gap_h: float | None, satellites: int | None, most: int, family: str) -> None:
    if family not in ("walker", "free"):
        raise InputError(f"there is no family {family!r}. Choose walker or free.")
    if (max_gap_h is None) == (satellites is None):
        raise InputError(
            "give either --max-gap-h, to find the fewest satellites, or --satellites, to find the "
            "shortest wait."
        )
    if max_gap_h is not None and not (isinstance(max_gap_h, Real) and 0.01 <= max_gap_h < math.inf):
        raise InputError(f"the longest wait is {max_gap_h} h, but must be a number from 0.01 up.")
    for count in (most, 1 if satellites is None else satellites):
        if not (isinstance(count, Integral) and 1 <= count <= MOST_SATELLITES):
            raise InputError(
                f"the number of satellites is {count}, but must be a whole number from 1 to "
                f"{MOST_SATELLITES}."
            )


def _build_design(demand: Demand, shortlist: Shortlist, family: str, is_complete: bool) -> Design:
    best, aim_s = shortlist.best, shortlist.aim_s
    worst_h, size = best.waits.find_worst_s() / 3600, len(best.fleet.orbits)
    long_run_h = best.fleet.find_worst_waits_s(LONG_RUN_HORIZONS) / 3600
    places = pd.DataFrame({"lat_deg": demand.sites.lat_deg, "lon_deg": demand.sites.lon_deg})
    places = places.assign(max_gap_h=worst_h, ten_horizons_max_gap_h=long_run_h)
    if demand.tasks is not None:
        places.insert(0, "task", demand.tasks["id"])
    warnings, meets_aim = [], None if aim_s is None else shortlist.fewest is not None
    if meets_aim is False:
        warnings.append(
            f"no design met the aim: {demand.name_place(int(worst_h.argmax()))} still waits "
            f"{worst_h.max():.2f} h. Allow more time, more satellites or a longer wait."
        )
    elif not is_complete:
        warnings.append("the search did not finish the grid, which may hold a better pattern.")
    if long_run_h.max() > worst_h.max() + 0.005:
        cure = "a longer duration_h" + (", or the family walker" if family == "free" else "")
        warnings.append(
            f"over ten horizons the worst wait is longer: {long_run_h.max():.2f} h, for "
            f"{demand.name_place(int(long_run_h.argmax()))}. For a lasting service, design with "
            f"{cure}."
        )
    rows = [(count, each.worst_s / 3600) for count, each in sorted(shortlist.by_size.items())]
    summary = {
        "family": family,
        "satellites": size,
        "walker": best.fleet.entries[0].get("walker"),
        "aim_h": None if aim_s is None else aim_s / 3600,
        "meets_aim": meets_aim,
        "max_gap_h": float(worst_h.max()),
        "ten_horizons_max_gap_h": float(long_run_h.max()),
        "warnings": warnings,
    }
    designs = pd.DataFrame(rows, columns=["satellites", "max_gap_h"])
    return Design(best.fleet.scenario, designs, summary, places, best.visits)
