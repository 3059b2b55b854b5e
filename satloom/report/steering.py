"""Words the pins and the bans of each task, for the report's table of tasks."""

import pandas as pd

from scenarios.scenario import Scenario

_MOST_NAMED = 3  # pins or bans of one task


def describe_steering(scenario: Scenario) -> dict[str, pd.Series]:
    """Return the columns "Pinned" and "Banned", with a row for each task."""
    pins, bans = scenario.pins, scenario.bans
    pinned = _word_cells(pins["satellite"], "") + _word_cells(pins["start"], " at ")
    banned = _word_cells(bans["satellite"], "") + _word_cells(bans["start"], " from ")
    banned += _word_cells(bans["end"], " until ")
    return {
        title: scenario.tasks["id"].map(
            texts.str.strip().replace("", "yes").groupby(table["task"]).agg(_join_texts).to_dict()
        )
        for title, table, texts in (("Pinned", pins, pinned), ("Banned", bans, banned))
        if len(table)
    }


def _word_cells(cells: pd.Series, lead: str) -> pd.Series:
    texts = cells.dt.strftime("%Y-%m-%d %H:%M:%S") if cells.dtype.kind == "M" else cells
    return (lead + texts.astype("str")).where(cells.notna(), "")


def _join_texts(texts: pd.Series) -> str:
    more = len(texts) - _MOST_NAMED
    return "; ".join(texts.iloc[:_MOST_NAMED]) + f"; and {more:,} more" * (more > 0)
