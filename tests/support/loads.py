"""Command loads straight from their definition, by trying each start that could be the first."""

import math

TOUCH_S = 1e-6


def spans_of(scenario, table):
    return list(zip(scenario.seconds(table["start"]), scenario.seconds(table["end"]), strict=True))


def first_load_end_s(plan, name, from_s):
    """The end of a satellite's first load that begins at or after a time, or inf."""
    scenario, links, ends_s = plan.scenario, plan.windows.links, [math.inf]
    (satellite,) = (each for each in scenario.satellites if each.name == name)
    for receiver in (each for each in scenario.receivers if each.uplink):
        own = f"satellite == {name!r} and receiver == {receiver.name!r}"
        out = scenario.outages.query("only != 'imaging' and name in [@name, @receiver.name]")
        closed = spans_of(scenario, out[out["antenna"].isna() | (receiver.antennas == 1)])
        closed += spans_of(scenario, scenario.bookings.query(f"{own} and status == 'rejected'"))
        booked = spans_of(scenario, scenario.bookings.query(f"{own} and status == 'confirmed'"))
        windows = spans_of(scenario, links.query(own))
        for start_s in [from_s, *(edge for span in windows + closed + booked for edge in span)]:
            end_s, booked_until_s = start_s + satellite.uplink_s, -math.inf
            for opens_s, closes_s in sorted(booked):
                if opens_s <= max(start_s, booked_until_s) + TOUCH_S:
                    booked_until_s = max(closes_s, booked_until_s)
            if (
                start_s >= from_s
                and any(a <= start_s and end_s <= b + TOUCH_S for a, b in windows)
                and all(end_s <= a + TOUCH_S or start_s >= b for a, b in closed)
                and (scenario.booking_lead_s < math.inf or end_s <= booked_until_s + TOUCH_S)
            ):
                ends_s.append(end_s)
    return min(ends_s)
