"""Problems at the scheduler's own level, and a check of their plans that shares none of its code.

Slews take 10 s and receivers take at most 1 Mbit a second, so a size in Mbit is also a time.
"""

import math
import random
from dataclasses import replace
from itertools import pairwise

import numpy as np

from scheduler import solvers
from scheduler.model.contacts import Bookings
from scheduler.model.problem import (
    Clouds,
    Eclipses,
    Images,
    LinkRates,
    LinkWindows,
    Outages,
    Problem,
    Receivers,
    Satellites,
    TargetWindows,
    Tasks,
)
from scheduler.model.solution import Settings
from scheduler.model.state import FleetState

HORIZON_S, SLEW_S, GAP_S, SLACK_S = 5000.0, 10.0, 5.0, 1e-4
IMAGE = {"priority": 1, "duration_s": 10, "data_mbit": 10, "earliest_s": 0}
IMAGE |= {"latest_s": HORIZON_S, "min_quality": 1}
IMAGE |= {"visit": 0, "taken_by_s": HORIZON_S, "kept_share": np.nan}
IMAGE |= {"ordered_s": 0, "loss_per_h": 0}


def columns(rows, *kinds):
    return [np.array([row[at] for row in rows], kind) for at, kind in enumerate(kinds)]


def problem(
    images,
    targets,
    links=(),
    whole=(),
    storage_mbit=np.inf,
    state=None,
    tasks=None,
    satellites=None,
    receivers=None,
    **more,
):
    """Targets are (satellite, image, start_s, end_s[, value]), and links likewise by receiver."""
    images = [IMAGE | {"task": number} | each for number, each in enumerate(images)]
    given = {key: np.array([each[key] for each in images], float) for key in IMAGE}
    task = np.array([each["task"] for each in images], np.int32)
    count = 1 + max(row[0] for row in [*targets, *links, (0,)])
    receivers_count = 1 + max((row[1] for row in links), default=-1)
    is_whole = np.isin(np.arange(task.max() + 1), whole)
    satellites = {"storage_mbit": storage_mbit} | (satellites or {})
    indices_and_times = (np.int32, np.int32, float, float)
    return Problem(
        horizon_s=HORIZON_S,
        time_step_s=0.0,
        tasks=Tasks.of(len(is_whole), whole=is_whole, **tasks or {}),
        images=Images.of(task, **given),
        satellites=Satellites.of(count, settle_s=SLEW_S, **satellites),
        receivers=Receivers.of(receivers_count, rate_mbps=1, gap_s=GAP_S, **receivers or {}),
        target_windows=TargetWindows(
            *columns([(*row, 1) for row in targets], *indices_and_times, float)
        ),
        link_windows=LinkWindows(*columns(links, *indices_and_times)),
        eclipses=Eclipses(*columns((), np.int32, float, float)),
        state=FleetState.of(np.full(count, np.inf), **state or {}),
        tracks=None,
        **more,
    )  # fmt: skip


def bookings(*rows):
    """Each is (satellite, receiver, antenna, start_s, end_s, confirmed)."""
    return Bookings(*columns(rows, np.int32, np.int32, np.int32, float, float, bool))


def rates(*rows):
    return LinkRates(*columns(rows, np.int64, float, float))


