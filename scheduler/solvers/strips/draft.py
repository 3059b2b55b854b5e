"""A plan in the making: its timelines, and the ground that its strips cover."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from satloom_jit.rows import NONE, Table
from scheduler.model.activities import Kind
from scheduler.model.columns import Floats, Indices
from scheduler.model.ground import Ground
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution
from scheduler.rules.coverage import Deliveries, apply_deliveries, compute_earnings
from scheduler.solvers.auto.worker import NO_IMAGES, Worker, open_images, price_links, rank_images
from scheduler.solvers.auto.workspace import new_workspace
from scheduler.solvers.strips.annealing import anneal_strips, follow_timelines
from scheduler.solvers.strips.board import Slot
from scheduler.solvers.strips.packing import Setup
from scheduler.timelines.activities import add_activities, read_plan, start_timelines
from scheduler.timelines.earnings import sum_objective, sum_profit
from scheduler.timelines.nodes import Node, restore_nodes

SEEDS, WAITING = 8192, 1024


class Snapshot(NamedTuple):
    objective_value: float
    data_mbit: float
    profit: float  # as the search reckons it, within its margins
    nodes: Table[Node]
    slots: Table[Slot]


class Draft:
    """On the timelines a strip is worth nothing, since the board counts what its ground earns."""

    def __init__(self, problem: Problem, ground: Ground, setup: Setup, seed: int) -> None:
        self.problem, self.ground = problem, ground
        self.plain, self.tables, self.board, self.earlier = setup
        self.controls, self.count = self.board.controls[0], len(self.board.twins)
        self.lines = start_timelines(self.plain, self.tables, seed)
        self.random = np.random.default_rng(seed % 2**64)
        self.reachable = np.flatnonzero(np.diff(self.board.first_way)).astype(np.int32)
        self.twinned = np.flatnonzero(self.board.twins["place"] != NONE).astype(np.int32)
        # The open images that are scheduled as they are: the problem's own, and strips once taken.
        images = open_images(self.tables, self.lines.nodes)
        self.taken = images[np.isin(images, self.count + np.flatnonzero(self.earlier.taken))]
        self.ordinary = np.append(images[images < self.count], self.taken)
        if len(self.ordinary):
            self.ordinary = rank_images(self.tables, self.ordinary)
        self.lacks = 0.5, 0.5

    @property
    def planned(self) -> Indices:
        """The images of the slots that are in the plan."""
        return np.sort(self.board.planned[: self.controls.planned]) + np.int32(self.count)

    def insert(self, images: Indices) -> None:
        anneal_strips(self.tables, self.lines, self.board, images, NO_IMAGES, 0)

    def search(self, moves: int) -> None:
        anneal_strips(self.tables, self.lines, self.board, NO_IMAGES, NO_IMAGES, moves)

    def trim(self, strips: bool) -> None:
        """Drop the observations of points that strips serve as well, and perhaps trim those."""
        images = self.twinned[self.board.twins["observed"][self.twinned] > 0]
        images = images[self.board.places["best"][self.board.twins["place"][images]] > 0]
        images = np.append(self.planned, images) if strips else images
        anneal_strips(self.tables, self.lines, self.board, NO_IMAGES, images, 0)

    def follow(self) -> None:
        """Bring the board up to date with the timelines."""
        places, twins, taken = self.board.places, self.board.twins, self.earlier.taken
        value = self.ground.samples.earned.copy()
        if taken.any():
            own = slice(self.count, self.count + len(taken))
            nodes, due_s = self.lines.nodes[own], self.tables.images["latest_s"][own]
            arrival_s = np.where(nodes["counts"] & ~nodes["stays"], due_s, np.inf)
            arrival_s = np.where(np.isinf(self.earlier.sent_s), arrival_s, self.earlier.sent_s)
            covers = self.earlier.covers.take(taken[self.earlier.covers.strip - self.count])
            covers = covers._replace(strip=covers.strip - self.count)
            covers = apply_deliveries(self.problem, covers, Deliveries(arrival_s, nodes["stays"]))
            np.maximum.at(value, covers.sample, covers.value)
        places["floor"] = places["objective_value"] * value + places["bonus"] * (value > 0)
        twins["by_taken"][self.twinned] = places["floor"][twins["place"][self.twinned]]
        follow_timelines(self.tables, self.lines, self.board)

    def set_deadlines(self) -> None:
        """Plan the strips on board, each for its most urgent ground that can still be in time."""
        covers, latest_s = self.earlier.covers, self.tables.images["latest_s"]
        due_s, start = self.board.places["latest_s"][covers.sample], self.lines.nodes.copy()
        taken = self.ordinary[(self.tables.opportunities["taken"])[self._rows(self.ordinary)]]
        while True:
            self.insert(taken[np.argsort(latest_s[taken], kind="stable")])
            nodes, eased = self.lines.nodes[self.taken], False
            for image in self.taken[~nodes["delivered"] | nodes["stays"]].tolist():
                later = (covers.strip == image) & (due_s > latest_s[image])
                if later.any():
                    latest_s[image], eased = due_s[later].min(), True
            if not eased:
                return self.follow()
            restore_nodes(self.lines, start)

    def add_warm_start(self) -> None:
        add_activities(self.plain, self.tables, self.lines, self.plain.activities)
        own = self.board.slots[: self.controls.earlier]
        self.insert((self.count + np.flatnonzero(own["over"] != NONE)).astype(np.int32))
        self.follow()

    def waiting(self) -> Indices:
        """The ordinary images that are not planned and that no strip serves, by rank."""
        images = self.ordinary[~self.lines.nodes["delivered"][self.ordinary]]
        twins, places = self.board.twins[self.twinned], self.board.places
        served = (places["best"][twins["place"]] > 0) | (twins["by_taken"] > 0)
        return images[~np.isin(images, self.twinned[served])]

    def draw_seeds(self) -> None:
        """Choose where moves begin: mostly at places that lack much, and at valuable images."""
        places = self.board.places
        lack = (
            places["objective_value"]
            + places["bonus"]
            - np.maximum(places["best"], places["floor"])
        )
        lack = np.minimum(lack, 4 * places["objective_value"])[self.reachable]
        images = self.ordinary[~self.lines.nodes["delivered"][self.ordinary]]
        self.board = self.board._replace(
            seeds=self._draw(self.reachable, lack, SEEDS),
            waiting=self._draw(
                images, self.tables.images["objective_value"][images] ** 0.5, WAITING
            ),
        )

    def _draw(self, rows: Indices, weight: Floats, count: int) -> Indices:
        if not len(rows):
            return NO_IMAGES
        total = np.cumsum(weight.clip(0) + 1e-6 * max(weight.mean(), 1e-200))
        draws = np.sort(self.random.random(min(count, 16 * len(rows))))
        return rows[np.searchsorted(total, draws * total[-1])]

    def credits(self) -> tuple[Floats, Floats]:
        """What each slot adds to the worth, with bonuses and without. A place goes to its best."""
        places, size = self.board.places, len(self.board.slots)
        held = np.flatnonzero(places["best"] > places["floor"])
        slot, floor = self.board.crossings["slot"][places["top"][held]], places["floor"][held]
        added = places["best"][held] - floor
        plain = added - places["bonus"][held] * (floor == 0)
        return np.bincount(slot, added, size).astype(float), np.bincount(slot, plain, size).astype(
            float
        )

    def _rows(self, images: Indices) -> Indices:
        return self.tables.images["first_opportunity"][images]

    def _set_worths(self, images: Indices, objective_value: Floats | float) -> None:
        own, row, nodes = self.tables.opportunities, self._rows(images), self.lines.nodes
        own["clear_value"][row] = objective_value
        own["objective_value"][row] = self.tables.images["objective_value"][images] = (
            objective_value + own["keep_bonus"][row]
        )
        nodes["objective_value"][images] = (
            objective_value + nodes["stability_bonus"][images]
        ) * nodes["counts"][images]

    @contextmanager
    def as_images(self) -> Iterator[Worker | None]:
        """A worker of the ordinary search, to which each strip is a fixed image with its credit.

        Giving a strip up loses no more than its credit, so what the worker gains is truly gained.
        """
        tables, strips = self.tables, self.planned
        planned = self.ordinary[self.lines.nodes["delivered"][self.ordinary]]
        images = np.concatenate([planned, self.waiting(), strips])
        if not len(images):
            yield None
            return
        self._set_worths(strips, self.credits()[0][strips - self.count])
        try:
            ranked, own = rank_images(tables, images), tables.opportunities.copy()
            price_links(tables, ranked)
            row, ends = np.arange(len(own)), tables.images[own["image"]]
            offered = np.isin(own["image"], images) & (ends["first_opportunity"] <= row)
            offered &= row < ends["end_opportunity"]
            own["satellite"][~offered] = len(tables.satellites) + len(tables.antennas)  # nobody's
            space = new_workspace(tables._replace(opportunities=own), self.lines, ranked)
            worker = Worker(tables, self.lines, space)
            worker.lack_pass, worker.lack_link = self.lacks
            yield worker
            self.lacks = worker.lack_pass, worker.lack_link
        finally:
            self._set_worths(strips, 0.0)
        self.follow()

    def snapshot(self) -> Snapshot:
        places, twins, nodes = self.board.places, self.board.twins, self.lines.nodes
        ground = np.maximum(places["best"], places["floor"]).sum() - twins["observed"].sum()
        sent = np.r_[self.planned, np.flatnonzero(twins["observed"] > 0)]
        rewards = (
            self.ground.samples.share @ self.problem.images.priority[self.ground.samples.image]
        )
        added = self.credits()[1].sum() * rewards / max(places["objective_value"].sum(), 1e-300)
        return Snapshot(
            sum_objective(nodes) + ground, self.tables.images["data_mbit"][sent].sum(),
            sum_profit(self.tables, nodes) + added, nodes.copy(), self.board.slots.copy(),
        )  # fmt: skip

    def adopt(self, snapshot: Snapshot) -> None:
        board, controls = self.board, self.controls
        restore_nodes(self.lines, snapshot.nodes)
        board.crossings["slot"], board.places["top"], board.places["best"] = NONE, NONE, 0
        board.slots[:] = snapshot.slots
        unused = np.flatnonzero(board.slots["position"][controls.earlier :] == NONE)
        board.spare[: len(unused)] = controls.earlier + unused[::-1]
        board.slots["position"], controls.planned, controls.spare = NONE, 0, len(unused)
        self.follow()

    def read(self) -> Solution:
        """The plan, with its profit worked out afresh from the problem's own crossings."""
        count, rows, slots = self.count, self.tables.opportunities, self.board.slots
        rows["reward"][rows["image"] >= count] = 0
        plan = read_plan(self.plain, self.tables, self.lines.nodes)
        first_new = len(self.problem.images.task)
        new = self.planned[self.planned >= first_new]
        new = new[np.argsort(slots["start_s"][new - count], kind="stable")]
        number = np.append(np.arange(len(self.plain.images.task)), NONE).astype(np.int32)
        number[new] = first_new + np.arange(len(new))
        done = plan.activities
        fresh = (done.kind == Kind.OBSERVATION) & (done.image >= count)
        own = slots[done.image[fresh] - count]
        done.kind[fresh], done.data_mbit[fresh] = (
            Kind.STRIP,
            self.tables.images["data_mbit"][done.image[fresh]],
        )
        for name in ("start_s", "end_s", "roll_deg"):
            getattr(done, name)[fresh] = own[name]
        done.image[:], done.window[done.kind == Kind.STRIP] = number[done.image], NONE
        plan = replace(plan, staying=number[plan.staying])
        by_strip = compute_earnings(self.problem, plan).by_strip
        is_strip = (done.kind == Kind.STRIP) & (done.image != NONE)
        done.reward[is_strip] = by_strip[done.image[is_strip]]
        return replace(plan, profit=math.fsum([plan.profit, *by_strip.tolist()]))
