"""From a scenario document to a scenario: reads its files and checks that its parts fit."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from orbits import Horizon
from scenarios import schema
from scenarios.errors import InputError
from scenarios.file.bookings import add_bookings, resolve_users
from scenarios.file.fleet import doubled_spacecraft, relays_of, satellites_of
from scenarios.file.forecast import with_forecast
from scenarios.file.frames import name_frames
from scenarios.file.ground import read_masks, sites_of, station_at
from scenarios.file.network import add_network
from scenarios.file.numerical import integrate_reserve, list_burn_outages
from scenarios.file.orders import order_warnings
from scenarios.file.outages import outage_rows, single_outages
from scenarios.file.sources import Sources
from scenarios.file.steering import add_steering
from scenarios.file.validation import entry_place, validated
from scenarios.generate.fields import random_tasks
from scenarios.limits import check_size
from scenarios.scenario import (
    FORECAST_FILE,
    POINTING_LIMITS,
    Origin,
    Receiver,
    Satellite,
    Scenario,
    outage_table,
)
from scenarios.schema import ScenarioFile, WindowFiles
from scenarios.tables.access import read_windows
from scenarios.tables.frames import Frame
from scenarios.tables.tasks import no_tasks, read_tasks


def resolve(
    document: dict[str, Any], sources: Sources, tasks: pd.DataFrame | None = None
) -> Scenario:
    """`tasks` stands in for the document's own where it has none."""
    label = sources.label
    name_frames(document, sources)
    read_masks(document, sources)
    file = validated(ScenarioFile, document, label)
    check_size(label, duration_h=file.duration_h)
    horizon = Horizon(file.start, round(file.duration_h * 3600, 3), file.earth_rotation)
    defaults = file.satellite_defaults or schema.Spacecraft()

    satellites: list[Satellite] = []
    receivers: list[Receiver] = []
    sites: list[schema.StationEntry] = []
    burn_outages: list[tuple[Any, ...]] = []
    for index, entry in enumerate(file.satellites):
        place = entry_place(label, "satellites", index, entry.name)
        satellites += (own := satellites_of(entry, defaults, horizon, sources, place))
        burn_outages += list_burn_outages(entry, own)
        check_size(label, satellites=len(satellites))
    for index, relay in enumerate(file.relays):
        place = entry_place(label, "relays", index, relay.name)
        receivers += relays_of(relay, horizon, sources, place)
        check_size(label, receivers=len(receivers))
    for index, station in enumerate(file.stations):
        sites += sites_of(station, sources, entry_place(label, "stations", index, station.name))
    receivers += [station_at(site, sources) for site in sites]
    gateways: list[schema.GatewayEntry] = []
    for index, gateway in enumerate(file.gateways):
        gateways += sites_of(gateway, sources, entry_place(label, "gateways", index, gateway.name))
    if tasks is None or file.tasks is not None:
        tasks = _tasks(file, sources)
    check_size(label, tasks=len(tasks), receivers=len(receivers))

    name = file.name or Path(label).stem
    outages = single_outages(file.outages, sources)
    ground = {"stations": sites, "gateways": gateways}
    standalone = _standalone(file, name, ground, [entry for _, entry in outages], sources)
    origin = Origin(label, standalone, sources.copies, (), bodies=tuple(sources.bodies))
    scenario = Scenario(
        name, horizon, file.time_step_s, tuple(satellites), tuple(receivers), tasks, origin
    )
    scenario = replace(
        scenario,
        objective=file.objective or schema.Objective(),
        downlink=file.downlink or schema.Downlink(),
        battery_reserve_s=file.battery_reserve_h * 3600 * any(each.battery for each in satellites),
    )
    if file.tasks is not None and file.tasks.max_strips is not None:
        scenario = replace(scenario, max_strips=file.tasks.max_strips)
    given = file.windows or WindowFiles()
    _require_unique_names(scenario)
    _require_geometry(scenario, given)
    scenario = add_network(scenario, gateways, sources, has_given_links=bool(given.links))
    scenario = add_bookings(resolve_users(scenario), file.bookings, sources)
    scenario = add_steering(scenario, file, sources)
    integrate_reserve(scenario)
    every_outage = outage_table([*outage_rows(scenario, outages), *burn_outages])
    scenario = replace(scenario, outages=every_outage)
    targets = _given_windows(scenario, given, given.targets, "task", sources)
    links = _given_windows(scenario, given, given.links, "receiver", sources)
    if given.targets and any(each.given(*POINTING_LIMITS) for each in [defaults, *file.satellites]):
        sources.notes.append(f"{label}: pointing limits do not cut the given target windows.")
    scenario = replace(scenario, given_targets=targets, given_links=links)
    scenario = with_forecast(scenario, file.clouds, sources)
    origin = replace(scenario.origin, inputs=tuple(sources.inputs))
    warnings = (*sources.warnings, *doubled_spacecraft(sources), *order_warnings(scenario))
    return replace(scenario, origin=origin, notes=tuple(sources.notes), warnings=warnings)


def _tasks(file: ScenarioFile, sources: Sources) -> pd.DataFrame:
    source = file.tasks
    defaults = file.task_defaults.model_dump(exclude_unset=True) if file.task_defaults else {}
    if source is not None and source.random is not None:
        if source.random.region:
            sources.path(source.random.region)
        return random_tasks(
            source.random,
            folder=sources.folder,
            start=file.start,
            duration_h=file.duration_h,
            defaults=defaults,
            warn=sources.warn,
        )
    if source is None or not (source.file or source.rows):
        return no_tasks()
    if twice := [name for name, count in Counter(source.file or ()).items() if count > 1]:
        raise InputError(f"{sources.label}: tasks.file lists {twice[0]!r} twice.")
    rows = list(map(sources.rows, source.file or ()))
    if source.rows:
        rows.append(Frame("tasks.rows", pd.DataFrame(source.rows, dtype=object)))
    return sources.read(read_tasks, rows, source, defaults=defaults, keep_own=True)


