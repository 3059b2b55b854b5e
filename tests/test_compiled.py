"""Compiled code is never stale, has one signature, and without a cache costs only a warning."""

import errno
import gc
import json
import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numba
import numpy as np
import pytest
from numpy.typing import NDArray

from satloom.commands.progress import compile_notice
from satloom_jit.cache import UNCACHED, CacheFile
from satloom_jit.decorators import inner, kernel
from satloom_jit.functions import watch_compiling

ROOT = Path(__file__).parents[1]
PACKAGES = ("windows", "scheduler")
KERNEL = (
    "from satloom_jit.decorators import kernel\n{imports}\n@kernel\ndef run(): return {value}\n"
)
PROBES = {
    "callee": ("from {package}.probe_middle import middle", "middle()"),
    "constant": ("from . import (\n    probe_value,\n)", "probe_value.VALUE"),
    "untouched": ("", "1"),
}
RUN_PROBES = f"""
import importlib, json
from satloom_jit.functions import watch_compiling
def probe(run):
    compiled = []
    with watch_compiling(compiled.append):
        return [run(), "compiled" if compiled else "loaded"]
results = {{}}
for name in {list(PROBES)}:
    kernels = [importlib.import_module(f"{{each}}.probe_{{name}}").run for each in {PACKAGES}]
    results[name] = [probe(run) for run in kernels]
print(json.dumps(results))
"""
RUN_BOTH = "print(windows.probe_untouched.run() + scheduler.probe_untouched.run())"
IMPORT_BOTH = "import windows.probe_untouched, scheduler.probe_untouched"


@pytest.fixture
def copy(tmp_path):
    """The packages, with tiny kernels whose results come from other files."""
    for package in ("orbits", "satloom_jit", *PACKAGES):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=lambda *_: ["__pycache__"])
    for package in PACKAGES:
        inner = "from satloom_jit.decorators import inner\n@inner\n"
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
    for package in ("satloom_jit", *PACKAGES):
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
    assert len(list(copy.glob("*/__pycache__/*probe*"))) == 10, "old code is deleted"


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


def add_up(values: NDArray[np.float64], sums: NDArray[np.float64], factor: float) -> float:
    total = 0.0
    for index in range(len(values)):
        total += factor * values[index]
        sums[index] = total
    return total


@pytest.fixture
def compiled():
    """The names of the functions that have been compiled during the test."""
    names = []
    with watch_compiling(names.append):
        yield names


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty cache folder, in a process that has not yet warned."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("SATLOOM_WARNED_UNCACHED", "restored afterwards")
    monkeypatch.delenv("SATLOOM_WARNED_UNCACHED")
    return tmp_path / "cache"


def test_a_folder_that_goes_away_costs_one_plain_line(folder, capsys, monkeypatch):
    monkeypatch.setattr("satloom_jit.cache._list_folders", lambda source: [folder])
    kernels = [kernel(seven), kernel(add_up)]
    with pytest.warns(match="another") as others, compile_notice():
        shutil.rmtree(folder)
        folder.touch()
        assert [kernels[0](), kernels[1](np.ones(7), np.zeros(7), 1)] == [7, 7]
        warnings.warn("another", stacklevel=1)
    assert len(others) == 1
    assert capsys.readouterr().err.splitlines()[1:] == [f"warning: {UNCACHED}"]


def test_a_full_disk_costs_a_warning_and_leaves_no_file(folder, monkeypatch):
    def fill(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    with pytest.warns(match="cannot be saved"):
        assert kernel(seven)() == 7
    assert not list(folder.glob("*/*"))


@pytest.mark.parametrize("damage", [lambda code: code[:100], lambda code: code[:-99] + bytes(99)])
def test_a_damaged_file_is_compiled_again(folder, compiled, damage):
    kernel(seven)()
    (saved,) = folder.glob("*/*")
    saved.write_bytes(damage(saved.read_bytes()))
    assert [kernel(seven)(), kernel(seven)(), len(compiled)] == [7, 7, 2]


def test_code_is_read_from_a_folder_that_cannot_be_written(folder, compiled, monkeypatch):
    kernel(seven)()
    monkeypatch.setattr("satloom_jit.cache._is_writable", lambda folder: False)
    assert [kernel(seven)(), len(compiled)] == [7, 1]


def test_kernels_that_differ_only_in_their_closures_share_no_code(folder):
    def returning(value):
        return kernel(lambda: value)

    assert [returning(1)(), returning(2)()] == [1, 2]


def test_no_layout_flag_or_width_of_an_argument_compiles_a_kernel_again(folder, compiled):
    run, read_only = kernel(add_up), np.arange(4.0)
    read_only.flags.writeable = False
    alike = [np.arange(4.0), read_only, np.arange(4, dtype=np.int32), np.arange(0, 4, 0.5)[::2]]
    for values, factor in zip(alike, [2.0, 2, np.int8(2), np.float32(2)], strict=True):
        columns = np.zeros((4, 2))
        assert run(values, sums=columns[:, 1], factor=factor) == 12
        assert columns.tolist() == [[0, 0], [0, 2], [0, 6], [0, 12]]
    assert len(compiled) == 1
    assert gc.isenabled()


def take_first(rows: NDArray[np.int32]) -> int:
    return rows[0]


@pytest.mark.parametrize("rows", [np.zeros((1, 1), np.int32), np.ones(1), np.array([2**40])])
def test_an_argument_that_cannot_be_converted_is_refused_by_name(folder, rows):
    run = kernel(take_first)
    assert run(np.array([5], np.int64)) == 5
    with pytest.raises(TypeError, match=r"`rows` of .*take_first is annotated as int32 in 1 dim"):
        run(rows)


def test_a_kernel_needs_annotations(folder):
    with pytest.raises(TypeError, match="`rows` of .* does not say how to compile it"):
        kernel(lambda rows: 1)(np.zeros(1))


@inner
def halve(value, least=0):
    if value < least:
        raise ValueError("too small")
    return value / 2


def halve_once(value: float) -> float:
    return halve(value)


def halve_twice(value: float) -> float:
    return halve(halve(value, least=0))


def test_kernels_share_the_machine_code_of_a_long_function(folder, compiled, monkeypatch):
    monkeypatch.setattr("satloom_jit.functions.LONG_FUNCTION", 1)
    once, twice = kernel(halve_once), kernel(halve_twice)
    assert [once(8), twice(8)] == [4, 2]
    assert sorted(name.split(".")[-1] for name in compiled) == [
        "halve",
        "halve_once",
        "halve_twice",
    ]
    codes = [CacheFile.of(function).read() for function in (halve_once, halve_twice)]
    (shared,) = codes[0].objects.keys() & codes[1].objects.keys()
    assert ".halve." in shared
    with pytest.raises(ValueError, match="too small"):
        twice(-1)
