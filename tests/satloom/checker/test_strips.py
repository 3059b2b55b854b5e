"""Strips are checked as activities of their own, on plans written by hand."""

import pandas as pd
import pytest
from drawn import at, small, station_under_track, under_track

import satloom
from satloom.checker import check

KEYS = {"swath": {"fov_deg": 10, "data_mbps": 2}, "slew": {"model": "piecewise"}}


@pytest.fixture(scope="module")
def scenario():
    stations = [station_under_track(1500, "G")]
    return small([under_track(600, "A")], stations=stations, satellite_defaults=KEYS)


def broken(scenario, roll_deg=0, name="strip-1", sent_for_s=40):
    """A is observed until it is overhead at 600 s, and then a strip of 40 Mb is taken."""
    seen = {"task": "A", "satellite": "S1", "start": at(580), "end": at(600)}
    strip = {"strip": name, "satellite": "S1", "start": at(630), "end": at(650)}
    strip |= {"roll_deg": roll_deg, "data_mbit": 40}
    sent = pd.DataFrame({"task": ["A", name], "satellite": "S1", "receiver": "G", "antenna": 1})
    sent = sent.assign(start=[at(1450), at(1500)], end=[at(1500), at(1500 + sent_for_s)])
    violations = check(scenario, pd.DataFrame([seen]), sent, pd.DataFrame([strip]))
    return [(each.rule, each.task) for each in violations]


def test_a_strip_has_its_own_roll_and_size(scenario):
    assert broken(scenario, roll_deg=28) == []  # the slew takes 15 + 28 / 2 s
    assert broken(scenario, roll_deg=32) == [(4, "strip-1")]
    assert broken(scenario, sent_for_s=50) == [(2, "strip-1")]


def test_a_strip_may_not_have_the_name_of_a_task(scenario):
    with pytest.raises(satloom.InputError, match="'A' is the id of a task and the name of a strip"):
        broken(scenario, name="A")
