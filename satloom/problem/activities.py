"""Converts tables of images and transmissions into the scheduler's `Activities`."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from satloom.access import Windows, build_swath_fleet, read_intervals
from satloom_jit.rows import NONE
from scenarios.history import STRIP
from scenarios.scenario import Floats, Integers, Scenario
from scheduler.model.activities import Activities, Kind
from scheduler.model.columns import Flags
from scheduler.model.problem import LinkWindows, Problem
from scheduler.model.spans import nearest_rows
from scheduler.model.strips import add_strips


def convert_images(scenario: Scenario, table: pd.DataFrame, image: Integers) -> Activities:
    """Convert a table of observations and strips, given the problem's image for each row."""
    is_strip = (table["kind"] == STRIP).to_numpy(bool)
    return Activities.of(
        image,
        kind=np.where(is_strip, Kind.STRIP, Kind.OBSERVATION),
        roll_deg=np.where(is_strip, table["roll_deg"], 0),
        data_mbit=np.where(is_strip, table["data_mbit"], 0),
        reward=np.where(is_strip | (image == NONE), 0, table["value"].fillna(0)),
        slew_s=table["slew_s"].fillna(0),
        **_convert_spans(scenario, table),
    )


def find_images_sent(sent: pd.DataFrame, images: pd.DataFrame, image: Integers) -> Integers:
    """Find the problem's image for each transmission, given that of each row of `images`."""
    images, image = images[image != NONE], image[image != NONE]
    known = dict(zip(zip(images["task"], images["image"], strict=True), image, strict=True))
    found = [known.get(key, NONE) for key in zip(sent["task"], sent["image"], strict=True)]
    return np.where(sent["missed"], NONE, np.array(found, np.int32))


def convert_transmissions(scenario: Scenario, table: pd.DataFrame, image: Integers) -> Activities:
    """Convert a table of transmissions, given the problem's image for each row."""
    return Activities.of(
        image,
        receiver=scenario.indices(table, "receiver"),
        antenna=table["antenna"].to_numpy(int) - 1,
        data_mbit=table["data_mbit"],
        **_convert_spans(scenario, table),
    )


def _convert_spans(scenario: Scenario, table: pd.DataFrame) -> dict[str, np.ndarray]:
    times = {f"{edge}_s": scenario.seconds(table[edge]) for edge in ("start", "end")}
    return times | {"satellite": scenario.indices(table, "satellite")}


def add_strip_images(
    scenario: Scenario, problem: Problem, strips: Activities, **columns: Floats | float
) -> Problem:
    """Give a problem one more image for each of some strips, with the given columns of `Images`."""
    if not len(strips.image):
        return problem
    carry_over = scenario.downlink.carry_over
    columns = {"kept_share": np.nan if carry_over is None else carry_over} | columns
    return add_strips(problem, strips, build_swath_fleet(scenario).sweeps, **columns)


def keep_target_windows(problem: Problem, wanted: Flags) -> Problem:
    """Return the problem with only some of its target windows."""
    if wanted.all():
        return problem
    rows, tracks = np.flatnonzero(wanted), problem.tracks
    windows = problem.target_windows.take(rows)
    return replace(problem, target_windows=windows, tracks=lambda some: tracks(rows[some]))


def build_link_windows(scenario: Scenario, windows: Windows) -> LinkWindows:
    """Convert the table of link windows."""
    return LinkWindows(*read_intervals(scenario, windows.links, "receiver"))


def find_link_rows(scenario: Scenario, links: LinkWindows, sent: pd.DataFrame) -> NDArray[np.int64]:
    """Find the link window of each transmission, or NONE.

    Newer orbits move a window. So if the table has `link_start` and `link_end`, the edges of the
    window that a transmission was planned in, any window that overlaps those will do.
    """
    start_s, end_s = scenario.seconds(sent["start"]), scenario.seconds(sent["end"])
    pair = scenario.indices(sent, "satellite"), scenario.indices(sent, "receiver")
    row = nearest_rows((links.satellite, links.receiver), *links[2:], pair, (start_s + end_s) / 2)
    if "link_start" in sent:
        start_s = np.fmin(start_s, scenario.seconds(sent["link_start"]))
        end_s = np.fmax(end_s, scenario.seconds(sent["link_end"]))
    opens_s, closes_s = np.append(links.start_s, np.inf)[row], np.append(links.end_s, 0)[row]
    return np.where((opens_s <= end_s) & (closes_s >= start_s), row, NONE).astype(np.int64)
