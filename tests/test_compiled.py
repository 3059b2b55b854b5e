"""Compiled code is never stale, and a cache that cannot be written costs only a warning."""

import errno
import json
import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numba
import pytest

import satloom_jit.decorators
import windows.compiled
from satloom.commands.progress import compile_notice
from satloom_jit.cache import UNCACHED

ROOT = Path(__file__).parents[1]
PACKAGES = ("windows", "scheduler")
KERNEL = "from {package}.compiled import kernel\n{imports}\n@kernel\ndef run(): return {value}\n"
PROBES = {
    "callee": ("from {package}.probe_middle import middle", "middle()"),
    "constant": ("from . import (\n    probe_value,\n)", "probe_value.VALUE"),
    "untouched": ("", "1"),
}
RUN_PROBES = f"""
import importlib, json
results = {{}}
for name in {list(PROBES)}:
    kernels = [importlib.import_module(f"{{each}}.probe_{{name}}").run for each in {PACKAGES}]
    results[name] = [[run(), "loaded" if run.stats.cache_hits else "compiled"] for run in kernels]
print(json.dumps(results))
"""
RUN_BOTH = "print(windows.probe_untouched.run() + scheduler.probe_untouched.run())"
IMPORT_BOTH = "import windows.probe_untouched, scheduler.probe_untouched"


@pytest.fixture
def copy(tmp_path):
    """The packages, with tiny kernels whose results come from other files."""
    for package in ("orbits", *PACKAGES):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=lambda *_: ["__pycache__"])
    for package in PACKAGES:
        inner = f"from {package}.compiled import inner\n@inner\n"
        texts = {
            "value": "VALUE = 1\n",
            "leaf": f"{inner}def leaf(): return 1\n",
            "middle": f"from {package}.probe_leaf import leaf\n{inner}def middle(): return leaf()",
        }
        for name, (imports, value) in PROBES.items():
            imports = imports.format(package=package)
            texts[name] = KERNEL.format(package=package, imports=imports, value=value)
        for name, text in texts.items():
            (tmp_path / package / f"probe_{name}.py").write_text(text)
    return tmp_path


def python(folder, code, **settings):
    """Runs code with the packages in `folder` ahead of the project's own."""
    ours = ("NUMBA_", "SATLOOM_")
    env = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    env |= {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)]), **settings}
    command = [sys.executable, "-B", "-c", code]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def without_folders(copy):
    """Settings under which each folder that numba tries is, or lies under, a regular file."""
    for package in PACKAGES:
        (copy / package / "__pycache__").touch()
    blocked = str(copy / "windows" / "__pycache__" / "cache")
    return dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], blocked)


def test_a_changed_callee_or_constant_takes_effect_and_the_rest_stays_cached(copy):
    assert json.loads(python(copy, RUN_PROBES).stdout) == dict.fromkeys(
        PROBES, [[1, "compiled"]] * 2
    )
    for package in PACKAGES:
        for path in (copy / package / "probe_leaf.py", copy / package / "probe_value.py"):
            path.write_text(path.read_text().replace("1", "2"))
    assert json.loads(python(copy, RUN_PROBES).stdout) == {
        "callee": [[2, "compiled"]] * 2,
        "constant": [[2, "compiled"]] * 2,
        "untouched": [[1, "loaded"]] * 2,
    }
    assert len(list(copy.glob("*/__pycache__/*probe*"))) == 6, "old code is deleted"


def test_a_source_edited_after_its_import_leaves_no_old_code_under_the_new_key(copy):
    code = """
import pathlib, windows.probe_value
pathlib.Path("windows/probe_value.py").write_text("VALUE = 2")
import windows.probe_constant
print(windows.probe_constant.run())
"""
    assert python(copy, code).stdout == "1\n"
    assert not list(copy.rglob("*.nbc"))


def test_without_a_folder_the_api_warns_once(copy):
    code = f"import warnings; warnings.simplefilter('always'); {IMPORT_BOTH}; {RUN_BOTH}"
    done = python(copy, code, **without_folders(copy))
    assert done.stdout == "2\n"
    assert done.stderr.count(f"UserWarning: {UNCACHED}") == 1


def test_without_a_folder_a_command_prints_one_plain_line(copy):
    code = f"{IMPORT_BOTH}\nfrom satloom.commands.progress import display\n"
    done = python(copy, f"{code}with display(): {RUN_BOTH}", **without_folders(copy))
    assert done.stdout == "2\n"
    assert done.stderr.splitlines() == [
        f"warning: {UNCACHED}",
        "Compiling for this machine. It takes up to a minute.",
    ]


def seven():
    return 7


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty cache folder, in a process that has not yet warned."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("SATLOOM_WARNED_UNCACHED", "restored afterwards")
    monkeypatch.delenv("SATLOOM_WARNED_UNCACHED")
    return tmp_path / "cache"


def test_a_folder_that_goes_away_costs_one_plain_line(folder, capsys):
    kernels = [windows.compiled.kernel(seven), satloom_jit.decorators.kernel(seven)]
    shutil.rmtree(folder)
    folder.touch()
    with pytest.warns(match="another") as others, compile_notice():
        assert [run() for run in kernels] == [7, 7]
        warnings.warn("another", stacklevel=1)
    assert len(others) == 1
    assert capsys.readouterr().err == f"warning: {UNCACHED}\n"


def test_a_full_disk_costs_a_warning_and_leaves_no_file(folder, monkeypatch):
    def fill(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    with pytest.warns(match="cannot be saved"):
        assert windows.compiled.kernel(seven)() == 7
    assert not list(folder.glob("*/*"))


def test_a_damaged_file_is_compiled_again(folder):
    windows.compiled.kernel(seven)()
    (saved,) = folder.glob("*/*")
    saved.write_bytes(saved.read_bytes()[:100])
    for hits in (0, 1):
        run = windows.compiled.kernel(seven)
        assert (run(), len(run.stats.cache_hits)) == (7, hits)


def test_kernels_that_differ_only_in_their_closures_share_no_code(folder):
    def returning(value):
        return windows.compiled.kernel(lambda: value)

    assert [returning(1)(), returning(2)()] == [1, 2]
