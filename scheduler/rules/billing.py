"""What the contacts of a plan cost."""

import math

from satloom_jit.rows import NONE
from scheduler.model.activities import Activities
from scheduler.model.columns import take_rows
from scheduler.model.contacts import contact_cost, group_contacts
from scheduler.model.problem import Problem


def compute_bill(problem: Problem, activities: Activities) -> float:
    """Return the cost of the contacts of some activities, and of what the state has spent."""
    sent, given = activities.transmissions, problem.receivers
    sent = sent.take(sent.window != NONE)
    if not len(sent.window) or not (given.cost_per_contact + given.cost_per_min).any():
        return problem.state.spent
    contacts, _ = group_contacts(sent, problem.bookings)
    own, length_s = take_rows(given, contacts.receiver), contacts.end_s - contacts.start_s
    cost = contact_cost(own.cost_per_contact, own.cost_per_min, own.min_billed_s, length_s)
    return math.fsum([problem.state.spent, *cost[contacts.booking == NONE].tolist()])
