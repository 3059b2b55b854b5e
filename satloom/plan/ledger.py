"""Records what becomes of each image of a plan. Every figure of the plan comes from here."""

from dataclasses import dataclass
from decimal import Decimal, localcontext
from functools import cached_property

import numpy as np
import pandas as pd

from satloom.access import Windows
from satloom.access.rates import peak_rates_mbps
from satloom.plan.completion import ROUNDING_S, complete_schedule, read_spans
from satloom.plan.contacts import group_transmissions
from satloom.plan.schedule import Schedule
from satloom.plan.values import round_products
from satloom.problem.activities import build_link_windows, find_link_rows
from satloom.problem.images import build_images
from satloom.problem.loads import build_loads, find_commanded_s
from satloom.problem.pins import mark_pinned_tasks
from satloom.problem.steering import build_quotas, find_task_quotas
from satloom.problem.visits import (
    Visits,
    find_periods,
    list_visits,
    may_stay,
    number_history_images,
    number_new_images,
)
from satloom_jit.rows import NONE
from scenarios import strips
from scenarios.history import COLUMNS, GIVEN_UP, LIVE, OBSERVED, SENT, STRIP, TIME, select_columns
from scenarios.scenario import Floats, Integers, Scenario
from scheduler.model.objective import Score, delivery_share

_KEY = ["task", "image", "satellite"]
_FROZEN = {"frozen": "bool"}
RESPONSE = {"response_s": "float64", "commanded": TIME}  # the last columns of the observations


@dataclass(frozen=True, eq=False)
class Ledger:
    """The images and the transmissions of a plan: first those of its history, then the new ones.

    Both tables have the columns of a history, and `frozen`, which marks the history's rows. The
    images have these as well:

    - `delivered` is when the image's last piece ends, or NaT.
    - `stays` says that it is on board at the horizon's end.
    - `counts` says that its whole visit is delivered or stays.
    - `share` is the part of its `value` that it earns.
    - `response_s` runs from its order to its delivery, or to the horizon's end if it stays.
    - `commanded` is the end of the first load that could carry it, or NaT if it needs none.
    - `problem_image` is its number in the scheduler's problem, or NONE if nobody asked for it.
    - `tasks` lists the tasks that a strip serves.

    `coverage.measure_strips` fills in the `tasks` and the `value` of strips, and the last two
    fields.
    """

    scenario: Scenario
    windows: Windows
    images: pd.DataFrame
    transmissions: pd.DataFrame
    visits: Visits
    covered: Floats  # the share of each visit's ground that strips cover
    strip_profit: float = 0.0

    @cached_property
    def schedule(self) -> Schedule:
        """The new rows, and those of the history that lie in the horizon."""
        images, sent = (
            table[~table["frozen"] | (self.scenario.seconds(table["end"]) > 0)]
            for table in (self.images, self.transmissions)
        )
        is_strip = images["kind"] == STRIP
        return Schedule(
            select_columns(images[~is_strip], OBSERVED | _FROZEN | RESPONSE),
            select_columns(sent, SENT | _FROZEN),
            select_columns(images[is_strip].rename(columns={"task": "strip"}), strips.COLUMNS),
        )

    @property
    def contacts(self) -> pd.DataFrame:
        """The contacts within the horizon, with the columns of `contacts.csv`."""
        return self._grouping[0]

    @property
    def contact_ids(self) -> pd.Series:
        """The id of the contact of each transmission within the horizon."""
        return self._grouping[1]

    @cached_property
    def _grouping(self) -> tuple[pd.DataFrame, pd.Series]:
        return group_transmissions(self.scenario, self.transmissions)

    @cached_property
    def cost(self) -> float:
        """What the contacts cost."""
        costs = self.contacts["cost"].to_numpy() if self.scenario.has_prices else np.zeros(0)
        return sum_exactly(costs, np.ones(len(costs)))

    @cached_property
    def profit(self) -> float:
        """The value, less the cost times its weight."""
        charge = round_products(np.array([self.scenario.objective.cost_weight * self.cost]))
        return sum_exactly(np.append(self.value, -charge), np.ones(2))

    @cached_property
    def value(self) -> float:
        """What the observations and the strips earn together."""
        seen = self.images[self.images["kind"] != STRIP]
        views, share = seen["views"].to_numpy(float), seen["share"].to_numpy(float)
        value = np.nan_to_num(seen["value"].to_numpy(float)) * views * share
        is_product = (views > 1) | (share != 1)
        value[is_product] = round_products(value[is_product])  # three thirds make a whole
        return sum_exactly(np.append(value, self.strip_profit), np.append(views, 1))

    @property
    def served(self) -> Floats:
        """For each visit, 1 if its observations earn, or else the share that strips cover."""
        served = self.covered.copy()
        served[self.find_visits(self.images["counts"])] = 1
        return served

    @property
    def score(self) -> Score:
        """The figures by which this plan ranks against another for the same scenario.

        Every valid plan keeps all the pins, so that part is left at 0.
        """
        scenario = self.scenario
        is_required = scenario.tasks["required"].to_numpy(bool) | mark_pinned_tasks(scenario)
        quota = np.minimum(self.quota_counts, build_quotas(scenario).min_images).sum()
        taken = (self.images["frozen"] & self.images["counts"]).sum()
        required = self.served[is_required[self.visits.task]].sum()
        return Score(0.0, taken, required, int(quota), self.profit)

    @property
    def quota_counts(self) -> Integers:
        """For each quota, its observations within the horizon, but for failed and deleted ones."""
        scenario, images = self.scenario, self.images
        is_kept = images["fate"].isin([LIVE, GIVEN_UP]) & (images["frozen"] | images["counts"])
        seen = images[is_kept & (images["kind"] != STRIP) & (images["start"] >= scenario.start)]
        quota = find_task_quotas(scenario)[scenario.indices(seen, "task")]
        return np.bincount(quota[quota != NONE], minlength=len(scenario.quotas))

    def find_visits(self, rows: pd.Series) -> Integers:
        """Find the visits that the observations among some of the images belong to."""
        image = self.images["problem_image"][rows & (self.images["kind"] != STRIP)].to_numpy()
        return np.searchsorted(self.visits.first_image, image[image != NONE], "right") - 1