def mixed(seed):
    """A random problem with most kinds of rule, but none of `add_contact_rules`."""
    rng = random.Random(seed)
    images = [
        {"task": n // 2, "priority": rng.randint(1, 9), "data_mbit": rng.randint(10, 120)}
        for n in range(16)
    ]
    starts = [(rng.randrange(3), n, rng.uniform(0, 900)) for n in range(16) for _ in range(2)]
    targets = [(s, n, t, t + rng.uniform(10, 60), rng.choice([0.5, 1])) for s, n, t in starts]
    opens = [
        (s, r, 400 * k + rng.uniform(0, 200)) for s in range(3) for r in (0, 1) for k in (1, 2)
    ]
    links = [(s, r, t, t + rng.uniform(5, 90)) for s, r, t in opens]
    whole = rng.sample(range(8), rng.choice([0, 4]))
    for number, image in enumerate(images):
        image |= {"visit": 0 if number // 2 in whole else number % 2}
        image |= {"kept_share": rng.choice([0.5, np.nan]) if seed % 3 == 0 else np.nan}
        image |= {"loss_per_h": number % 4 * (seed % 5 < 2), "ordered_s": 40 * number}
    tasks = {"required": [rng.random() < 0.1 for _ in range(8)], "max_cloud": rng.choice([0.6, 1])}
    tasks["min_revisit_s"] = [0 if task in whole else rng.choice([0, 200]) for task in range(8)]
    satellites = {"downlink_mbps": rng.choice([0.7, 5]), "duty_s": rng.choice([25, np.inf])}
    receivers = {"antennas": rng.randint(1, 2), "max_contacts": rng.choice([2, np.inf])}
    cover = np.array([rng.random() for _ in range(24)]) * (seed % 2)
    down_s = np.array([rng.uniform(0, 1000) for _ in range(3)])
    return problem(
        images, targets, links, whole=whole, tasks=tasks, receivers=receivers,
        satellites=satellites | {"duty_period_s": 300},
        storage_mbit=rng.choice([150, 300, np.inf]), min_piece_s=rng.choice([10.0, np.inf]),
        clouds=Clouds(np.arange(24, dtype=np.int32) // 3, np.arange(24) % 3 * 400.0, cover),
        outages=Outages.of(
            3, start_s=down_s, end_s=down_s + 90, satellite=[0, -1, -1], receiver=[-1, 0, 1],
            antenna=[-1, 0, -1],
        ),
    )  # fmt: skip


def add_contact_rules(case, seed):
    """The problem with a random choice of prices, bookings and limits of its links."""
    rng, links = random.Random(seed), rows_of(case.link_windows)
    choices = {"cost_per_contact": [0, 2, 6], "cost_per_min": [0, 3], "min_billed_s": [0, 40]}
    choices |= {"lock_s": [0, 4], "observe_while_sending": [True, False], "slew_margin_s": [0, 3]}

    def vary(table):
        count = len(table[0])
        names = [name for name in choices if name in table._fields]
        return table._replace(**{n: np.array(rng.choices(choices[n], k=count)) for n in names})

    answers = {
        (link.receiver, link.start_s // 400): (*link[:2], 0, link.start_s + 3, link.start_s + 40)
        for link in rng.sample(links, min(rng.choice([0, 3]), len(links)))
    }
    steps = [
        (window, link.start_s + (link.end_s - link.start_s) * k / 4, rng.choice([0, 0.5, 1, 1]))
        for window, link in enumerate(links)
        for k in range(4 * (link.receiver == seed % 3))
    ]
    return replace(
        case,
        receivers=vary(case.receivers),
        satellites=vary(case.satellites),
        bookings=bookings(*((*row, rng.random() < 0.7) for row in answers.values())),
        link_rates=rates(*steps),
        unbooked_from_s=rng.choice([0, 0, 500]),
        budget=rng.choice([np.inf, 12]),
        objective=case.objective._replace(cost_weight=rng.choice([0, 0.5, 1])),
    )


def planned(problem, solver="auto", **settings):
    """A plan that obeys every rule, and earns what it says."""
    if solver == "auto":
        settings.setdefault("iterations", 500)
    plan = solvers.solve(problem, solver, Settings(**settings))
    profit = checked_profit(problem, plan.activities, plan.staying)
    assert math.isclose(plan.profit, profit, abs_tol=1e-9)
    assert plan.bound is None or plan.bound >= plan.profit
    return plan


def rows_of(table):
    return [type(table)(*row) for row in zip(*(each.tolist() for each in table), strict=True)]


def checked_profit(problem, activities, staying=()):
    images, state, rows = rows_of(problem.images), problem.state, rows_of(activities)
    assert [row for row in rows if row.frozen] == [
        row for row in rows_of(problem.activities) if row.frozen
    ]
    seen = {row.image: row for row in rows if row.receiver < 0}
    assert len(seen) == len(activities.observations.image)
    holder = {row.image: (row.satellite, -1, -1, row.reward) for row in rows_of(state.on_board)}
    assert not holder.keys() & seen.keys()
    holder |= {i: (row.satellite, row.start_s, row.end_s, row.reward) for i, row in seen.items()}
    for row in rows:
        if not row.frozen:
            _check_alone(problem, images[row.image], row)

    def pause_s(one, _):
        return (SLEW_S + problem.satellites.slew_margin_s[one.satellite]) * (one.receiver < 0)

    _check_in_turn(rows, lambda row: (row.satellite, row.receiver < 0), pause_s)
    is_half_duplex = ~problem.satellites.observe_while_sending
    _check_in_turn(
        [r for r in rows if is_half_duplex[r.satellite]], lambda r: r.satellite, lambda *_: 0
    )
    sent = [row for row in rows if row.receiver >= 0]
    _check_in_turn(
        sent,
        lambda row: (row.receiver, row.antenna),
        lambda a, b: GAP_S * (a.satellite != b.satellite),
    )

    freed_s = dict.fromkeys(holder, math.inf) if not len(problem.receivers.antennas) else {}
    for image in {row.image for row in sent} - {-1}:
        pieces, (satellite, _, ready_s, _) = [r for r in sent if r.image == image], holder[image]
        for piece in pieces:
            assert piece.satellite == satellite and piece.start_s >= ready_s - SLACK_S
            assert len(pieces) == 1 or piece.end_s - piece.start_s >= problem.min_piece_s - SLACK_S
        sent_mbit = sum(_carried_mbit(problem, piece) for piece in pieces)
        if abs(sent_mbit - images[image].data_mbit) < SLACK_S:
            freed_s[image] = max(piece.end_s for piece in pieces)
        else:
            assert all(piece.frozen for piece in pieces)
    share = dict.fromkeys(freed_s, 1.0)
    for image in staying:
        assert image not in freed_s and images[image].kept_share >= 0
        freed_s[image], share[image] = math.inf, images[image].kept_share
    for image, time_s in freed_s.items():
        if time_s == math.inf:
            time_s = HORIZON_S if image in staying else holder[image][2]
        hours = max(time_s - images[image].ordered_s, 0) / 3600
        share[image] *= max(1 - hours * images[image].loss_per_h, 0)
    _check_counts(problem, images, seen, sent)
    assert all(row.frozen or image in freed_s for image, row in seen.items())
    for image in freed_s:
        satellite, time_s = holder[image][0], max(holder[image][1], state.time_s) + SLACK_S
        held = [
            i for i in freed_s if holder[i][0] == satellite and holder[i][1] < time_s < freed_s[i]
        ]
        if any(i in seen and not seen[i].frozen for i in held):
            held_mbit = sum(images[i].data_mbit for i in held)
            assert held_mbit <= problem.satellites.storage_mbit[satellite]

    missing = {each.task for number, each in enumerate(images) if number not in freed_s}
    spoiled = {task for task in missing if problem.tasks.whole[task]}
    assert all(row.frozen for image, row in seen.items() if images[image].task in spoiled)
    value = math.fsum(share[i] * holder[i][3] for i in freed_s if images[i].task not in spoiled)
    bill = checked_bill(problem, sent)
    past = checked_bill(problem, [row for row in sent if row.frozen])
    assert bill <= max(problem.budget, past) + 1e-9
    return value - problem.objective.cost_weight * bill


def checked_bill(problem, sent):
    """The cost of the contacts of some rows, whose bookings and lead time are checked too."""
    contacts, given = [], problem.receivers
    for row in sorted(sent, key=lambda row: (row.receiver, row.antenna, row.start_s)):
        key = row.receiver, row.antenna, row.window, _checked_booking(problem, row)
        if not contacts or contacts[-1][0] != key or row.start_s > contacts[-1][2].end_s + 600:
            assert row.frozen or key[3] or row.start_s >= problem.unbooked_from_s - SLACK_S
            contacts.append([key, row, row])
        contacts[-1][2] = row
    bill = problem.state.spent
    for (receiver, _, window, booking), first, last in contacts:
        if window >= 0 and not booking:
            billed_s = max(last.end_s - first.start_s, given.min_billed_s[receiver])
            bill += given.cost_per_contact[receiver] + given.cost_per_min[receiver] * billed_s / 60
    return bill


def _checked_booking(problem, row):
    for booking in rows_of(problem.bookings):
        shared_s = min(row.end_s, booking.end_s) - max(row.start_s, booking.start_s)
        if shared_s < 2e-3 or booking.receiver != row.receiver:
            continue
        if not booking.confirmed:
            assert row.frozen or booking.satellite != row.satellite
        elif booking.antenna == row.antenna:
            assert booking.satellite == row.satellite
            assert shared_s > row.end_s - row.start_s - 2e-3
            return booking
    return None


def _carried_mbit(problem, row):
    steps = [step[1:] for step in rows_of(problem.link_rates) if step.window == row.window]
    data_mbit, most_mbps = 0, problem.satellites.downlink_mbps[row.satellite]
    for (from_s, mbps), (until_s, _) in pairwise([*(steps or [(-math.inf, 1)]), (math.inf, 0)]):
        shared_s = max(min(until_s, row.end_s) - max(from_s, row.start_s), 0)
        data_mbit += shared_s * min(mbps, most_mbps)
    assert row.frozen or abs(row.data_mbit - data_mbit) < SLACK_S
    return data_mbit


def _check_alone(problem, image, row):
    state = problem.state
    assert row.start_s >= state.time_s - SLACK_S and row.end_s <= image.latest_s + SLACK_S
    if row.receiver < 0:
        window = rows_of(problem.target_windows)[row.window]
        own = problem.clouds.task == image.task
        times_s, cover = problem.clouds.time_s[own], problem.clouds.cover[own]
        cloud = np.interp((row.start_s + row.end_s) / 2, times_s, cover) if own.any() else 0
        assert window.image == row.image and cloud <= problem.tasks.max_cloud[image.task] + 1e-9
        assert math.isclose(row.reward, image.priority * window.value * (1 - cloud), abs_tol=1e-9)
        assert row.end_s <= image.taken_by_s + SLACK_S
        assert abs(row.end_s - row.start_s - image.duration_s) < SLACK_S
        assert row.start_s >= image.earliest_s - SLACK_S
        held_s = state.commanded_until_s, state.recharged_s, state.slew_from_s
        assert all(row.start_s >= each[row.satellite] - SLACK_S for each in held_s)
    else:
        window = rows_of(problem.link_windows)[row.window]
        assert window.receiver == row.receiver
        assert row.start_s >= window.start_s + problem.receivers.lock_s[row.receiver] - SLACK_S
        assert all(row.start_s >= s - SLACK_S for s in state.antenna_ready_s[row.window :][:1])
    for out in rows_of(problem.outages):
        stops = out.imaging if row.receiver < 0 else out.links
        named = out.receiver == row.receiver >= 0 and out.antenna in (-1, row.antenna)
        if named or (out.satellite == row.satellite and stops):
            assert row.end_s <= out.start_s + SLACK_S or row.start_s >= out.end_s - SLACK_S
    assert window.satellite == row.satellite
    assert window.start_s - SLACK_S <= row.start_s and row.end_s <= window.end_s + SLACK_S


def _check_counts(problem, images, seen, sent):
    for receiver, most in enumerate(problem.receivers.max_contacts):
        assert len({row.window for row in sent if row.receiver == receiver}) <= most
    for one in seen.values():
        task, period_s = images[one.image].task, problem.satellites.duty_period_s[one.satellite]
        used_s = 0
        for other in seen.values():
            if other != one and images[other.image].task == task:
                assert (
                    abs(one.start_s - other.start_s) > problem.tasks.min_revisit_s[task] - SLACK_S
                )
            if other.satellite == one.satellite and other.start_s >= one.start_s:
                used_s += max(min(other.end_s, one.start_s + period_s) - other.start_s, 0)
        assert used_s <= problem.satellites.duty_s[one.satellite] + SLACK_S


def _check_in_turn(rows, lane, pause_s):
    for one, other in pairwise(sorted(rows, key=lambda row: (lane(row), row.start_s))):
        if lane(one) == lane(other) and not (one.frozen and other.frozen):
            assert one.end_s + pause_s(one, other) <= other.start_s + SLACK_S
