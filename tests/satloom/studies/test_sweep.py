import pandas as pd
import pytest
from browser import chromium, opened
from drawn import write_given
from shell import command, contents, refusal, succeed

from satloom.studies.sweep import cases, grid

TASKS = [{"id": f"T{n}", "priority": n} for n in (1, 2, 4)]
TARGETS = [("S1", task["id"], 0, 200) for task in TASKS]
LINKS = [("S1", "G", 300, 400), ("S1", "H", 500, 525)]
RATES = ("--vary", "stations.rate_mbps=0.5,1,2")


@pytest.fixture(autouse=True)
def scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_given("in", TASKS, TARGETS, LINKS)


@pytest.fixture
def runs(monkeypatch):
    """The rate of each case that is solved. Setting `runs.fault` spoils the case at 1 Mb/s."""

    class Runs(list):
        fault = None

    def solve(scenario, **settings):
        seen.append(scenario.receivers[0].rate_mbps)
        if seen.fault and seen[-1] == 1:
            raise seen.fault
        return real(scenario, **settings)

    seen, real = Runs(), cases.solve
    monkeypatch.setattr(cases, "solve", solve)
    return seen


def sweep(*flags, run=succeed):
    return run("sweep", "in/scenario.toml", "--solver", "greedy", "-o", "out", *flags)


def table():
    return pd.read_csv("out/sweep.csv")


def test_a_row_for_each_combination_and_seed():
    outcome = sweep(*RATES, "--vary", "satellite_defaults.max_observation_s=20,none", "--seeds", 2)
    keys = ["stations.rate_mbps", "satellite_defaults.max_observation_s"]
    assert list(table())[:7] == [*keys, "seed", "profit", "profit_rate", "gap", "seconds"]
    assert list(table()["seed"]) == [1, 2] * 6
    assert list(table()["profit"][::2]) == [4, 4, 4, 6, 4, 7]
    assert table()["profit_rate"].iloc[-1] == 1
    assert "12 cases." in outcome.out


def test_values_may_be_negative_tables_or_solvers():
    slews = '{model="fixed",seconds=0},{model="fixed",seconds=200}'
    flags = [f"satellite_defaults.slew={slews}", "stations.min_elevation_deg=-5"]
    sweep("--vary", flags[0], "--vary", flags[1], "--vary", "solver=greedy,none-such")
    assert list(table()["stations.min_elevation_deg"]) == [-5] * 4
    assert list(table()["profit"][::2]) == [6, 4]
    assert table()["error"][1::2].str.contains("no solver 'none-such'").all()


def test_splitting_respects_quotes_and_brackets():
    found = grid.list_points(['a.b= "x,y" ,[1,2],word,.5,true'], 1)
    assert [grid.parse_value(point["a.b"]) for point in found] == ["x,y", [1, 2], "word", 0.5, True]


def test_an_interrupted_sweep_goes_on_from_the_finished_cases(runs):
    runs.fault = KeyboardInterrupt
    outcome = sweep(*RATES, run=command)
    assert outcome.status == 130
    assert "1 of 3 cases are finished" in outcome.err
    assert list(table()["profit"]) == [4]
    with open("out/sweep-cases.jsonl", "a") as record:
        record.write('{"case": "cut o')
    runs.fault = None
    assert "1 finished before" in sweep(*RATES).out
    sweep(*RATES)
    assert runs == [0.5, 1, 1, 2]
    assert list(table()["profit"]) == [4, 6, 7]


def test_results_are_reused_only_while_the_input_and_settings_are_the_same(runs):
    sweep("--vary", "stations.rate_mbps=1")
    sweep(*RATES)
    assert runs == [1, 0.5, 2]
    write_given("in", [task | {"priority": 10} for task in TASKS], TARGETS, LINKS)
    sweep(*RATES)
    assert list(table()["profit"]) == [10, 20, 30]
    sweep(*RATES, "--seed", 7)
    assert len(runs) == 9


def test_failing_cases_are_recorded_shown_and_tried_again(runs, tmp_path):
    runs.fault = RuntimeError("<b>out of luck</b>")
    flags = ("--vary", "stations.rate_mbps=-1,1,2,3")
    outcome = sweep(*flags)
    assert "2 failed" in outcome.out
    assert "rate_mbps" in table()["error"][0]
    assert table()["error"][1] == "RuntimeError: <b>out of luck</b>"
    assert list(table()["profit"].fillna(-1)) == [-1, -1, 7, 7]
    sweep(*flags)
    assert runs == [1, 2, 3, 1]
    with chromium() as browser, opened(browser, tmp_path / "out" / "sweep.html") as page:
        assert page.evaluate("byId('plot').data.map(({x, y}) => [x, y])") == [[[2, 3], [1, 1]]]
        assert "<b>out of luck</b>" in page.inner_text("#failures")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--vary", "stations.rate_mbs=1,2"], "rate_mbps"),
        (["--vary", "stations.rate_mbps"], "KEY=A,B"),
        (["--vary", "stations.rate_mbps=1,,2"], "KEY=A,B"),
        (["--vary", "relays.rate_mbps=1"], "no relays"),
        (["--vary", "seed=1,2"], "--seeds"),
        ([*RATES, *RATES], "twice"),
        (["--seeds", 0], "1 or more"),
        ([*RATES, "--seeds", 50_000], "150,000 cases"),
        (["--cluster", "locale"], "not an address"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_is_written(flags, message, tmp_path):
    if "--cluster" in flags:
        pytest.importorskip("distributed", reason="needs Dask")
    assert message in sweep(*flags, run=refusal)
    assert not (tmp_path / "out").exists()


def test_another_folder_is_left_alone(tmp_path):
    before = contents(tmp_path)
    assert "left alone" in refusal("sweep", "in", "-o", "in")
    assert contents(tmp_path) == before


def test_parts_are_added_to_a_scenario_and_whole_ones_compared(tmp_path):
    write_given("in", [task | {"ordered_at": 0} for task in TASKS], TARGETS, LINKS)
    (tmp_path / "in/slow.toml").write_text("[satellite_defaults]\nmax_observation_s = 20")
    outage = '[[outages]]\nname = "{}"\nstart = 2025-03-01T00:00:00Z'
    for name in "GH":
        (tmp_path / f"in/{name}.toml").write_text(outage.format(name))
    parts = 'add=none,slow.toml,G.toml,["G.toml","H.toml"],absent.toml,1'
    outcome = sweep("--vary", parts, "--vary", "stations.rate_mbps=2")
    assert table()["profit"][:4].tolist() == [7, 4, 4, 0]
    assert table()["response_median_s"][:3].tolist() == [350, 325, 525]
    assert table()[["response_p95_s", "pass_wait_s"]].iloc[3].isna().all()
    assert "absent.toml: no such file" in table()["error"][4] and "quotes" in table()["error"][5]
    assert "downlink_wait_s" in outcome.out
    with chromium() as browser, opened(browser, tmp_path / "out/sweep.html") as page:
        drawn = page.evaluate("byId('responses').data.map((trace) => trace.x)")
    assert drawn[3] == pytest.approx([350 / 60, 325 / 60, 525 / 60])
    assert [sum(waits) for waits in zip(*drawn[:3], strict=True)] == pytest.approx(drawn[3])

    write_given("other", TASKS[:1], TARGETS[:1], LINKS)
    sweep("--vary", "scenario=in/scenario.toml,other")
    assert table()["profit"].tolist() == [6, 1]