def build_ledger(scenario: Scenario, windows: Windows, schedule: Schedule) -> Ledger:
    """Work out all that follows from a schedule, apart from what its strips cover."""
    new, sent = complete_schedule(scenario, windows, schedule)
    sent = sent.assign(link_start=sent["start"], link_end=sent["end"], missed=False)
    images, sent = (
        _add_history(scenario, "images", new),
        _add_history(scenario, "transmissions", sent),
    )
    images = images.assign(
        problem_image=np.append(number_history_images(scenario), number_new_images(scenario, new)),
        value=images["value"].mask(images["kind"] == STRIP),
        tasks="",
    )
    links = build_link_windows(scenario, windows)
    row = find_link_rows(scenario, links, sent)
    for column, edges_s in (("link_start", links.start_s), ("link_end", links.end_s)):
        found_s = np.where(row == NONE, scenario.seconds(sent[column]), np.append(edges_s, 0)[row])
        sent[column] = scenario.times(found_s)
    commanded_s = find_commanded_s(scenario, build_loads(scenario, links), images)
    images = images.assign(commanded=scenario.optional_times(commanded_s))
    visits, images = list_visits(scenario), follow_images(scenario, images, sent)
    return Ledger(scenario, windows, images, sent, visits, np.zeros(len(visits.task)))


def _add_history(scenario: Scenario, name: str, new: pd.DataFrame) -> pd.DataFrame:
    past = getattr(scenario.past, name)
    table = strips.stack_tables(past, select_columns(new, COLUMNS[name]))
    return table.assign(frozen=np.arange(len(table)) < len(past))


