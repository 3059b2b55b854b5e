"""Our results beside those of Tables 3 and 4 in doi:10.16356/j.1005-2615.2024.06.014."""

import pandas as pd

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


def summarise(runs: pd.DataFrame, by: str) -> pd.DataFrame:
    """Means over the seeds. The spread is the highest rate less the lowest."""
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


def beside(runs: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    ours = summarise(runs[runs["satellites"] == SATELLITES], "tasks")
    return ours.merge(published, on=["solver", "tasks"])


def by_satellites(runs: pd.DataFrame) -> pd.DataFrame:
    return summarise(runs[runs["tasks"] == TASKS], "satellites")


def as_text(table: pd.DataFrame) -> list[str]:
    """A Markdown table that also reads well on a terminal."""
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
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    rule = ["-" * (width - 1) + ":" for width in widths]
    return [
        f"| {' | '.join(map(str.rjust, line, widths))} |" for line in (cells[0], rule, *cells[1:])
    ]


def ranking(table_3: pd.DataFrame) -> str:
    ours, theirs = (
        ", ".join(table_3.sort_values(rate, ascending=False, kind="stable")["solver"].map(SOLVERS))
        for rate in ("profit_rate", "published_profit_rate")
    )
    return f"Ranking at {TASKS} tasks: {ours}. Published: {theirs}."
