"""One thread's search, and the settings that it derives from the problem."""

import numpy as np
from numpy.typing import NDArray

from scheduler.compiled import Rows
from scheduler.solvers.auto.annealing import EPSILON_PROFIT, anneal
from scheduler.solvers.auto.workspace import Workspace, another_workspace, new_workspace
from scheduler.timelines.state import State, empty_state, restore
from scheduler.timelines.tables import Tables

NO_TASKS = np.zeros(0, np.int32)

# Temperatures and prices are in units of the median priority.
HOT, COLD = 0.18, 0.02
MOVES_PER_TASK_TO_START_HOT = 60
LINK_PRICE = 0.2  # of sending a typical task
SLEW_PRICE = 3.0  # of observing one, if all tasks were left out for lack of time in the passes
SLEW_PRICE_FADES = 0.6
DELAY_PRICE = 0.002  # of waiting as long as a typical task takes
SLEW_NOISE_S = 5.0
SURVEYED_TASKS = 400


def rank_tasks(tables: Tables) -> NDArray[np.int32]:
    """The tasks that have a window, by falling priority for their size."""
    usable = np.flatnonzero(tables.tasks["end_window"] > tables.tasks["first_window"])
    tasks = tables.tasks[usable]
    busy_s = tasks["duration_s"] + 2 * tables.satellites["min_slew_s"].mean() + 1
    size = busy_s / busy_s.mean()
    if len(antennas := tables.antennas):
        send_s = tasks["data_mbit"] / antennas["rate_mbps"].mean() + 1e-3
        send_s += (antennas["gap_s"] * antennas["realign"]).mean() / 2
        load = send_s.sum() / (len(antennas) * tables.scalars["horizon_s"][0])
        size += (2 * load) ** 2 * send_s / send_s.mean()
    return usable[np.argsort(-tasks["priority"] / size, kind="stable")].astype(np.int32)


def price_links(tables: Tables, ranked: NDArray[np.int32]) -> None:
    """Price a second of each link so that sending a typical task costs about 1.

    Time left over in a short pass is of no use to another task, so such a pass is cheap: the
    search then fills it to the brim.
    """
    links = tables.links
    antennas = tables.antennas[links["first_antenna"]]
    send_s = tables.tasks["data_mbit"][ranked].mean() / links["rate_mbps"] + 1e-3
    fits = (links["end_s"] - links["start_s"]) / send_s
    typical_s = send_s + antennas["gap_s"] * antennas["realign"]
    links["price"] = fits**2 / (fits**2 + 4) / typical_s


class Worker:
    def __init__(self, tables: Tables, state: State, space: Workspace) -> None:
        self.tables, self.state, self.space = tables, state, space
        self.controls, self.weights = space.controls[0], space.weights[0]
        priority = tables.tasks["priority"][space.ranked]
        self.scale = float(np.median(priority[priority > 0])) if priority.any() else 1.0
        # The shares of unplanned tasks that find no room in a pass, and on a link.
        self.lack_pass = self.lack_link = 0.5

    @property
    def profit(self) -> float:
        return float(self.state.totals["profit"][0])

    def is_planned(self, tasks: NDArray[np.int32]) -> NDArray[np.bool_]:
        return self.state.nodes["window"][2 * tasks] >= 0

    def best(self) -> tuple[float, Rows]:
        """The profit and nodes of the best plan that this worker has seen."""
        if self.profit > self.controls["best_profit"] + EPSILON_PROFIT:
            self.controls["best_profit"], self.controls["best_is_current"] = self.profit, True
        nodes = self.state.nodes if self.controls["best_is_current"] else self.space.best
        return float(self.controls["best_profit"]), nodes

    def adopt(self, nodes: Rows, profit: float) -> None:
        restore(self.state, nodes, profit)
        self.controls["best_profit"], self.controls["best_is_current"] = profit, True

    def insert(self, tasks: NDArray[np.int32]) -> None:
        anneal(self.tables, self.state, self.space, tasks, 0, 0)

    def start_from(self, steps: Rows) -> None:
        """Replace the plan by as many as the rules allow of the given starts."""
        tasks, windows = self.tables.tasks.copy(), self.tables.windows.copy()
        tasks["first_window"] = tasks["end_window"] = 0
        tasks["first_window"][steps["task"]] = steps["window"]
        tasks["end_window"][steps["task"]] = steps["window"] + 1
        windows["first_s"][steps["window"]] = windows["last_s"][steps["window"]] = steps["from_s"]
        self.adopt(empty_state(self.tables).nodes, 0.0)
        pinned = self.tables._replace(tasks=tasks, windows=windows)
        anneal(pinned, self.state, self.space, self.space.ranked, 0, 0)

    def search(self, moves: int) -> None:
        anneal(self.tables, self.state, self.space, NO_TASKS, moves, 0)

    def survey(self) -> None:
        """Learn what is scarce from why tasks are left out."""
        controls = self.controls
        controls["sampled"] = controls["lack_pass"] = controls["lack_link"] = 0
        anneal(self.tables, self.state, self.space, NO_TASKS, 0, SURVEYED_TASKS)
        if sampled := int(controls["sampled"]):
            trust = sampled / (sampled + 30)
            self.lack_pass += trust * (controls["lack_pass"] / sampled - self.lack_pass)
            self.lack_link += trust * (controls["lack_link"] / sampled - self.lack_link)

    def aim_for_profit(self, cooled: float, moves: float) -> None:
        """Set the temperature for a share of a run of so many moves, and price what is scarce."""
        tables, controls, weights = self.tables, self.controls, self.weights
        links = 0.0
        if len(tables.links):
            links = (self.lack_link**2 + 0.01) / (self.lack_link**2 + self.lack_pass**2 + 0.02)
        planned = np.flatnonzero(self.is_planned(self.space.ranked))
        left_out = 1 - len(planned) / len(self.space.ranked)
        margin = planned[len(planned) * 9 // 10] if len(planned) else len(self.space.ranked)
        controls["contenders"] = min(1.5 * margin + 100, len(self.space.ranked))
        # A short run could not make good what a hot start undoes.
        heat = min(moves / len(self.space.ranked) / MOVES_PER_TASK_TO_START_HOT, 1)
        controls["temperature"] = self.scale * COLD * (HOT / COLD) ** (heat * (1 - cooled))
        controls["link_share"] = links
        task_s = controls["duration_s"] + 2 * tables.satellites["min_slew_s"].mean() + 1
        slew_price = SLEW_PRICE * left_out**2 * (1 - links) * (1 - SLEW_PRICE_FADES * cooled)
        weights["slew"] = self.scale * slew_price / task_s
        weights["link"] = self.scale * LINK_PRICE * links
        weights["delay"] = self.scale * DELAY_PRICE / (controls["send_s"] + task_s)
        weights["noise_s"] = SLEW_NOISE_S

    def aim_for_delivery(self) -> None:
        self.controls["hasten"] = True
        for name, weight in {"slew": 0, "link": 0, "wait": 1, "delay": 1, "noise_s": -1}.items():
            self.weights[name] = weight


def new_team(tables: Tables, seed: int, workers: int) -> list[Worker]:
    ranked = rank_tasks(tables)
    price_links(tables, ranked)
    states = [empty_state(tables, seed * 1009 + n) for n in range(workers)]
    space = new_workspace(tables, states[0], ranked)
    return [Worker(tables, state, another_workspace(space)) for state in states]
