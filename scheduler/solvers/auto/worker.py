"""One thread's search, and the settings that it derives from the problem."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from satloom_jit.copying import copy_rows
from satloom_jit.rows import Table
from scheduler.model.columns import Flags, Indices
from scheduler.model.objective import Score, is_better
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution
from scheduler.rules.antenna import pause_s
from scheduler.solvers.auto.annealing import anneal
from scheduler.solvers.auto.workspace import Workspace, copy_workspace, create_workspace
from scheduler.solvers.greedy import DROP_UNPAID
from scheduler.timelines.activities import read_plan
from scheduler.timelines.earnings import score_plan, sum_profit
from scheduler.timelines.nodes import Node, Timelines, create_timelines, restore_nodes
from scheduler.timelines.pricing import weigh_bill, weigh_earliest_delivery
from scheduler.timelines.tables import Tables
from scheduler.timelines.values import order_images

NO_IMAGES = np.zeros(0, np.int32)

# Temperatures and prices are objective values, so 1 is the median reward.
HOT, COLD = 0.18, 0.02
MOVES_PER_IMAGE_TO_START_HOT = 60
LINK_PRICE = 0.2  # of sending a typical image
SLEW_PRICE = 3.0  # of observing one, if all images were left out for lack of time in the passes
SLEW_PRICE_FADES = 0.6
DELAY_PRICE = 0.002  # of waiting as long as a typical image takes
SLEW_NOISE_S = 5.0
SURVEYED_IMAGES = 400
CROWDED = 0.5  # of all images, the share that is left out for want of room in a pass
COLD_WITH_LOOKS = 0.003  # where rewards differ by a few percent from one start to another
RETIME_SHARE, CONTACT_SHARE, QUEUE_SHARE = 0.5, 0.03, 0.3
PRICED_HOT, PRICED_CONTACT_SHARE, PRICED_LINK_SHARE = 0.5, 0.15, 0.25  # where contacts have prices
UNBOOKED_PRICE = 0.01  # of a transmission outside the confirmed bookings, where there are any
# While looks are polished, temperatures and costs are degrees from nadir.
HOT_DEG, COLD_DEG = 2.0, 0.1
WAIT_DEG = 1e-7  # for a second
# The summed delay that is worth bearing to save a contact. Unless images are split or contacts
# capped, it only breaks ties.
CONTACT_S, TIE_S = 600.0, 1e-3


def list_open_images(tables: Tables, start: Table[Node]) -> Indices:
    """Return the images that have an opportunity and that the frozen activities do not deliver."""
    usable = tables.images["end_opportunity"] > tables.images["first_opportunity"]
    return np.flatnonzero(usable & ~start["delivered"][: len(usable)]).astype(np.int32)


def sort_by_merit(tables: Tables, usable: Indices) -> Indices:
    """Sort images by rank, and then by value for the time that they take to observe and send."""
    images = tables.images[usable]
    busy_s = images["duration_s"] + 2 * tables.satellites["min_slew_s"].mean() + 1
    size = busy_s / busy_s.mean()
    if len(antennas := tables.antennas):
        send_s = images["unsent_mbit"] / antennas["rate_mbps"].mean() + 1e-3
        send_s += pause_s(antennas["gap_s"], antennas["realign"], 0, 0).mean() / 2
        load = send_s.sum() / (len(antennas) * tables.scalars[0].horizon_s)
        size += (2 * load) ** 2 * send_s / send_s.mean()
    return order_images(tables, usable, size)


def price_links(tables: Tables, ranked: Indices) -> None:
    """Price a second of each link so that sending a typical image costs about 1.

    Time left over in a short pass is of no use to another image, so such a pass is cheap: the
    search then fills it to the brim.
    """
    links = tables.links
    antennas = tables.antennas[links["first_antenna"]]
    send_s = tables.images["data_mbit"][ranked].mean() / links["rate_mbps"] + 1e-3
    fits = (links["end_s"] - links["start_s"]) / send_s
    typical_s = send_s + pause_s(antennas["gap_s"], antennas["realign"], 0, 0)
    links["price"] = fits**2 / (fits**2 + 4) / typical_s


class Snapshot(NamedTuple):
    """A plan that a worker can go on from. The last three parts are those of a board."""

    score: Score
    nodes: Table[Node]
    slots: Any = None
    ground_profit: float = 0.0
    data_mbit: float = 0.0

    def copy(self) -> "Snapshot":
        """Return the plan with nodes of its own."""
        return self._replace(nodes=copy_rows(self.nodes))

    def is_better_than(self, other: "Snapshot", tables: Tables) -> bool:
        """Say whether this plan has the higher score, or the same score with less data."""
        least = tables.scalars[0].least_gain
        if self.data_mbit < other.data_mbit:
            return not is_better(other.score, self.score, least)
        return is_better(self.score, other.score, least)

    def compute_profit(self, tables: Tables) -> float:
        """Return the profit in the problem's own units."""
        return sum_profit(tables, self.nodes) + self.ground_profit


