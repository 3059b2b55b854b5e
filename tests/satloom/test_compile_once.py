"""After `satloom compile` or a first run, no command compiles anything."""

import os
import pkgutil
import subprocess
import sys
import threading
from importlib import import_module
from pathlib import Path

import pytest
import shapely
from drawn import (
    ALL_LIMITS,
    DAILY_LIMITS,
    ELEMENTS,
    ORDER_LIMITS,
    at,
    drawn_keys,
    under_track,
    write_csv,
    write_given,
    write_small,
)
from shell import succeed

from satloom_jit import ahead
from satloom_jit.functions import watch_compiling
from satloom_jit.kernels import KERNELS
from satloom_jit.sources import PACKAGES, ROOT

QUICK = ("--iterations", 20, "--time-limit", 0.2)
SMALL_KERNELS = [
    ahead.KernelName("windows.tracks", "place_tracks"),
    ahead.KernelName("windows.paths", "fit_pieces"),
]


def run_varied_commands():
    for seed in range(3):
        tasks, keys = drawn_keys(seed, ALL_LIMITS + ORDER_LIMITS + DAILY_LIMITS, tasks=8)
        if forecast := keys.pop("forecast", None):
            rows = [
                {"task": task, "time": at(t_s), "cloud": cloud} for task, t_s, cloud in forecast
            ]
            write_csv(f"clouds{seed}.csv", rows, [])
            keys["clouds"] = {"file": f"../clouds{seed}.csv"} | keys.get("clouds", {})
        succeed("run", write_small(f"in{seed}", tasks, **keys), "-o", f"run{seed}", *QUICK)
    succeed("replan", "run0", "--from", at(600), "-o", "again", *QUICK)
    succeed("report", "again", "--czml", "again.czml")
    given = write_given("given", [{"id": "A"}], [("S1", "A", 0, 100)], time_step_s=1)
    succeed("run", given, "-o", "on-grid", *QUICK)
    lat, lon = (float(under_track(600, "A")[key]) for key in ("lat_deg", "lon_deg"))
    succeed("windows", "in1", "-o", "windows")
    box = f"{lon - 1},{lat - 1},{lon + 1},{lat + 1}"
    succeed("coverage", "in1", "--spacing-km", 100, f"--box={box}", "-o", "coverage")
    area = under_track(600, "A", outline_wkt=shapely.box(lon - 1, lat - 1, lon + 1, lat + 1).wkt)
    broom = {"name": "S1", "elements": ELEMENTS, "swath": {"fov_deg": 10, "data_mbps": 2}}
    succeed(
        "run",
        write_small("strips", [area], "strips", satellites=[broom]),
        "-o",
        "strips-run",
        *QUICK,
    )
    succeed("replan", "strips-run", "--from", at(300), "-o", "strips-again", *QUICK)


def test_after_the_command_nothing_is_compiled_whatever_the_scenario(tmp_path):
    succeed("compile")
    assert "compiled already" in succeed("compile").out
    # This process may hold code that is not on disk, so a new one runs the commands.
    settings = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command = [sys.executable, "-P", __file__]
    done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "[]\n"), done.stderr


def test_every_kernel_is_found_in_the_source_text():
    for package in PACKAGES:
        for module in pkgutil.walk_packages([str(ROOT / package)], f"{package}."):
            import_module(module.name)
    imported = {(kernel.__module__, kernel.__name__) for kernel in KERNELS}
    ours = {name for name in imported if name[0].split(".")[0] in PACKAGES}
    assert ours == set(ahead.list_kernels())


def test_a_first_run_compiles_even_what_it_does_not_need(tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr(ahead, "list_missing_kernels", lambda: SMALL_KERNELS)
    monkeypatch.setattr(ahead, "compile_kernels", lambda kernels, *rest: asked.extend(kernels))
    given = write_given(tmp_path / "in", [{"id": "A"}], [("S1", "A", 0, 100)])
    succeed("run", given, "-o", tmp_path / "run", "--solver", "greedy")
    assert asked == SMALL_KERNELS


@pytest.fixture
def helpers(tmp_path, monkeypatch):
    """The processes that get started, with an empty cache and a working folder of their own."""
    processes, launch = [], subprocess.Popen

    def launch_and_note(*arguments, **options):
        processes.append(launch(*arguments, **options))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", launch_and_note)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    return processes


def test_a_helper_fills_the_cache_and_ignores_the_working_folder(helpers, monkeypatch):
    Path("windows.py").write_text("raise SystemExit(3)")
    helped = threading.Event()
    monkeypatch.setattr(ahead.KernelName, "load", lambda kernel: helped.wait(120))  # only here
    ahead.compile_kernels(SMALL_KERNELS, processes=2, on_kernel=helped.set)
    assert sum(kernel.is_saved() for kernel in SMALL_KERNELS) == 1
    assert [helper.returncode is None for helper in helpers] == [False]


def test_what_a_failed_helper_leaves_is_compiled_here(helpers, monkeypatch):
    loaded = set()
    monkeypatch.setattr(ahead.KernelName, "load", lambda kernel: loaded.add(kernel))
    monkeypatch.setenv("PYTHONHOME", "nowhere")
    ahead.compile_kernels(SMALL_KERNELS, processes=2)
    assert loaded == set(SMALL_KERNELS)


def test_a_helper_does_not_outlive_an_interrupted_run(helpers, monkeypatch):
    def interrupt(kernel):
        raise KeyboardInterrupt

    monkeypatch.setattr(ahead.KernelName, "load", interrupt)
    with pytest.raises(KeyboardInterrupt):
        ahead.compile_kernels(ahead.list_kernels(), processes=2)
    assert helpers[0].returncode not in (None, 0)


if __name__ == "__main__":
    compiled = []
    with watch_compiling(compiled.append):
        run_varied_commands()
    print(compiled)
