import gc
import subprocess

import pytest

import satloom
from scheduler.solvers.auto import precompile
from scheduler.solvers.auto.annealing import anneal


@pytest.fixture
def started(monkeypatch):
    processes, launch = [], subprocess.Popen

    def watched(*arguments, **options):
        processes.append(launch(*arguments, **options))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", watched)
    return processes


def test_what_is_compiled_ahead_serves_a_real_scenario():
    precompile.compile_search()
    satloom.solve(satloom.load("paper"), time_limit=0.1)
    assert len(anneal.signatures) == 1
    assert gc.isenabled()


def test_the_process_is_awaited_and_ignores_the_working_folder(started, tmp_path, monkeypatch):
    (tmp_path / "scheduler.py").write_text("raise SystemExit(3)")
    monkeypatch.chdir(tmp_path)
    with precompile.head_start() as start:
        start()
    assert started[0].returncode == 0


def test_the_process_does_not_outlive_an_interrupted_run(started):
    with pytest.raises(KeyboardInterrupt), precompile.head_start() as start:
        start()
        raise KeyboardInterrupt
    assert started[0].returncode not in (None, 0)
