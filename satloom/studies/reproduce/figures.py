"""The paper's Figures 3 and 4, from our runs."""

import pandas as pd

from satloom.studies.reproduce.charts import Line, line_chart
from satloom.studies.reproduce.experiments import SATELLITES, SOLVERS, TASKS
from satloom.studies.reproduce.tables import by_satellites


def convergence(runs: pd.DataFrame) -> str:
    shown = runs[(runs["solver"] == "alns-js-ii") & (runs["satellites"] == SATELLITES)]
    iterations = range(max(int(each["iteration"].max()) for each in shown["convergence"]) + 1)
    lines = []
    for tasks, group in shown.groupby("tasks"):
        curves = [each.set_index("iteration")["best_profit"] for each in group["convergence"]]
        best = pd.concat(curves, axis=1).reindex(iterations).ffill().mean(axis=1)
        name = f"{tasks} tasks: {best.iloc[0]:.0f} to {best.iloc[-1]:.0f}"
        lines.append(Line(name, iterations, best.tolist()))
    note = f"{_seeds(runs)} A run that delivers every task stops, and is drawn level from there."
    return line_chart(
        "ALNS-JS-II: profit by iteration", note, "iteration", "best profit", lines[::-1]
    )


def satellites(runs: pd.DataFrame) -> str:
    table = by_satellites(runs)
    lines = []
    for solver, name in SOLVERS.items():
        own = table[table["solver"] == solver]
        ranges = list(zip(100 * own["profit_rate_min"], 100 * own["profit_rate_max"], strict=True))
        lines.append(Line(name, own["satellites"].tolist(), list(100 * own["profit_rate"]), ranges))
    title = f"Profit by size of constellation, {TASKS} tasks"
    note = f"{_seeds(runs)} Bars run from the lowest result to the highest."
    return line_chart(title, note, "imaging satellites", "share of total priority (%)", lines)


def _seeds(runs: pd.DataFrame) -> str:
    count = runs["seed"].nunique()
    return "One seed." if count == 1 else f"Mean of {count} seeds."
