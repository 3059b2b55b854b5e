"""This module sets our results beside Tables 3 and 4 of doi:10.16356/j.1005-2615.2024.06.014."""

import pandas as pd

from satloom.figures import align_columns
from satloom.studies.reproduce.experiments import SATELLITES, SOLVERS, TASKS

TABLE_3 = pd.DataFrame(
    [
        ("alns-js-ii", 600, 2831, 0.8366, 12430.40),
        ("alns-js-i", 600, 2676, 0.7908, 16270.54),
        ("ts-alns", 600, 2781, 0.8218, 17664.95),
    ],
    columns=["solver", "tasks", "published_profit", "published_profit_rate", "published_seconds"],
)

# By number of tasks: the three profit rates, then the three times, each in the order of SOLVERS.
_TABLE_4 = {
    100: ((1.0, 1.0, 1.0), (156.7, 98.2, 212.7)),
    200: ((0.9984, 0.9942, 1.0), (1678.8, 1932.4, 2454.5)),
    300: ((0.9860, 0.9721, 0.9834), (4044.5, 4866.8, 5641.3)),
    400: ((0.9650, 0.9452, 0.9648), (6516.6, 7860.08, 8725.5)),
    500: ((0.8969, 0.8774, 0.8852), (8653.7, 12885.0, 1386.5)),  # the last as it was printed
    600: ((0.8358, 0.7898, 0.8254), (13050.4, 16838.4, 17868.5)),
}
TABLE_4 = pd.DataFrame(
    [
        (solver, tasks, rate, seconds)
        for tasks, figures in _TABLE_4.items()
        for solver, rate, seconds in zip(SOLVERS, *figures, strict=True)
    ],
    columns=["solver", "tasks", "published_profit_rate", "published_seconds"],
)


def summarise_runs(runs: pd.DataFrame, by: str) -> pd.DataFrame:
    """Average the seeds, by solver and `by`. The spread is the highest rate less the lowest."""
    table = runs.groupby(["solver", by], sort=False, as_index=False).agg(
        repeats=("seed", "size"),
        total_priority=("total_priority", "first"),
        profit=("profit", "mean"),
        profit_rate=("profit_rate", "mean"),
        profit_rate_min=("profit_rate", "min"),
        profit_rate_max=("profit_rate", "max"),
        profit_rate_spread=("profit_rate", lambda rates: rates.max() - rates.min()),
        seconds=("seconds", "mean"),
    )
    return table.round(6).round({"profit": 2, "seconds": 3})


def join_published(runs: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """Return our means for the cases of a published table, with its columns beside them."""
    ours = summarise_runs(runs[runs["satellites"] == SATELLITES], "tasks")
    return ours.merge(published, on=["solver", "tasks"])


def summarise_by_fleet_size(runs: pd.DataFrame) -> pd.DataFrame:
    """Return our means for each number of satellites, at the largest number of tasks."""
    return summarise_runs(runs[runs["tasks"] == TASKS], "satellites")


def format_markdown(table: pd.DataFrame) -> list[str]:
    """Return the lines of a Markdown table that also reads well on a terminal."""
    cells = [("tasks", "solver", "profit", "rate", "spread", "published", "seconds", "published")]
    cells += [
        (
            str(row.tasks),
            SOLVERS[row.solver],
            f"{row.profit:.0f}",
            f"{row.profit_rate:.2%}",
            f"{row.profit_rate_spread:.2%}",
            f"{row.published_profit_rate:.2%}",
            f"{row.seconds:.2f}",
            f"{row.published_seconds:,.0f}",
        )
        for row in table.itertuples()
    ]
    head, *rows = align_columns(cells)
    rule = ["-" * (len(title) - 1) + ":" for title in head]
    return [f"| {' | '.join(row)} |" for row in (head, rule, *rows)]


def describe_ranking(table_3: pd.DataFrame) -> str:
    """Say in which order the algorithms finish in our runs, and in the paper."""
    ours, theirs = (
        ", ".join(table_3.sort_values(rate, ascending=False, kind="stable")["solver"].map(SOLVERS))
        for rate in ("profit_rate", "published_profit_rate")
    )
    return f"Ranking at {TASKS} tasks: {ours}. Published: {theirs}."
