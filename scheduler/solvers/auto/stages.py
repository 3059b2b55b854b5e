"""The stages through which `auto` takes its workers, and those for a problem without ground."""

from collections.abc import Callable
from typing import Any, NamedTuple

from scheduler.model.objective import Objective
from scheduler.solvers.auto.clock import Clock
from scheduler.solvers.auto.first_plans import fill_by_merit, fill_greedily
from scheduler.solvers.auto.polishing import polish
from scheduler.solvers.auto.quota_prices import use_quota_prices
from scheduler.solvers.auto.worker import Worker


class Round(NamedTuple):
    """One worker's budget between two meetings of the team."""

    cooled: float  # 0 in the first round, and 1 in the last
    moves: int  # the most that it may make
    done: int  # the moves of the earlier rounds
    begins: float  # these two are shares of the time limit
    ends: float

    @property
    def expected_moves(self) -> float:
        """The moves that all the rounds together are likely to make."""
        return self.done / max(self.cooled, 0.01)


class Stages(NamedTuple):
    """The functions that the search applies to a worker, which is their first argument."""

    fill_baseline: Callable[[Any, Clock], None]  # these two fill the warm start up, side by side
    fill_first_plan: Callable[[Any, Clock], None]
    anneal: Callable[[Any, Clock, Round], int]  # for one round; it returns the moves made
    polish: Callable[[Any, Clock, Objective, int | None], None]
    rounds: int


def anneal_images(worker: Worker, clock: Clock, turn: Round) -> int:
    """Anneal the observations and transmissions for one round, and return the moves made."""
    worker.survey_scarcity()
    worker.aim_for_profit(turn.cooled, turn.expected_moves)
    with use_quota_prices(worker, turn.cooled, turn.expected_moves):
        return clock.make_moves(worker.search, turn.moves, turn.ends)


IMAGE_STAGES = Stages(fill_greedily, fill_by_merit, anneal_images, polish, rounds=100)