class Worker:
    """One plan on the timelines, and the compiled search that changes it.

    An `aim_…` method sets what later insertions and moves try to achieve.
    """

    def __init__(self, tables: Tables, lines: Timelines, space: Workspace) -> None:
        self.tables, self.lines = tables, lines
        self.use(space)
        # The shares of unplanned images that find no room in a pass, and on a link.
        self.lack_pass = self.lack_link = 0.5

    def use(self, space: Workspace) -> None:
        """Work on the images of a workspace from now on."""
        self.space, self.controls, self.weights = space, space.controls[0], space.weights[0]

    @property
    def current_plan(self) -> Snapshot:
        """The plan as it stands. Its nodes are not a copy."""
        return Snapshot(score_plan(self.tables, self.lines.nodes), self.lines.nodes)

    @property
    def best_plan(self) -> Snapshot:
        """The best plan since the last was adopted. Its nodes are not a copy."""
        return Snapshot(score_plan(self.tables, self.best), self.best)

    @property
    def best(self) -> Table[Node]:
        """The timelines at their best since they were last restored."""
        return self.lines.nodes if self.controls.best_is_current else self.space.best

    @property
    def profit(self) -> float:
        """The profit of the plan as it stands."""
        return sum_profit(self.tables, self.lines.nodes)

    def is_planned(self, images: Indices) -> Flags:
        """Say for each of some images whether the plan delivers it or keeps it on board."""
        return self.lines.nodes["delivered"][images]

    def adopt(self, snapshot: Snapshot) -> None:
        """Go on from a plan, which may be another worker's."""
        self.restore(snapshot.nodes)

    def restore(self, nodes: Table[Node]) -> None:
        """Replace the timelines by a copy of some committed nodes."""
        restore_nodes(self.lines, nodes)
        self.controls.behind, self.controls.best_is_current = 0.0, True

    def read_plan(self, problem: Problem, snapshot: Snapshot) -> Solution:
        """Return a plan as a solution of the problem that the tables were packed from."""
        return read_plan(problem, self.tables, snapshot.nodes)

    def insert(self, images: Indices) -> None:
        """Plan, in turn, each of some images that fits."""
        anneal(self.tables, self.lines, self.space, images, 0, 0)

    def drop_unpaid_contacts(self) -> None:
        """Take out the contacts that do not pay, and from now on open none that does not."""
        self.weights.thrifty = True
        if self.tables.scalars[0].has_prices:
            self.insert(DROP_UNPAID)
            self.restore(self.lines.nodes)

    @contextmanager
    def use_tables(self, tables: Tables) -> Iterator[None]:
        """Work for a while on tables that have the same rows, with less room in them."""
        whole, self.tables = self.tables, tables
        try:
            yield
        finally:
            self.tables = whole
            self.lines.totals[0].epoch += 1

    def insert_at(self, opportunity: Indices, start_s: np.ndarray) -> None:
        """Add as many as the rules allow of some observations, the most valuable first."""
        images, rows = copy_rows(self.tables.images), copy_rows(self.tables.opportunities)
        image = rows["image"][opportunity]
        images["first_opportunity"] = images["end_opportunity"] = 0
        images["first_opportunity"][image] = opportunity
        images["end_opportunity"][image] = opportunity + 1
        rows["first_s"][opportunity] = rows["last_s"][opportunity] = start_s
        with self.use_tables(self.tables._replace(images=images, opportunities=rows)):
            self.insert(self.space.ranked)

    def search(self, moves: int) -> None:
        """Make so many moves, with the aim that was last set."""
        anneal(self.tables, self.lines, self.space, NO_IMAGES, moves, 0)

    def survey_scarcity(self) -> None:
        """Learn what is scarce from why images are left out."""
        controls = self.controls
        controls.sampled = controls.lack_pass = controls.lack_link = 0
        anneal(self.tables, self.lines, self.space, NO_IMAGES, 0, SURVEYED_IMAGES)
        if sampled := int(controls.sampled):
            trust = sampled / (sampled + 30)
            self.lack_pass += trust * (controls.lack_pass / sampled - self.lack_pass)
            self.lack_link += trust * (controls.lack_link / sampled - self.lack_link)

    def can_improve_looks(self) -> bool:
        """Say whether the passes have enough room for looks to be improved without a loss."""
        self.survey_scarcity()
        left_out = 1 - self.is_planned(self.space.ranked).mean()
        return bool(left_out * self.lack_pass <= CROWDED)

    def aim_for_profit(self, cooled: float, moves: float) -> None:
        """Set the temperature for a share of a run of so many moves, and price what is scarce."""
        tables, controls, weights = self.tables, self.controls, self.weights
        links = 0.0
        if len(tables.links):
            links = (self.lack_link**2 + 0.01) / (self.lack_link**2 + self.lack_pass**2 + 0.02)
        planned = np.flatnonzero(self.is_planned(self.space.ranked))
        left_out = 1 - len(planned) / len(self.space.ranked)
        margin = planned[len(planned) * 9 // 10] if len(planned) else len(self.space.ranked)
        controls.contenders = min(int(1.5 * margin) + 100, len(self.space.ranked))
        # A short run could not make good what a hot start undoes.
        heat = min(moves / len(self.space.ranked) / MOVES_PER_IMAGE_TO_START_HOT, 1)
        scalars = tables.scalars[0]
        cold = COLD_WITH_LOOKS if scalars.has_looks else COLD
        hot, link_share = HOT, links
        if (
            scalars.has_prices
        ):  # Many images are then left out for their cost, not for lack of room.
            left_out *= self.lack_pass / 2
            hot, link_share = PRICED_HOT, max(links, PRICED_LINK_SHARE)
        controls.temperature = cold * (hot / cold) ** (heat * (1 - cooled))
        controls.link_share, controls.retime_share = link_share, RETIME_SHARE * scalars.has_looks
        controls.queue_share = QUEUE_SHARE * (scalars.has_delay_losses and scalars.has_links)
        contact_share = PRICED_CONTACT_SHARE if scalars.has_prices else CONTACT_SHARE
        controls.contact_share = contact_share * (scalars.counters > 0)
        controls.fit_weight, weights.prefer_best_start = 10.0 * scalars.has_looks, scalars.has_looks
        image_s = controls.duration_s + 2 * tables.satellites["min_slew_s"].mean() + 1
        slew_price = SLEW_PRICE * left_out**2 * (1 - links) * (1 - SLEW_PRICE_FADES * cooled)
        weights.objective_value, weights.slew = 1.0, slew_price / image_s
        weights.link, weights.thrifty = LINK_PRICE * links, True
        weights.bill, weights.unbooked = (
            weigh_bill(tables),
            UNBOOKED_PRICE * scalars.has_booked_links,
        )
        weights.delay, weights.noise_s = DELAY_PRICE / (controls.send_s + image_s), SLEW_NOISE_S

    def aim_as_greedy(self) -> None:
        """Make insertions choose the earliest delivery, as `greedy` does."""
        self.space.weights[:] = weigh_earliest_delivery(self.tables)
        self.weights.thrifty = True

    def aim_for_looks(self, cooled: float) -> None:
        """Make the moves keep the score, and anneal the summed off-nadir angle."""
        self.aim_for_delivery(keep_looks=True)
        controls = self.controls
        controls.temperature = COLD_DEG * (HOT_DEG / COLD_DEG) ** (1 - cooled)
        controls.turn_share, controls.retime_share = 0.1, 0.5
        controls.link_share = 0.5 * (len(self.tables.links) > 0)
        controls.contenders, controls.fit_weight = len(self.space.ranked), 0.1
        self.weights.earliest, self.weights.noise_s = False, SLEW_NOISE_S

    def aim_for_delivery(self, keep_looks: bool) -> None:
        """Make the moves keep the score, and accept only a better look or a sooner delivery."""
        controls, weights, scalars = self.controls, self.weights, self.tables.scalars[0]
        self.aim_as_greedy()
        controls.polishes, controls.temperature, controls.sweeps = True, 0.0, 2
        controls.turn_share, controls.link_share, controls.contact_share = 0.8, 0.0, 0.0
        controls.queue_share = 0.0
        books = scalars.min_piece_s < np.inf or scalars.counters
        scalars.contact_s = CONTACT_S if books else TIE_S
        if keep_looks:
            weights.look, weights.wait, weights.delay, weights.prefer_best_start = (
                1.0,
                WAIT_DEG,
                WAIT_DEG,
                True,
            )
            weights.objective_value, controls.turn_share, controls.retime_share = 1e9, 0.3, 0.8
            weights.bill, weights.unbooked = (
                1e9 * weigh_bill(self.tables),
                WAIT_DEG * weights.unbooked,
            )


def derive_seed(seed: int, number: int) -> int:
    """Return the seed of one worker of a team."""
    return seed * 1009 + number


def new_team(tables: Tables, start: Table[Node], seed: int, workers: int) -> list[Worker]:
    """Return workers that hold the plan `start`, which must leave some image open."""
    ranked = sort_by_merit(tables, list_open_images(tables, start))
    price_links(tables, ranked)
    plans = [create_timelines(tables, derive_seed(seed, number)) for number in range(workers)]
    space = create_workspace(tables, plans[0], ranked)
    team = [Worker(tables, lines, copy_workspace(space)) for lines in plans]
    for worker in team:
        worker.restore(start)
    return team