def _given_windows(
    scenario: Scenario, given: WindowFiles, name: str | None, other: Any, sources: Sources
) -> pd.DataFrame | None:
    if name is None:
        return None
    columns = given.columns
    if columns and given.targets and given.links:  # one mapping serves both files
        unused = ["receiver"] if other == "task" else ["task", "value"]
        columns = {key: value for key, value in columns.items() if key not in unused}
    names = {"satellites": list(scenario.names("satellite")), "others": list(scenario.names(other))}
    rows = sources.rows(name)
    table = sources.read(read_windows, rows, given, other=other, columns=columns, **names)
    start_s, end_s = scenario.seconds(table["start"]), scenario.seconds(table["end"])
    if outside := int(((end_s <= 0) | (start_s >= scenario.duration_s)).sum()):
        sources.warnings.append(
            f"{name}: {outside} of its {len(table)} windows lie outside the horizon. "
            "Check start and duration_h."
        )
    return table


def _require_unique_names(scenario: Scenario) -> None:
    names = Counter([*scenario.names("satellite"), *scenario.names("receiver")])
    if repeated := [repr(name) for name, count in names.items() if count > 1]:
        raise InputError(
            f"{scenario.origin.label}: duplicate name {', '.join(repeated[:10])}. "
            "Every satellite, relay and station needs a name of its own."
        )


def _require_geometry(scenario: Scenario, given: WindowFiles) -> None:
    """Only what is given under [windows] can do without an orbit or a site."""
    label = scenario.origin.label
    for satellite in scenario.satellites:
        if satellite.orbit is not None:
            continue
        lacks = f"{label}: satellite {satellite.name!r} has no orbit"
        if not given.targets and (len(scenario.tasks) or not given.links):
            raise InputError(
                f"{lacks}. Give it elements, state, tle, file, walker or sun_synchronous, "
                "or give [windows] targets."
            )
        if scenario.receivers and not given.links:
            raise InputError(f"{lacks} to find its links from. Give one, or [windows] links.")
        if given.targets and satellite.slew.model != "fixed":
            raise InputError(
                f"{lacks}, so its {satellite.slew.model} slews cannot be computed. Given windows "
                'without orbits need a fixed slew: slew = { model = "fixed", seconds = 20 }.'
            )
        if satellite.battery is not None:
            raise InputError(f"{lacks}, and its battery needs one to find the eclipses.")
        if satellite.swath is not None:
            raise InputError(f"{lacks}, and its swath needs one to find the ground it covers.")
        if scenario.objective.off_nadir_loss_per_deg:
            raise InputError(f"{lacks}, and off_nadir_loss_per_deg needs one to find the angles.")
        if any(each.rate_by_elevation for each in scenario.receivers):
            raise InputError(f"{lacks}, and rate_by_elevation needs one to find the elevations.")
    for receiver in scenario.receivers:
        if receiver.rate_by_elevation and receiver.lat_deg is None:
            raise InputError(
                f"{label}: station {receiver.name!r} needs lat_deg and lon_deg for its "
                "rate_by_elevation."
            )
        if receiver.orbit is None and receiver.lat_deg is None and not given.links:
            is_relay = receiver.kind == "relay"
            wanted = "longitude_deg or an orbit" if is_relay else "lat_deg and lon_deg"
            raise InputError(
                f"{label}: {receiver.kind} {receiver.name!r} needs {wanted}, "
                "unless [windows] links gives its windows."
            )


def _standalone(
    file: ScenarioFile,
    name: str,
    ground: Mapping[str, Any],
    outages: list[schema.OutageEntry],
    sources: Sources,
) -> dict[str, Any]:
    """The document as a run folder holds it, referring only to files in that folder.

    `ground` has an entry for each site, under the name of its table.
    """
    document: dict[str, Any] = {"format": schema.FORMAT, "name": name}
    document |= file.model_dump(exclude_unset=True, exclude_none=True, exclude={*ground, "outages"})
    given = document.get("tasks", {})
    document["tasks"] = {"file": "tasks.csv"}
    document["tasks"] |= {key: given[key] for key in ("areas", "max_strips") if key in given}
    for entry in [*document["satellites"], *document.get("relays", [])]:
        if "file" in entry:
            entry["file"] = sources.copy(sources.path(entry["file"]))
        if "space_weather" in (forces := entry.get("forces", {})):
            forces["space_weather"] = sources.copy(sources.path(forces["space_weather"]))
    for table, sites in ground.items():
        if sites:
            document[table] = [site.model_dump(exclude_unset=True) for site in sites]
    if outages:
        document["outages"] = [outage.model_dump(exclude_none=True) for outage in outages]
    if file.clouds is not None:
        kept = {"file": file.clouds.file and FORECAST_FILE, "default": file.clouds.default}
        document["clouds"] = {key: value for key, value in kept.items() if value is not None}
    if file.windows is not None:
        tables = {"targets": "target_windows.csv", "links": "link_windows.csv"}
        document["windows"] = {key: tables[key] for key in file.windows.given(*tables)}
    return document
