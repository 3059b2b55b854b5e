from xml.etree import ElementTree

import pandas as pd
import pytest

import satloom
from satloom.commands.reproduce import FILES, reproduce_experiments
from satloom.studies.reproduce import experiments, tables
from satloom.studies.reproduce.charts import BOTTOM, LEFT, RIGHT, TOP, Line, draw_line_chart
from satloom.studies.reproduce.experiments import Experiment

SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture
def shortened(monkeypatch):
    monkeypatch.setattr(
        experiments, "CASES", [Experiment(100, 6), Experiment(600, 2), Experiment(600, 6)]
    )
    monkeypatch.setattr("scheduler.solvers.published.search.ITERATIONS", 4)


def test_the_cases_cover_both_tables_and_both_figures():
    assert [c.tasks for c in experiments.CASES if c.satellites == 6] == [*range(100, 700, 100)]
    assert [c.satellites for c in experiments.CASES if c.tasks == 600] == [*range(2, 11)]


def test_six_satellites_are_those_of_the_preset():
    ours, preset = experiments.build_scenario(Experiment(600, 6)), satloom.load("paper")
    assert satloom.find_windows(ours).targets.equals(satloom.find_windows(preset).targets)
    assert {satellite.slew.seconds for satellite in ours.satellites} == {20}


def test_it_writes_and_prints_our_results_beside_the_published(shortened, tmp_path, capsys):
    reproduce_experiments(tmp_path, repeats=2, workers=1)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(FILES)
    runs, table_3, table_4 = (pd.read_csv(tmp_path / name) for name in FILES[:3])
    assert (len(runs), len(table_4)) == (18, 6)
    assert table_3["published_profit"].tolist() == [2831, 2676, 2781]

    row = table_4.query("solver == 'ts-alns' and tasks == 600").iloc[0]
    rates = runs.query("solver == 'ts-alns' and tasks == 600 and satellites == 6")["profit_rate"]
    assert row["profit_rate"] == pytest.approx(rates.mean(), abs=1e-6)
    assert row["profit_rate_spread"] == pytest.approx(rates.max() - rates.min(), abs=1e-6)
    assert (row["published_profit_rate"], row["published_seconds"]) == (0.8254, 17868.5)

    printed = capsys.readouterr().out
    assert f"{row['profit_rate']:.2%}" in printed and "82.54%" in printed
    for name, lines in (("convergence.svg", 2), ("satellites.svg", 3)):
        assert len(ElementTree.parse(tmp_path / name).findall(f".//{SVG}polyline")) == lines


def test_the_ranking_follows_the_rates():
    assert tables.describe_ranking(tables.TABLE_3.assign(profit_rate=[0.8, 0.9, 0.7])) == (
        "Ranking at 600 tasks: ALNS-JS-I, ALNS-JS-II, Ts-ALNS. "
        "Published: ALNS-JS-II, Ts-ALNS, ALNS-JS-I."
    )


def test_a_chart_puts_its_points_on_its_axes():
    chart = ElementTree.fromstring(
        draw_line_chart("a < b", "", "x", "y", [Line("l", [2, 10], [0, 8])])
    )
    points = chart.find(f".//{SVG}polyline").get("points")
    assert points == f"{LEFT}.0,{BOTTOM}.0 {RIGHT}.0,{TOP}.0"


def test_only_its_own_files_are_replaced(shortened, tmp_path, monkeypatch):
    monkeypatch.setattr(experiments, "CASES", [Experiment(600, 6)])
    (tmp_path / "table3.csv").write_text("mine")
    with pytest.raises(satloom.InputError, match="table3.csv was not written by"):
        reproduce_experiments(tmp_path, repeats=1)
    assert (tmp_path / "table3.csv").read_text() == "mine"

    reproduce_experiments(tmp_path / "out", repeats=1, workers=1)
    (tmp_path / "out" / "table3.csv").write_text("stale")
    reproduce_experiments(tmp_path / "out", repeats=1, workers=1)
    assert len(pd.read_csv(tmp_path / "out" / "table3.csv")) == 3


def test_an_interrupt_writes_nothing(shortened, tmp_path, monkeypatch):
    def press(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("scheduler.solvers.published.moves.Moves.destroy", press)
    with pytest.raises(KeyboardInterrupt):
        reproduce_experiments(tmp_path, repeats=1)
    assert not any(tmp_path.iterdir())


def test_no_repeats_are_refused(tmp_path):
    with pytest.raises(satloom.InputError, match="--repeats is 0"):
        reproduce_experiments(tmp_path, repeats=0)
