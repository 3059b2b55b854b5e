"""Relay networks from the scenario file to the checked plan."""

import json
import random
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from drawn import ELEMENTS, at, replanned, small, solved, under_track, write_small
from drawn_networks import drawn_network
from relay_networks import checked_network_windows
from seeds import seeds

import satloom
from satloom import checker
from satloom.access import read_intervals, receiver_shapes
from satloom.access.network import is_cut_off
from satloom.checker.network import find_connected_times
from satloom.report.geojson import write_geojson
from satloom.studies.design.variants import keep_stations, replace_fleet
from scenarios.errors import InputError
from windows import Windows, connected_parts

GATE = {"name": "Gate", "lat_deg": 0, "lon_deg": 170}
TASKS = [under_track(t_s, f"T{t_s}", duration_s=10, data_mbit=50) for t_s in (100, 300, 500)]
TWIN = {"name": "Twin", "elements": ELEMENTS, "rate_mbps": 1}


def chain(**toml):
    """S1 may use only Near, which reaches Gate through Middle and Far."""
    keys = {"rate_mbps": 1, "crosslink_km": 65000, "gateways": [], "satellites": []}
    relays = [
        keys | {"name": "Near", "longitude_deg": -170, "satellites": ["S1"]},
        keys | {"name": "Middle", "longitude_deg": 100},
        keys | {"name": "Far", "longitude_deg": 10, "gateways": "G*"},
    ]
    document = {"relays": relays, "gateways": [GATE | {"lon_deg": 10}], "duration_h": 1}
    return document | {"objective": {"prefer": "delivery"}} | toml


def outage(name, start_s, end_s, **keys):
    return {"name": name, "start": at(start_s), "end": at(end_s)} | keys


def test_the_shared_network_agrees_with_brute_force(shared):
    scenario = satloom.load(shared / "instances" / "relay-network")
    links = read_intervals(scenario, satloom.find_windows(scenario).links, "receiver")
    for index, satellite in enumerate(scenario.satellites):
        found = checked_network_windows(
            satellite.orbit, scenario.horizon, receiver_shapes(scenario), step_s=1
        )
        own = np.array(links[1:])[:, links.satellite == index]
        np.testing.assert_allclose(own, found[1:], rtol=0, atol=0.001)
    assert len(links.other) > 40 and scenario.warnings == ()


@pytest.mark.parametrize("seed", seeds(24))
def test_the_checker_finds_the_same_connections_as_the_search(seed):
    scenario = small(**drawn_network(random.Random(seed), [], [500, 4000]))
    every = np.arange(len(scenario.receivers), dtype=np.int32)
    whole = Windows(every, every, 0.0 * every, np.full(len(every), scenario.duration_s))
    found = connected_parts(scenario.horizon, receiver_shapes(scenario), whole)
    for index in every:
        from_s, until_s = find_connected_times(scenario, index)
        start_s, end_s = found.start_s[found.other == index], found.end_s[found.other == index]
        assert len(start_s) == len(from_s)
        assert (from_s <= start_s + 0.001).all() and (until_s >= end_s - 0.001).all()
        np.testing.assert_allclose([from_s, until_s], [start_s, end_s], rtol=0, atol=0.3)


@pytest.mark.parametrize("name", ["Middle", "Far", "Gate"])
def test_the_checker_notices_a_short_break_anywhere_in_the_chain(name):
    plan = solved(small(TASKS, **chain()))
    start_s = plan.scenario.seconds(plan.transmissions["start"])[0]
    broken = small(TASKS, **chain(outages=[outage(name, start_s + 21, start_s + 21.05)]))
    (fault,) = checker.check(broken, plan.observations, plan.transmissions, plan.strips)
    assert fault.rule == 2 and "no chain of links joins the relay to a gateway" in str(fault)


def test_the_outage_of_an_antenna_breaks_no_chain():
    one, other = chain(), chain(outages=[outage("Middle", 0, 3600, antenna=1)])
    plan = solved(small(TASKS, **other))
    assert len(plan.transmissions) == 3
    assert plan.windows.links.equals(satloom.find_windows(small(TASKS, **one)).links)


def test_the_checker_notices_a_relay_out_of_range():
    plan, toml = solved(small(TASKS, **chain())), chain()
    toml["relays"][0]["max_range_km"] = 30000
    faults = checker.check(small(TASKS, **toml), plan.observations, plan.transmissions, plan.strips)
    assert len(faults) == 3 and all("km beyond max_range_km" in str(each) for each in faults)


def test_a_new_outage_cuts_windows_that_were_found_before_it():
    old = satloom.find_windows(small(TASKS, **chain()))
    scenario = small(TASKS, **chain(outages=[outage("Middle", 50, 700)]))
    plan = solved(scenario, windows=old)
    assert plan.windows.links.equals(satloom.find_windows(scenario).links)
    assert scenario.seconds(plan.transmissions["start"]).min() >= 700
    assert plan.summary["warnings"] == []


def test_a_replan_waits_for_the_chain_or_says_that_it_has_no_link():
    plan = solved(small(TASKS, **chain()))
    scenario = small(TASKS, **chain(outages=[outage("Gate", 200, 800)]))
    assert is_cut_off(scenario, plan.transmissions).tolist() == [False, True, True]
    later = replanned(plan, 200, scenario)
    assert set(later.changes["reason"]) == {"link has changed"} and len(later.transmissions) == 3
    lost = replanned(plan, 200, small(TASKS, **chain(outages=[outage("Gate", 200, 3600)])))
    assert lost.unscheduled["reason"].tolist() == ["no link in time"] * 2


