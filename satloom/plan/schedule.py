"""Holds the three tables that say what a plan does, and names and sizes new strips."""

import hashlib
from collections.abc import Collection
from itertools import count, islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from satloom.access import build_swath_fleet
from scenarios.scenario import Floats, Scenario
from scenarios.strips import COLUMNS, stack_tables

_STRIP_NAME = "strip-{}"


class Schedule(NamedTuple):
    """Tables with the columns of their files in a run folder, or with just names and times.

    The column `task` of a transmission holds the name of the strip, if it sends a strip's image.
    """

    observations: pd.DataFrame
    transmissions: pd.DataFrame
    strips: pd.DataFrame


def size_strips(scenario: Scenario, strips: pd.DataFrame) -> pd.DataFrame:
    """Give strips the sizes that follow from the scenario's swaths."""
    strips = strips.reindex(columns=list(COLUMNS))
    rates_mbps = np.append(build_swath_fleet(scenario).swaths.data_mbps, np.nan)
    length_s = (scenario.seconds(strips["end"]) - scenario.seconds(strips["start"])).round(3)
    data_mbit = length_s * rates_mbps[scenario.indices(strips, "satellite")]
    return strips.assign(data_mbit=data_mbit.round(6))


def name_strips(scenario: Scenario, wanted: int, earlier: Collection[str] = ()) -> list[str]:
    """Make up names for new strips, numbered on from the history's and from `earlier` ones."""
    if not wanted:
        return []
    past = scenario.past
    known = pd.Series([*past.done["task"], *past.covers["strip"], *past.strip_names, *earlier, ""])
    names = map(_STRIP_NAME.format, count(int(np.nanmax(number_strips(known), initial=0)) + 1))
    taken = scenario.names("task")
    return list(islice((name for name in names if name not in taken), wanted))


def number_strips(names: pd.Series) -> Floats:
    """Return the number in each name that `name_strips` could have made, and NaN for any other."""
    return names.str.extract("^" + _STRIP_NAME.format(r"([0-9]{1,9})$"))[0].to_numpy(float)


def digest_schedule(scenario: Scenario, schedule: Schedule) -> str:
    """Make a digest that changes with names, times and rolls, but not with order or spelling."""
    observations, transmissions, strips = schedule
    digest, keys = hashlib.sha256(), ["antenna", "receiver", "satellite", "task"]
    images = stack_tables(observations, strips.rename(columns={"strip": "task"}))
    for table, names in ((images, keys[2:]), (transmissions, keys)):
        times = (np.rint(scenario.seconds(table[edge]) * 1000) for edge in ("start", "end"))
        columns = [each.tolist() for each in (*times, *(table[name] for name in names))]
        digest.update(ascii(sorted(zip(*columns, strict=True))).encode())
    if len(strips) or scenario.past.strip_names:
        rolls_deg = strips.sort_values("strip")["roll_deg"].round(3) + 0.0
        digest.update(ascii(rolls_deg.tolist()).encode())
    return digest.hexdigest()[:16]
