"""Window tables and STK access reports."""

import pandas as pd
import pytest

from scenarios.errors import InputError
from scenarios.tables.access import read_windows
from scenarios.tables.stk import write_stk_report
from scenarios.tables.writer import write_table

TIMES = [
    ("1 Jun 2024 23:59:00.250", "2 Jun 2024 00:01:00.000"),
    ("21 Jun 2024 03:00:00.000", "21 Jun 2024 03:02:00.000"),
]
EXPECTED = [
    ["Sat 1", task, *pd.to_datetime(times, utc=True)]
    for task, times in zip(("007", "B"), TIMES, strict=True)
]
FIXED = ["    ".join((*times, "120.000")) for times in TIMES]
COMMAS = [",".join((*times, "120.000")) for times in TIMES]
COLUMNS = "Start Time (UTCG)    Stop Time (UTCG)    Duration (sec)"
HEAD = f"     Access    {COLUMNS}\n     ------    ------\n"
CSV_HEAD = '"Start Time (UTCG)","Stop Time (UTCG)","Duration (sec)"\n'
STATISTICS = f"\nGlobal Statistics\n---\nMin Duration    1    {FIXED[0]}\nMean Duration    120.0\n"


def sections(title, first, second):
    return (
        f"        3 May 2024 10:00:00\n{title}:  Access Summary Report\n\n\n"
        f"{first}\n------\n{HEAD}    1    {FIXED[0]}\n{STATISTICS}\n"
        f"Sat2-To-B\n------\nNo Access Found\n\n{second}\n------\n{HEAD}    1    {FIXED[1]}\n"
    )


REPORT = sections("Satellite-Sat_1-To-Target-007, Target-B", "Sat_1-To-007", "Sat_1-To-B")
FORMS = {
    "sections": REPORT,
    "target first": sections(
        "Target-007, Target-B-To-Satellite-Sat_1", "007-To-Sat_1", "B-To-Sat_1"
    ),
    "sensors": sections(
        "Satellite-Sat_1-Sensor-Cam-To-Target-007, Target-B", "Cam-To-007", "Cam-To-B"
    ),
    "deck": "".join(
        f"Place-{task}\n\n Name    {COLUMNS}\n-----\nSat_1    {row}\n\n"
        for task, row in zip(("007", "B"), FIXED, strict=True)
    ),
    "CSV sections": f'Sat_1-To-007\n"Access",{CSV_HEAD}1,{COMMAS[0]}\n\nStatistics\n'
    f'"Min Duration",1,{COMMAS[0]}\n\nSat_1-To-B\n"Access",{CSV_HEAD}1,{COMMAS[1]}\n',
    "CSV objects": f'"To Object","From Object",{CSV_HEAD}'
    f"Target/007,Satellite/Sat_1/Sensor/Cam,{COMMAS[0]}\nB,Sat_1,{COMMAS[1]}\n",
    "CSV strands": f'"Strand Name",{CSV_HEAD}'
    f"Satellite/Sat_1 to Target/007,{COMMAS[0]}\nSat_1 To B,{COMMAS[1]}\n",
    "named columns": f"Satellite,Target,{CSV_HEAD}Sat 1,007,{COMMAS[0]}\nSat 1,B,{COMMAS[1]}\n",
    "spreadsheet": "Passes\nSat;Task;AOS;LOS\nSat 1;7;{};{}\nSat 1;B;{};{}".format(
        *TIMES[0], *TIMES[1]
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(text, satellites=("Sat2", "Sat 1"), others=("B", "007")):
        (tmp_path / "w.txt").write_text(text, encoding="utf-8")
        return read_windows(tmp_path / "w.txt", "task", satellites=satellites, others=others)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_forms(read, form):
    table = read(FORMS[form]).table
    assert table.to_numpy().tolist() == EXPECTED
    assert table["task"].cat.codes.tolist() == [1, 0]


def test_a_report_without_names_fits_only_one_pair(read):
    text = CSV_HEAD + COMMAS[0]
    table, notes = read(text, ["Sat 1"], ["007"])
    assert table.to_numpy().tolist() == EXPECTED[:1] and "only satellite or task" in notes[0]
    with pytest.raises(InputError, match="line 2: the report does not name"):
        read(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (REPORT.replace("Sat_1-To-B", "Sat_7-To-B"), "line 24: 'Sat_7' is no satellite or task"),
        (REPORT.replace("UTCG", "EpSec"), "'EpSec'"),
        (REPORT.replace("UTCG", "LCLG"), "'LCLG'"),
        (REPORT[:-30], "line 24: 3 cells under 4 headers"),
        (REPORT[:-62], "line 24: 2 cells under 4 headers"),
        (REPORT.replace("03:02:00", "02:02:00"), "line 24: end .* before start"),
        ("satellite,task,start,end\nSat2,C,2024-06-21,2024-06-22", "line 2: task is .C., which"),
        ("task,start,end\nB,2024-06-21,2024-06-22", "no column for satellite"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize("count", [0, 15])
@pytest.mark.parametrize("form", ["csv", "stk"])
def test_what_we_write_reads_back(tmp_path, form, count):
    satellites = ["=S", "No Access", "S  1"]
    tasks = sorted(["007", "a,b", "x-To-y", "北京", "01:02:03 to 04:05:06"])
    start = pd.date_range("2024-06-09T23:00:00.125Z", periods=15, freq="10min")
    pairs = pd.MultiIndex.from_product([satellites, tasks], names=["satellite", "task"])
    table = pairs.to_frame(index=False).assign(start=start, end=start + pd.Timedelta("90s"))[:count]
    if form == "stk":
        write_stk_report(table, "task", tmp_path / "w")
    else:
        write_table(table, tmp_path / "w")
    found = read_windows(tmp_path / "w", "task", satellites=satellites, others=tasks).table
    assert found.to_numpy().tolist() == table.to_numpy().tolist()


def test_report_layout(tmp_path):
    table = pd.DataFrame(EXPECTED[:1], columns=["satellite", "task", "start", "end"])
    write_stk_report(table, "task", tmp_path / "w")
    assert (tmp_path / "w").read_text().splitlines()[3:] == ["Sat 1-To-007", "-" * 12] + [
        " " * 18 + line
        for line in (
            "Access        Start Time (UTCG)           Stop Time (UTCG)        Duration (sec)",
            "------    ------------------------    ------------------------    --------------",
            "     1     1 Jun 2024 23:59:00.250     2 Jun 2024 00:01:00.000           119.750",
        )
    ]
