"""Works out the figures at the top of the report: what the plan achieves, and how good it is."""

from collections.abc import Iterator
from math import inf, isclose
from typing import NamedTuple

import pandas as pd

from satloom.figures import format_amount, format_gap, format_profit_and_bound
from satloom.plan import Plan
from satloom.plan.response import has_order_times
from satloom.report.areas import Area
from scenarios.bookings import CONFIRMED
from scenarios.scenario import Scenario

_DIGITS = 4
_WHOLE = 1 - 1e-6  # of an area
_CLOUDY = 0.5
_NAMED_QUOTAS = 3


class Figure(NamedTuple):
    """A figure is one tile of the page: a value in large type, with a label and a remark."""

    label: str
    value: str
    remark: str
    is_alarming: bool = False


def list_plan_figures(
    plan: Plan, outcomes: pd.DataFrame, areas: list[Area], contacts: pd.DataFrame
) -> list[Figure]:
    """Return those figures on orders, looks, areas and downlink that apply to the scenario."""
    images = outcomes[outcomes["satellite"] >= 0]
    counts = [*_count_orders(outcomes, areas), *_summarise_looks(plan.scenario, images)]
    ground = [*_summarise_areas(areas)]
    # An area is seldom covered whole, so a count of filled ones would read as a failure.
    only_areas = (outcomes["is_strip"] | (outcomes["area"] != "")).all()
    first = ground + counts if only_areas else counts + ground
    return [
        *first,
        *_summarise_quotas(plan),
        *_summarise_downlink(plan, images, contacts),
        *_summarise_response(plan),
    ]


def list_search_figures(plan: Plan) -> list[Figure]:
    """Return the figures on the profit, the gap to the bound and the time of the search."""
    summary, total = plan.summary, format_amount(plan.summary["total_priority"], _DIGITS)
    most = plan.profit if plan.bound is None else plan.bound
    profit, bound = format_profit_and_bound(plan.profit, most, _DIGITS)
    remark = f"{plan.profit_rate:.1%} of {total} asked for"
    if plan.scenario.has_prices:
        value, cost = (format_amount(summary[key], _DIGITS) for key in ("value", "cost"))
        weighted = f"{_format_weight(plan.scenario)}a cost of {cost}"
        remark = f"a value of {value}, of {total} asked for, less {weighted}"
    figures = [Figure("Profit", profit, remark)]
    if plan.bound is None or plan.gap is None:
        figures.append(Figure("Gap to the bound", "–", "no bound was computed"))
    else:
        remark = f"no plan can exceed {bound}" if plan.gap else "no plan can earn more"
        figures.append(Figure("Gap to the bound", format_gap(plan.gap), remark))
    if "search" in (seconds := summary.get("seconds", {})):
        remark = f"{summary.get('solver')}, seed {summary.get('seed')}"
        figures.append(Figure("Search", format_duration(seconds["search"]), remark))
    return figures


def define_profit(scenario: Scenario) -> str:
    """Return the sentence that says what the profit of a scenario is."""
    costs = f", less {_format_weight(scenario)}the cost of the contacts" * scenario.has_prices
    losses = ", after the loss that their response brings" * bool(scenario.losses_per_h().any())
    return f"Profit is the summed value of the images{losses}{costs}."


def _format_weight(scenario: Scenario) -> str:
    return f"{scenario.objective.cost_weight:g} × " * (scenario.objective.cost_weight != 1)


def has_clouds(scenario: Scenario) -> bool:
    """Return whether a scenario has a forecast or a default cloud."""
    return scenario.clouds is not None or bool(scenario.default_cloud)


def _count_orders(outcomes: pd.DataFrame, areas: list[Area]) -> Iterator[Figure]:
    """Count the orders: each is a task with all its visits and views, or an area and its scenes."""
    outcomes = outcomes[~outcomes["is_strip"]]
    taken = (outcomes["satellite"] >= 0) | outcomes["is_swept"]
    rows = outcomes.assign(taken=taken, left_out=~taken)
    order = outcomes["area"].where(outcomes["area"] != "", outcomes["id"])
    rules = {"delivered": "all", "taken": "any", "left_out": "any", "required": "any"}
    orders = rows.groupby(order).agg(rules).astype(bool)
    filled = orders["delivered"] & ~orders.index.isin([a.name for a in areas if a.covered < _WHOLE])
    waiting = ~orders["left_out"] & ~orders["delivered"]
    rest = {"partly filled": orders["taken"] & ~filled & ~waiting, "still on board": waiting}
    remark = f"of {len(orders):,}"
    remark += "".join(f"; {some.sum():,} {state}" for state, some in rest.items() if some.any())
    yield Figure("Orders filled", f"{filled.sum():,}", remark)
    if required := orders["required"].sum():
        missed = (orders["required"] & orders["left_out"]).sum()
        yield Figure("Required missed", f"{missed:,}", f"of {required:,} required", bool(missed))


