"""The cases of a sweep that works out the coverage, and plans nothing."""

import time

from satloom.cores import count_threads
from satloom.studies.coverage.cells import grid_of
from satloom.studies.coverage.figures import FIGURES, overall
from satloom.studies.coverage.ground import Ground
from satloom.studies.coverage.survey import Survey, require_places
from satloom.studies.sweep.cases import Result, Settings
from satloom.studies.sweep.grid import Point, value_of
from scenarios.file.loading import load
from scenarios.scenario import Scenario

_DECIMALS = 6


class Coverage:
    figures: tuple[str, ...] = (*FIGURES, "seconds")
    plotted = {name: ".1%" if name.endswith("_share") else "" for name in FIGURES}
    seeds = None

    def __init__(self, ground: Ground, workers: int | None) -> None:
        self.ground, self.inputs, self.threads = ground, ground.inputs, count_threads(workers)
        if ground.spacing_km is not None:
            grid_of(ground)  # a grid that is too fine would fail every case

    def prepare(self, source: str, point: Point) -> tuple[Scenario, Settings]:
        scenario = load(source, {key: value_of(text) for key, text in point.items()})
        ground = self.ground
        require_places(scenario, ground)
        return scenario, {"coverage": [ground.spacing_km, ground.box, ground.region]}

    def run(self, scenario: Scenario, settings: Settings) -> Result:
        began = time.perf_counter()
        figures = overall(Survey(scenario, self.ground).table(self.threads), scenario.duration_s)
        rounded = {name: round(value, _DECIMALS) for name, value in figures.items()}
        return rounded | {"seconds": round(time.perf_counter() - began, 3)}
