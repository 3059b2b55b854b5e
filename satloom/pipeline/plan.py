"""A plan with all that a run folder holds. Its figures follow any edit of its tables."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from satloom import checker
from satloom.figures import gap_text
from satloom.pipeline.completion import completed_tables
from satloom.pipeline.contacts import contact_table, final_state
from satloom.pipeline.covering import coverage_of
from satloom.pipeline.reasons import without_required_warnings
from satloom.pipeline.scoring import explained
from satloom.pipeline.strips import Coverage, together
from satloom.pipeline.summary import summarise_plan, summarise_windows
from satloom.pipeline.tables import Tables
from satloom.pipeline.visibility import Windows
from scenarios.notebook import as_html
from scenarios.scenario import Scenario
from scenarios.strips import no_strips

CONVERGENCE_COLUMNS = ["iteration", "seconds", "best_profit", "current_profit"]
MISSED_VISIT_COLUMNS = ["task", "start", "end", "priority", "reason"]
EDITED = "edited by hand"  # in place of the solver
UNEXPLAINED = "no reason recorded"  # for a task that an edited plan has room for

_REASONS = {"unscheduled", "missed_visits"}
_FOLLOWING = {"summary", "convergence", "operators", "changes", *_REASONS}
_SCORED_BY = ["id", "priority", "duration_s", "data_mbit", "latest", "views", "every_h"]
_SCORED_BY += ["outline_wkt"]
_TABLES = ("observations", "transmissions", "strips")


class _Basis(NamedTuple):
    """What a plan's figures were worked out from."""

    scenario: Scenario
    tasks: pd.DataFrame
    observations: pd.DataFrame
    transmissions: pd.DataFrame
    strips: pd.DataFrame
    # After an edit, or where there are strips: the scenario that lists those, and the tables that
    # hold them, with their other columns worked out anew.
    completed: tuple[Scenario, Tables] | None = None
    coverage: Coverage | None = None  # after an edit
    bound: float | None = None  # likewise, even while the tables break a rule


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Each table has the columns of its file in a run folder; `summary` is `summary.json`.

    The figures and the reasons are worked out again after `observations`, `strips` or
    `transmissions` change.

    Attributes:
        observations, strips, transmissions, contacts, unscheduled, missed_visits: DataFrames.
        changes: a DataFrame of what replanning changed; None for any other plan.
        state: each satellite's charge, storage and images on board at the horizon's end.
        profit, profit_rate, bound, gap: as in the summary.
        violations: the rules that the plan breaks.
        convergence, operators: the search's statistics.
        scenario, windows: what it was planned from.

    Example:
        plan = satloom.solve(satloom.load("paper"), time_limit=1)
        print(plan.profit, plan.contacts.head())
    """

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
    changes: pd.DataFrame | None = None
    strips: pd.DataFrame = field(default_factory=no_strips)
    _basis: Any = None

    def __post_init__(self) -> None:
        if self._basis is None:
            vars(self)["_basis"] = _basis_of(self)

    if not TYPE_CHECKING:

        def __getattribute__(self, name: str) -> Any:
            if name in _FOLLOWING:
                _follow_edits(self, name in _REASONS)
            return object.__getattribute__(self, name)

    def __repr__(self) -> str:
        return (
            f"<Plan: {self.summary['completed']} of {len(self.scenario.tasks)} tasks, "
            f"profit {self.profit:g}>"
        )

    def _repr_html_(self) -> str:
        gap = "" if self.gap is None else f", gap {gap_text(self.gap)}"
        names = ["observations", *["strips"] * bool(len(self.strips)), "transmissions"]
        names += ["contacts", "unscheduled", "changes"]
        tables = {name: table for name in names if (table := getattr(self, name)) is not None}
        return as_html(f"{repr(self)[1:-1]}{gap} ({self.summary['solver']})", tables)

    @property
    def profit(self) -> float:
        """The summed value of the delivered images, and the share of those that stay on board."""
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

    @property
    def violations(self) -> list[checker.Violation]:
        """Every rule that the tables break. The checker runs at each use."""
        return checker.check(self.scenario, self.observations, self.transmissions, self.strips)

    @property
    def contacts(self) -> pd.DataFrame:
        """A row for each antenna that is used in a link window: the list to book."""
        return contact_table(true_scenario(self), self.windows, true_tables(self)[1])

    @property
    def state(self) -> dict[str, dict[str, Any]]:
        """`battery_wh`, `storage_mbit` and `on_board` of each satellite at the horizon's end."""
        return final_state(true_scenario(self), *true_tables(self))