def follow_images(scenario: Scenario, images: pd.DataFrame, sent: pd.DataFrame) -> pd.DataFrame:
    """Work out a ledger's `visit`, `delivered`, `stays`, `counts`, `response_s` and `share`."""
    task, is_new = scenario.indices(images, "task"), ~images["frozen"].to_numpy(bool)
    live = (images["fate"] == LIVE).to_numpy(bool)
    by_period = images["visit"].groupby([images["task"], find_periods(scenario, images), live])
    visit = np.where(is_new, by_period.transform("first"), images["visit"])
    live = live & ~(is_new & (by_period.cumcount() >= images["views"]).to_numpy())

    delivered, begun = _find_deliveries(scenario, images, sent)
    is_delivered, carry_over = delivered.notna().to_numpy(), scenario.downlink.carry_over
    stays = live & ~is_delivered & ~begun & may_stay(scenario)[task]
    stays &= ~is_new | (carry_over is not None)
    kept = pd.Series(live & (is_delivered | stays), images.index)
    counts = kept & (kept.groupby([images["task"], visit]).transform("sum") == images["views"])

    asked = build_images(scenario)
    image = np.where(task < 0, NONE, images["problem_image"])
    arrival_s = np.nan_to_num(scenario.seconds(delivered), nan=scenario.duration_s)
    response_s = (arrival_s - np.append(asked.ordered_s, 0)[image]).clip(0)
    kept_share = np.where(stays, carry_over or 0.0, 1.0)
    share = counts * delivery_share(kept_share, np.append(asked.loss_per_h, 0)[image], response_s)
    images = images.assign(response_s=np.where(counts, response_s.round(3), np.nan), share=share)
    return images.assign(visit=visit, delivered=delivered, stays=stays, counts=counts)


def _find_deliveries(
    scenario: Scenario, images: pd.DataFrame, sent: pd.DataFrame
) -> tuple[pd.Series, np.ndarray]:
    """Find when each image is down, and whether any new transmission sends a part of it."""
    if not scenario.receivers:
        return images["end"], np.zeros(len(images), bool)
    sent = sent[~sent["missed"]]
    end_s, is_new = scenario.seconds(sent["end"]), ~sent["frozen"].to_numpy(bool)
    latest_s = scenario.task_values("latest", np.nan)[scenario.indices(sent, "task")]
    most_mbit = sent["data_mbit"].to_numpy(float) + ROUNDING_S * peak_rates_mbps(
        scenario, *read_spans(scenario, sent)[:2]
    )
    most_mbit[is_new & (end_s > latest_s + ROUNDING_S)] = -np.inf
    pieces = sent[_KEY].assign(most_mbit=most_mbit, end_s=end_s, is_new=is_new)
    totals = pieces.groupby(_KEY).agg({"most_mbit": "sum", "end_s": "max", "is_new": "max"})
    totals = totals.reindex(pd.MultiIndex.from_frame(images[_KEY]))
    is_whole = totals["most_mbit"].to_numpy(float) >= images["data_mbit"].to_numpy(float)
    times = scenario.times(np.nan_to_num(totals["end_s"].to_numpy(float)))
    return pd.Series(times, images.index, TIME).where(is_whole), totals["is_new"].to_numpy(
        float
    ) > 0


def sum_exactly(values: Floats, divisors: Floats) -> float:
    """Sum quotients of numbers as they are written, so that 0.1 and 0.2 make 0.3."""
    total = Decimal(0)
    with localcontext(prec=60):
        for divisor in np.unique(divisors).tolist():
            distinct, counts = np.unique(values[divisors == divisor], return_counts=True)
            terms = zip(map(Decimal, map(repr, distinct.tolist())), counts.tolist(), strict=True)
            total += sum(value * count for value, count in terms) / Decimal(divisor)
    return drop_point(float(total))


def drop_point(value: float) -> float:
    """Return a whole number as an int, so that it is written without a decimal point."""
    return int(value) if float(value).is_integer() else float(value)
