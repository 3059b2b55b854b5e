"""Shows the problem to a user's own algorithm, as a table of opportunities and their slews."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from satloom.access import Windows, prepare_windows
from satloom.problem import building
from satloom_jit.rows import NONE
from scenarios.errors import InputError
from scenarios.notebook import as_html
from scenarios.scenario import Scenario
from scheduler.timelines.packing import pack_tables
from scheduler.timelines.pairs import earliest_starts_s, opening_starts_s, slews_between_s

_ROUNDING_S = 0.003


class Problem:
    """When each task can be observed, and how soon one observation can follow another.

    Attributes:
        opportunities: a DataFrame of task, satellite, first_s, last_s, duration_s, priority and
            image. An observation may start from `first_s` to `last_s`, in seconds from the
            horizon's start. Take at most one row for each task and image.

    Example:
        problem = satloom.build_problem(satloom.load("paper"))
        rows = problem.opportunities
        print(problem.earliest_start_s(0, rows["first_s"][0], rows.index))
    """

    def __init__(self, scenario: Scenario, windows: Windows) -> None:
        problem = building.build_problem(scenario, windows)
        self._tables = pack_tables(problem, sample=False)
        rows = self._tables.opportunities
        rows["first_s"] = opening_starts_s(self._tables)
        self._row = np.flatnonzero((rows["source"] != NONE) & ~np.isnan(rows["first_s"]))
        rows, images = rows[self._row], problem.images
        task = images.task[rows["image"]]
        self.opportunities = pd.DataFrame(
            {
                "task": scenario.names("task")[task],
                "satellite": scenario.names("satellite")[rows["satellite"]],
                "first_s": rows["first_s"],
                "last_s": rows["last_s"],
                "duration_s": images.duration_s[rows["image"]],
                "priority": rows["reward"],
                "image": rows["image"]
                - np.searchsorted(images.task[images.task != NONE], task)
                + 1,
            }
        )
        # Apart from the table, which the user may change, and compact, which makes look-ups quick.
        self._columns = {
            name: rows[name].copy() for name in ("satellite", "image", "first_s", "last_s")
        }

    def __repr__(self) -> str:
        return f"<Problem: {len(self._row)} opportunities>"

    def _repr_html_(self) -> str:
        return as_html(repr(self)[1:-1], {"opportunities": self.opportunities})

    def slew_s(self, a: ArrayLike, start_a_s: ArrayLike, b: ArrayLike, start_b_s: ArrayLike) -> Any:
        """Return the seconds to turn from the end of one observation to the start of another.

        Args:
            a, b: Row positions in `opportunities`. All four arguments are numbers or arrays.
            start_a_s, start_b_s: When the two start.

        Returns:
            NaN where the satellites differ, or a start lies outside its opportunity.
        """
        shape, a, b, (from_s, to_s) = self._pairs(a, b, start_a_s, start_b_s)
        known = self._is_one_satellite(a, b) & self._holds(a, from_s) & self._holds(b, to_s)
        seconds = np.full(len(a), np.nan)
        first, second = self._row[a[known]], self._row[b[known]]
        seconds[known] = slews_between_s(self._tables, first, from_s[known], second, to_s[known])
        return seconds.reshape(shape)[()]

    def earliest_start_s(self, a: ArrayLike, start_a_s: ArrayLike, b: ArrayLike) -> Any:
        """Return the first start of `b` that leaves time to observe `a` and to slew.

        Args:
            a, b: Row positions in `opportunities`. All three arguments are numbers or arrays.
            start_a_s: When `a` starts.

        Returns:
            NaN where `b` cannot follow `a`, as on another satellite or for the same image.
        """
        shape, a, b, (from_s,) = self._pairs(a, b, start_a_s)
        image, start_s = self._columns["image"], np.full(len(a), np.nan)
        known = self._is_one_satellite(a, b) & (image[a] != image[b]) & self._holds(a, from_s)
        first, second = self._row[a[known]], self._row[b[known]]
        start_s[known] = earliest_starts_s(self._tables, first, from_s[known], second)
        return start_s.reshape(shape)[()]

    def _pairs(self, a: ArrayLike, b: ArrayLike, *starts_s: ArrayLike) -> tuple[Any, ...]:
        one, other, *times_s = np.broadcast_arrays(a, b, *starts_s)
        for rows in (one, other):
            if rows.size and not (
                rows.dtype.kind in "iu" and 0 <= rows.min() <= rows.max() < len(self._row)
            ):
                raise InputError(
                    "a and b must be row positions in opportunities: whole numbers from 0 to "
                    f"{len(self._row) - 1}."
                )
        rows_a, rows_b = (rows.ravel().astype(np.intp) for rows in (one, other))
        return one.shape, rows_a, rows_b, [each.ravel().astype(float) for each in times_s]

    def _is_one_satellite(self, a: Any, b: Any) -> Any:
        return self._columns["satellite"][a] == self._columns["satellite"][b]

    def _holds(self, row: Any, start_s: Any) -> Any:
        first_s, last_s = self._columns["first_s"][row], self._columns["last_s"][row]
        return (start_s >= first_s - _ROUNDING_S) & (start_s <= last_s + _ROUNDING_S)


def build_problem(scenario: Scenario, windows: Windows | None = None) -> Problem:
    """List the opportunities to observe and the slews between them, for an algorithm of your own.

    Args:
        scenario: From `satloom.load`.
        windows: From `satloom.find_windows`; found if left out.

    Example:
        problem = satloom.build_problem(satloom.load("paper"))
        print(problem.opportunities.head())
    """
    return Problem(scenario, prepare_windows(scenario, windows, None))
