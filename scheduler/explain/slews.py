"""Slew times along pointing tracks, and floors under them over a range of starts."""

import numpy as np
from numpy.typing import NDArray

from scheduler.explain.intervals import Rows
from scheduler.problem import FIXED, KINEMATIC, Floats, Problem

# Covers the error of the tracks, and their bending within one cell of starts.
MARGIN_DEG = 0.02


class Slews:
    """The slew law of one satellite. A pointing is roll, pitch and yaw, or a line of sight."""

    def __init__(self, problem: Problem, satellite: int) -> None:
        limits = problem.satellites
        self.problem = problem
        self.model = limits.slew_model[satellite]
        self.settle_s = limits.settle_s[satellite]
        self.rate_deg_s = limits.max_rate_deg_s[satellite]
        self.accel_deg_s2 = limits.max_accel_deg_s2[satellite]
        self.least_s = float(self.seconds(np.zeros(1))[0])

    def seconds(self, turn_deg: Floats) -> Floats:
        if self.model == FIXED:
            return np.full(turn_deg.shape, self.settle_s)
        if self.model == KINEMATIC:
            rate, accel = self.rate_deg_s, self.accel_deg_s2
            short = turn_deg * accel <= rate * rate
            moving_s = np.where(
                short, 2 * np.sqrt(turn_deg / accel), turn_deg / rate + rate / accel
            )
            return moving_s + self.settle_s
        piece = (turn_deg > 15).astype(np.int8) + (turn_deg > 40) + (turn_deg > 90)
        return 10 + 5 * piece + turn_deg / (1.5 + 0.5 * piece)

    def turn_deg(self, one: Floats, other: Floats) -> Floats:
        apart = one - other
        if self.model == KINEMATIC:
            return np.degrees(2 * np.arcsin(np.minimum(np.linalg.norm(apart, axis=-1) / 2, 1)))
        return np.abs(apart[..., 0]) + np.abs(apart[..., 1]) + np.abs(apart[..., 2])

    def floor_s(self, held: Floats, path: Floats) -> Floats:
        """For each step of `path` (row, step, 3), the least slew between it and `held`."""
        turn_deg = self.turn_deg(held[:, None], path)
        moved_deg = self.turn_deg(path[:, 1:], path[:, :-1])
        least_deg = (turn_deg[:, 1:] + turn_deg[:, :-1] - moved_deg) / 2 - MARGIN_DEG
        floor_s = self.seconds(np.maximum(least_deg, 0))
        if self.model == KINEMATIC:
            return floor_s
        may_pass_90 = (least_deg <= 90) & (least_deg + moved_deg + 2 * MARGIN_DEG > 90)
        return np.where(may_pass_90, np.minimum(floor_s, 55), floor_s)  # the law drops there


class Pointings:
    """The tracks of some target windows of one satellite."""

    def __init__(self, slews: Slews, windows: NDArray[np.int64]) -> None:
        self.tracks = slews.problem.tracks(windows)
        self.start_s = slews.problem.target_windows.start_s[windows]
        self.length_s = slews.problem.target_windows.end_s[windows] - self.start_s
        self.kinematic = slews.model == KINEMATIC

    def at(self, rows: Rows, time_s: Floats) -> Floats:
        """Pointings (row, time, 3) at the times (row, time)."""
        if self.kinematic:
            return self._cubic(self.tracks.sight, rows, time_s)
        angles_deg = self._cubic(self.tracks.angles_deg, rows, time_s)
        angles_deg[..., 2] -= 180 * np.floor(angles_deg[..., 2] / 180 + 0.5)
        return angles_deg

    def off_nadir_deg(self, rows: Rows, time_s: Floats) -> Floats:
        tangent = np.tan(np.radians(self._cubic(self.tracks.angles_deg, rows, time_s)))
        return np.degrees(np.arctan(np.hypot(tangent[..., 0], tangent[..., 1])))

    def _cubic(self, samples: NDArray[np.float32], rows: Rows, time_s: Floats) -> Floats:
        first = self.tracks.first[rows, None]
        steps = self.tracks.first[rows + 1, None] - first - 1
        place = (time_s - self.start_s[rows, None]) / self.length_s[rows, None] * steps
        offset = np.clip(place.astype(np.intp) - 1, 0, steps - 3)
        u = (place - offset).astype(np.float32)[..., None]
        a, b, c, d = (samples.take(first + offset + k, axis=0) for k in range(4))
        near, far = u * (u - 1), (u - 2) * (u - 3)
        return far * (a * (1 - u) / 6 + b * u / 2) + near * (c * (3 - u) / 2 + d * (u - 2) / 6)
