"""Profits, bounds and gaps, from the solver to every place that shows them."""

import json
import math
from dataclasses import replace

import pytest
from browser import chromium, opened
from drawn import given, solved, write_given
from shell import succeed

import satloom
from satloom.commands.closing import describe_plan
from satloom.commands.progress import display
from satloom.figures import format_gap, format_profit_and_bound
from satloom.report.html import gather_report_data
from satloom.runs.reading import read_run
from scheduler import solvers
from scheduler.model.solution import Progress


def orders(*priorities):
    tasks = [{"id": f"T{n}", "priority": each} for n, each in enumerate(priorities)]
    return tasks, [("S1", task["id"], 0, 1000) for task in tasks]


@pytest.fixture
def claim(monkeypatch):
    """Gives every plan the bound that a function makes of its profit."""
    honest = solvers.solve

    def install(bound_of):
        def solve(problem, *rest):
            plan = honest(problem, *rest)
            profit = math.fsum(plan.activities.observations.reward)
            return replace(plan, profit=profit, bound=bound_of(profit))

        monkeypatch.setattr(solvers, "solve", solve)

    return install


def closing(plan, folder):
    return "\n".join(describe_plan(plan, folder))


def test_a_gap_is_rounded_up():
    texts = {0: "0%", 1e-300: "0.1%", 0.001: "0.1%", 0.01401: "1.5%", 0.014: "1.4%", 1: "100.0%"}
    assert {gap: format_gap(gap) for gap in texts} == texts
    assert format_gap(0.01401, 2) == "1.41%"
    with display() as shown:
        shown.show_search(Progress(0.5, 1e12, 1e12 + 1))
        assert shown.bar.tasks[0].fields["figures"].endswith("gap 0.1%")


@pytest.mark.parametrize(
    ("profit", "bound", "texts"),
    [
        (2960, 3002.01, ("2,960", "3,002.1")),
        (99.996, 99.999, ("99.996", "99.999")),
        (3e-9, 4.00001e-9, ("3e-09", "4.001e-09")),
        (0.12341, 0.12341, ("0.1234", "0.1234")),
    ],
)
def test_a_bound_is_shown_rounded_up_and_apart_from_the_profit(profit, bound, texts):
    assert format_profit_and_bound(profit, bound, 4) == texts


@pytest.mark.parametrize("priorities", [(1e12, 1047), (0.1, 0.2), (0.1, 0.7), (1e-9, 2e-9)])
def test_only_equality_makes_a_plan_the_best_possible(claim, tmp_path, priorities):
    scenario = given(*orders(*priorities))
    claim(lambda profit: profit)
    best = solved(scenario)
    assert (best.bound, best.gap) == (best.profit, 0)
    assert ", the best possible" in closing(best, tmp_path)

    claim(lambda profit: math.nextafter(profit, math.inf))
    near = solved(scenario)
    assert near.bound > max(near.profit, math.fsum(priorities)) and near.gap > 0
    assert "within 0.1% of the best possible" in closing(near, tmp_path)
    (_, profit, *_), (_, gap, remark, _), *_ = gather_report_data(near)["search"]
    assert gap == "0.1%" and remark.startswith("no plan can exceed")
    assert float(remark.split()[-1].replace(",", "")) >= near.bound
    assert remark.split()[-1] != profit

    for plan in (best, near):
        satloom.save(plan, tmp_path / "run")
        again = read_run(tmp_path / "run")
        assert (again.profit, again.bound, again.gap) == (plan.profit, plan.bound, plan.gap)


def test_a_huge_priority_hides_no_small_one(claim, tmp_path):
    claim(lambda profit: profit + 1)
    plan = solved(given(*orders(1e12, 1047)))
    assert plan.bound == 1e12 + 1048
    assert "profit 1000000001047, within" in closing(plan, tmp_path)


def test_profits_are_the_sums_of_the_priorities_as_written():
    assert solved(given(*orders(0.1, 0.2))).profit == 0.3


def test_a_bound_that_cannot_be_true_is_left_out(claim, tmp_path):
    claim(lambda profit: profit * (1 - 1e-12))
    assert solved(given(*orders(1, 2))).bound is None
    claim(lambda profit: 10)
    satloom.save(solved(given(*orders(1, 2.5))), tmp_path)
    tasks = tmp_path / "tasks.csv"
    tasks.write_text(tasks.read_text().replace("2.5", "9"))
    assert (read_run(tmp_path).profit, read_run(tmp_path).bound) == (10, None)


def test_a_proof_stored_to_13_digits_still_stands(claim, tmp_path):
    claim(lambda profit: profit)
    satloom.save(solved(given(*orders(1 / 3))), tmp_path)
    file = tmp_path / "summary.json"
    short = dict.fromkeys(("profit", "bound", "total_priority"), 0.3333333333333)
    file.write_text(json.dumps(json.loads(file.read_text()) | short))
    assert read_run(tmp_path).gap == 0


def test_tiny_profits_and_gaps_never_show_as_zero(claim, tmp_path):
    claim(lambda profit: profit * (1 + 1e-9))
    path = write_given(tmp_path / "in", *orders(1e-9, 2e-9))
    assert (
        "profit 3e-09, " in succeed("run", path, "-o", tmp_path / "run", "--solver", "greedy").out
    )
    flags = ("--solver", "greedy", "--seeds", 2, "--vary", "duration_h=1,2")
    out = succeed("sweep", path, "-o", tmp_path / "sweep", *flags).out
    assert out.splitlines()[1].split() == ["1", "3e-09", "100.0%", "0.1%"]
    with chromium() as browser:
        with opened(browser, tmp_path / "run/report.html") as page:
            assert "3e-09" in page.inner_text("#figures")
            assert page.locator("td.priority").all_inner_texts() == ["1e-9", "2e-9"]
        with opened(browser, tmp_path / "sweep/sweep.html") as page:
            page.select_option("#figure", "profit")
            assert page.evaluate("byId('plot').data[0].y") == [3e-9, 3e-9]
            page.select_option("#figure", "gap")
            assert page.evaluate("byId('plot').data[0].text[0]").endswith("<br>0.1%")


def test_the_terminal_rounds_a_profit_to_two_decimals(tmp_path):
    plan = solved(given([{"id": "A", "priority": 3336.666666}], [("S1", "A", 100, 200)]))
    assert "  profit 3336.67" in list(describe_plan(plan, tmp_path))
