"""A plan with all that a run folder holds."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from satloom.pipeline.visibility import Windows
from scenarios.scenario import Scenario

CONVERGENCE_COLUMNS = ["iteration", "seconds", "best_profit", "current_profit"]
MISSED_VISIT_COLUMNS = ["task", "start", "end", "priority", "reason"]


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Each table has the columns of its file in a run folder; `summary` is `summary.json`."""

    scenario: Scenario
    windows: Windows
    observations: pd.DataFrame
    transmissions: pd.DataFrame
    unscheduled: pd.DataFrame
    convergence: pd.DataFrame
    operators: pd.DataFrame
    summary: dict[str, Any]
    missed_visits: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=MISSED_VISIT_COLUMNS)
    )

    def __repr__(self) -> str:
        return (
            f"<Plan: {self.observations['task'].nunique()} of {len(self.scenario.tasks)} tasks, "
            f"profit {self.profit:g}>"
        )

    @property
    def profit(self) -> float:
        """The summed value of the delivered images."""
        return self.summary["profit"]

    @property
    def profit_rate(self) -> float:
        """Profit as a fraction of the priority of all tasks, counted once for each visit."""
        return self.summary["profit_rate"]

    @property
    def bound(self) -> float | None:
        """A profit that no plan can exceed, if the solver computed one."""
        return self.summary["bound"]

    @property
    def gap(self) -> float | None:
        """1 - profit / bound."""
        return self.summary["gap"]
