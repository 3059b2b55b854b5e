"""The limits on a look that a satellite and a target may both set, and the stricter of the two."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from orbits.time import Floats
from windows.limits import Limits, Targets

_SIGNS = {
    "look_side": {"left": -1.0, "right": 1.0},
    "pass_direction": {"descending": -1.0, "ascending": 1.0},
}
_BLANKS = ("", "None", "nan", "<NA>")


class LookLimits(NamedTuple):
    """A row for each set of limits. NaN lifts a limit."""

    min_off_nadir_deg: Floats
    max_off_nadir_deg: Floats
    min_incidence_deg: Floats
    max_incidence_deg: Floats
    min_sun_elevation_deg: Floats
    look_side: Floats  # 1 for right, -1 for left, and 0 where both are asked for
    pass_direction: Floats  # likewise, with 1 for ascending

    @property
    def contradictory(self) -> NDArray[np.bool_]:
        """Whether the limits leave no look, or only an instant of one."""
        return (
            (self.min_off_nadir_deg >= self.max_off_nadir_deg)
            | (self.min_incidence_deg >= self.max_incidence_deg)
            | (self.look_side == 0)
            | (self.pass_direction == 0)
        )


UNLIMITED = LookLimits(*np.full((len(LookLimits._fields), 1), np.nan))


def distinct_limits(targets: Targets) -> tuple[LookLimits, NDArray[np.int64]]:
    """The different sets of limits that the targets have, and each target's row among them."""
    row = np.zeros(len(targets.lat_deg), np.int64)
    given = {
        name: np.broadcast_to(_numbers(name, column), len(row))
        for name in LookLimits._fields
        if (column := getattr(targets, name)) is not None
    }
    if not given or not len(row):
        return UNLIMITED, row
    for column in given.values():
        values, code = np.unique(column, return_inverse=True)
        _, first, row = np.unique(row * len(values) + code, return_index=True, return_inverse=True)
    lifted = np.full(len(first), np.nan)
    columns = (given[name][first] if name in given else lifted for name in LookLimits._fields)
    return LookLimits._make(columns), row


def stricter(limits: Limits, own: LookLimits) -> LookLimits:
    """What holds between a satellite and each row of `own`.

    The satellite's least elevation becomes part of `max_incidence_deg`, which is never NaN.
    """
    ours = LookLimits._make(_numbers(name, getattr(limits, name)) for name in LookLimits._fields)
    least_off_nadir = np.fmax(ours.min_off_nadir_deg, own.min_off_nadir_deg)
    most_off_nadir = np.fmin(ours.max_off_nadir_deg, own.max_off_nadir_deg)
    least_incidence = np.fmax(ours.min_incidence_deg, own.min_incidence_deg)
    most_incidence = np.fmin(ours.max_incidence_deg, own.max_incidence_deg)
    return LookLimits(
        np.where(least_off_nadir > 0, least_off_nadir, np.nan),
        np.where(most_off_nadir < 180, most_off_nadir, np.nan),
        np.where(least_incidence > 0, least_incidence, np.nan),
        np.fmin(most_incidence, 90 - limits.min_elevation_deg),
        np.fmax(ours.min_sun_elevation_deg, own.min_sun_elevation_deg),
        _agreed(ours.look_side, own.look_side),
        _agreed(ours.pass_direction, own.pass_direction),
    )


def _agreed(one: Floats, other: Floats) -> Floats:
    return (np.fmin(one, other) + np.fmax(one, other)) / 2


def _numbers(name: str, column: ArrayLike | None) -> Floats:
    if column is None or name not in _SIGNS:
        return np.asarray(column, dtype=np.float64)
    words = np.asarray(column).astype(str)
    signs = np.select([words == word for word in _SIGNS[name]], [*_SIGNS[name].values()], np.nan)
    if len(unknown := words[np.isnan(signs) & ~np.isin(words, _BLANKS)]):
        choices = " or ".join(map(repr, _SIGNS[name]))
        raise ValueError(f"{name} is {str(unknown[0])!r}, but must be {choices}")
    return signs