def _summarise_quotas(plan: Plan) -> Iterator[Figure]:
    """Count the quotas that are met, and give the images of the first few, any unmet ones first."""
    quotas = plan.summary.get("quotas") or {}
    is_unmet = {
        customer: not (own["min_images"] or 0) <= own["images"] <= _or_infinite(own["max_images"])
        for customer, own in quotas.items()
    }
    if named := sorted(quotas, key=is_unmet.__getitem__, reverse=True)[:_NAMED_QUOTAS]:
        remark = "; ".join(f"{customer}: {_describe_quota(quotas[customer])}" for customer in named)
        unmet = sum(is_unmet.values())
        yield Figure("Quotas met", f"{len(quotas) - unmet} of {len(quotas)}", remark, unmet > 0)


def _or_infinite(limit: int | None) -> float:
    return inf if limit is None else limit


def _describe_quota(own: dict[str, int]) -> str:
    limits = (("at least", own["min_images"]), ("at most", own["max_images"]))
    asked = " and ".join(f"{side} {limit:,}" for side, limit in limits if limit is not None)
    return f"{_format_count(own['images'], 'image')} of {asked}"


def _summarise_looks(scenario: Scenario, images: pd.DataFrame) -> Iterator[Figure]:
    if len(angles_deg := images["off_nadir_deg"].dropna()):
        remark = f"mean off nadir; at most {angles_deg.max():.1f}°"
        yield Figure("Look angle", f"{angles_deg.mean():.1f}°", remark)
    if has_clouds(scenario) and len(cloud := images["cloud"].dropna()):
        cloudy = _format_count((cloud > _CLOUDY).sum(), "image")
        remark = f"mean forecast; {cloudy} above {_CLOUDY:.0%}"
        yield Figure("Cloud", f"{cloud.mean():.0%}", remark)


def _summarise_areas(areas: list[Area]) -> Iterator[Figure]:
    if areas:
        shares = pd.Series([each.covered for each in areas])
        several = f"mean of {len(areas):,} areas; {(shares >= _WHOLE).sum():,} whole"
        remark = several if len(areas) > 1 else "of the one area"
        yield Figure("Area covered", format_share(shares.mean()), remark)


def _summarise_downlink(
    plan: Plan, images: pd.DataFrame, contacts: pd.DataFrame
) -> Iterator[Figure]:
    down, kept = images[images["delivered"]], images[~images["delivered"]]
    amount, remark = format_data(down["data_mbit"].sum()), f"in {_format_count(len(down), 'image')}"
    if not plan.scenario.receivers:
        yield Figure("Data taken", amount, f"{remark}; no downlink is planned")
        return
    if len(kept):
        remark += f"; {format_data(kept['data_mbit'].sum())} stays on board"
    yield Figure("Data down", amount, remark)
    length = format_duration((contacts["end_s"] - contacts["start_s"]).sum())
    remark = f"{length} with {_format_count(contacts['receiver'].nunique(), 'receiver')}"
    counts = {
        CONFIRMED: (contacts["status"] == CONFIRMED).sum(),
        "missed": contacts["missed"].sum(),
    }
    remark += "".join(f"; {count:,} {state}" for state, count in counts.items() if count)
    yield Figure("Contacts", f"{len(contacts):,}", remark if len(contacts) else "none is planned")
    if plan.scenario.has_prices:
        yield _summarise_cost(plan.summary["cost"], plan.scenario.downlink.budget)
    if waits := plan.summary.get("delivery_s"):
        remark = f"median; at most {format_duration(waits['worst'])}"
        yield Figure("Time to delivery", format_duration(waits["median"]), remark)


def _summarise_response(plan: Plan) -> Iterator[Figure]:
    if has_order_times(plan.scenario) and (response := plan.summary.get("response_s")):
        median, p95, worst = (format_duration(response[key]) for key in ("median", "p95", "worst"))
        yield Figure(
            "Response", median, f"median, from the order; 95% within {p95}; at most {worst}"
        )


def _summarise_cost(cost: float, budget: float | None) -> Figure:
    if budget is None:
        return Figure("Cost", format_amount(cost, _DIGITS), "of the contacts; no budget is set")
    is_over = cost > budget and not isclose(cost, budget, rel_tol=1e-4)  # times are rounded
    remark = f"{'above' if is_over else 'of'} a budget of {format_amount(budget, _DIGITS)}"
    return Figure("Cost", format_amount(cost, _DIGITS), remark, is_over)


def format_data(mbit: float) -> str:
    """Return an amount of data to three digits, in the largest unit that leaves a whole part."""
    mbit = float(f"{mbit:.3g}")
    power = (mbit >= 1e3) + (mbit >= 1e6)
    return f"{mbit / 1000**power:,.10g} {('Mbit', 'Gbit', 'Tbit')[power]}"


def format_share(share: float) -> str:
    """Return a share as a percentage. Only the whole reads as 100%."""
    return "100%" if share >= _WHOLE else f"{min(share, 0.999):.1%}"


def format_duration(seconds: float) -> str:
    """Return a duration in seconds, minutes or hours, whichever suits it."""
    if seconds < 120:
        return f"{seconds:.2f} s" if seconds < 1 else f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _format_count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * int(count != 1)}"
