"""What the commands do where compiled code cannot be saved."""

from contextlib import nullcontext

import pytest
from drawn import under_track, write_small
from shell import succeed

from satloom.commands.planning import _compiling_ahead
from satloom_jit.cache import UNCACHED


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SATLOOM_WARNED_UNCACHED", "restored afterwards")
    monkeypatch.delenv("SATLOOM_WARNED_UNCACHED")
    return write_small("in", [under_track(600, "A")])


def test_report_warns_in_one_plain_line(scenario, monkeypatch):
    succeed("run", scenario, "-o", "run", "--solver", "greedy")
    monkeypatch.setattr("satloom.commands.progress.has_folder", lambda: False)
    monkeypatch.setattr("numba.config.DISABLE_JIT", 0)
    assert succeed("report", "run").err.splitlines()[0] == f"warning: {UNCACHED}"


@pytest.mark.parametrize("has_folder", [True, False])
def test_a_second_process_compiles_only_into_a_cache(monkeypatch, has_folder):
    offered = []

    def head_start(meanwhile):
        offered.append(True)
        return nullcontext(lambda: None)

    monkeypatch.setattr("satloom_jit.cache.has_folder", lambda: has_folder)
    monkeypatch.setattr("scheduler.solvers.auto.precompile.head_start", head_start)
    with _compiling_ahead("auto", workers=2):
        assert bool(offered) == has_folder