def true_scenario(plan: Plan) -> Scenario:
    """The scenario, with the plan's strips listed as tasks."""
    return _true(plan)[0]


def true_tables(plan: Plan) -> Tables:
    """The observations, strips among them, and the transmissions, with no outdated column."""
    return _true(plan)[1]


def with_strips_as_tasks(plan: Plan) -> Plan:
    """The same plan with the true scenario and tables, if it has strips."""
    scenario, (observations, transmissions) = _true(plan)
    if scenario.strips is None or plan.scenario.strips is not None:
        return plan
    return replace(
        plan, scenario=scenario, observations=observations, transmissions=transmissions,
        strips=no_strips(), _basis=None,
    )  # fmt: skip


def _true(plan: Plan) -> tuple[Scenario, Tables]:
    _follow_edits(plan, False)
    past = plan.scenario.past
    has_strips = any(map(len, (plan.strips, past.strip_observations, past.strip_transmissions)))
    if has_strips and plan._basis.completed is None:
        vars(plan)["_basis"] = plan._basis._replace(completed=_completed(plan))
    return plan._basis.completed or (plan.scenario, (plan.observations, plan.transmissions))


def _completed(plan: Plan) -> tuple[Scenario, Tables]:
    scenario, observations = together(plan.scenario, plan.observations, plan.strips)
    return scenario, completed_tables(scenario, plan.windows, observations, plan.transmissions)


def rescore(plan: Plan, is_edited: bool, has_other_tasks: bool) -> None:
    """Replaces all that was worked out before a change to the plan's tables or to its scenario."""
    fields, (scenario, tables) = vars(plan), _completed(plan)
    coverage = coverage_of(scenario, plan.windows, tables)
    summary, current = dict(fields["summary"]), summarise_windows(scenario, plan.windows)
    summary |= {key: current[key] for key in ("tasks", "total_priority")}
    summary["warnings"] = without_required_warnings(summary["warnings"])
    proved = summary.get("bound") if plan._basis.coverage is None else plan._basis.bound
    proved = None if has_other_tasks else proved
    # A gap says how much better a plan could be, which means nothing if it breaks a rule.
    bound = None if proved is None or plan.violations else proved
    summary |= summarise_plan(coverage, *tables, None, bound)
    fields["convergence"] = pd.DataFrame(columns=CONVERGENCE_COLUMNS)
    if is_edited:
        seconds = {key: value for key, value in summary["seconds"].items() if key != "search"}
        summary |= {"solver": EDITED, "seed": None, "interrupted": False, "seconds": seconds}
        summary.pop("changes", None)
        fields.update(operators=pd.DataFrame(), changes=None)
    basis = _basis_of(plan)._replace(completed=(coverage.scenario, tables), coverage=coverage)
    fields.update(summary=summary, unscheduled=None, _basis=basis._replace(bound=proved))


def _basis_of(plan: Plan) -> _Basis:
    tables = plan.scenario.tasks[_SCORED_BY], *(getattr(plan, name) for name in _TABLES)
    return _Basis(plan.scenario, *(table.copy() for table in tables))


def _follow_edits(plan: Plan, with_reasons: bool) -> None:
    """The reasons are slow to work out, so they wait until they are asked for."""
    fields, basis, tasks = vars(plan), plan._basis, plan.scenario.tasks
    is_edited = not all(getattr(basis, name).equals(getattr(plan, name)) for name in _TABLES)
    is_same = basis.scenario is plan.scenario and basis.tasks.equals(tasks[_SCORED_BY])
    if is_edited or not is_same:
        rescore(plan, is_edited, not is_same)
    if with_reasons and fields["unscheduled"] is None:
        coverage, (_, tables) = plan._basis.coverage, plan._basis.completed
        left = explained(coverage, plan.windows, tables, fields["summary"], UNEXPLAINED)
        fields.update(left._asdict())
