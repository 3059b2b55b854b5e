"""What the commands do where compiled code cannot be saved."""

import pytest
from drawn import under_track, write_small
from shell import refusal, succeed

from satloom_jit.cache import UNCACHED


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SATLOOM_WARNED_UNCACHED", "restored afterwards")
    monkeypatch.delenv("SATLOOM_WARNED_UNCACHED")
    return write_small("in", [under_track(600, "A")])


@pytest.fixture
def lose_cache(monkeypatch):
    return lambda: monkeypatch.setattr("satloom_jit.cache._list_folders", lambda source: [])


def test_report_warns_in_one_plain_line(scenario, lose_cache):
    succeed("run", scenario, "-o", "run", "--solver", "greedy")
    lose_cache()
    assert succeed("report", "run").err.splitlines()[0] == f"warning: {UNCACHED}"


def test_no_second_process_compiles_what_it_could_not_hand_over(scenario, lose_cache, monkeypatch):
    succeed("run", scenario, "-o", "run", "--solver", "greedy")
    lose_cache()
    monkeypatch.setattr("satloom_jit.ahead.compile_kernels", None)
    assert UNCACHED in succeed("run", scenario, "-o", "run", "--solver", "greedy").err


def test_compile_fails_rather_than_leave_an_image_without_code(scenario, lose_cache):
    lose_cache()
    assert "could not be saved" in refusal("compile")
