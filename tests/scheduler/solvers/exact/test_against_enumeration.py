"""`exact` against trying every choice of windows and every order, on tiny cases."""

import random
from itertools import combinations, permutations, product

import pytest
from drawn import given, solved
from seeds import seeds

SLEW_S = 10


def tiny_case(seed):
    rng = random.Random(seed)

    def span(latest_s, shortest_s, longest_s):
        start_s = round(rng.uniform(0, latest_s), 3)
        return start_s, round(start_s + rng.uniform(shortest_s, longest_s), 3)

    tasks = [
        {
            "id": id,
            "priority": rng.randint(2, 20) / 2,
            "duration_s": round(rng.uniform(10, 25), 3),
            "data_mbit": rng.randint(10, 40),
            "latest": rng.choice([170, 1000, 1000]),
        }
        for id in "abcde"
    ]
    seen_by = [rng.choice([["S1"], ["S2"], ["S1", "S2"]]) for _ in tasks]
    targets = [
        (s, t["id"], *span(50, 25, 70)) for t, own in zip(tasks, seen_by, strict=True) for s in own
    ]
    links = [(s, r, *span(120, 50, 170)) for s, r in (("S1", "G"), ("S2", "G"), ("S1", "H"))]
    stations = [
        {"name": name, "rate_mbps": rng.choice([0.3, 0.7, 1]), "antennas": rng.choice([1, 1, 2])}
        | {"setup_s": rng.choice([0, 15, 30]), "realign_every_task": rng.random() < 0.4}
        for name in "GH"
    ]
    return tasks, targets, links, stations, rng.choice([45, 1000])


def best_profit(tasks, targets, links, stations, budget_s):
    """Starting each activity as early as its order allows loses no plan."""
    stations = {station["name"]: station for station in stations}

    def observed(order):
        free_s, used_s, ready = {}, {}, []
        for task, (satellite, _, start_s, end_s) in order:
            done_s = max(start_s, free_s.get(satellite, 0)) + task["duration_s"]
            free_s[satellite] = done_s + SLEW_S
            used_s[satellite] = used_s.get(satellite, 0) + task["duration_s"]
            if done_s > end_s or used_s[satellite] > budget_s:
                return None
            ready.append((task["id"], satellite, done_s, task["data_mbit"], task["latest"]))
        return frozenset(ready)

    def can_send(images, last):
        """`last` maps each satellite and antenna to the end and sender of its last transmission."""
        for image, (owner, name, opens_s, closes_s) in product(images, links):
            _, satellite, ready_s, data_mbit, latest_s = image
            station = stations[name]
            for antenna in range(station["antennas"] if owner == satellite else 0):
                free_s, sender = last.get((name, antenna), (-1000, None))
                if station["realign_every_task"] or sender != satellite:
                    free_s += station["setup_s"]
                start_s = max(opens_s, ready_s, free_s, last.get(satellite, (0,))[0])
                done = start_s + data_mbit / station["rate_mbps"], satellite
                later = last | {satellite: done, (name, antenna): done}
                if done[0] <= min(closes_s, latest_s) and can_send(images - {image}, later):
                    return True
        return not images

    def is_possible(subset):
        options = [[(task, w) for w in targets if w[1] == task["id"]] for task in subset]
        orders = (order for choice in product(*options) for order in permutations(choice))
        return any(can_send(images, {}) for images in set(map(observed, orders)) - {None})

    def profit(subset):
        return sum(task["priority"] for task in subset)

    subsets = [subset for size in range(len(tasks) + 1) for subset in combinations(tasks, size)]
    return profit(next(filter(is_possible, sorted(subsets, key=profit, reverse=True))))


@pytest.mark.parametrize("seed", seeds(25))
def test_exact_equals_enumeration(seed):
    tasks, targets, links, stations, budget_s = case = tiny_case(seed)
    limits = {"max_observation_s": budget_s}
    plan = solved(
        given(tasks, targets, links, stations=stations, satellite_defaults=limits), "exact"
    )
    assert plan.profit == plan.bound == best_profit(*case)
