"""The chosen stations are those that trying every choice gives."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from browser import chromium, opened
from drawn import small, station_under_track, under_track
from shell import refusal, succeed

import satloom
from satloom.studies.design import by_profit, by_wait
from satloom.studies.design.variants import write_scenario


def load_network(count, seed=1, **keys):
    random = np.random.default_rng(seed)
    sites = {"lat_deg": random.uniform(-70, 70, count), "lon_deg": random.uniform(0, 360, count)}
    sites = pd.DataFrame(sites).assign(name=[f"<i>S{number}" for number in range(count)])
    walker = {"pattern": "delta", "total": 3, "planes": 3, "phasing": 1, "i_deg": 70}
    return satloom.load(
        {
            "start": "2026-01-01T00:00:00Z",
            "duration_h": 12,
            "satellites": [{"name": "Sat", "walker": walker | {"altitude_km": 600}}],
            "stations": [{"file": sites, "rate_mbps": 0.2}],
            **keys,
        }
    )


def list_waits_s(scenario, count):
    """The mean wait of every choice, from each satellite's wait in the middle of each 2 s."""
    links, time_s = satloom.find_windows(scenario).links, np.arange(1, scenario.duration_s, 2)
    waits_s = {
        name: np.tile(scenario.duration_s - time_s, (3, 1)) for name in scenario.names("receiver")
    }
    edges_s = (scenario.seconds(links[edge]) for edge in ("start", "end"))
    for satellite, name, start_s, end_s in zip(
        scenario.indices(links, "satellite"), links["receiver"], *edges_s, strict=True
    ):
        own = waits_s[name][satellite]
        np.minimum(own, (start_s - time_s).clip(0), out=own, where=time_s < end_s)
    relays = [waits_s.pop(each.name) for each in scenario.receivers if each.kind == "relay"]
    return {
        "; ".join(names): np.min([*relays, *(waits_s[name] for name in names)], axis=0).mean()
        for names in combinations(waits_s, count)
    }


@pytest.mark.parametrize("relays", [[], [{"name": "R", "sun_synchronous": {"altitude_km": 400}}]])
def test_each_size_has_the_least_wait(relays):
    scenario = load_network(9, relays=[each | {"rate_mbps": 1} for each in relays])
    design = satloom.design_stations(scenario, 3)
    for row in design.designs.itertuples():
        waits_s = list_waits_s(scenario, row.count)
        assert row.stations == min(waits_s, key=waits_s.get)
        assert row.wait_s == pytest.approx(waits_s[row.stations], rel=1e-3)
    assert design.summary["gap"] == 0 and len(design.scenario.receivers) == 3 + len(relays)


@pytest.mark.parametrize("seed", range(4))
def test_the_gap_is_true(seed, monkeypatch):
    scenario = load_network(16, seed)
    least_s = satloom.design_stations(scenario, 4).summary["wait_s"]
    monkeypatch.setattr(by_wait, "ENUMERATION_WORK", 0)
    for iterations, widest in ((2, 1), (None, 0.05)):
        found = satloom.design_stations(scenario, 4, iterations=iterations).summary
        assert found["wait_s"] * (1 - found["gap"]) <= least_s * 1.0001 <= found["wait_s"] * 1.001
        assert found["gap"] < widest


@pytest.mark.parametrize("enumerated", [40, 0])
def test_profit_is_that_of_the_best_plan(enumerated, monkeypatch):
    monkeypatch.setattr(by_profit, "MOST_ENUMERATED", enumerated)
    tasks = {"random": {"count": 30, "seed": 1}}
    scenario = load_network(3, tasks=tasks)
    design = satloom.design_stations(scenario, 2, by="profit", iterations=20)
    profits = {}
    for pair in combinations(scenario.origin.document["stations"], 2):
        plan = satloom.solve(
            load_network(3, tasks=tasks, stations=list(pair)), iterations=20, workers=1
        )
        assert plan.violations == []
        profits[pair[0]["name"], pair[1]["name"]] = plan.profit
    assert len(set(profits.values())) > 1
    assert design.summary["profit"] == profits[tuple(design.summary["stations"])]
    assert design.summary["profit"] == max(profits.values())


def test_the_command_writes_a_scenario_without_what_names_the_others(tmp_path):
    times = {"start": "2026-01-01T01:00:00Z", "end": "2026-01-01T01:05:00Z"}
    names = [f"<i>S{number}" for number in range(5)]
    bookings = str(tmp_path / "booked.csv")
    pd.DataFrame({"receiver": names}).assign(satellite="Sat-1-1", **times).to_csv(
        bookings, index=False
    )
    outages = [{"name": name, **times} for name in names]
    write_scenario(load_network(5, outages=outages, bookings={"file": bookings}), tmp_path)
    assert "from 1 to 5" in refusal("design", "stations", tmp_path, "--count", 6)
    assert "has no tasks" in refusal("design", "stations", tmp_path, "--count", 1, "--by", "profit")
    out = tmp_path / "two"
    assert (
        "no choice has less" in succeed("design", "stations", tmp_path, "--count", 2, "-o", out).out
    )
    table, chosen = pd.read_csv(out / "designs.csv"), satloom.load(out)
    assert list(table) == ["count", "stations", "wait_s", "profit"]
    for kept in (chosen.names("receiver"), chosen.outages["name"], chosen.bookings["receiver"]):
        assert "; ".join(kept) == table["stations"].iloc[-1]
    with chromium() as browser, opened(browser, out / "design.html") as page:
        assert page.locator("#map .point").count() == 5
        assert "<i>S" in page.inner_text("#figures") and page.locator("i").count() == 0


def test_a_choice_without_an_uplink_earns_nothing_from_orders():
    stations = [station_under_track(600, "Down"), station_under_track(900, "Up", uplink=True)]
    tasks = [under_track(t_s, f"T{t_s}", ordered_at=0) for t_s in (300, 900)]
    scenario = small(tasks, stations=stations, duration_h=0.5)
    design = satloom.design_stations(scenario, 1, by="profit", iterations=20)
    assert (design.summary["stations"], design.summary["profit"]) == (["Up"], 1)
    stations[1] = station_under_track(200, "Up", uplink=True)
    design = satloom.design_stations(small(tasks, stations=stations, duration_h=0.5), 1)
    assert "None of the chosen stations has an uplink" in design.summary["warnings"][0]
