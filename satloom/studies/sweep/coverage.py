"""This module lets a sweep work out the coverage, and plan nothing."""

import time

from satloom.cores import count_threads
from satloom.studies.coverage.cells import build_grid
from satloom.studies.coverage.figures import FIGURES, compute_overall_figures
from satloom.studies.coverage.ground import StudyArea
from satloom.studies.coverage.survey import CoverageStudy, require_places
from satloom.studies.sweep.alternatives import load_case
from satloom.studies.sweep.cases import Result, Settings
from satloom.studies.sweep.grid import Point, parse_value
from scenarios.file.loading import Source
from scenarios.scenario import Scenario

_DECIMALS = 6


class CoverageMeasure:
    """This measure gives the overall revisit figures of one study area in each case."""

    figures: tuple[str, ...] = (*FIGURES, "seconds")
    plotted = {name: ".1%" if name.endswith("_share") else "" for name in FIGURES}
    seeds = None

    def __init__(self, area: StudyArea, workers: int | None) -> None:
        self.area, self.inputs, self.threads = area, area.inputs, count_threads(workers)
        if area.spacing_km is not None:
            build_grid(area)  # a grid that is too fine would fail every case

    def prepare(self, source: Source, point: Point) -> tuple[Scenario, Settings]:
        """Load the scenario with one combination of values. The area is its only setting."""
        scenario = load_case(source, {key: parse_value(text) for key, text in point.items()})
        area = self.area
        require_places(scenario, area)
        return scenario, {"coverage": [area.spacing_km, area.box, area.region]}

    def run(self, scenario: Scenario, settings: Settings) -> Result:
        """Work out the coverage of one case, and return its overall figures."""
        began = time.perf_counter()
        figures = compute_overall_figures(
            CoverageStudy(scenario, self.area).table(self.threads), scenario.duration_s
        )
        rounded = {name: round(value, _DECIMALS) for name, value in figures.items()}
        return rounded | {"seconds": round(time.perf_counter() - began, 3)}