def test_a_run_folder_keeps_its_gateways(tmp_path):
    (tmp_path / "sites.csv").write_text("name,lat,lon,rate_mbps\nGate,0,10,5\nOther,50,0,5\n")
    gateways = [{"file": "sites.csv", "select": "Gate", "mask": [[0, 10], [180, 20]]}]
    toml = chain(gateways=gateways, outages=[outage("Gate", 50, 700)])
    plan = solved(satloom.load(write_small(tmp_path, TASKS, **toml)))
    satloom.save(plan, tmp_path / "run")
    (tmp_path / "sites.csv").unlink()
    again = satloom.load(tmp_path / "run")
    assert again.gateways == plan.scenario.gateways and again.receivers == plan.scenario.receivers
    assert [each.gateways for each in again.receivers] == [(), (), ("Gate",)]
    assert satloom.check(tmp_path / "run") == []
    moved = satloom.load(tmp_path / "run", {"gateways.Gate.lon_deg": -100})
    assert satloom.find_windows(moved).links.empty


def test_the_exports_show_the_gateways(tmp_path):
    plan = solved(small(TASKS, **chain(outages=[outage("Gate", 50, 700)])))
    write_geojson(plan, tmp_path / "plan.geojson")
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    assert {"kind": "gateway", "name": "Gate"} in [each["properties"] for each in features]


def test_a_look_from_a_relay_lasts_only_while_it_is_connected():
    scenario = small(**chain(outages=[outage("Middle", 50, 700)]))
    t_s = scenario.seconds(satloom.aer(scenario, "Near")["time"])
    assert len(t_s) and not ((t_s > 50) & (t_s < 700)).any()


def test_a_design_keeps_the_relays_and_outages_that_a_chain_needs():
    station = GATE | {"rate_mbps": 1}
    outages = [outage("Middle", 50, 700), outage("Gate", 800, 900), outage("Gate", 0, 9, antenna=1)]
    scenario = small(TASKS, **chain(stations=[station], outages=outages))
    variant = keep_stations(replace_fleet(scenario, [{"elements": ELEMENTS}]), [])
    links, expected = (satloom.find_windows(each).links for each in (variant, scenario))
    assert links["start"].tolist() == expected["start"][expected["kind"] == "relay"].tolist()


def test_a_walker_entry_is_a_whole_network_with_one_warning_at_most():
    walker = {"pattern": "star", "total": 8, "planes": 2, "phasing": 1}
    relay = {"name": "Net", "walker": walker | {"altitude_km": 1500, "i_deg": 85}, "rate_mbps": 1}
    (warning,) = small(relays=[relay]).warnings
    assert "not geosynchronous and have no gateways: Net-1-1, Net-1-2" in warning
    scenario = small(relays=[relay | {"gateways": "*", "crosslink_km": 6000}], gateways=[GATE])
    assert {(r.gateways, r.crosslink_km) for r in scenario.receivers} == {(("Gate",), 6000)}
    assert len(scenario.receivers) == 8 and scenario.warnings == ()


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({}, "not geosynchronous"),
        ({"elements": ELEMENTS | {"a_km": 26560}}, "not geosynchronous"),
        ({"elements": ELEMENTS | {"a_km": 42170, "i_deg": 63, "e": 0.25}}, None),
        ({"gateways": ["Gate"]}, None),
        ({"gateways": []}, "can never reach the ground"),
        ({"gateways": [], "crosslink_km": 5000}, "can never reach the ground"),
    ],
)
def test_a_relay_that_is_no_way_to_the_ground_gets_a_warning(keys, warning):
    warnings = small(relays=[TWIN | keys], gateways=[GATE]).warnings
    assert [warning in each for each in warnings] == [True] * bool(warning)


def test_given_link_windows_are_not_cut():
    links = pd.DataFrame({"satellite": ["S1"], "receiver": "Near", "start": at(0), "end": at(900)})
    scenario = small(TASKS, **chain(outages=[outage("Middle", 0, 3600)]))
    links = links.astype({"start": "M8[ms, UTC]", "end": "M8[ms, UTC]"})
    given = replace(scenario, given_links=links)
    assert len(solved(given).transmissions) == 3


@pytest.mark.parametrize(
    ("keys", "toml", "message"),
    [
        ({"gateways": ["Gaet"]}, {}, "has no gateway 'Gaet'. The nearest names: Gate."),
        ({"gateways": ["Gate"]}, {"gateways": None}, "Give each site under [[gateways]]."),
        ({"gateways": True}, {}, "gateways, item 1, is true, but must be text in quotes"),
        ({"crosslink_km": 0}, {}, "crosslink_km is 0, but must be above 0"),
        ({"max_range_km": -1}, {}, "max_range_km is -1, but must be above 0"),
        ({"satellites": []}, {}, "satellites must not be empty"),
        ({}, {"gateways": [GATE, GATE]}, "duplicate name 'Gate'"),
        ({}, {"gateways": [{"name": "Gate"}]}, "[[gateways]] 1 (Gate): lat_deg is missing"),
        ({}, {"gateways": [GATE | {"rate_mbps": 1}]}, "unknown key rate_mbps"),
        ({}, {"outages": [outage("Gate", 0, 9, antenna=1)]}, "'Gate' has no antenna 1"),
        ({}, {"outages": [outage("Gate", 0, 9, only="imaging")]}, "is for a satellite"),
    ],
)
def test_a_faulty_network_is_refused(keys, toml, message):
    with pytest.raises(InputError, match=re.escape(message)):
        small(**{"relays": [TWIN | keys], "gateways": [GATE]} | toml)
