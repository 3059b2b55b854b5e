"""The manual's commands that install from a network or take minutes, run as they are written.

A benchmark must print the tables that its page shows, times and memory aside. A folder that a
command names as `$NAME` comes from that environment variable.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from manual import PAGES, blocks_of, page
from manual_commands import PROJECT, ROOT

import satloom

LINES = [
    (name, line)
    for name in PAGES
    for block in blocks_of(page(name))
    if block.language == "sh"
    for line in block.text.replace("\\\n", "").splitlines()
]
BENCHMARKS = {line: name for name, line in LINES if "python benchmarks/" in line}
SETUPS = [
    line
    for _, line in LINES
    if re.search("pip install|-m venv|pre-commit", line) and line not in BENCHMARKS
]
# These depend on the machine's speed, or on how far a search gets in its time.
_UNSTEADY = re.compile(r"(?<!')(?<!edge, )\b(s|µs|seconds|GB|MB|CPU|wall|range|strips)\b|÷")
SLACK_SHARE, SLACK, SLACK_PERCENT = 0.05, 0.05, 3


def shell(line, folder, environment, **variables):
    own = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    own["PATH"] = os.pathsep.join([str(environment), own["PATH"]])
    done = subprocess.run(
        ["bash", "-ec", line], cwd=folder, env=own | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def in_clone(tmp_path_factory):
    """Runs a line in a copy of the checkout, in the environment that the README makes there."""
    clone = tmp_path_factory.mktemp("clone")
    for name in shell("git ls-files", ROOT, "").splitlines():
        (clone / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, clone / name)
    shell(f"git init && {SETUPS[0]}", clone, Path(sys.executable).parent)
    assert satloom.check(clone / "satloom-run") == []
    assert (clone / "satloom-run/report.html").is_file()
    return lambda line, **variables: shell(line, clone, clone / ".venv/bin", **variables)


@pytest.mark.slow
@pytest.mark.parametrize("line", SETUPS[1:])
def test_a_setup_line_gives_what_it_names(in_clone, line):
    """`.ci/run` runs the whole suite, so a part of it will do here."""
    printed = in_clone(line, PYTEST_ADDOPTS="tests/orbits")
    assert "pytest" not in line or re.search(r"\d+ passed", printed)
    assert "pre-commit" not in line or in_clone("cat .git/hooks/pre-commit")
    extras = re.findall(r"\w+", "".join(re.findall(r"\[.*\]", line)))
    needs = [each for extra in extras for each in PROJECT["optional-dependencies"][extra]]
    in_clone(shlex.join(["pip", "install", "--no-index", "--dry-run", "pip", *needs]))


@pytest.mark.slow
@pytest.mark.parametrize("line", BENCHMARKS, ids=lambda line: re.search(r"(\w+)\.py", line)[1])
def test_a_benchmark_prints_what_its_page_shows(line, request):
    if unset := set(re.findall(r"\$(\w+)", line)) - set(os.environ):
        pytest.skip(f"needs {', '.join(sorted(unset))}, which docs/benchmarks.md explains")
    if "pip install" in line:
        printed = request.getfixturevalue("in_clone")(line, PIP_QUIET="1")
    else:
        printed = shell(line, ROOT, Path(sys.executable).parent, PYTHONPATH=str(ROOT))
    print(printed)
    compare(printed, page(BENCHMARKS[line]).replace("\\\n", "").partition(line)[2])


def tables(markdown):
    for lines in re.findall(r"(?m)(?:^\|.*\n)+", markdown):
        head, _, *rows = ([cell.strip() for cell in row.split("|")] for row in lines.splitlines())
        yield head, rows


def compare(printed, shown):
    assert list(tables(printed)), "it prints no table"
    for head, rows in tables(printed):
        known = next((rows for own, rows in tables(shown) if own == head), None)
        assert known is not None and len(known) == len(rows), f"the page lacks {head}"
        for row, known_row in zip(rows, known, strict=True):
            for title, cell, known_cell in zip(head, row, known_row, strict=True):
                assert _UNSTEADY.search(title) or _agree(cell, known_cell), (title, row, known_row)


def _agree(cell, known):
    """A name may be followed by a version, and a number by its error."""
    one, other = (each.partition(" ")[0].replace(",", "") for each in (cell, known))
    if not all(re.fullmatch(r"-?[\d.]+%?", each) for each in (one, other)):
        return one == other
    slack = {"abs": SLACK_PERCENT} if "%" in one else {"rel": SLACK_SHARE, "abs": SLACK}
    return float(one.rstrip("%")) == pytest.approx(float(other.rstrip("%")), **slack)


@pytest.mark.parametrize(
    "rows", ["| a | 2,000 | 1% | 5 |", "| a | 1,000 | 9% | 5 |", "| b | 1,000 | 1% | 5 |", "text"]
)
def test_a_table_with_other_results_fails_and_one_with_other_times_passes(rows):
    head = "| case | profit | gap | search, s |\n| --- | --- | --- | --- |\n"
    compare(f"{head}| a | 1,010 | 2% | 50 |\n", f"{head}| a | 1,000 | 1% | 5 |\n")
    with pytest.raises(AssertionError):
        compare(f"{head}{rows}\n", f"{head}| a | 1,000 | 1% | 5 |\n")
