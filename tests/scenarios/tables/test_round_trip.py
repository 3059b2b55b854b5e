"""What we write is safe in a spreadsheet and reads back the same."""

import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scenarios.errors import InputError
from scenarios.tables.formulas import protect, unprotect
from scenarios.tables.records import read_pristine, read_records
from scenarios.tables.task_columns import task_table
from scenarios.tables.tasks import read_tasks, write_tasks
from scenarios.tables.writer import write_table

IDS = ["007", "7", "NA", "北京", "a,b", "=1+1", "'=1+1", "-5", "@x", "'t Zand", 'say "hi"', "a\nb"]
IDS += ["#1", "id", "nan", "TRUE", "1e5", "a;b", '="x"', "{}", "<kml>", "Total"]
KINDS = {"task": "text", "start": "time", "roll_deg": "number"}


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@settings(derandomize=True, database=None, deadline=None)
@given(st.text("'=+-@ \ta1＝"))
def test_protection_is_undone_exactly(text):
    assert unprotect(protect(text)) == text
    assert not protect(text).lstrip().startswith(tuple("=+-@＝"))


def test_tasks_come_back_exactly(tmp_path):
    random, count = np.random.default_rng(1), len(IDS)
    values = {name: random.uniform(0, 1, count) for name in ("lat_deg", "priority", "area_share")}
    times = np.array(["2024-06-21T03:15:07.250", "NaT"] * (count // 2), "datetime64[ms]")
    values |= {"id": IDS, "lon_deg": -1e-7, "latest": times, "sensor": IDS, "area": IDS}
    write_tasks(task_table(count, values), tmp_path / "tasks.csv")
    table, notes = read_tasks(tmp_path / "tasks.csv")
    pd.testing.assert_frame_equal(table, task_table(count, values), check_exact=True)
    assert notes == []
    assert not any(row[0].startswith(tuple("=+-@")) for row in rows_of(tmp_path / "tasks.csv"))


@pytest.mark.parametrize("places", [0, 3, 6])
def test_writer_agrees_with_python(tmp_path, places):
    random, count = np.random.default_rng(places), 20_000
    numbers = random.normal(size=count) * 10.0 ** random.integers(-4, 7, count)
    times = random.integers(-(10**12), 10**13, count).astype("datetime64[ms]")
    numbers[5], times[6] = np.nan, "NaT"
    table = pd.DataFrame({"x": numbers, "t": times, "n": np.arange(count) - 3})
    write_table([table[:7], table[7:7], table[7:]], tmp_path / "t.csv", decimals={"x": places})
    expected = [
        [f"{x:z.{places}f}".replace("nan", ""), f"{t}Z".replace("NaTZ", ""), str(n - 3)]
        for n, (x, t) in enumerate(zip(numbers, times, strict=True))
    ]
    assert rows_of(tmp_path / "t.csv") == [["x", "t", "n"], *expected]


def test_times_are_rounded_in_utc(tmp_path):
    times = pd.to_datetime(["2024-06-22T07:59:59.9996+08:00"])
    write_table(pd.DataFrame({"t": times}), tmp_path / "t.csv")
    assert rows_of(tmp_path / "t.csv")[1] == ["2024-06-22T00:00:00.000Z"]


@pytest.mark.parametrize("count", [0, 2, len(IDS)])
def test_records_come_back_by_either_path(tmp_path, monkeypatch, count):
    monkeypatch.setattr("scenarios.tables.records.BLOCK_ROWS", 5)
    start = pd.Timestamp("2024-06-21T03:15:07.250Z")
    table = pd.DataFrame({"task": IDS, "start": start, "roll_deg": -1.125})[:count]
    path = tmp_path / "observations.csv"
    write_table(table, path)
    assert read_pristine(path, KINDS, {}) is not None
    quick = read_records(path, KINDS)
    path.write_bytes(path.read_bytes().decode().encode("utf-16"))
    for frame in (quick, read_records(path, KINDS)):
        assert frame.to_numpy().tolist() == table.to_numpy().tolist()
        assert frame.dtypes.astype(str).tolist() == ["category", "datetime64[us, UTC]", "float64"]


def test_records_saved_by_a_spreadsheet(tmp_path):
    path = tmp_path / "observations.csv"
    text = "task;start;roll_deg;\r\n7;21.06.2024 03:15:07,25;-1,125;\r\n;;;\r\n"
    path.write_bytes((text + "'=1+1;2024-06-21T03:15:07.250Z;2;\r\n").encode("utf-8-sig"))
    frame = read_records(path, KINDS, {"slew_s": "number"}, known={"task": ["=1+1", "007"]})
    assert frame["task"].cat.codes.tolist() == [1, 0] and frame.index.tolist() == [2, 4]
    assert set(frame["start"]) == {pd.Timestamp("2024-06-21T03:15:07.250Z")}
    assert frame["roll_deg"].tolist() == [-1.125, 2] and "slew_s" not in frame


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("T1,2024-06-21T03:15:07.250Z,1,5", "line 2: 4 cells under 3 headers"),
        ("T1,2024-06-31T03:15:07.250Z,1", "line 2: start .* does not exist"),
        ("T1,15:07.3,1", "line 2: start is .15:07.3."),
        ("T1,2024-06-21T03:15:07.250Z,", "line 2: roll_deg is empty"),
        ("T1,2024-06-21T03:15:07.250Z,inf", "not a number"),
        ("T11,2024-06-21T03:15:07.250Z,1", "Did you mean 'T1'"),
        ("7,2024-06-21T03:15:07.250Z,1", "task is 7, which the scenario does not have"),
    ],
)
def test_spoiled_records_are_refused(tmp_path, row, cause):
    (tmp_path / "t.csv").write_text(f"task,start,roll_deg\n{row}\n")
    with pytest.raises(InputError, match=cause):
        read_records(tmp_path / "t.csv", KINDS, known={"task": ["T1", "07", "007"]})
