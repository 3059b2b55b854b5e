"""This module chooses some of a scenario's stations, for the least wait or the most profit."""

from contextlib import nullcontext
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

import windows as geometry
from satloom.access import Windows, find_windows, fleet_orbits, read_intervals, receiver_shapes
from satloom.arguments import require_scenario
from satloom.cores import count_threads
from satloom.interrupts import run_interruptibly
from satloom.solving import check_settings
from satloom.studies.cluster import connect
from satloom.studies.design.budget import Budget, OnProgress
from satloom.studies.design.by_profit import ProfitSearch
from satloom.studies.design.by_wait import PROVED_GAP, Choice, WaitSearch, build_costs
from satloom.studies.design.result import Design
from satloom.studies.design.variants import keep_stations
from scenarios.errors import InputError
from scenarios.scenario import Scenario

DEFAULT_PROFIT_SECONDS = 60.0
SEPARATOR = "; "  # between the names of stations in one cell


def design_stations(
    scenario: Scenario,
    count: int,
    *,
    by: str = "wait",
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    cluster: str | None = None,
    on_progress: OnProgress | None = None,
) -> Design:
    """Choose `count` of the scenario's stations. Its relays stay in every choice.

    Ctrl-C during the search returns the best choice so far, which may have fewer stations.

    Args:
        scenario: From `satloom.load`.
        count: The number of stations to keep.
        by: "wait" for the least mean wait until a link window, or "profit" for the best plan.
        time_limit: The search's wall time in seconds. By profit it is 60 unless told.
        iterations: Of the bound by wait, or of each plan by profit, which makes that repeatable.
        seed: Of the plans' random numbers.
        workers: Threads; all usable cores unless told, but one for each plan.
        cluster: "local", or the address of a Dask scheduler, to make the plans there.
        on_progress: Is called with the share of the search that is done, and a few words.

    Example:
        design = satloom.design_stations(satloom.load("orders"), 1)
        print(design.summary["stations"], design.summary["wait_s"])
    """
    require_scenario(scenario)
    check_settings("auto", time_limit, iterations, seed)
    stations = [each for each in scenario.receivers if each.kind == "station"]
    _check_question(scenario, len(stations), count, by, cluster)
    found = find_windows(scenario, workers=workers) if by == "profit" else None
    links = _find_links(scenario, found, count_threads(workers))
    search: WaitSearch | ProfitSearch
    with nullcontext() if cluster is None else connect(cluster, workers or 1) as client:
        if found is None:
            size = len(stations), len(scenario.satellites), scenario.duration_s
            search = WaitSearch(build_costs(links, *size), count)
            budget = Budget(time_limit, iterations, on_progress)
        else:
            settings = {"iterations": iterations, "seed": seed, "workers": workers or 1}
            search = ProfitSearch(scenario, found, count, settings, client)
            seconds = time_limit or (DEFAULT_PROFIT_SECONDS if iterations is None else None)
            budget = Budget(seconds, None, on_progress)
        is_interrupted = False
        try:
            search.run(budget)
        except KeyboardInterrupt:
            if not search.chosen:
                raise
            is_interrupted = True
    design = _build_design(scenario, links, search)
    design.summary.update(by=by, seed=seed, interrupted=is_interrupted, warnings=[])
    if scenario.has_uplinks and not design.scenario.has_uplinks:
        design.summary["warnings"].append(
            "None of the chosen stations has an uplink, so in the new scenario commands take no "
            "time. Give one uplink = true."
        )
    return design


def _check_question(
    scenario: Scenario, stations: int, count: int, by: str, cluster: str | None
) -> None:
    label = scenario.origin.label
    if by not in ("wait", "profit"):
        raise InputError(f"stations cannot be chosen by {by!r}. Choose wait or profit.")
    if not stations:
        raise InputError(f"{label} has no stations to choose from. List them under [[stations]].")
    if not (isinstance(count, Integral) and 1 <= count <= stations):
        raise InputError(
            f"the count is {count}, but must be a whole number from 1 to {stations}, the number "
            f"of stations in {label}."
        )
    if by == "profit" and not len(scenario.tasks):
        raise InputError(f"{label} has no tasks, so no plan has a profit. Choose by wait.")
    if by == "wait" and cluster is not None:
        raise InputError("a cluster makes plans, and choosing by wait needs none. Add --by profit.")


def _find_links(scenario: Scenario, found: Windows | None, workers: int) -> geometry.Windows:
    """Return the link windows, each with its number among the stations, or -1 for a relay."""
    table = scenario.given_links if found is None else found.links
    if table is None:
        fleet, shapes = fleet_orbits(scenario), receiver_shapes(scenario)
        links = run_interruptibly(
            lambda: geometry.link_windows(scenario.horizon, fleet, shapes, workers)
        )
    else:
        links = read_intervals(scenario, table, "receiver")
    is_allowed = scenario.may_link(links.satellite, links.other)
    links = geometry.Windows._make(column[is_allowed] for column in links)
    is_station = np.array([each.kind == "station" for each in scenario.receivers])
    return links._replace(other=np.where(is_station, np.cumsum(is_station) - 1, -1)[links.other])


def _measure_wait_s(scenario: Scenario, links: geometry.Windows, choice: Choice) -> float:
    """Return the mean time until a satellite's next link window, or the horizon's end."""
    gaps, rows = geometry.Gaps(len(scenario.satellites)), np.isin(links.other, [*choice, -1])
    gaps.add(links.satellite[rows], links.start_s[rows], links.end_s[rows])
    return 3600 * float(gaps.closed_at(scenario.duration_s).mean_response_h.mean())


def _build_design(
    scenario: Scenario, links: geometry.Windows, search: WaitSearch | ProfitSearch
) -> Design:
    stations = [each for each in scenario.receivers if each.kind == "station"]
    rows: list[dict[str, Any]] = [
        {
            "count": size,
            "stations": [stations[number].name for number in sorted(choice)],
            "wait_s": _measure_wait_s(scenario, links, choice),
            "profit": search.profits[choice] if isinstance(search, ProfitSearch) else None,
        }
        for size, choice in sorted(search.chosen.items())
    ]
    summary: dict[str, Any] = rows[-1] | {"candidates": len(stations), "gap": None}
    if isinstance(search, WaitSearch) and summary["count"] == search.count:
        gap = 1 - search.bound_s / (search.measure_s(search.chosen[search.count]) or np.inf)
        summary["gap"] = float(gap) if gap > PROVED_GAP and summary["wait_s"] else 0.0
    designs = pd.DataFrame(rows).astype({"profit": float})
    designs["stations"] = designs["stations"].map(SEPARATOR.join)
    sites = [(each.name, each.lat_deg, each.lon_deg) for each in stations]
    places = pd.DataFrame(sites, columns=["station", "lat_deg", "lon_deg"])
    places["chosen"] = places["station"].isin(summary["stations"])
    return Design(keep_stations(scenario, summary["stations"]), designs, summary, places)
