"""This module draws the paper's Figures 3 and 4 from our runs."""

import pandas as pd

from satloom.studies.reproduce.charts import Line, draw_line_chart
from satloom.studies.reproduce.experiments import SATELLITES, SOLVERS, TASKS
from satloom.studies.reproduce.tables import summarise_by_fleet_size


def draw_convergence(runs: pd.DataFrame) -> str:
    """Draw the best profit of ALNS-JS-II by iteration, with a line for each number of tasks."""
    shown = runs[(runs["solver"] == "alns-js-ii") & (runs["satellites"] == SATELLITES)]
    iterations = range(max(int(each["iteration"].max()) for each in shown["convergence"]) + 1)
    lines = []
    for tasks, group in shown.groupby("tasks"):
        curves = [each.set_index("iteration")["best_profit"] for each in group["convergence"]]
        best = pd.concat(curves, axis=1).reindex(iterations).ffill().mean(axis=1)
        name = f"{tasks} tasks: {best.iloc[0]:.0f} to {best.iloc[-1]:.0f}"
        lines.append(Line(name, iterations, best.tolist()))
    note = _describe_seeds(runs)
    note += " A run that delivers every task stops, and is drawn level from there."
    return draw_line_chart(
        "ALNS-JS-II: profit by iteration", note, "iteration", "best profit", lines[::-1]
    )


def draw_fleet_sizes(runs: pd.DataFrame) -> str:
    """Draw the profit rate by the number of satellites, with a line for each algorithm."""
    table = summarise_by_fleet_size(runs)
    lines = []
    for solver, name in SOLVERS.items():
        own = table[table["solver"] == solver]
        ranges = list(zip(100 * own["profit_rate_min"], 100 * own["profit_rate_max"], strict=True))
        lines.append(Line(name, own["satellites"].tolist(), list(100 * own["profit_rate"]), ranges))
    title = f"Profit by size of constellation, {TASKS} tasks"
    note = f"{_describe_seeds(runs)} Bars run from the lowest result to the highest."
    return draw_line_chart(title, note, "imaging satellites", "share of total priority (%)", lines)


def _describe_seeds(runs: pd.DataFrame) -> str:
    count = runs["seed"].nunique()
    return "One seed." if count == 1 else f"Mean of {count} seeds."
