"""Each operator on a case small enough to work out on paper. Slews take 10 s, observations 20."""

import numpy as np
import pytest
from drawn import given

import satloom
from satloom.problem import build_problem
from scheduler.model.problem import LinkWindows
from scheduler.solvers.published.moves import Moves
from scheduler.solvers.published.operators import FAMILIES
from scheduler.solvers.published.overlaps import link_overlap_s
from scheduler.solvers.published.parameters import read_parameters


class Bench:
    """A draft of some tasks, given as {id: columns}, to which operators are applied by name."""

    def __init__(self, tasks, targets, links=(), seed=0, **parameters):
        scenario = given([{"id": id} | columns for id, columns in tasks.items()], targets, links)
        problem = build_problem(scenario, satloom.find_windows(scenario))
        self.moves = Moves(problem, read_parameters(parameters), np.random.default_rng(seed), 1)
        self.draft, self.ids = self.moves.create_draft(), np.array(list(tasks))

    def apply(self, family, name):
        getattr(self.moves, family)(self.draft, FAMILIES[family][name])
        return self

    def allocated(self):
        return self.apply("allocate", "opportunity")

    def filled(self):
        self.moves.fill(self.allocated().draft)
        return self

    def having(self, column):
        return "".join(self.ids[self.draft[column] >= 0])

    def satellite_of(self, id):
        return f"S{self.draft['satellite'][self.ids == id][0] + 1}"


# On S1, `a` shares 50 s of its 200 with `b`. On S2 it has 100 s to itself. S3 never sees it.
CHOICE = (
    {"a": {}, "b": {}, "c": {}},
    [("S1", "a", 0, 200), ("S1", "b", 150, 250), ("S2", "a", 0, 100), ("S3", "c", 0, 100)],
)


def test_random_allocation_uses_every_satellite_that_has_a_window():
    bench = Bench(*CHOICE)
    assert {bench.apply("allocate", "random").satellite_of("a") for _ in range(30)} == {"S1", "S2"}


def test_conflict_allocation_takes_the_satellite_with_least_overlap():
    bench = Bench(*CHOICE)
    assert bench.moves.pairs.conflict == pytest.approx([50 / 200, 0, 50 / 100, 0])
    assert bench.apply("allocate", "conflict").satellite_of("a") == "S2"


def test_opportunity_allocation_takes_the_greatest_summed_window_length():
    tasks, targets = CHOICE
    assert Bench(tasks, targets).allocated().satellite_of("a") == "S1"
    assert Bench(tasks, [*targets, ("S2", "a", 500, 610)]).allocated().satellite_of("a") == "S2"


def test_experience_allocation_tries_the_untried_and_then_follows_recent_profit():
    bench = Bench(*CHOICE, experience_plans=3)

    def next_choice_after(profit):
        bench.moves.experience.remember(bench.draft, profit)
        return bench.apply("allocate", "experience").satellite_of("a")

    assert bench.allocated().satellite_of("a") == "S1"
    assert next_choice_after(100) == "S2"  # untried, so taken for 105
    assert next_choice_after(80) == "S1"  # 100 against 80
    assert next_choice_after(62) == "S1"  # (100 + 62) / 2 against 80
    assert next_choice_after(90) == "S2"  # the 100 is forgotten: (62 + 90) / 2 against 80


def test_allocation_leaves_observed_tasks_where_they_are():
    assert Bench(*CHOICE).filled().apply("allocate", "conflict").satellite_of("a") == "S1"


# `x` loses its only place to `c`, and stays in the pool. `b` has two windows.
FULL = (
    {"a": {"priority": 2}, "b": {"priority": 5}, "c": {"priority": 9}, "x": {"priority": 1}},
    [
        *[("S1", "a", 0, 30), ("S1", "b", 100, 130), ("S1", "b", 200, 230)],
        *[("S1", "c", 300, 330), ("S1", "x", 305, 335)],
    ],
)


@pytest.mark.parametrize(
    ("name", "left"), [("priority", "bc"), ("opportunity", "ac"), ("conflict", "ab")]
)
def test_destroy(name, left):
    bench = Bench(*FULL).filled()
    assert bench.having("window") == "abc"
    assert bench.apply("destroy", name).having("window") == left


def test_random_destroy_may_remove_any():
    bench = Bench(*FULL)
    left = {bench.filled().apply("destroy", "random").having("window") for _ in range(40)}
    assert left == {"ab", "ac", "bc"}


def test_a_move_that_runs_past_the_deadline_keeps_what_it_has_and_adds_no_more(monkeypatch):
    monkeypatch.setattr("scheduler.solvers.published.moves.REQUESTS_PER_CALL", 2)
    bench = Bench(*FULL)
    bench.moves.deadline = 0.0
    assert bench.filled().having("window") == bench.filled().having("window") == "bc"
    bench.moves.deadline = np.inf
    assert bench.filled().having("window") == "abc"


def test_destroy_takes_a_tenth_from_each_satellite():
    targets = [(f"S{1 + n // 30}", f"t{n}", 50 * n, 50 * n + 30) for n in range(35)]
    bench = Bench({f"t{n}": {} for n in range(35)}, targets).filled().apply("destroy", "random")
    assert np.bincount(bench.draft["satellite"][bench.draft["window"] < 0]).tolist() == [3, 1]


def test_priority_repair_places_the_highest_first_and_tries_every_window():
    tasks = {"a": {"priority": 1}, "b": {"priority": 5}, "c": {"priority": 9}}
    targets = [("S1", id, 0, 30) for id in "abc"] + [("S1", id, 100, 130) for id in "ab"]
    bench = Bench(tasks, targets).allocated().apply("repair", "priority")
    assert bench.having("window") == "bc"
    assert bench.draft["start_s"][1:].tolist() == [100, 0]


