"""The reasons under prices, bookings and the limits of real links."""

from dataclasses import replace

import arrays
import numpy as np
import pytest
from each_bound import add_contact_keys, booking, crowded_problem, stepped
from enumeration import billed_profit
from seeds import seeds

from scheduler import solvers
from scheduler.explain import wording
from scheduler.explain.obstacles import find_obstacles
from scheduler.model.activities import Activities
from scheduler.model.problem import Outages
from scheduler.model.solution import Settings, Solution

EMPTY = Solution(Activities.of(), 0.0)
LINK = (0, 0, 1000, 1100)


SLOW_ENDS = stepped((1000, 0.25), (1040, 1), (1060, 0.25))  # which carries 40 Mbit


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"receivers": {"lock_s": 51}}, wording.NO_LINK),
        ({"receivers": {"lock_s": 50}}, wording.NOT_PLACED),
        ({"link_rates": SLOW_ENDS}, wording.NO_LINK),
        ({"link_rates": SLOW_ENDS, "min_piece_s": 5}, wording.NO_LINK),
        ({"link_rates": stepped((1000, 0.25), (1040, 1), (1080, 0.25))}, wording.NOT_PLACED),
        ({"unbooked_from_s": 1051}, wording.NO_BOOKING),
        ({"unbooked_from_s": 1050}, wording.NOT_PLACED),
        ({"bookings": booking(1040, 1060, confirmed=False)}, wording.NO_BOOKING),
        ({"bookings": booking(1040, 1060, satellite=1)}, wording.NO_BOOKING),
        ({"bookings": booking(1000, 1049), "unbooked_from_s": np.inf}, wording.NO_BOOKING),
        ({"bookings": booking(1000, 1050), "unbooked_from_s": np.inf}, wording.NOT_PLACED),
        ({"receivers": {"lock_s": 51}, "unbooked_from_s": np.inf}, wording.NO_LINK),
        ({"receivers": {"cost_per_contact": 5.1}}, wording.NOT_WORTH),
        ({"receivers": {"cost_per_contact": 4.9}}, wording.NOT_PLACED),
        ({"receivers": {"cost_per_min": 3, "min_billed_s": 120}}, wording.NOT_WORTH),
        ({"receivers": {"cost_per_min": 3}}, wording.NOT_PLACED),
        ({"receivers": {"cost_per_min": 3}, "budget": 2.4}, wording.OVER_BUDGET),
        ({"receivers": {"cost_per_min": 3}, "budget": 2.6}, wording.NOT_PLACED),
        ({"receivers": {"cost_per_contact": 9}, "tasks": {"required": True}}, wording.NOT_PLACED),
        (
            {"receivers": {"cost_per_contact": 9}, "budget": 0, "bookings": booking(1000, 1100)},
            wording.NOT_PLACED,
        ),
    ],
)
def test_an_image_alone(keys, reason):
    links = [LINK, (1, 0, 3000, 3100)]
    problem = arrays.problem([{"priority": 5, "data_mbit": 50}], [(0, 0, 0, 100)], links, **keys)
    assert list(find_obstacles(problem, EMPTY)) == [reason]


def second_reason(links=(LINK,), window_s=(100, 150), **keys):
    """Of an image that earns 1, beside one that is sent from 1000 s to 1050 s."""
    images = [{"priority": 9, "data_mbit": 50}, {"data_mbit": 30}]
    problem = arrays.problem(images, [(0, 0, 0, 50), (0, 1, *window_s)], links, **keys)
    seen = Activities.of([0], window=0, start_s=0, end_s=10, reward=9)
    sent = Activities.of([0], receiver=0, antenna=0, window=0, start_s=1000, end_s=1050)
    return find_obstacles(problem, Solution(seen.join(sent), 9.0))[1]


def test_an_image_that_joins_a_contact_pays_only_for_its_own_time():
    prices = {"cost_per_contact": 5, "cost_per_min": 1.9}
    assert second_reason(receivers=prices) == wording.NOT_PLACED
    assert second_reason(receivers=prices | {"cost_per_min": 2.1}) == wording.NOT_WORTH
    assert second_reason(receivers=prices, budget=7) == wording.OVER_BUDGET
    full = [(0, 0, 1000, 1060), (0, 0, 2000, 2100)]
    assert second_reason(full, receivers=prices) == wording.NOT_WORTH


def test_a_full_booking_beside_an_idle_antenna():
    only = {"unbooked_from_s": np.inf}
    assert second_reason(bookings=booking(1000, 1060), **only) == wording.NO_BOOKING
    short = [(0, 0, 1000, 1060)]
    assert second_reason(short, bookings=booking(1000, 1060), **only) == wording.ANTENNAS


def test_what_is_left_of_a_window_is_judged_at_its_own_rate():
    assert second_reason(link_rates=stepped((1000, 1), (1050, 0.5))) == wording.ANTENNAS
    assert second_reason(link_rates=stepped((1000, 1), (1070, 0.5))) == wording.NOT_PLACED


@pytest.mark.parametrize(
    ("at_once", "reason"), [(True, wording.NOT_PLACED), (False, wording.HALF_DUPLEX)]
)
def test_a_target_that_is_in_view_only_while_the_satellite_sends(at_once, reason):
    links, satellites = [(0, 0, 1000, 1050), (0, 0, 2000, 2100)], {"observe_while_sending": at_once}
    assert second_reason(links, (1010, 1040), satellites=satellites) == reason


def test_a_transmission_under_way_is_not_called_an_outage():
    times_s = {"start_s": 1000, "end_s": 1050}
    sent = Activities.of([-1], receiver=0, antenna=0, window=0, frozen=True, **times_s)
    keys = {"satellites": {"observe_while_sending": False}, "state": {"time_s": 1005}}
    problem = arrays.problem([{}], [(0, 0, 1010, 1040)], [LINK], activities=sent, **keys)
    assert list(find_obstacles(problem, Solution(sent, 0.0))) == [wording.HALF_DUPLEX]


@pytest.mark.parametrize("outage_s", [(100, 300), (105, 300), (0, 195), (105, 195)])
def test_an_outage_that_leaves_too_little_of_a_window(outage_s):
    outages = Outages.of(1, satellite=0, start_s=outage_s[0], end_s=outage_s[1])
    problem = arrays.problem([{}], [(0, 0, 100, 200)], outages=outages)
    assert list(find_obstacles(problem, EMPTY)) == [wording.IN_OUTAGE]


@pytest.mark.parametrize("seed", seeds(40))
def test_in_an_empty_plan_an_image_has_room_if_enumeration_profits_by_it(seed):
    problem = add_contact_keys(crowded_problem(seed), seed)
    windows = problem.target_windows
    for image, reason in enumerate(find_obstacles(problem, EMPTY)):
        alone = replace(problem, target_windows=windows.take(windows.image == image))
        if billed_profit(alone)[0] > 1e-6:
            assert reason == wording.NOT_PLACED
        elif problem.min_piece_s == np.inf:
            assert reason != wording.NOT_PLACED


@pytest.mark.parametrize("seed", seeds(40))
def test_what_the_search_leaves_out_has_a_named_cause(seed):
    problem = add_contact_keys(crowded_problem(seed), seed)
    plan = solvers.solve(problem, "auto", Settings(iterations=300))
    reasons = find_obstacles(problem, plan)
    assert set(np.flatnonzero(reasons == "")) == set(plan.activities.observations.image)
    assert wording.NOT_PLACED not in reasons
