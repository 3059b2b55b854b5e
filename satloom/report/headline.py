"""Composes the sentences at the top of the report."""

from collections import Counter

import pandas as pd

from satloom.plan import NO_REASON, Plan
from satloom.plan.reasons.horizon import drop_qualifiers
from scheduler.explain import wording

# How the sentence begins, by the reason that costs the most.
_LIMITS = {
    wording.NO_SENSOR: "The fleet's sensors limit",
    wording.NO_BOOKING: "The bookings limit",
    wording.HALF_DUPLEX: "Taking turns to observe and to send limits",
    wording.OVER_BUDGET: "The budget for contacts limits",
    wording.NOT_WORTH: "The price of contacts limits",
    wording.NEVER_IN_VIEW: "Coverage within this horizon limits",
    wording.NEVER_IN_SENSOR_VIEW: "Coverage within this horizon limits",
    wording.NEVER_IN_DAYLIGHT: "Daylight limits",
    wording.OWN_ANGLES: "The tasks' own angles limit",
    wording.OWN_SUN: "The Sun elevation that tasks ask for limits",
    wording.WIDER_BY_DAY: "The reach of the pointing limits",
    wording.NONE_IN_PERIOD: "Coverage within this horizon limits",
    wording.NONE_GIVEN: "The given windows limit",
    wording.TOO_SHORT: "The length of the windows limits",
    wording.OUT_OF_SERVICE: "Service times limit",
    wording.TOO_SHORT_IN_SERVICE: "Service times limit",
    wording.LOW_QUALITY: "Minimum quality limits",
    wording.OFF_GRID: "The time grid limits",
    wording.TOO_LONG: "Observation time limits",
    wording.TOO_LARGE: "Storage limits",
    wording.NO_LINK: "Link coverage limits",
    wording.OBSERVATION_TIME: "Observation time limits",
    wording.ANTENNAS: "Antenna time limits",
    wording.TRANSMITTER: "The satellites' sending time limits",
    wording.BUSY: "Time to observe and slew limits",
    wording.STORAGE: "Storage limits",
    wording.BATTERY: "Energy limits",
    wording.PAST: "The time of replanning limits",
    wording.NOT_COMMANDED: "The wait for an uplink limits",
    wording.WORTHLESS: "The time from order to delivery limits",
    wording.IN_OUTAGE: "Outages limit",
    wording.TOO_CLOUDY: "Cloud limits",
    wording.NO_VALUE: "The given windows limit",
    wording.NO_POWER: "Energy limits",
    wording.NO_CONVERGENCE: "Stereo geometry limits",
    wording.GIVEN_UP: "Link coverage limits",
    wording.CONTACTS: "The cap on contacts limits",
    wording.DUTY: "Imaging time per period limits",
    wording.OTHER_IMAGES: "The spacing of visits and views limits",
    wording.VIEWS: "Time to observe and slew limits",
    wording.NO_SWATH: "The fleet's sensors limit",
    wording.NOT_BY_STRIPS: "What strips can serve limits",
    wording.STRIPS: "The cap on strips limits",
    wording.NO_BOOKING: "The bookings limit",
    wording.OVER_BUDGET: "The budget limits",
    wording.NOT_WORTH: "The price of contacts limits",
    wording.NOT_PLACED: "The search, not a resource, limits",
}


def sum_losses(outcomes: pd.DataFrame) -> pd.DataFrame:
    """Return the number of tasks and the priority lost to each reason, the costliest first."""
    table = outcomes["priority"].groupby(outcomes["reason"]).agg(["size", "sum"])
    return table.sort_values(["sum", "size"], ascending=False, kind="stable")


def explain_limit(outcomes: pd.DataFrame, value_rate: float) -> str:
    """Return one sentence on what keeps the plan from earning more.

    `value_rate` is the share of the total priority that the images earn, before any cost.
    """
    if outcomes.empty:
        return "This scenario has no tasks."
    outcomes = outcomes.assign(reason=drop_qualifiers(outcomes["reason"]))
    lost, asked = sum_losses(outcomes), outcomes["priority"][~outcomes["is_strip"]].sum()
    has_areas = (outcomes["is_swept"] & (outcomes["area"] != "")).any()
    if has_areas and lost["sum"].sum() < (1 - value_rate) / 2 * asked:
        return "The areas limit this plan: strips cover them only in part, or with poor looks."
    if not lost["sum"].sum():
        which = "every task" if lost.empty else "every task that has a priority"
        if outcomes["priority"].any() and value_rate < 1 - 1e-9:
            return f"Only the value of its images limits this plan: {which} is in it."
        return f"Nothing limits this scenario: {which} is in the plan."
    if NO_REASON in lost.index:
        return "What limits this plan is not known: the reasons were not worked out."
    # What is past was left out by the plan before, and relieving nothing can now bring it back.
    open_only = wording.PAST in lost.index and lost["sum"].drop(wording.PAST).sum() > 0
    lost = lost.drop(wording.PAST) if open_only else lost
    # A task that several resources block counts in equal parts to choose among them.
    parts: Counter[str] = Counter()
    touched: Counter[str] = Counter()
    for reason, priority in lost["sum"].items():
        causes = reason.split(wording.SEPARATOR)
        for cause in causes:
            parts[cause] += priority / len(causes)
            touched[cause] += priority
    cause = parts.most_common(1)[0][0]
    share = touched[cause] / lost["sum"].sum()
    subject = _LIMITS.get(cause, "One reason limits")
    role = "the reason" if parts[cause] == touched[cause] else "a reason"
    amount = "all" if share > 1 - 1e-9 else f"{min(share, 0.99):.0%}"
    whole = "the priority left out" + " whose windows have not passed" * bool(open_only)
    return f"{subject} this plan: “{cause}” is {role} for {amount} of {whole}."


def describe_scenario(plan: Plan) -> str:
    """Return the page's subtitle, which gives the fleet and the horizon."""
    scenario, summary = plan.scenario, plan.summary
    kinds = Counter(satellite=len(scenario.satellites))
    kinds.update(receiver.kind for receiver in scenario.receivers)
    kinds.update("gateway" for _ in scenario.gateways)
    fleet = ", ".join(f"{count:,} {kind}{'s' * (count != 1)}" for kind, count in kinds.items())
    horizon = f"{scenario.duration_s / 3600:g} h from {scenario.start:%Y-%m-%d %H:%M} UTC"
    return " · ".join([fleet, horizon] + ["search interrupted"] * bool(summary.get("interrupted")))
