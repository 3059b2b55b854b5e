"""A worker of `auto` that also has a board, and so designs strips."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from satloom_jit.copying import copy_rows
from satloom_jit.rows import NONE, Table, table
from scheduler.model.activities import Kind
from scheduler.model.columns import Floats, Indices
from scheduler.model.objective import RANK_DIGITS
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution
from scheduler.rules.coverage import Deliveries, apply_deliveries, compute_earnings, get_ground
from scheduler.solvers.auto.worker import (
    NO_IMAGES,
    Snapshot,
    Worker,
    derive_seed,
    list_open_images,
    price_links,
    sort_by_merit,
)
from scheduler.solvers.auto.workspace import create_workspace
from scheduler.solvers.strips.annealing import anneal_strips, follow_timelines
from scheduler.solvers.strips.board import COVERS_PER_BLOCK, OWN_TABLES, CoverRow, Slot
from scheduler.solvers.strips.packing import PackedGround
from scheduler.timelines.activities import read_plan, start_timelines
from scheduler.timelines.earnings import score_plan
from scheduler.timelines.nodes import Node
from scheduler.timelines.tables import Tables

SEED_SAMPLES, SEED_IMAGES = 8192, 1024
COVERS_PER_SAMPLE = 8  # that a board has room for


class StripWorker(Worker):
    """A worker whose score is that of its timelines plus that of its board.

    On the timelines a new strip is worth nothing, since the board counts what its ground earns.
    `ordinary` lists the images that are scheduled as they are: those of tasks, and taken strips.
    The worker rewrites its tables as it shapes strips, so it has a copy of its own.
    """

    def __init__(self, packed: PackedGround, seed: int) -> None:
        tables, board = Tables._make(copy_rows(rows) for rows in packed.tables), packed.board
        lines = start_timelines(packed.with_slots, tables, seed)
        images = list_open_images(tables, lines.nodes)
        super().__init__(tables, lines, create_workspace(tables, lines, images))
        self.packed, self.random = packed, np.random.default_rng(seed % 2**64)
        room = COVERS_PER_SAMPLE * len(board.samples) + COVERS_PER_BLOCK * len(board.slots)
        own: dict[str, Any] = {name: copy_rows(getattr(board, name)) for name in OWN_TABLES}
        self.board = board._replace(**own)._replace(covers=table(CoverRow, room))
        self.strip_controls, self.first_slot = self.board.controls[0], len(board.points)
        self.reachable = np.flatnonzero(np.diff(board.first_by_sample)).astype(np.int32)
        self.point_images = np.flatnonzero(board.points["sample"] != NONE).astype(np.int32)
        self.is_taken = tables.orders["taken"] > 0
        images = images[(images < self.first_slot) | self.is_taken[images]]
        self.ordinary = sort_by_merit(tables, images) if len(images) else images
        self.image_moves, self.is_cold = 0, False
        self._restore(lines.nodes, board.slots)
        self._current = self._best = self._take_snapshot()

    @property
    def current_plan(self) -> Snapshot:
        """The plan as it was when it was last adopted or recorded."""
        return self._current

    @property
    def best_plan(self) -> Snapshot:
        """The best plan that this worker has recorded."""
        return self._best

    @property
    def profit(self) -> float:
        """The profit of `current_plan`, as the search reckons it within its margins."""
        return self._current.compute_profit(self.tables)

    @property
    def designs_strips(self) -> bool:
        """Whether any new strip is possible."""
        return len(self.reachable) > 0 and self.strip_controls.most_planned > 0

    @property
    def strip_images(self) -> Indices:
        """The images of the slots that are in the plan."""
        slots = np.sort(self.board.planned[: self.strip_controls.planned])
        return slots + np.int32(self.first_slot)

    def can_improve_looks(self) -> bool:
        """Say whether the plan may hold observations, since the look of a strip is fixed."""
        return len(self.ordinary) > 0

    def adopt(self, snapshot: Snapshot) -> None:
        """Go on from a plan, which may be another worker's."""
        self._restore(snapshot.nodes, snapshot.slots)
        self._set_current(snapshot)

    def record_plan(self) -> None:
        """Make the plan as it stands the `current_plan`, and perhaps the `best_plan`."""
        self._set_current(self._take_snapshot())

    def search_strips(self, moves: int) -> None:
        """Make so many of the moves that reshape strips."""
        anneal_strips(self.tables, self.lines, self.board, NO_IMAGES, moves)

    def trim(self, strips: bool) -> None:
        """Drop the observations of points that strips serve as well, and perhaps trim strips."""
        points = self.board.points[self.point_images]
        twice = (points["observed"] > 0) & (self.board.samples["best"][points["sample"]] > 0)
        images = np.append(self.strip_images if strips else NO_IMAGES, self.point_images[twice])
        self.board.weights[0].thrifty = True
        anneal_strips(self.tables, self.lines, self.board, images, 0)

    def update_board(self) -> None:
        """Bring the board up to date after the timelines alone have changed."""
        problem, earlier, points = self.packed.problem, self.packed.earlier, self.board.points
        floor, count = get_ground(problem).samples.earned.copy(), len(problem.images.task)
        if earlier.taken.any():
            nodes, due_s = self.lines.nodes[:count], self.tables.images["latest_s"][:count]
            time_s = np.where(nodes["counts"] & ~nodes["stays"], due_s, np.inf)
            is_sent = np.isfinite(earlier.sent_s)
            time_s[earlier.strips.image[is_sent]] = earlier.sent_s[is_sent]
            covers = earlier.covers.take(self.is_taken[earlier.covers.strip])
            covers = apply_deliveries(problem, covers, Deliveries(time_s, nodes["stays"]))
            np.maximum.at(floor, covers.sample, covers.value)
        self.board.samples["floor"] = floor
        points["taken"][self.point_images] = floor[points["sample"][self.point_images]]
        follow_timelines(self.tables, self.lines, self.board)

    def list_waiting_images(self) -> Indices:
        """Return the ordinary images that are not planned and that no strip serves, by merit."""
        images, points = self.ordinary[~self.is_planned(self.ordinary)], self.board.points
        points = points[self.point_images]
        served = (self.board.samples["best"][points["sample"]] > 0) | (points["taken"] > 0)
        return images[~np.isin(images, self.point_images[served])]

    def draw_seeds(self) -> None:
        """Choose where moves begin: mostly at samples that lack much, and at valuable images."""
        samples, images = self.board.samples, self.ordinary[~self.is_planned(self.ordinary)]
        held, value = np.maximum(samples["best"], samples["floor"]), samples["value"]
        lack = np.where((held == 0) & (samples["required"] > 0), 4, 1 - held) * value
        own = self.tables.images[images]
        merit = own["objective_value"] ** 0.5
        merit[own["rank"] > 0] = merit.sum() + 1
        self.board = self.board._replace(
            seed_samples=self._draw_rows(self.reachable, lack[self.reachable], SEED_SAMPLES),
            seed_images=self._draw_rows(images, merit, SEED_IMAGES),
        )

    def credit_slots(self) -> tuple[Floats, Floats]:
        """Return the value and the required share that each slot adds, as its samples' best."""
        samples, size = self.board.samples, len(self.board.slots)
        held = np.flatnonzero(samples["best"] > samples["floor"])
        slot, floor = self.board.covers["slot"][samples["top"][held]], samples["floor"][held]
        value = samples["value"][held] * (samples["best"][held] - floor)
        required = samples["required"][held] * (floor == 0)
        values, shares = (np.bincount(slot, each, size).astype(float) for each in (value, required))
        return values, shares

    @contextmanager
    def treat_strips_as_images(self) -> Iterator[bool]:
        """Let the ordinary moves see each strip as an image of fixed shape, worth its credit.

        Giving a strip up loses no more than its credit, so what those moves gain is truly gained.
        The context gives False if there is no image for them to work on.
        """
        tables, strips = self.tables, self.strip_images
        planned = self.ordinary[self.is_planned(self.ordinary)]
        images = np.concatenate([planned, self.list_waiting_images(), strips])
        if not len(images):
            yield False
            return
        self._set_credits(strips, *(part[strips - self.first_slot] for part in self.credit_slots()))
        try:
            ranked, own = sort_by_merit(tables, images), copy_rows(tables.opportunities)
            price_links(tables, ranked)
            row, ends = np.arange(len(own)), tables.images[own["image"]]
            offered = np.isin(own["image"], images) & (ends["first_opportunity"] <= row)
            offered &= row < ends["end_opportunity"]
            own["satellite"][~offered] = len(tables.satellites) + len(tables.antennas)  # nobody's
            self.use(create_workspace(tables._replace(opportunities=own), self.lines, ranked))
            yield True
        finally:
            self._set_credits(strips, np.zeros(len(strips)), np.zeros(len(strips)))
        self.update_board()

    def read_plan(self, problem: Problem, snapshot: Snapshot) -> Solution:
        """Return a plan with trimmed strips, and its profit by the problem's own crossings."""
        self.adopt(snapshot)
        self.trim(strips=True)
        first, rows, slots = self.first_slot, self.tables.opportunities, self.board.slots
        rows["reward"][rows["image"] >= first] = 0  # the ground counts those of taken strips too
        plan = read_plan(problem, self.tables, self.lines.nodes)
        done, first_new = plan.activities, len(self.packed.problem.images.task)
        fresh = (done.kind == Kind.OBSERVATION) & (done.image >= first)
        done.kind[fresh], done.window[fresh] = Kind.STRIP, NONE
        done.data_mbit[fresh] = self.tables.images["data_mbit"][done.image[fresh]]
        for name in ("start_s", "end_s", "roll_deg"):
            getattr(done, name)[fresh] = slots[name][done.image[fresh] - first]
        new = self.strip_images[self.strip_images >= first_new]
        new = new[np.argsort(slots["start_s"][new - first], kind="stable")]
        number = np.append(np.arange(len(problem.images.task)), NONE).astype(np.int32)
        number[new] = first_new + np.arange(len(new))
        done.image[:], plan.staying[:] = number[done.image], number[plan.staying]
        by_strip = compute_earnings(self.packed.problem, plan).by_strip
        is_strip = (done.kind == Kind.STRIP) & (done.image != NONE)
        done.reward[is_strip] = by_strip[done.image[is_strip]]
        return replace(plan, profit=math.fsum([plan.profit, *by_strip.tolist()]))

    def _set_current(self, snapshot: Snapshot) -> None:
        self._current = snapshot
        if snapshot.is_better_than(self._best, self.tables):
            self._best = snapshot

    def _restore(self, nodes: Table[Node], slots: Table[Slot]) -> None:
        board, controls = self.board, self.strip_controls
        self.restore(nodes)
        board.samples["top"], board.samples["best"], board.slots[:] = NONE, 0, slots
        unused = np.flatnonzero(board.slots["position"][controls.earlier :] == NONE)
        board.spare[: len(unused)], board.slots["position"] = controls.earlier + unused[::-1], NONE
        controls.planned, controls.spare = 0, len(unused)
        controls.used_covers, controls.free_block = 0, NONE
        self.update_board()

    def _take_snapshot(self) -> Snapshot:
        samples, points, nodes = self.board.samples, self.board.points, self.lines.nodes
        held, observed = np.maximum(samples["best"], samples["floor"]), np.zeros(len(samples))
        observed[points["sample"][self.point_images]] = points["observed"][self.point_images]
        score = score_plan(self.tables, nodes)
        required, value = score.required, score.profit
        required += samples["required"][(held > 0) & (observed == 0)].sum(dtype=float)
        value += (samples["value"] * (held - observed)).sum()
        sent = np.append(self.strip_images, np.flatnonzero(points["observed"] > 0))
        return Snapshot(
            score._replace(required=round(required, RANK_DIGITS), profit=value),
            copy_rows(nodes),
            slots=copy_rows(self.board.slots),
            ground_profit=float(self.packed.sample_rewards @ (held - samples["floor"])),
            data_mbit=self.tables.images["data_mbit"][np.asarray(sent, int)].sum(),
        )

    def _draw_rows(self, rows: Indices, weight: Floats, count: int) -> Indices:
        if not len(rows):
            return NO_IMAGES
        total = np.cumsum(weight.clip(0) + 1e-6 * max(weight.mean(), 1e-200))
        draws = np.sort(self.random.random(min(count, 16 * len(rows))))
        return rows[np.searchsorted(total, draws * total[-1])]

    def _set_credits(self, images: Indices, value: Floats, required: Floats) -> None:
        """Write what some planned strips are worth into the tables and the timelines."""
        tables, nodes = self.tables, self.lines.nodes
        own, row = tables.opportunities, tables.images["first_opportunity"][images]
        own["clear_value"][row], own["objective_value"][row] = value, value + own["keep_bonus"][row]
        tables.images["objective_value"][images] = own["objective_value"][row]
        tables.orders["required"][images], tables.images["rank"][images] = required, required > 0
        value = value + nodes["stability_bonus"][images]
        nodes["objective_value"][images] = value * nodes["counts"][images]


