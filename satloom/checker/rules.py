"""The rules of a plan are listed here, under the numbers and titles that the manual gives them.

To add one, write a function that takes a `CheckedPlan` and yields a name and a message for each
fault, and give it a line in `RULES`.
"""

from collections.abc import Callable
from typing import NamedTuple

from satloom.checker import (
    battery,
    bill,
    bookings,
    downlink,
    ground,
    imaging,
    links,
    operations,
    orders,
    quality,
    rates,
    response,
    slews,
    steering,
    strips,
    value,
)
from satloom.checker.faults import Faults
from satloom.checker.schedule import CheckedPlan


def _check_pins(schedule: CheckedPlan) -> Faults:
    """Check the pins, which a strip may keep as well as an observation."""
    if len(schedule.scenario.pins):
        yield from steering.check_pins(schedule, ground.find_swept_tasks(schedule))


RULES: dict[int, tuple[str, Callable[[CheckedPlan], Faults]]] = {
    1: ("observation", imaging.check_observations),
    2: ("transmission", downlink.check_transmissions),
    3: ("service time", imaging.check_service_times),
    4: ("slew", slews.check_slews),
    5: ("one image at a time", downlink.check_transmitters),
    6: ("antenna", downlink.check_antennas),
    7: ("observation time", imaging.check_observation_time),
    8: ("storage", imaging.check_storage),
    9: ("battery", battery.check_batteries),
    10: ("quality", quality.check_quality),
    11: ("cloud", value.check_cloud),
    12: ("value", value.check_values),
    13: ("stereo", orders.check_stereo),
    14: ("visits", orders.check_visits),
    15: ("duty", imaging.check_duty),
    16: ("outage", operations.check_outages),
    17: ("contacts", operations.check_contacts),
    18: ("history", operations.check_history),
    19: ("strip", strips.check_strips),
    20: ("covered ground", ground.check_covered_ground),
    21: ("lock", links.check_lock),
    22: ("allowed satellites", links.check_users),
    23: ("rate", rates.check_rates),
    24: ("imaging while sending", links.check_imaging_while_sending),
    25: ("slew margin", slews.check_slew_margins),
    26: ("booking", bookings.check_bookings),
    27: ("lead time", bookings.check_lead_time),
    28: ("budget", bill.check_budget),
    29: ("bill", bill.check_bill),
    30: ("command load", response.check_loads),
    31: ("response", response.check_responses),
    32: ("listed satellites", steering.check_listed_satellites),
    33: ("pin", _check_pins),
    34: ("ban", steering.check_bans),
    35: ("quota", steering.check_quotas),
}


class Violation(NamedTuple):
    """A rule that a plan breaks.

    Attributes:
        rule: its number in the manual.
        task: the id of the task or the name of the strip at fault. It is empty for a battery that
            fails with no activity, for the summed value of the strips, and for a listed contact.
        message: what is wrong, and by how much.

    Example:
        violation = satloom.Violation(2, "Rome", "observed but never sent.")
        print(violation.rule, violation)
    """

    rule: int
    task: str
    message: str

    def __str__(self) -> str:
        task = f", task {self.task}" if self.task else ""
        return f"rule {self.rule} ({RULES[self.rule][0]}){task}: {self.message}"
