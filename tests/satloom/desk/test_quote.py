"""What a quote offers, and that pinning an offer gives what it said."""

import json
import random
from datetime import datetime
from itertools import combinations

import pandas as pd
import pytest
from drawn import (
    ALL_LIMITS,
    DAILY_LIMITS,
    ELEMENTS,
    ORDER_LIMITS,
    at,
    drawn_keys,
    given,
    replanned,
    small,
    solved,
    under_track,
    write_csv,
    write_small,
)
from drawn_steering import add_steering
from seeds import seeds
from shell import contents, refusal, succeed

import satloom
from scenarios.strips import split_names

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")

COLUMNS = ["task", "satellite", "start", "delivered", "off_nadir_deg", "cloud", "displaced"]
COLUMNS += ["value_lost"]


def as_orders(rows):
    times = ("earliest", "latest", "ordered_at", "acquire_by")
    spelt = [
        {k: at(v) if k in times and not isinstance(v, str) else v for k, v in r.items()}
        for r in rows
    ]
    return pd.DataFrame([{"lat_deg": 0, "lon_deg": 0} | row for row in spelt])


def pin_of(offer):
    return {"task": offer.task, "satellite": offer.satellite, "start": offer.start.isoformat()}


def assert_keeps_its_word(plan, pinned, offer):
    seen = pinned.observations[pinned.observations["task"] == offer.task]
    apart_s = (seen["start"] - offer.start).dt.total_seconds().abs()
    assert ((apart_s <= 1) & (seen["satellite"] == offer.satellite)).any()
    assert pinned.profit >= plan.profit + offer.value - offer.value_lost - 1e-5, offer


def draw_quote(seed):
    """A drawn plan, a quote for rivals of its tasks, and a way to add an offer with its pin."""
    rng = random.Random(seed)
    rows, toml = drawn_keys(seed, ALL_LIMITS + ORDER_LIMITS + DAILY_LIMITS, tasks=30)
    toml["clouds"] = {"default": 0.1}
    if seed % 2:
        add_steering(rng, rows, toml)
    # What ranks before the profit may cost any of it, if only the replan finds room for it.
    for entry in [*rows, *toml.get("quotas", [])]:
        entry.pop("required" if "id" in entry else "min_images", None)
    plan = solved(small(rows, **toml), "auto", iterations=500)
    planned = [row for row in rows if row["id"] in set(plan.observations["task"])] or rows
    orders = [rng.choice(planned) | {"id": f"N{number}"} for number in range(3)]
    starts_s = plan.scenario.seconds(plan.observations["start"]).tolist() or [0]
    now_s = rng.choice([0, max(round(rng.choice(starts_s[:3]) - rng.uniform(0, 30)), 0)])

    def add_offer(offer):
        order = next(each for each in orders if each["id"] == offer.task)
        return small([order, *rows], **toml | {"pins": [pin_of(offer)]})

    return plan, now_s, satloom.quote(plan, as_orders(orders), now_s), add_offer


@pytest.mark.parametrize("seed", [0, *seeds(8)[2:], *seeds(8, 24)[4:]])
def test_pinning_an_offer_loses_no_more_than_it_said(seed):
    plan, now_s, table, add_offer = draw_quote(seed)
    assert list(table)[:8] == COLUMNS and table["task"].nunique() == 3
    offers = table[table["reason"] == ""].sort_values("value_lost")
    for offer in offers.tail(1).itertuples():
        pinned = replanned(plan, now_s, add_offer(offer), iterations=0, time_limit=None)
        assert_keeps_its_word(plan, pinned, offer)


def quote_given(plan, tasks, targets, links=(), now_s=0, **toml):
    """Quotes the last task, whose windows only the scenario can give."""
    return satloom.quote(plan, as_orders(tasks[-1:]), now_s, given(tasks, targets, links, **toml))


def test_a_task_that_can_move_is_not_displaced_and_nothing_else_is_added():
    tasks = [{"id": "A", "priority": 5}, {"id": "B", "priority": 3}, {"id": "C", "priority": 9}]
    targets = [("S1", "A", 100, 125), ("S1", "A", 5000, 5100), ("S1", "B", 1000, 1025)]
    plan = solved(given(tasks, targets))
    targets += [("S1", "C", 7000, 7100)]  # which a replan would add
    targets += [("S1", "N", t_s, t_s + 25) for t_s in (100, 1000, 3000)]
    table = quote_given(plan, [*tasks, {"id": "N"}], targets)
    assert table["start"].tolist() == [pd.Timestamp(at(t_s)) for t_s in (100, 1000, 3000)]
    assert table[["displaced", "value_lost", "value"]].to_numpy().tolist() == [
        ["", 0, 1],
        ["B", 3, 1],
        ["", 0, 1],
    ]
    assert len(quote_given(plan, [*tasks, {"id": "N"}], targets, now_s=2000)) == 1


