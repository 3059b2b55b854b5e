"""A very large table of windows is written while the search runs."""

import json

import pytest
from drawn import under_track, write_small
from shell import command, succeed

import satloom
from satloom.runs import ahead


@pytest.fixture
def scenario(tmp_path):
    return write_small(tmp_path / "in", [under_track(300 * n, f"T{n}") for n in range(1, 5)])


def run(scenario, folder):
    succeed("run", scenario, "-o", folder, "--solver", "greedy")
    digests = json.loads((folder / "summary.json").read_text())["digests"]
    return (folder / "target_windows.csv").read_bytes(), digests["target_windows.csv"]


def test_it_is_the_same_table_and_is_written_once(scenario, tmp_path, monkeypatch):
    plain, written = run(scenario, tmp_path / "plain"), []
    monkeypatch.setattr(ahead, "FEWEST_ROWS", 1)
    write = satloom.runs.writing.write_table

    def noted(table, path, **options):
        written.append(path.name)
        write(table, path, **options)

    monkeypatch.setattr("satloom.runs.writing.write_table", noted)
    assert run(scenario, tmp_path / "ahead") == run(scenario, tmp_path / "ahead") == plain
    assert "link_windows.csv" in written and "target_windows.csv" not in written
    assert not list(tmp_path.rglob(".satloom-*"))


def test_if_writing_ahead_fails_it_is_written_afterwards(scenario, tmp_path, monkeypatch):
    plain = run(scenario, tmp_path / "plain")
    monkeypatch.setattr(ahead, "FEWEST_ROWS", 1)
    monkeypatch.setattr(ahead, "write_table", lambda *arguments, **options: 1 / 0)
    assert run(scenario, tmp_path / "ahead") == plain


def test_a_run_that_is_stopped_leaves_nothing(scenario, tmp_path, monkeypatch):
    def stop(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(ahead, "FEWEST_ROWS", 1)
    monkeypatch.setattr("satloom.solving.solve_scenario", stop)
    command("run", scenario, "-o", tmp_path / "run", "--solver", "greedy")
    assert [path.name for path in tmp_path.iterdir()] == ["in"]
