"""Plans written by hand on given windows: each rule holds at its limit and breaks just past it."""

import pandas as pd
import pytest
from drawn import at, given

from satloom.checker import check

TASKS = [{"id": name, "duration_s": 20, "data_mbit": 50} for name in "ABC"]
TARGETS = [(satellite, task, 100, 300) for satellite in ("S1", "S2") for task in "ABC"]
LINKS = [(satellite, station, 50, 1000) for satellite in ("S1", "S2") for station in ("G", "H")]
STATIONS = [
    {"name": "G", "rate_mbps": 1, "setup_s": 20, "reset_s": 10},
    {"name": "H", "rate_mbps": 1, "antennas": 2},
]
OBSERVED = {"A": ("S1", 100, 120), "B": ("S1", 130, 150), "C": ("S2", 280, 300)}
SENT = {
    "A": ("S1", "G", 1, 120, 170),
    "B": ("S1", "G", 1, 170, 220),
    "C": ("S2", "G", 1, 950, 1000),
}


def broken(observed=None, sent=None, first_task=None, **toml):
    """The rules and tasks at fault. A row of None is dropped; the key "A2" repeats task A."""
    tasks = [TASKS[0] | (first_task or {}), *TASKS[1:]]
    scenario = given(tasks, TARGETS, LINKS, **{"stations": STATIONS} | toml)
    tables = [
        pd.DataFrame(
            [(key[0], *row[:-2], at(row[-2]), at(row[-1])) for key, row in rows.items() if row],
            columns=["task", "satellite", *more, "start", "end"],
        )
        for rows, more in (
            (OBSERVED | (observed or {}), []),
            (SENT | (sent or {}), ["receiver", "antenna"]),
        )
    ]
    return {(violation.rule, violation.task) for violation in check(scenario, *tables)}


def defaults(**keys):
    return {"satellite_defaults": keys}


REALIGNING = [STATIONS[0] | {"realign_every_task": True}, STATIONS[1]]
EARLY_C = {"C": ("S2", 100, 120)}

VALID = {
    "as it is": {},
    "3 ms early": {"observed": {"A": ("S1", 99.997, 119.997)}},
    "3 ms short of a slew": {"observed": {"B": ("S1", 129.997, 149.997)}},
    "on the grid": {"time_step_s": 10},
    "with the sensor": {"first_task": {"sensor": "radar"}} | defaults(sensor="radar"),
    "at both service times": {"first_task": {"earliest": 100, "latest": 170}},
    "after the whole gap": {"observed": EARLY_C, "sent": {"C": ("S2", "G", 1, 250, 300)}},
    "side by side on two antennas": {
        "observed": EARLY_C,
        "sent": {"B": ("S1", "H", 1, 170, 220), "C": ("S2", "H", 2, 170, 220)},
    },
    "all of the observation time": defaults(max_observation_s=40),
    "all of the storage": defaults(storage_mbit=100),
    "storage freed just in time": defaults(storage_mbit=50)
    | {"observed": {"B": ("S1", 170, 190)}, "sent": {"B": ("S1", "G", 1, 190, 240)}},
    "at the least quality": {"first_task": {"min_quality": 1}},
}

SPOILED = {
    "before its window": ((1, "A"), {"observed": {"A": ("S1", 99.996, 119.996)}}),
    "after its window": ((1, "C"), {"observed": {"C": ("S2", 280.004, 300.004)}}),
    "too short": ((1, "A"), {"observed": {"A": ("S1", 100, 119.99)}}),
    "observed twice": ((1, "C"), {"observed": {"C2": ("S2", 200, 220)}}),
    "unknown task": ((1, "Z"), {"observed": {"Z": ("S2", 200, 220)}}),
    "wrong sensor": ((1, "A"), {"first_task": {"sensor": "radar"}} | defaults(sensor="optical")),
    "no sensor": ((1, "A"), {"first_task": {"sensor": "radar"}}),
    "off the grid": ((1, "B"), {"time_step_s": 20}),
    "never sent": ((2, "A"), {"sent": {"A": None}}),
    "never observed": ((2, "A"), {"observed": {"A": None}}),
    "sent twice": ((2, "C"), {"sent": {"C2": ("S2", "H", 1, 500, 550)}}),
    "sent by another": ((2, "C"), {"sent": {"C": ("S1", "G", 1, 950, 1000)}}),
    "sent too soon": ((2, "A"), {"sent": {"A": ("S1", "G", 1, 119.99, 169.99)}}),
    "sent too fast": ((2, "C"), {"sent": {"C": ("S2", "G", 1, 950, 999.99)}}),
    "sent after the link": ((2, "C"), {"sent": {"C": ("S2", "G", 1, 950.004, 1000.004)}}),
    "unknown receiver": ((2, "C"), {"sent": {"C": ("S2", "X", 1, 950, 1000)}}),
    "before earliest": ((3, "A"), {"first_task": {"earliest": 100.004}}),
    "delivered after latest": ((3, "A"), {"first_task": {"latest": 169.996}}),
    "no time to slew": ((4, "B"), {"observed": {"B": ("S1", 129.996, 149.996)}}),
    "two images at once": ((5, "B"), {"sent": {"B": ("S1", "H", 1, 169.99, 219.99)}}),
    "no gap between satellites": (
        (6, "C"),
        {"observed": EARLY_C, "sent": {"C": ("S2", "G", 1, 249.99, 299.99)}},
    ),
    "no realignment": ((6, "B"), {"stations": REALIGNING}),
    "no such antenna": ((6, "C"), {"sent": {"C": ("S2", "G", 2, 950, 1000)}}),
    "antenna 0": ((6, "C"), {"sent": {"C": ("S2", "G", 0, 950, 1000)}}),
    "over the observation time": ((7, "B"), defaults(max_observation_s=39.99)),
    "over the storage": ((8, "B"), defaults(storage_mbit=99.9)),
    "at the window's edge": ((10, "A"), {"first_task": {"min_quality": 1.01}}),
}


@pytest.mark.parametrize("case", VALID)
def test_a_plan_at_the_limit_passes(case):
    assert broken(**VALID[case]) == set()


@pytest.mark.parametrize("case", SPOILED)
def test_a_spoiled_plan_names_its_rule_and_task(case):
    fault, changes = SPOILED[case]
    assert broken(**changes) == {fault}


def test_a_long_transmission_clashes_with_all_that_it_covers():
    sent = {"A": ("S1", "G", 1, 120, 620), "B": ("S1", "H", 1, 170, 220)}
    sent["C"] = ("S1", "H", 1, 400, 450)
    assert broken({"C": ("S1", 280, 300)}, sent, {"data_mbit": 500}) == {(5, "B"), (5, "C")}


@pytest.mark.parametrize(("start_s", "quality"), [(145, 5.5), (190, 10), (262, 2.8)])
def test_quality_falls_linearly_from_the_middle(start_s, quality):
    observed = {"A": ("S1", start_s, start_s + 20), "B": None}
    sent = {"A": ("S1", "G", 1, 400, 450), "B": None}
    assert broken(observed, sent, {"min_quality": quality}) == set()
    if quality < 10:
        assert broken(observed, sent, {"min_quality": quality + 0.01}) == {(10, "A")}
