"""This module words the summary that a command prints when it has written a run folder."""

from collections.abc import Iterator
from pathlib import Path

from satloom.access import Windows
from satloom.figures import format_amount, format_count, format_gap
from satloom.plan import Plan
from satloom.plan.reasons.horizon import spell_out_reasons
from satloom.plan.response import WAITS, has_order_times
from scenarios.scenario import Scenario
from scheduler.explain.wording import SEPARATOR

_MOST_LISTED = 4
_QUANTILES = {"median": "median", "p95": "95% within", "worst": "worst"}


def describe_windows(scenario: Scenario, windows: Windows) -> Iterator[str]:
    """Yield the lines that give the size of a scenario and the number of its windows."""
    relays = sum(receiver.kind == "relay" for receiver in scenario.receivers)
    parts = [
        format_count(len(scenario.satellites), "satellite"),
        format_count(relays, "relay"),
        format_count(len(scenario.receivers) - relays, "station"),
        format_count(len(scenario.tasks), "task"),
    ]
    yield f"{scenario.name}: {', '.join(parts)}, {scenario.duration_s / 3600:g} h"
    yield (
        f"  {format_count(len(windows.targets), 'target window')} and "
        f"{format_count(len(windows.links), 'link window')}"
    )


def describe_plan(plan: Plan, folder: Path) -> Iterator[str]:
    """Yield the lines that say what a plan earns, what it leaves out and where it was written."""
    summary, scenario = plan.summary, plan.scenario
    yield from describe_windows(scenario, plan.windows)
    done = "delivered" if scenario.receivers else "observed"
    total = _format_profit(summary["total_priority"])
    share = summary["value"] / (summary["total_priority"] or 1)
    done += " or on board" * bool(summary["on_board"])
    yield (
        f"  {summary['completed']:,} of {format_count(summary['tasks'], 'task')} {done}, "
        f"{share:.1%} of the total priority of {total}"
    )
    yield f"  profit {_format_profit(plan.profit)}{_describe_gap(plan.gap)}"
    yield from _describe_operations(plan)
    if (off_nadir_deg := summary["mean_off_nadir_deg"]) is not None:
        images = format_count(summary["images"], "image")
        yield f"  {images}, {off_nadir_deg:.1f}° off nadir on average"
    if scenario.takes_strips or len(plan.strips):
        length_s = (plan.strips["end"] - plan.strips["start"]).dt.total_seconds().sum()
        strips = format_count(len(plan.strips), "strip")
        yield f"  {strips} in strips.csv, {_format_duration(length_s)} in all"
    if visits := summary["visits"]:
        missed = "; the others are in missed_visits.csv" * (visits["delivered"] < visits["wanted"])
        wanted = format_count(visits["wanted"], "repeat visit")
        yield f"  {visits['delivered']:,} of {wanted}{missed}"
    if delivery := summary["delivery_s"]:
        yield (
            f"  observation to delivery: median {_format_duration(delivery['median'])}, "
            f"worst {_format_duration(delivery['worst'])}"
        )
    if (response := summary["response_s"]) and has_order_times(scenario):
        figures = (f"{_QUANTILES[key]} {_format_duration(each)}" for key, each in response.items())
        waits = [
            f"{_format_duration(each)} for {WAITS[key]}"
            for key, each in summary["mean_wait_s"].items()
            if each
        ]
        yield f"  order to delivery: {', '.join(figures)}"
        yield f"  the mean wait is {', '.join(waits)}"
    if areas := [f"{name} {_format_share(share)}" for name, share in summary["areas"].items()]:
        yield f"  areas covered: {_join_first_few(areas, 'summary.json')}"
    phrases = spell_out_reasons(plan.unscheduled["reason"]).str.split(SEPARATOR)
    reasons = phrases.explode().value_counts()
    if causes := [f"{reason} ({count:,})" for reason, count in reasons.items()]:
        several = ", some for several reasons" * bool(reasons.sum() > len(plan.unscheduled))
        listing = _join_first_few(causes, "unscheduled.csv")
        yield f"  {len(plan.unscheduled):,} left out{several}: {listing}"
    seconds = summary["seconds"]
    stopped = ", interrupted" if summary["interrupted"] else ""
    yield (
        f"  {summary['solver']}, seed {summary['seed']}{stopped}: "
        f"windows {seconds['windows']:.1f} s, search {seconds['search']:.1f} s, "
        f"in all {seconds['total']:.1f} s"
    )
    if "report" in summary.get("missing", {}):
        yield f"Wrote {folder}, without its report."
    else:
        yield f"Wrote {folder}. Open {folder / 'report.html'}"


def _describe_operations(plan: Plan) -> Iterator[str]:
    """Yield the lines about history, changes and contacts, for a plan that has any."""
    summary, scenario = plan.summary, plan.scenario
    if scenario.history is not None:
        frozen = format_count(int(plan.observations["frozen"].sum()), "observation")
        if len(plan.strips):
            frozen += f" and {format_count(int(plan.strips['frozen'].sum()), 'strip')}"
        closed = f"; {format_count(summary['closed'], 'task')} done earlier or withdrawn"
        time = f"{scenario.history.time:%Y-%m-%d %H:%M:%S} UTC"
        frozen += " frozen" + " until each satellite's next load" * scenario.has_uplinks
        yield f"  replanned from {time}: {frozen}{closed if summary['closed'] else ''}"
    if (changes := plan.changes) is not None:
        for change, rows in changes.groupby("change", sort=False):
            causes = [f"{why} ({count:,})" for why, count in rows["reason"].value_counts().items()]
            yield f"  {len(rows):,} {change}: {_join_first_few(causes, 'changes.csv')}"
        contacts = [f"{n:,} {kind}" for kind, n in summary["contact_changes"].items() if n]
        if contacts:
            yield f"  contacts, in contact_changes.csv: {', '.join(contacts)}"
        elif changes.empty:
            yield "  nothing has changed"
    if scenario.receivers:
        on_board = summary["on_board"]
        stays = f"; {format_count(on_board, 'image')} on board at the end" if on_board else ""
        yield f"  {format_count(len(plan.contacts), 'contact')} in contacts.csv{stays}"
    if bill := summary["bill"]:
        costs = sorted(((each["cost"], name) for name, each in bill.items()), reverse=True)
        parts = [f"{name} {cost:,.2f}" for cost, name in costs if cost]
        budget = "" if summary["budget"] is None else f" of a budget of {summary['budget']:,.10g}"
        listing = f": {_join_first_few(parts, 'summary.json')}" if parts else ""
        value = _format_profit(summary["value"])
        yield f"  images worth {value}, contacts cost {summary['cost']:,.2f}{budget}{listing}"


def _describe_gap(gap: float | None) -> str:
    if gap is None:
        return ""
    return f", within {format_gap(gap)} of the best possible" if gap else ", the best possible"


def _format_profit(value: float) -> str:
    """Format a profit to two decimals, or to four digits if it is too small for that."""
    return format_amount(value, max(len(f"{abs(value):.0f}") + 2, 4)).replace(",", "")


def _format_share(share: float) -> str:
    """Format a share so that only the whole reads as 100%, and only nothing as 0%."""
    if 0 < share < 0.01 or 0.99 < share < 1:
        return f"{min(max(share, 0.001), 0.999):.1%}"
    return f"{share:.0%}"


def _join_first_few(items: list[str], file: str) -> str:
    more = f"; {len(items) - _MOST_LISTED} more in {file}" if len(items) > _MOST_LISTED else ""
    return "; ".join(items[:_MOST_LISTED]) + more


def _format_duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
