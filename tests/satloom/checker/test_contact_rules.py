"""Plans written by hand for the rules of links, bookings and the bill."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from drawn import at, given, small, station_under_track, under_track

import satloom
from satloom.checker import check
from scenarios import bookings, history

TASKS = [{"id": name, "duration_s": 20, "data_mbit": 50} for name in "ABC"]
TARGETS = [(satellite, task, 0, 3000) for satellite in ("S1", "S2") for task in "ABC"]
LINKS = [(each, "G", *span) for each in ("S1", "S2") for span in ((190, 2000), (2100, 3000))]
OBSERVED = {"A": ("S1", 100), "B": ("S1", 130), "C": ("S2", 100)}
SENT = {"A": ("S1", 200), "B": ("S1", 280), "C": ("S2", 500)}
# S1's contact lasts 130 s and costs 23. S2's is billed for 60 s, and costs 16.
PRICES = {"cost_per_contact": 10, "cost_per_min": 6, "min_billed_s": 60}
STATION = {"name": "G", "rate_mbps": 1, "antennas": 2}
SPAN = ["satellite", "start", "end"]


def table(rows, length_s):
    rows = [(task[0], each, at(t_s), at(t_s + length_s)) for task, (each, t_s) in rows.items()]
    return pd.DataFrame(rows, columns=["task", *SPAN]).assign(receiver="G", antenna=1, image=1)


def spans(rows, column):
    """Rows of a satellite, two times and one more column, on the first antenna of G."""
    rows = [(each, at(start_s), at(end_s), last) for each, start_s, end_s, last in rows]
    return pd.DataFrame(rows, columns=[*SPAN, column]).assign(receiver="G", antenna=1)


def add_history(scenario, now_s, seen, sent, missed):
    def select_past(rows, name, **columns):
        rows = rows[scenario.seconds(rows["start"]) < now_s].assign(kind="observation", **columns)
        kinds = history.COLUMNS[name]
        return history.select_columns(rows.reindex(columns=list(kinds)), kinds)

    past = replace(
        history.no_history(),
        time=scenario.times([now_s])[0].to_pydatetime(),
        began=scenario.start,
        images=select_past(seen, "images", data_mbit=50, views=1, visit=1, fate=history.LIVE),
        transmissions=select_past(
            sent,
            "transmissions",
            data_mbit=0 if missed else 50,
            missed=missed,
            link_start=at(190),
            link_end=at(2000),
        ),
    )
    return replace(scenario, history=past)


def broken(
    observed=(), sent=(), station=(), booked=(), listed=None, now_s=None, missed=False, **toml
):
    """The rules and tasks at fault. What starts before `now_s` is history."""
    stations = [STATION | dict(station)]
    scenario = given(TASKS, TARGETS, LINKS, stations=stations, **toml)
    if booked:
        rows = spans(booked, "status").assign(contact="")
        scenario = replace(scenario, bookings=rows.astype(bookings.COLUMNS))
    seen, sent = table(OBSERVED | dict(observed), 20), table(SENT | dict(sent), 50)
    if now_s is not None:
        scenario = add_history(scenario, now_s, seen, sent, missed)
    contacts = None if listed is None else spans(listed, "cost").assign(status="anything")
    return {(each.rule, each.task) for each in check(scenario, seen, sent, None, contacts)}


def satellites(**keys):
    return {"satellite_defaults": keys}


def budget(amount, **more):
    return {"station": PRICES, "downlink": {"budget": amount}} | more


def bill(*rows, **more):
    return {"station": PRICES, "listed": rows} | more


QUIET = satellites(observe_while_sending=False)
ONLY = {"bookings": {"only": True}}
FIRST, SECOND = ("S1", 200, 330), ("S2", 500, 550)
BOTH_BOOKED = [(*FIRST, "confirmed"), (*SECOND, "confirmed")]
AGAIN = {"now_s": 400, "missed": True, "sent": {"A2": ("S1", 600), "B2": ("S1", 650)}}

VALID = {
    "locked just in time": {"station": {"lock_s": 10.003}},
    "locked by the history": {"station": {"lock_s": 200}, "now_s": 210},
    "both are listed": {"station": {"satellites": ["S*"]}},
    "observed between transmissions": QUIET | {"observed": {"B": ("S1", 249.997)}},
    "observed while another sends": QUIET | {"observed": {"C": ("S2", 210)}},
    "the whole margin": satellites(slew_margin_s=5) | {"observed": {"B": ("S1", 135)}},
    "no margin without a slew": satellites(slew_margin_s=5)
    | {"observed": {"A": ("S1", 0), "C": ("S2", 0)}},
    "only bookings": ONLY | {"booked": BOTH_BOOKED},
    "a rounded booking": ONLY | {"booked": [("S1", 200.003, 329.997, "confirmed"), BOTH_BOOKED[1]]},
    "a booking between transmissions": {"booked": [("S2", 250, 280, "confirmed")]},
    "another's rejection": {"booked": [("S2", 0, 500.003, "rejected")]},
    "a request": {"booked": [("S2", 0, 3000, "requested")]},
    "after the lead time": {"bookings": {"lead_h": 200 / 3600}},
    "a contact under way": ONLY | {"now_s": 210, "booked": BOTH_BOOKED[1:]},
    "all of the budget": budget(39),
    "bookings are free": budget(0, booked=BOTH_BOOKED),
    "history over the budget": budget(1, now_s=400, booked=BOTH_BOOKED[1:]),
    "within the least billed time": budget(
        1, now_s=210, booked=BOTH_BOOKED[1:], station=PRICES | {"min_billed_s": 130}
    ),
    "the bill": bill((*FIRST, 23), (*SECOND, 16)),
    "an empty cost": bill((*FIRST, None), (*SECOND, 16)),
    "a booked contact": bill((*FIRST, 0), (*SECOND, 16), booked=BOTH_BOOKED[:1]),
    "a pause of 600 s": bill(
        ("S1", 200, 900, 80), ("S2", 1000, 1050, 16), sent={"B": ("S1", 850), "C": ("S2", 1000)}
    ),
    "a missed contact is billed": bill((*FIRST, 23), (*SECOND, 16), ("S1", 600, 700, 20), **AGAIN),
    "history overfills the recorder": satellites(storage_mbit=60) | AGAIN,
}

SPOILED = {
    "not yet locked": ((21, "A"), {"station": {"lock_s": 10.004}}),
    "not locked again": ((21, "B"), {"station": {"lock_s": 10}, "sent": {"B": ("S1", 2109)}}),
    "not listed": ((22, "C"), {"station": {"satellites": ["S1"]}}),
    "observed while sending": ((24, "B"), QUIET | {"observed": {"B": ("S1", 249.996)}}),
    "sent while observing": ((24, "A"), QUIET | {"observed": {"B": ("S1", 180.004)}}),
    "both at once": ((24, "A"), QUIET | {"observed": {"B": ("S1", 200)}}),
    "while history sends": ((24, "B"), QUIET | {"observed": {"B": ("S1", 220)}, "now_s": 210}),
    "no margin": ((25, "B"), satellites(slew_margin_s=0.004)),
    "no slew either": ((4, "B"), satellites(slew_margin_s=5) | {"observed": {"B": ("S1", 125)}}),
    "in another's booking": ((26, "C"), {"booked": [("S1", 549.996, 600, "confirmed")]}),
    "across a booking's edge": ((26, "B"), {"booked": [("S1", 200, 329.996, "confirmed")]}),
    "in a rejected booking": ((26, "C"), {"booked": [("S2", 0, 500.004, "rejected")]}),
    "within the lead time": ((27, "A"), {"bookings": {"lead_h": 200.004 / 3600}}),
    "within a replan's lead time": ((27, "C"), {"bookings": {"lead_h": 0.1}, "now_s": 210}),
    "unbooked": ((27, "C"), ONLY | {"booked": BOTH_BOOKED[:1]}),
    "after its booking": (
        (27, "B"),
        ONLY | {"booked": [("S1", 200, 280, "confirmed"), BOTH_BOOKED[1]]},
    ),
    "resumed too late": (
        (27, "B"),
        ONLY
        | {"now_s": 210, "sent": {"B": ("S1", 850.001), "C": ("S2", 1120)}}
        | {"booked": [("S2", 1100, 1200, "confirmed")]},
    ),
    "over the budget": ((28, "C"), budget(38.99)),
    "history counts": ((28, "C"), budget(38.99, now_s=400)),
    "longer than history paid for": ((28, "B"), budget(1, now_s=210, booked=BOTH_BOOKED[1:])),
    "a wrong cost": ((29, ""), bill((*FIRST, 23.01), (*SECOND, 16))),
    "a cost without prices": ((29, ""), {"listed": [(*FIRST, 1), (*SECOND, 0)]}),
    "an unlisted contact": ((29, "C"), bill((*FIRST, 23))),
    "too short a contact": ((29, "C"), bill((*FIRST, 23), ("S2", 500, 549.99, 16))),
    "overlapping contacts": ((29, ""), bill(("S1", 200, 500.004, 23), (*SECOND, 16))),
    "an unknown satellite": ((29, ""), bill((*FIRST, 23), (*SECOND, 16), ("S9", 0, 1, 0))),
    "a pause left off the bill": (
        (29, ""),
        bill(("S1", 200, 250, 16), ("S1", 280, 330, 16), (*SECOND, 16)),
    ),
}


@pytest.mark.parametrize("case", VALID)
def test_a_plan_at_the_limit_passes(case):
    assert broken(**VALID[case]) == set()


@pytest.mark.parametrize("case", SPOILED)
def test_a_spoiled_plan_names_its_rule_and_task(case):
    fault, changes = SPOILED[case]
    assert broken(**changes) == {fault}


@pytest.mark.parametrize(
    "changes",
    [
        {"sent": {"B": ("S1", 850.001), "C": ("S2", 1000)}},
        {"sent": {"A": ("S1", 1950), "B": ("S1", 2100)}},
        {"sent": {"B": ("S1", 550)}},
        {"booked": [("S2", 250, 280, "confirmed")]},
    ],
    ids=["a long pause", "the window's end", "another satellite", "an unused booking"],
)
def test_what_ends_a_contact(changes):
    fee = {"station": {"cost_per_contact": 1}}
    assert broken(**budget(3, **fee, **changes)) == set()
    assert {rule for rule, _ in broken(**budget(2, **fee, **changes))} == {28}


def test_the_images_of_a_missed_contact_are_on_board_again():
    assert broken(**AGAIN | {"missed": False}) == {(2, "A"), (2, "B")}
    late = {"observed": {"C": ("S1", 420)}, "sent": AGAIN["sent"] | {"C": ("S1", 700)}}
    assert broken(**AGAIN | late, **satellites(storage_mbit=150)) == set()
    assert broken(**AGAIN | late, **satellites(storage_mbit=60)) == {(8, "C")}


def test_a_list_without_costs_is_not_checked():
    scenario, old = given(TASKS, TARGETS, LINKS), spans([("S1", 0, 1, 2)], "images")
    assert check(scenario, table(OBSERVED, 20), table(SENT, 50), None, old) == []


def station(**keys):
    return {key: value for key, value in station_under_track(1500, "G", **keys).items() if value}


def find_pass(elevation_deg):
    """The span above an elevation, by the window search, which the checker does not use."""
    scenario = small([under_track(600, "A")], stations=[station(min_elevation_deg=elevation_deg)])
    links = satloom.find_windows(scenario).links
    return np.array([scenario.seconds(links[edge])[0] for edge in ("start", "end")])


def broken_on_pass(pieces, data_mbit, keys, **toml):
    """A piece is its start, its end and the data that it states."""
    task = under_track(600, "A") | {"data_mbit": data_mbit}
    scenario = small([task], stations=[station(**keys)], **toml)
    sent = spans([("S1", *piece) for piece in pieces], "data_mbit").assign(task="A")
    return [each.rule for each in check(scenario, table({"A": ("S1", 600)}, 20), sent)]


STEPS = {"rate_mbps": None, "rate_by_elevation": [[10, 1], [30, 4], [70, 2]]}


@pytest.mark.parametrize(("cap_mbps", "rises"), [(9, [1, 3, -2]), (3, [1, 2, -1])])
def test_a_pass_holds_what_its_rates_add_up_to(cap_mbps, rises):
    passes = np.array([find_pass(each) for each in (10, 30, 70)])
    most_mbit, cap = float(np.diff(passes)[:, 0] @ rises), satellites(downlink_mbps=cap_mbps)
    for data_mbit, rules in ((1, []), (most_mbit, []), (most_mbit + 2, [23])):
        for stated in (data_mbit, None):
            assert broken_on_pass([(*passes[0], stated)], data_mbit, STEPS, **cap) == rules


def test_nothing_is_sent_below_the_first_elevation():
    rises_s, sets_s = find_pass(10)
    assert broken_on_pass([(rises_s - 1, sets_s, 5)], 5, STEPS) == [23]


@pytest.mark.parametrize(
    ("stated", "rules"),
    [((20, 10), []), ((None, None), []), ((10, 10), [2]), ((25, 5), [23])],
)
def test_pieces_at_changing_rates_carry_what_they_state(stated, rules):
    t_s, (first, second) = find_pass(10)[0], stated
    pieces = [(t_s, t_s + 20, first), (t_s + 20, t_s + 40, second)]
    assert broken_on_pass(pieces, 30, STEPS, downlink={"split": True}) == rules


def test_the_lock_counts_from_the_true_rise():
    t_s, keys = find_pass(5)[0] + 15, {"lock_s": 15}
    assert broken_on_pass([(t_s, t_s + 50, 50)], 50, keys) == []
    assert broken_on_pass([(t_s - 1, t_s + 49, 50)], 50, keys) == [21]


def test_the_first_slew_from_the_nadir_has_its_margin():
    slew = {"model": "kinematic", "max_rate_deg_s": 10, "max_accel_deg_s2": 10, "settle_s": 3}
    for margin_s, rules in ((20, []), (28, [25])):
        keys = satellites(slew=slew, slew_margin_s=margin_s)
        faults = check(
            small([under_track(30, "A")], **keys), table({"A": ("S1", 30)}, 20), table({}, 0)
        )
        assert [each.rule for each in faults] == rules


def test_a_plan_with_no_transmissions_has_an_empty_bill():
    keys = ONLY | {"downlink": {"budget": 0}, "stations": [STATION | PRICES | {"lock_s": 5}]}
    scenario = given(TASKS, TARGETS, LINKS, **keys | QUIET)
    assert check(scenario, table({}, 0), table({}, 0), None, spans([], "cost")) == []
