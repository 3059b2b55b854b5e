"""Sets a worker up for a round in which its quotas have prices, as `quotas.py` describes."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from scheduler.solvers.auto.worker import Worker, sort_by_merit
from scheduler.timelines.tables import Tables

QUOTA_WEIGHT = 1e3  # of an image towards a minimum, in the summed values of all images
# A price falls fast enough to lose this many typical rewards in a whole run. It rises so many times
# faster, and more so as the search cools.
FALL_IN_RUN, PRICE_PULL = 0.25, 25.0
# Among few images, prices swing widely instead, which leads out of the deeper local optima.
FALL_AMONG_FEW, IMAGES_PER_PULL = 0.4, 8
MOST_SHORT, MOST_ROUNDS_SHORT = 2, 3
PRICE_JUMP = 0.2  # added to a doubled price, after so many rounds
SHORTFALL_ENDS = 0.95  # as a share of the rounds


@contextmanager
def use_quota_prices(worker: Worker, cooled: float, moves: float) -> Iterator[None]:
    """Let moves trade across quotas for one round of a run of so many moves."""
    controls, space, quotas = worker.controls, worker.space, len(worker.space.quotas)
    if not quotas:
        yield
        return
    images = len(space.ranked)
    controls.quota_weight = QUOTA_WEIGHT * (worker.tables.images["objective_value"].sum() + 1)
    fall = max(FALL_IN_RUN / moves if moves else 0.0, FALL_AMONG_FEW / images**2)
    controls.quota_step = fall * quotas  # since each move adapts only one of them
    controls.quota_pull = min(1 + images / IMAGES_PER_PULL, PRICE_PULL) * (1 + cooled**2 * quotas)
    controls.most_short = MOST_SHORT * (cooled < SHORTFALL_ENDS)
    priced = _add_prices(worker)
    worker.use(space._replace(ranked=sort_by_merit(priced, space.ranked)))
    try:
        with worker.use_tables(priced):
            yield
    finally:
        worker.use(space)
        is_short, controls.quota_weight = controls.behind > controls.quota_weight / 2, 0.0
    # A shortfall may never be made up again. A minimum that is out of reach then needs a far
    # higher price.
    controls.rounds_short = (controls.rounds_short + 1) * is_short
    if controls.rounds_short >= (MOST_ROUNDS_SHORT if controls.most_short else 1):
        first = worker.tables.scalars[0].quota_tally + 1
        now, best = worker.lines.nodes["uses"][first:], worker.best["uses"][first:]
        price, is_unmet = space.quotas["price"], best < space.quotas["min_images"]
        price += (price.clip(0) + PRICE_JUMP) * (is_unmet & (now < best))
        worker.restore(worker.best)
        controls.rounds_short = 0


def _add_prices(worker: Worker) -> Tables:
    """Return tables in which moves choose among images by their value and their quota's price."""
    tables, images = worker.tables, worker.tables.images.copy()
    quota = tables.orders["quota_counter"] - tables.scalars[0].quota_tally - 1
    price = np.where(quota >= 0, worker.space.quotas["price"][quota.clip(0)], 0.0)
    value = images["objective_value"]
    images["objective_value"] = np.maximum(value + price, value / 100)
    return tables._replace(images=images)
