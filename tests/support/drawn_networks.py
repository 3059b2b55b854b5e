"""Draws a network of low relays, to add to a drawn scenario."""

from datetime import UTC, datetime, timedelta

import orbits

START = datetime(2025, 3, 1, tzinfo=UTC)


def drawn_network(rng, others, crowds_s):
    """Return `relays`, `gateways` and `outages`. The `others` join as relays without gateways."""
    relays, gateways = [], []
    for number in range(rng.randint(2, 5)):
        elements = {"a_km": rng.uniform(7300, 11000), "e": 0.01, "i_deg": rng.uniform(60, 120)}
        elements |= {"raan_deg": rng.uniform(300, 380), "argp_deg": 0}
        elements |= {"mean_anomaly_deg": rng.uniform(-70, 70), "epoch": START}
        relay = {"name": f"N{number}", "elements": elements, "rate_mbps": rng.choice([0.3, 1, 10])}
        relay |= {"antennas": 1, "grazing_altitude_km": rng.choice([0, 100, 400])}
        relay |= rng.choice([{}, {"max_range_km": rng.uniform(3000, 9000)}])
        relay |= {"crosslink_km": rng.uniform(4000, 14000)} if rng.random() < 0.85 else {}
        if number == 0 or rng.random() < 0.3:
            gateways.append(_draw_gateway(rng, f"W{number}", elements, rng.choice(crowds_s)))
        names = [each["name"] for each in gateways]
        relays.append(relay | {"gateways": rng.choice([names[-1:], ["W*"], []][: 2 + number])})
    old = [each | {"crosslink_km": 41000} for each in others]
    down = []
    for body in rng.sample(relays + gateways, rng.randint(0, 3)):
        start = START + timedelta(seconds=round(rng.choice(crowds_s) + rng.uniform(-200, 900), 3))
        end = start + timedelta(seconds=rng.choice([2, 60, 1500]))
        down.append({"name": body["name"], "start": start.isoformat(), "end": end.isoformat()})
    return {"relays": old + relays, "gateways": gateways, "outages": down}


def _draw_gateway(rng, name, elements, t_s):
    """A site near the track of a relay."""
    orbit, horizon = orbits.from_elements(**elements), orbits.Horizon(START, 86400.0)
    lat_deg, lon_deg, _ = orbits.ground_track(orbit, horizon, [t_s + rng.uniform(0, 900)])
    site = {"name": name, "lat_deg": float(lat_deg[0]) * 0.9, "lon_deg": float(lon_deg[0])}
    mask = {"mask": [[0, 5], [90, 30], [90, 10], [200, 20]]}
    return site | rng.choice([{}, {"min_elevation_deg": 15}, mask])
