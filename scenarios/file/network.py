"""Joins relays to the gateways that they name, and warns of relays that cannot be as described."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

import orbits
from scenarios.errors import InputError
from scenarios.file.ground import gateway_at
from scenarios.file.sources import Sources
from scenarios.limits import check_size
from scenarios.naming import selected
from scenarios.scenario import Receiver, Scenario
from scenarios.schema import GatewayEntry
from scenarios.tables.headers import listing


def add_network(
    scenario: Scenario, sites: Sequence[GatewayEntry], sources: Sources, has_given_links: bool
) -> Scenario:
    """Add the gateways, and replace the patterns under each relay's `gateways` by their names."""
    label, gateways = scenario.origin.label, tuple(gateway_at(site, sources) for site in sites)
    names = [each.name for each in gateways]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"{label}: duplicate name {repeated[0]!r}. Every gateway needs a name of its own."
        )
    chosen: dict[tuple[str, ...] | None, tuple[str, ...] | None] = {None: None}
    for each in scenario.receivers:
        if each.gateways is not None and each.gateways not in chosen:
            chosen[each.gateways] = _choose_gateways(each, names, label)
    receivers = tuple(replace(each, gateways=chosen[each.gateways]) for each in scenario.receivers)
    scenario = replace(scenario, receivers=receivers, gateways=gateways)
    if not has_given_links:
        if scenario.has_relay_network:
            check_size(label, crosslinked=sum(bool(each.crosslink_km) for each in receivers))
        sources.warnings += _warn_of_relays(scenario)
    elif scenario.has_relay_network or any(each.max_range_km for each in receivers):
        sources.notes.append(f"{label}: ranges and gateways do not cut the given link windows.")
    return scenario


def _choose_gateways(relay: Receiver, names: list[str], label: str) -> tuple[str, ...]:
    place = f"{label}: {relay.name!r} lists gateways, but the scenario"
    if relay.gateways and not names:
        raise InputError(f"{place} has none. Give each site under [[gateways]].")
    return tuple(compress(names, selected(names, relay.gateways or (), place, "gateway")))


def _warn_of_relays(scenario: Scenario) -> Iterator[str]:
    """Warn of relays that pass for the ground in any orbit, and of those that never reach it."""
    relays = [each for each in scenario.receivers if each.orbit is not None]
    if moving := [
        each.name
        for each in relays
        if each.orbit and each.gateways is None
        if not orbits.is_geosynchronous(each.orbit, scenario.horizon)
    ]:
        yield (
            f"These relays are not geosynchronous and have no gateways: {listing(moving, 5)}. "
            "They count as the ground wherever they are, so deliveries may be too early. List "
            "their sites under [[gateways]], and name those in each relay's gateways."
        )
    has_chain = any(each.crosslink_km and each.gateways != () for each in relays)
    if cut_off := [
        each.name
        for each in relays
        if each.gateways == () and not (each.crosslink_km and has_chain)
    ]:
        yield (
            f"These relays can never reach the ground: {listing(cut_off, 5)}. Name a site in "
            "their gateways, or give crosslink_km both to them and to a relay that has one."
        )