@pytest.mark.parametrize("seed", [0, *seeds(8)[2:]])
def test_a_full_link_displaces_as_few_tasks_as_any_choice_would(seed):
    rng = random.Random(seed)
    sizes = {f"T{n}": rng.randint(10, 60) for n in range(9)}
    tasks = [
        {"id": id, "data_mbit": size, "priority": rng.randint(1, 9)} for id, size in sizes.items()
    ]
    order = {"id": "N", "data_mbit": rng.randint(20, 110)}
    targets = [("S1", row["id"], 100 * n, 100 * n + 50) for n, row in enumerate([*tasks, order])]
    links = [("S1", "G", 2000, 2005 + sum(sizes.values()))]
    keys = {"stations": [{"name": "G", "rate_mbps": 1, "setup_s": 0, "reset_s": 0}]}
    plan = solved(given(tasks, targets[:-1], links, **keys))
    (offer,) = quote_given(plan, [*tasks, order], targets, links, **keys).itertuples()
    fewest = next(
        count
        for count in range(9)
        if any(sum(each) + 5 >= order["data_mbit"] for each in combinations(sizes.values(), count))
    )
    gone = split_names(offer.displaced)
    assert len(gone) == fewest
    assert offer.value_lost == sum(row["priority"] for row in tasks if row["id"] in gone)


def test_images_that_wait_for_the_recorder_are_not_displaced_by_the_rounding_of_their_times():
    tasks = [{"id": f"T{n}", "data_mbit": 10 + n, "duration_s": 5} for n in range(5)]
    targets = [("S1", row["id"], 100, 2000) for row in tasks]
    keys = {
        "stations": [{"name": "G", "rate_mbps": 0.7}],
        "satellite_defaults": {"storage_mbit": 20},
    }
    links = [("S1", "G", 0, 9000)]
    plan = solved(given(tasks, targets, links, **keys))
    order, targets = {"id": "N", "data_mbit": 5}, [*targets, ("S1", "N", 5000, 5100)]
    (offer,) = quote_given(plan, [*tasks, order], targets, links, **keys).itertuples()
    assert (len(plan.observations), offer.displaced, offer.value_lost) == (5, "", 0)


def test_the_cost_of_a_contact_is_value_lost():
    tasks, targets = [{"id": "A", "priority": 9}], [("S1", "A", 100, 200), ("S1", "N", 3000, 3100)]
    links = [("S1", "G", 1000, 1500), ("S1", "G", 4000, 4500)]
    keys = {"stations": [{"name": "G", "rate_mbps": 1, "cost_per_contact": 2.5}]}
    plan = solved(given(tasks, targets[:1], links, **keys))
    (offer,) = quote_given(plan, [*tasks, {"id": "N"}], targets, links, **keys).itertuples()
    assert (offer.displaced, offer.value_lost) == ("", 2.5)
    assert offer.delivered > pd.Timestamp(at(4000))


def test_required_and_pinned_tasks_are_never_displaced_and_a_full_quota_gives_up_its_cheapest():
    tasks = [{"id": "A", "required": True}, {"id": "B"}]
    tasks += [
        {"id": id, "customer": "Ann", "priority": n} for id, n in [("C", 4), ("D", 2), ("E", 3)]
    ]
    targets = [("S1", row["id"], 1000 * n, 1000 * n + 25) for n, row in enumerate(tasks, 1)]
    keys = {"pins": [{"task": "B"}], "quotas": [{"customer": "Ann", "max_images": 3}]}
    plan, tasks = solved(given(tasks, targets, **keys)), [*tasks, {"id": "N", "customer": "Ann"}]
    targets += [("S1", "N", 1000, 1025), ("S1", "N", 2000, 2025)]
    (refused,) = quote_given(plan, tasks, targets, **keys).itertuples()
    assert refused.reason and pd.isna(refused.start) and refused.satellite == ""
    (offer,) = quote_given(plan, tasks, [*targets, ("S1", "N", 9000, 9099)], **keys).itertuples()
    assert (offer.displaced, offer.value_lost) == ("D", 2)


def test_what_any_replan_would_lose_is_counted_and_warned_of():
    tasks, targets = [{"id": "A", "priority": 4}], [("S1", "A", 100, 200), ("S1", "N", 900, 999)]
    plan, outage = (
        solved(given(tasks, targets[:1])),
        {"name": "S1", "start": at(50), "end": at(300)},
    )
    with pytest.warns(match="no longer has room for"):
        table = quote_given(plan, [*tasks, {"id": "N"}], targets, outages=[outage])
    assert table[["displaced", "value_lost"]].to_numpy().tolist() == [["A", 4]]