def test_opportunity_repair_places_the_task_with_fewest_windows_first():
    tasks = {"a": {"priority": 9}, "b": {"priority": 1}}
    targets = [("S1", "a", 0, 30), ("S1", "a", 100, 130), ("S1", "b", 0, 30)]
    assert Bench(tasks, targets).allocated().apply("repair", "priority").having("window") == "a"
    assert Bench(tasks, targets).allocated().apply("repair", "opportunity").having("window") == "ab"


def test_conflict_repair_places_the_least_overlapped_first():
    tasks = {"a": {}, "b": {"priority": 9}, "c": {}}
    targets = [("S1", "a", 0, 20), ("S1", "b", 15, 35), ("S1", "c", 30, 50)]
    assert Bench(tasks, targets).allocated().apply("repair", "priority").having("window") == "b"
    assert Bench(tasks, targets).allocated().apply("repair", "conflict").having("window") == "ac"


def test_the_start_gives_a_tie_to_the_earlier_window():
    bench = Bench({"a": {}, "b": {}}, [("S1", "a", 5, 30), ("S1", "b", 0, 30)])
    assert bench.filled().having("window") == "b"


def starts_around_an_obstacle(insertion, count):
    """`b` may start from 0 to 20 or from 80 to 90, as `a` is observed from 50 to 70."""
    tasks = {"a": {"priority": 9}, "b": {}}
    bench = Bench(tasks, [("S1", "a", 50, 70), ("S1", "b", 0, 110)], insertion=insertion)
    return np.array(
        [bench.filled().apply("destroy", "priority").draft["start_s"][1] for _ in range(count)]
    )


@pytest.mark.parametrize(("insertion", "start_s"), [("earliest", 0), ("latest", 90)])
def test_insertion_at_an_end(insertion, start_s):
    assert starts_around_an_obstacle(insertion, 1).tolist() == [start_s]


def test_random_insertion_draws_from_every_gap():
    starts_s = starts_around_an_obstacle("random", 60)
    assert set(np.digitize(starts_s, [0, 10, 20, 80, 85, 90])) == {1, 2, 4, 5}


# The link carries two of the images at most. Priority per second: a 0.09, b 0.2, c 0.05.
# `c` is taken so late that it shares only 100 s of the link with each of the others.
BUSY_LINK = (
    {
        "a": {"priority": 9, "data_mbit": 100},
        "b": {"priority": 4, "data_mbit": 20},
        "c": {"priority": 5, "data_mbit": 100},
    },
    [("S1", "a", 0, 20), ("S1", "b", 30, 50), ("S1", "c", 180, 200)],
    [("S1", "G", 100, 300)],
)


@pytest.mark.parametrize(
    ("name", "first", "start_s"), [("priority", 0, 100), ("density", 1, 100), ("conflict", 2, 200)]
)
def test_relay(name, first, start_s):
    bench = Bench(*BUSY_LINK).filled().apply("relay", name)
    sent = bench.having("link")
    assert sent in {"priority": ["ac"], "density": ["ab"], "conflict": ["ac", "bc"]}[name]
    assert bench.draft["send_s"][first] == start_s


def test_relay_conflict_counts_only_link_time_after_the_observation():
    bench = Bench(*BUSY_LINK).filled()
    overlap_s = bench.moves.pairs.link_overlap_s(bench.draft, np.arange(3))
    assert overlap_s.tolist() == [200 + 100, 200 + 100, 100 + 100]


def test_link_overlap_equals_a_sum_over_all_pairs():
    random = np.random.default_rng(1)
    cells = np.array([(s, r, 300 * k) for s in range(3) for r in range(2) for k in range(3)]).T
    start_s = cells[2] + random.uniform(0, 100, 18)
    links = LinkWindows(cells[0], cells[1], start_s, start_s + random.uniform(0, 200, 18))
    satellite, ready_s = random.integers(3, size=12), random.uniform(0, 1000, 12)
    own = [
        [(r, max(a, ready), b) for s, r, a, b in zip(*links, strict=True) if s == mine]
        for mine, ready in zip(satellite, ready_s, strict=True)
    ]
    expected = [
        sum(
            max(min(b, d) - max(a, c), 0)
            for other in own[:n] + own[n + 1 :]
            for r, a, b in own[n]
            for q, c, d in other
            if r == q
        )
        for n in range(12)
    ]
    assert link_overlap_s(links, satellite, ready_s) == pytest.approx(expected)


@pytest.mark.parametrize(("brief_link_s", "start_s"), [(1200, 500), (0, 20)])
def test_a_brief_pass_is_used_before_a_lasting_link(brief_link_s, start_s):
    links = [("S1", "lasting", 0, 5000), ("S1", "brief", 500, 600)]
    bench = Bench({"a": {}}, [("S1", "a", 0, 20)], links, brief_link_s=brief_link_s)
    assert bench.filled().apply("relay", "priority").draft["send_s"].tolist() == [start_s]


@pytest.mark.parametrize(
    ("name", "left"), [("priority", {"ac"}), ("density", {"ab"}), ("random", {"ab", "ac", "bc"})]
)
def test_destroy_transmissions(name, left):
    bench = Bench(*BUSY_LINK[:2], [("S1", "G", 100, 1000)]).filled()
    found = {
        bench.apply("relay", "priority").apply("destroy_transmissions", name).having("link")
        for _ in range(40)
    }
    assert found == left


def test_a_destroyed_observation_takes_its_transmission_along():
    bench = Bench(*BUSY_LINK[:2], [("S1", "G", 100, 1000)]).filled().apply("relay", "priority")
    assert bench.apply("destroy", "priority").having("link") == "ac"
