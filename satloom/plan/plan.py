"""Holds a plan with all that a run folder does, and keeps its figures true after any edit."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import pandas as pd

from satloom import checker
from satloom.access import Windows
from satloom.access.search import update_windows
from satloom.figures import format_gap
from satloom.plan.contact_changes import list_contact_changes
from satloom.plan.contacts import add_revisions
from satloom.plan.coverage import measure_strips
from satloom.plan.ledger import Ledger, build_ledger
from satloom.plan.quotas import UNMET, falls_short, warn_of_unmet_quotas
from satloom.plan.reasons import LeftOut, drop_required_warnings, explain_ledger
from satloom.plan.schedule import Schedule
from satloom.plan.summary import summarise_plan, summarise_state, summarise_windows
from satloom.problem.batteries import Levels, trace_levels
from scenarios.notebook import as_html
from scenarios.scenario import Scenario, copy_table
from scenarios.strips import no_strips
from scheduler.model.solution import Statistics

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

CONVERGENCE_COLUMNS = ["iteration", "seconds", "best_profit", "current_profit"]
MISSED_VISIT_COLUMNS = ["task", "start", "end", "priority", "reason"]
EDITED = "edited by hand"  # in place of the solver
UNEXPLAINED = "no reason recorded"  # for a task that an edited plan has room for

T = TypeVar("T")


class _Basis(NamedTuple):
    """Private copies of what a plan's figures were worked out from, which show any later edit."""

    scenario: Scenario
    schedule: Schedule
    windows: tuple[pd.DataFrame, pd.DataFrame]  # not copies, since they may be very large
    bound: float | None  # as it was proved, even while an edit has the tables break a rule
    ledger: Ledger | None = None


class _Derived(Generic[T]):
    """A field of a `Plan` that is brought up to date before it is read."""

    def __init__(self, *default: Any, slow: bool = False) -> None:
        self.default, self.slow = default, slow

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, plan: "Plan | None", owner: type) -> T:
        if plan is not None:
            _follow_edits(plan, with_reasons=self.slow)
            return vars(plan)[self.name]
        if not self.default:
            raise AttributeError(self.name)  # which tells `dataclass` that the field is required
        return self.default[0]

    def __set__(self, plan: "Plan", value: T) -> None:
        vars(plan)[self.name] = value


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A plan, whose tables have the columns of their files in a run folder.

    It holds its own copy of its scenario. The figures and the reasons are worked out again after
    `scenario`, `observations`, `strips` or `transmissions` are edited.

    Attributes:
        observations, strips, transmissions, contacts, unscheduled, missed_visits: DataFrames.
        changes, contact_changes: DataFrames of what replanning changed; None for any other plan.
        state: each satellite's charge, storage and images on board at the horizon's end.
        profit, profit_rate, bound, gap: as in the summary.
        summary: a dict with the keys of `summary.json`.
        violations: the rules that the plan breaks.
        convergence, operators: the search's statistics.
        scenario, windows: what it was planned from.

    Example:
        plan = satloom.solve(satloom.load("paper"), time_limit=1)
        print(plan.profit, plan.contacts.head())
    """

    scenario: Scenario
    windows: _Derived[Windows] = _Derived()
    observations: pd.DataFrame = field()  # type: ignore[misc]
    transmissions: pd.DataFrame = field()  # type: ignore[misc]
    unscheduled: _Derived[pd.DataFrame] = _Derived(slow=True)
    convergence: _Derived[pd.DataFrame] = _Derived()
    operators: _Derived[pd.DataFrame] = _Derived()
    summary: _Derived[dict[str, Any]] = _Derived()
    missed_visits: _Derived[pd.DataFrame] = _Derived(None, slow=True)
    changes: _Derived[pd.DataFrame | None] = _Derived(None)
    strips: pd.DataFrame = field(default_factory=no_strips)
    _basis: Any = None

    def __post_init__(self) -> None:
        fields = vars(self)
        fields["scenario"] = self.scenario.copy()
        if fields["missed_visits"] is None:
            fields["missed_visits"] = pd.DataFrame(columns=MISSED_VISIT_COLUMNS)
        if self._basis is None:
            fields["_basis"] = _record_basis(self, fields["summary"].get("bound"))

    def __repr__(self) -> str:
        return (
            f"<Plan: {self.summary['completed']} of {len(self.scenario.tasks)} tasks, "
            f"profit {self.profit:g}>"
        )

    def _repr_html_(self) -> str:
        gap = "" if self.gap is None else f", gap {format_gap(self.gap)}"
        names = ["observations", *["strips"] * bool(len(self.strips)), "transmissions"]
        names += ["contacts", "unscheduled", "changes"]
        tables = {name: table for name in names if (table := getattr(self, name)) is not None}
        return as_html(f"{repr(self)[1:-1]}{gap} ({self.summary['solver']})", tables)

    @property
    def profit(self) -> float:
        """The value of the images that are delivered or stay on board, less the contacts' cost."""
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
        """A row for each run of transmissions from a satellite to an antenna: the list to book."""
        return get_ledger(self).contacts.copy()

    @property
    def contact_changes(self) -> pd.DataFrame | None:
        """The contacts that replanning added, dropped or moved; None for any other plan."""
        return list_contact_changes(get_ledger(self)) if "contact_changes" in self.summary else None

    @property
    def state(self) -> dict[str, dict[str, Any]]:
        """`battery_wh`, `storage_mbit` and `on_board` of each satellite at the horizon's end."""
        return summarise_state(get_ledger(self))

    def plot_map(self) -> "Figure":
        """Return a plotly figure of the tasks and their outcomes, the stations and the tracks."""
        from satloom.plan.plots import draw_map  # plotly is slow to import

        return draw_map(get_ledger(self), self.unscheduled)

    def plot_timeline(self) -> "Figure":
        """Return a plotly figure of what each satellite and each receiver does, and when."""
        from satloom.plan.plots import draw_timeline

        return draw_timeline(get_ledger(self))


