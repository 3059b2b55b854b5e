"""What a problem may ask beyond the published one. Solvers and bounds say which they support."""

from enum import Enum

import numpy as np

from scheduler.problem import Problem


class Feature(Enum):
    """Each value completes the sentence "This solver does not model …"."""

    BATTERIES = "batteries"
    REWARDS = "images whose value depends on the window"
    WHOLE_TASKS = "tasks that count only if all their images are delivered"
    PIECES = "images that are sent in pieces"
    UNDER_WAY = "a plan that is already under way"
    WARM_START = "a plan to start from"


EVERYTHING = frozenset(Feature)


def features_of(problem: Problem) -> frozenset[Feature]:
    state, frozen = problem.state, problem.activities.frozen
    images_per_task = np.bincount(problem.images.task, minlength=len(problem.tasks.whole))
    begun = state.time_s > 0 or len(state.pointings.satellite) or len(state.on_board.image)
    used = {
        Feature.BATTERIES: np.isfinite(problem.satellites.capacity_wh).any(),
        Feature.REWARDS: (problem.target_windows.value != 1).any(),
        Feature.WHOLE_TASKS: (problem.tasks.whole & (images_per_task > 1)).any(),
        Feature.PIECES: problem.min_piece_s < np.inf and len(problem.receivers.antennas),
        Feature.UNDER_WAY: begun or frozen.any(),
        Feature.WARM_START: not frozen.all(),
    }
    return frozenset(feature for feature, is_used in used.items() if is_used)
