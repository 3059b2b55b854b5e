"""This module holds a finished design, and writes its folder."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from satloom.runs.folder import write_whole_files
from satloom.studies.design.page import write_design_page
from satloom.studies.design.variants import list_scenario_files, write_scenario
from scenarios.scenario import Scenario
from scenarios.tables.writer import write_table

TABLE, PAGE, VISITS = "designs.csv", "design.html", "visits.csv"


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """A constellation or a ground network, with the others that were tried.

    Attributes:
        scenario: the scenario with the chosen satellites or stations.
        designs: a DataFrame with the best design of each size that was tried.
        summary: a dict of the chosen design's figures, and its warnings.
        places: a DataFrame of each task or cell with its waits, or of each station.
        visits: a DataFrame of the visits that a constellation counts on; None for stations.

    Example:
        scenario = satloom.load("paper", {"tasks.random.count": 5})
        satloom.design_constellation(scenario, satellites=4, altitude_km=700).save("four")
    """

    scenario: Scenario
    designs: pd.DataFrame
    summary: dict[str, Any]
    places: pd.DataFrame
    visits: pd.DataFrame | None = None

    def __repr__(self) -> str:
        size = (
            f"{len(self.scenario.satellites)} satellites, {len(self.scenario.receivers)} receivers"
        )
        return f"<Design {self.scenario.name!r}: {size}>"

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `scenario.toml` with its files, `designs.csv` and `design.html` into a folder."""
        tables = {TABLE: self.designs} | ({} if self.visits is None else {VISITS: self.visits})
        names = [*list_scenario_files(self.scenario), *tables, PAGE]
        with write_whole_files(Path(folder), names, self.scenario.origin.inputs) as (first, *_):
            write_scenario(self.scenario, first.parent)
            for name, table in tables.items():
                write_table(table, first.parent / name, decimals={"max_gap_h": 6, "wait_s": 3})
            page = first.parent / PAGE
            write_design_page(self.scenario, self.designs, self.summary, self.places, page)
            for name in names:
                Path(folder, name).parent.mkdir(parents=True, exist_ok=True)


class _Rehearsed(Exception):
    """This ends a trial of a folder before anything is moved into it."""


def require_folder(folder: Path, inputs: Iterable[Path]) -> None:
    """Raise now the error that saving a design into a folder would raise after its search."""
    new = [each for each in (folder, *folder.parents) if not each.exists()]
    names = ["scenario.toml", "tasks.csv", TABLE, PAGE, VISITS]
    with suppress(_Rehearsed), write_whole_files(folder, names, inputs):
        raise _Rehearsed
    for each in new:
        with suppress(OSError):
            each.rmdir()