def build_plan(
    ledger: Ledger,
    summary: dict[str, Any],
    left: LeftOut,
    statistics: Statistics,
    schedule: Schedule | None = None,
) -> Plan:
    """Make a plan from its ledger. Its tables are the ledger's, unless `schedule` gives others."""
    observations, transmissions, strips = map(copy_table, schedule or ledger.schedule)
    convergence = pd.DataFrame(
        dict(statistics.convergence) or dict.fromkeys(CONVERGENCE_COLUMNS, [])
    )
    plan = Plan(
        scenario=ledger.scenario,
        windows=ledger.windows,
        observations=observations,
        transmissions=transmissions,
        strips=strips,
        convergence=convergence,
        operators=pd.DataFrame(dict(statistics.operators)),
        summary=summary,
        **left._asdict(),
    )
    vars(plan)["_basis"] = plan._basis._replace(ledger=ledger)
    return plan


def get_ledger(plan: Plan) -> Ledger:
    """Return the ledger of a plan as its tables and its scenario are now."""
    _follow_edits(plan, with_reasons=False)
    if (basis := plan._basis).ledger is None:
        ledger = measure_strips(build_ledger(basis.scenario, plan.windows, basis.schedule))
        vars(plan)["_basis"] = basis._replace(ledger=ledger)
    return plan._basis.ledger


def get_schedule(plan: Plan) -> Schedule:
    """Return a plan's tables, with their derived columns worked out again after any edit."""
    return get_ledger(plan).schedule


def list_contacts(plan: Plan) -> pd.DataFrame:
    """List a plan's contacts and those that replans dropped, with `sequence` and `cancelled`."""
    ledger = get_ledger(plan)
    return add_revisions(ledger.scenario, ledger.contacts)


def trace_charge(plan: Plan) -> Levels:
    """Return the times and levels of each battery through a plan, by satellite."""
    ledger = get_ledger(plan)
    scenario = ledger.scenario
    return trace_levels(scenario, ledger.images, ledger.transmissions, scenario.duration_s)


def rescore_plan(plan: Plan, is_edited: bool, keeps_bound: bool) -> None:
    """Replace all that was worked out before a change to a plan's tables or to its scenario."""
    fields = vars(plan)
    basis = _record_basis(plan, plan._basis.bound if keeps_bound else None)
    ledger = measure_strips(build_ledger(basis.scenario, fields["windows"], basis.schedule))
    summary, current = dict(fields["summary"]), summarise_windows(basis.scenario, ledger.windows)
    summary |= {key: current[key] for key in ("tasks", "total_priority", "windows")}
    warnings = drop_required_warnings(summary["warnings"])
    warnings = [each for each in warnings if not str(each).startswith(UNMET)]
    summary["warnings"] = warnings + warn_of_unmet_quotas(ledger)
    # A gap says how much better a plan could be, which means nothing if it breaks a rule. Nor does
    # the bound hold for a plan that meets less of the quotas than the one that it was proved for.
    if falls_short(ledger, summary.get("quotas")):
        basis = basis._replace(bound=None)
    summary |= summarise_plan(
        ledger, None if basis.bound is None or plan.violations else basis.bound
    )
    fields["convergence"] = pd.DataFrame(columns=CONVERGENCE_COLUMNS)
    if is_edited:
        seconds = {key: value for key, value in summary["seconds"].items() if key != "search"}
        summary |= {"solver": EDITED, "seed": None, "interrupted": False, "seconds": seconds}
        summary = {key: value for key, value in summary.items() if not key.endswith("changes")}
        fields.update(operators=pd.DataFrame(), changes=None)
    fields.update(summary=summary, unscheduled=None, _basis=basis._replace(ledger=ledger))


def _record_basis(plan: Plan, bound: float | None) -> _Basis:
    schedule = Schedule._make(copy_table(getattr(plan, name)) for name in Schedule._fields)
    windows = vars(plan)["windows"]
    return _Basis(plan.scenario.copy(), schedule, (windows.targets, windows.links), bound)


def _follow_edits(plan: Plan, with_reasons: bool) -> None:
    """Rescore a plan if it was edited. The reasons are slow, so they wait until they are read."""
    fields, basis = vars(plan), plan._basis
    tables = basis.schedule._asdict().items()
    is_edited = not all(table.equals(fields[name]) for name, table in tables)
    has_same_scenario = basis.scenario.poses_same_problem(plan.scenario)
    windows, (targets, links) = fields["windows"], basis.windows
    has_same_windows = windows.targets is targets and windows.links is links
    if not has_same_scenario:
        fields["windows"] = update_windows(basis.scenario, plan.scenario, windows)
    if is_edited or not (has_same_scenario and has_same_windows):
        rescore_plan(plan, is_edited, has_same_scenario and has_same_windows)
    if with_reasons and fields["unscheduled"] is None:
        left = explain_ledger(plan._basis.ledger, fields["summary"], has_room=UNEXPLAINED)
        fields.update(left._asdict())
