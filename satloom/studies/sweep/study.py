"""This module runs the cases of a sweep that are not finished yet."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import pandas as pd

from satloom.plan.response import has_order_times
from satloom.studies import cluster
from satloom.studies.sweep import cases, grid
from satloom.studies.sweep.cases import Measure, Result, Settings
from satloom.studies.sweep.folder import Record, write_results
from scenarios.errors import InputError
from scenarios.file.loading import Source
from scenarios.scenario import Scenario

Case = tuple[int, int]  # a point's place in the grid, and a seed
Job = tuple[tuple[Case, str], tuple[Measure, Scenario, Settings]]  # with its name in the record


class Sweep:
    """A sweep holds the cases of a trade study, and the results of those that are finished."""

    def __init__(self, source: Source, vary: grid.Axes, measure: Measure, folder: Path) -> None:
        """List the cases, and refuse at once what would fail them all, such as an unknown key."""
        self.source, self.measure, self.folder = source, measure, folder
        self.seeds = measure.seeds or range(1)
        self.points = grid.list_points(vary, self.seeds.stop - self.seeds.start)
        self.example = self._load_first_scenario()
        self.record = Record(folder, measure.figures)
        self.inputs = {*self.example.origin.inputs, *measure.inputs}
        self.results: dict[Case, Result] = {}
        self.resumed = 0
        self.has_order_times = False  # whether the response of any case is worth showing

    def __len__(self) -> int:
        return len(self.points) * len(self.seeds)

    def run(self, address: str | None, on_case: Callable[[], None]) -> None:
        """Run the cases here or on a cluster at `address`. Write the results even if stopped."""
        if address is None:
            jobs = self._list_jobs(on_case)
            self._record_results(((label, cases.run_case(*job)) for label, job in jobs), on_case)
            return
        with cluster.connect(address, self.measure.threads) as client:
            self._record_results(
                cluster.run_jobs(client, cases.run_case, self._list_jobs(on_case)), on_case
            )

    def build_table(self) -> pd.DataFrame:
        """Return a row for each finished case, with its values, seed, figures and error."""
        rows = [
            {**self.points[point], "seed": seed, "error": "", **result}
            for (point, seed), result in sorted(self.results.items())
        ]
        figures, seed = self.measure.figures, ["seed"] if self.measure.seeds else []
        table = pd.DataFrame(rows, columns=[*self.points[0], *seed, *figures, "error"])
        return table.astype(dict.fromkeys(figures, float))

    def _load_first_scenario(self) -> Scenario:
        errors = []
        for point in self.points:
            try:
                return self.measure.prepare(self.source, point)[0]
            except InputError as error:
                errors.append(error)
        raise errors[0]

    def _list_jobs(self, on_case: Callable[[], None]) -> Iterator[Job]:
        """Yield the cases to run. One that is recorded, or cannot load, gets its result here."""
        for place, point in enumerate(self.points):
            try:
                scenario, settings = self.measure.prepare(self.source, point)
            except Exception as error:
                for seed in self.seeds:
                    self.results[place, seed] = cases.describe_failure(error)
                    on_case()
                continue
            self.inputs.update(scenario.origin.inputs)
            self.has_order_times |= has_order_times(scenario)
            stem = cases.compute_fingerprint(scenario, {**settings, "seed": None})
            for seed in self.seeds:
                if (name := f"{stem}-{seed}") in self.record.results:
                    self.results[place, seed] = self.record.results[name]
                    self.resumed += 1
                    on_case()
                else:
                    arguments = self.measure, scenario, {**settings, "seed": seed}
                    yield ((place, seed), name), arguments

    def _record_results(
        self,
        finished: Iterable[tuple[tuple[Case, str], Result | BaseException]],
        on_case: Callable[[], None],
    ) -> None:
        self.record.open()
        try:
            for (case, name), result in finished:
                if isinstance(result, BaseException):
                    result = cases.describe_failure(result)
                if "error" not in result:  # a failed case is tried again by the next run
                    self.record.add(name, result)
                self.results[case] = result
                on_case()
        finally:
            if self.results:
                page = {"name": self.example.name, "has_order_times": self.has_order_times}
                keys, table = list(self.points[0]), self.build_table()
                write_results(self.folder, page, keys, table, self.measure, self.inputs)
