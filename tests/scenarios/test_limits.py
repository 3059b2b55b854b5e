import pytest

from scenarios import limits
from scenarios.errors import InputError


def test_what_users_bring_is_within_the_limits():
    assert limits.check_size(tasks=10**6, satellites=10_000, duration_h=366 * 24) is None


@pytest.mark.parametrize(
    ("size", "message"),
    [
        ({"tasks": 10**9}, "1,000,000,000 tasks .* Reduce the number of tasks"),
        ({"satellites": 10_001}, "10,001 satellites"),
        ({"duration_h": 367 * 24}, "367 days .* Reduce duration_h"),
    ],
)
def test_past_a_limit(size, message):
    with pytest.raises(InputError, match=message):
        limits.check_size(**size)


def test_windows_that_could_not_fit(monkeypatch):
    monkeypatch.setattr(limits, "memory_bytes", lambda: 8e9)
    limits.check_memory(tasks=50_000, satellites=200, receivers=10, duration_h=24)
    with pytest.raises(InputError, match="171 million windows.* has 8 GB. Reduce the tasks"):
        limits.check_memory(tasks=50_000, satellites=200, receivers=50, duration_h=240)


def test_windows_per_day_is_near_the_published_scenario():
    assert limits.windows_per_day(822, 45, 0) == pytest.approx(6100 / 600 / 6, rel=0.2)
    assert limits.windows_per_day(822, 90, 40) < limits.windows_per_day(822, 90, 0)


def test_a_limit_on_the_address_space_counts(monkeypatch):
    psutil = pytest.importorskip("psutil")
    if not hasattr(psutil, "RLIMIT_AS"):
        pytest.skip("this system has no such limit")
    allowed = psutil.Process().memory_info().vms + 10**8
    monkeypatch.setattr(psutil.Process, "rlimit", lambda *_: (allowed, allowed))
    assert 0 < limits.memory_bytes() <= 10**8
