"""An error in the reasons or the report fails a test, although satloom itself carries on."""

import pytest
from drawn import given, solved

import satloom
from scheduler.explain import obstacles

ORDERS = [{"id": "A", "priority": 3}, {"id": "B"}], [("S1", "A", 0, 25), ("S1", "B", 0, 25)]


def fail(*_, **__):
    raise ZeroDivisionError


@pytest.fixture
def broken_reasons(monkeypatch):
    """The function's code is replaced, so it fails under whatever name it was imported."""
    monkeypatch.setattr(obstacles.find_obstacles, "__code__", fail.__code__)


def test_lost_reasons_fail_a_test(broken_reasons):
    with pytest.raises(pytest.fail.Exception, match="lost its reasons"):
        solved(given(*ORDERS))


def test_a_lost_report_fails_a_test(tmp_path, monkeypatch):
    plan = solved(given(*ORDERS))
    monkeypatch.setattr("satloom.report.html.write_page", fail)
    with pytest.raises(pytest.fail.Exception, match="lost its report"):
        satloom.save(plan, tmp_path)


def test_a_test_may_allow_it(broken_reasons, mishaps_allowed):
    with pytest.warns(UserWarning, match="left out are missing"):
        assert set(solved(given(*ORDERS)).summary["missing"]) == {"reasons"}