def create_strip_team(packed: PackedGround, seed: int, count: int) -> list[StripWorker]:
    """Return workers that hold the frozen activities, and share the crossings."""
    first = StripWorker(packed, derive_seed(seed, 0))
    _set_deadlines(first)
    packed = packed._replace(tables=first.tables)
    return [first, *(StripWorker(packed, derive_seed(seed, number)) for number in range(1, count))]


def _set_deadlines(worker: StripWorker) -> None:
    """Make each taken strip due with the most urgent of its ground that can still be in time."""
    taken = worker.ordinary[worker.is_taken[worker.ordinary]]
    covers, latest_s = worker.packed.earlier.covers, worker.tables.images["latest_s"]
    due_s, start = worker.board.samples["latest_s"][covers.sample], worker.current_plan
    worker.aim_as_greedy()
    is_eased = len(taken) > 0
    while is_eased:  # which ends, since some strip moves on to the next of its ground's deadlines
        worker.restore(start.nodes)
        worker.insert(taken[np.argsort(latest_s[taken], kind="stable")])
        nodes, is_eased = worker.lines.nodes[taken], False
        for image in taken[~nodes["delivered"] | nodes["stays"]].tolist():
            if (later := (covers.strip == image) & (due_s > latest_s[image])).any():
                latest_s[image], is_eased = due_s[later].min(), True
    if len(taken):
        worker.update_board()
        worker.record_plan()
        worker.adopt(start)
