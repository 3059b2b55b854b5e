"""Says what each new order could get from a plan, and what that would displace."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from satloom.access.pointing import Aims
from satloom.access.search import update_windows
from satloom.areas import is_served_by_strips
from satloom.desk.orders import Request
from satloom.plan import Plan, get_schedule
from satloom.plan.coverage import measure_strips
from satloom.plan.ledger import Ledger
from satloom.plan.reasons import explain_ledger
from satloom.plan.values import compute_values
from satloom.replanning import continue_scenario
from satloom.replanning.warm_start import adapt_schedule
from satloom.solving.offers import open_warm_start, read_ledger
from satloom.solving.posing import pose_problem
from scenarios.history import TIME
from scenarios.scenario import Floats, Scenario
from scenarios.strips import join_names, stack_tables
from scenarios.tables.headers import listing
from scheduler.explain import wording
from scheduler.model.features import opens_visit
from scheduler.model.problem import Problem
from scheduler.offers.open_plan import OpenPlan
from scheduler.offers.search import Offer, list_offers

COLUMNS = {"task": "str", "satellite": "str", "start": TIME, "delivered": TIME}
COLUMNS |= {"off_nadir_deg": "float64", "cloud": "float64", "displaced": "str"}
COLUMNS |= {"value_lost": "float64", "reason": "str", "end": TIME, "value": "float64"}
BY_STRIPS = "strips are not quoted"
NO_ROOM = "no room beside what must stay"

_DIGITS = 6  # of a value
_NOISE = 2e-7  # of the values in a difference


class Quote(NamedTuple):
    """The table of offers, with the scenario that holds their orders."""

    table: pd.DataFrame
    scenario: Scenario
    warnings: list[str]


class _Forfeit(NamedTuple):
    """What the plan loses in any replan from the same time, whatever is ordered."""

    tasks: list[str]
    value: float


def quote_orders(previous: Plan, request: Request, now: Any) -> Quote:
    """Offer each order alone to the plan that a replan from `now` would start from."""
    old = previous.scenario
    now = max(old.past.time, old.start) if now is None else now
    scenario, _ = continue_scenario(previous, now, request.scenario, (), ())
    windows = update_windows(old, scenario, previous.windows)
    start = adapt_schedule(scenario, get_schedule(previous))
    scenario, problem, warm = pose_problem(scenario, windows, None, start)
    assert warm is not None
    is_asked = np.isin(problem.images.task, scenario.names("task").get_indexer(request.ids))
    plan = open_warm_start(warm, problem, np.flatnonzero(is_asked).astype(np.int32))
    firsts = np.flatnonzero(is_asked & opens_visit(problem.images)).tolist()
    offers = [offer for image in firsts for offer in list_offers(plan, image)]

    forfeit, warnings = _find_forfeit(plan, warm), list(request.scenario.warnings)
    if forfeit.tasks:
        warnings.append(
            f"The plan no longer has room for {listing(forfeit.tasks, 5)}, whatever is ordered. "
            "Every offer counts that as displaced. Replan first, and quote from the new plan."
        )
    table = _tabulate_offers(warm, plan, offers, forfeit)
    if len(refused := request.ids.difference(table["task"])):
        reasons = _explain_refusals(warm, problem, refused, warnings)
        rows = pd.DataFrame({"task": refused, "satellite": "", "displaced": "", "reason": reasons})
        table = stack_tables(table, rows).reindex(columns=list(COLUMNS))
    table = table.astype({key: "object" for key in COLUMNS if table[key].isna().all()})
    table = table.astype(COLUMNS)
    order = np.lexsort((scenario.seconds(table["start"]), request.ids.get_indexer(table["task"])))
    return Quote(table.iloc[order].reset_index(drop=True), scenario, warnings)


def _find_forfeit(plan: OpenPlan, warm: Ledger) -> _Forfeit:
    """Compare the plan with what the timelines hold of it, in which a start may also be late."""
    warm, held = measure_strips(warm), read_ledger(plan, warm)
    before, after = (
        each.images["task"][each.images["counts"]].value_counts() for each in (warm, held)
    )
    fewer = before.index[before > after.reindex(before.index, fill_value=0)]
    return _Forfeit(sorted(fewer), max(warm.profit - held.profit, 0.0))


def _tabulate_offers(
    warm: Ledger, plan: OpenPlan, offers: list[Offer], forfeit: _Forfeit
) -> pd.DataFrame:
    scenario, images = warm.scenario, plan.problem.images
    names = scenario.names("task")
    found = pd.DataFrame(offers, columns=Offer._fields)
    image = found["image"].to_numpy(np.int32)
    start_s, end_s, delivered_s, value, loss = (
        found[key].to_numpy(float) for key in ("start_s", "end_s", "delivered_s", "value", "loss")
    )
    table = pd.DataFrame(
        {
            "task": names[images.task[image]],
            "satellite": scenario.names("satellite")[found["satellite"].to_numpy(np.int32)],
            "start": scenario.times(start_s),
            "end": scenario.times(end_s),
        }
    )
    aims, ends_s = Aims.of(scenario, table), start_s + images.duration_s[image]
    looks = compute_values(scenario, warm.windows, aims, start_s, ends_s)
    displaced = ([*names[images.task[each]], *forfeit.tasks] for each in found["displaced"])
    return table.assign(
        delivered=pd.Series(scenario.times(np.nan_to_num(delivered_s))).mask(np.isnan(delivered_s)),
        off_nadir_deg=looks["off_nadir_deg"],
        cloud=looks["cloud"],
        displaced=[join_names(dict.fromkeys(each)) for each in displaced],
        value_lost=_round_values(
            loss + forfeit.value - _NOISE * (value + np.abs(loss)), ROUND_CEILING
        ),
        value=_round_values(value * (1 + _NOISE), ROUND_FLOOR),
        reason="",
    )[list(COLUMNS)]


def _round_values(values: Floats, rounding: str) -> Floats:
    """Round values in the direction that promises less. None is below 0."""
    context = Context(_DIGITS, rounding)
    return np.array([float(context.plus(Decimal(max(each, 0.0)))) for each in values.tolist()])


def _explain_refusals(
    warm: Ledger, problem: Problem, refused: pd.Index, warnings: list[str]
) -> np.ndarray:
    """Give the reason why each of some orders has no offer. A failure adds to `warnings`."""
    scenario, task = warm.scenario, warm.scenario.names("task").get_indexer(refused)
    summary: dict[str, Any] = {"warnings": []}
    left = explain_ledger(measure_strips(warm), summary, has_room=NO_ROOM).unscheduled
    warnings += summary["warnings"]
    reasons = left.set_index("task")["reason"].reindex(refused).fillna(NO_ROOM)
    has_window = np.isin(task, problem.images.task[problem.target_windows.image])
    reasons = reasons.replace(wording.NO_PRIORITY, NO_ROOM)
    lacks_room = reasons.str.startswith((NO_ROOM, wording.STRIPS, wording.DUTY, *wording.RESOURCES))
    by_strips = is_served_by_strips(scenario)[task] & ~has_window & lacks_room
    return np.where(by_strips, BY_STRIPS, reasons)