def test_an_order_has_a_forecast_only_from_the_scenarios_file(tmp_path):
    write_csv(tmp_path / "sky.csv", [{"task": id, "time": at(0), "cloud": 0.4} for id in "AN"], [])
    path = write_small(tmp_path, [under_track(600, "A")], clouds={"file": "sky.csv"})
    plan, orders = solved(satloom.load(path)), as_orders([under_track(1200, "N")])
    with pytest.warns(match="quoted for a cloud cover of 0"):
        assert satloom.quote(plan, orders)["cloud"].tolist() == [0]
    assert satloom.quote(plan, orders, scenario=path)[["cloud", "value"]].iloc[0].tolist() == [
        0.4,
        0.6,
    ]


@pytest.mark.slow
def test_a_plan_s_strips_stay_and_an_order_for_strips_gets_a_reason():
    broom = {"name": "S2", "elements": ELEMENTS, "max_pitch_deg": 0, "sensor": "wide"}
    fleet = [
        {"name": "S1", "elements": ELEMENTS, "sensor": "optical"},
        broom | {"swath": {"fov_deg": 6, "data_mbps": 1}},
    ]
    rows = [under_track(600, "A", sensor="wide"), under_track(900, "B", sensor="optical")]
    orders = [under_track(900, "N", sensor="optical"), under_track(1500, "W", sensor="wide")]
    plan = solved(small(rows, satellites=fleet), "auto")
    offer, refused = satloom.quote(plan, as_orders(orders)).itertuples()
    assert refused.reason == "strips are not quoted" and len(plan.strips) == 1
    scenario = small([*rows, orders[0]], satellites=fleet, pins=[pin_of(offer)])
    assert_keeps_its_word(plan, replanned(plan, 0, scenario), offer)


def test_the_command_writes_csv_or_stapi_and_leaves_the_folder_alone(tmp_path):
    run, orders = tmp_path / "run", tmp_path / "orders.csv"
    satloom.save(solved(small([under_track(600, "A")])), run)
    write_csv(orders, [under_track(1200, "=N"), {"id": "far", "lat_deg": 0, "lon_deg": 90}], [])
    before = contents(run)
    printed = succeed("quote", run, "--orders", orders, "-o", tmp_path / "quote.csv").out
    assert printed.startswith("1 offer for 1 of 2 orders; 1 can be had without")
    table = pd.read_csv(tmp_path / "quote.csv", keep_default_na=False)
    assert table[["task", "reason"]].to_numpy().tolist() == [["'=N", ""], ["far", "never in view"]]

    succeed("quote", run, "--orders", orders, "--from", "00:05", "-o", tmp_path / "quote.geojson")
    collection = json.loads((tmp_path / "quote.geojson").read_text())
    (feature,) = collection["features"]
    assert (collection["type"], feature["stapi_type"]) == ("FeatureCollection", "Opportunity")
    assert feature["bbox"] == 2 * feature["geometry"]["coordinates"] and feature["stapi_version"]
    start, end = map(datetime.fromisoformat, feature["properties"]["datetime"].split("/"))
    assert (start, (end - start).seconds) == (datetime.fromisoformat(table["start"][0]), 20)
    assert feature["properties"]["product_id"] == "small"
    assert [(link["rel"], link["method"]) for link in feature["links"]] == [
        ("create-order", "POST")
    ]
    assert collection["unserved"] == [{"task": "far", "reason": "never in view"}]

    for output, cause in [
        (orders, "is an input"),
        (run / "status.csv", "run folder"),
        ("q.kml", "CSV"),
    ]:
        assert cause in refusal("quote", run, "--orders", orders, "-o", tmp_path / output)
    write_csv(orders, [under_track(1200, "A")], [])
    assert "already knows" in refusal("quote", run, "--orders", orders, "-o", tmp_path / "q.csv")
    assert contents(run) == before


def test_a_customer_at_its_minimum_loses_no_image():
    tasks = [{"id": "A", "customer": "Ann"}, {"id": "B", "priority": 5}]
    targets = [("S1", "A", 100, 125), ("S1", "B", 1000, 1025), ("S1", "N", 3000, 3100)]
    keys = {"quotas": [{"customer": "Ann", "min_images": 1}]}
    keys["satellite_defaults"] = {"max_observation_s": 40}
    plan = solved(given(tasks, targets[:2], **keys))
    table = quote_given(plan, [*tasks, {"id": "N"}], targets, **keys)
    assert table[["displaced", "value_lost"]].to_numpy().tolist() == [["B", 5]]
