"""Runs the cases of a sweep that are not finished yet."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import pandas as pd

from satloom.pipeline.planning import check_settings
from satloom.studies import cluster
from satloom.studies.sweep import cases, grid
from satloom.studies.sweep.cases import Result, Settings
from satloom.studies.sweep.folder import Record, write_results
from scenarios.errors import InputError
from scenarios.scenario import Scenario

Case = tuple[int, int]  # a point's place in the grid, and a seed
Job = tuple[tuple[Case, str], tuple[Scenario, Settings]]  # with the case's name in the record


class Study:
    def __init__(
        self, source: str, vary: Sequence[str], seeds: int, settings: Settings, folder: Path
    ) -> None:
        """Refuses at once what no case could survive, such as an unknown key."""
        self.source, self.folder = source, folder
        self.points = grid.points(vary, seeds)
        self.seeds = range(settings["seed"], settings["seed"] + seeds)
        check_settings(settings["solver"], None, None, self.seeds[-1])
        # The plan depends on the number of threads, which must not depend on the machine.
        self.settings = {**settings, "workers": settings["workers"] or 1}
        self.example = self._first_scenario()
        self.record = Record(folder)
        self.inputs = set(self.example.origin.inputs)
        self.results: dict[Case, Result] = {}
        self.resumed = 0

    def __len__(self) -> int:
        return len(self.points) * len(self.seeds)

    def run(self, address: str | None, on_case: Callable[[], None]) -> None:
        """Writes the table of the cases finished so far even if it is interrupted."""
        if address is None:
            jobs = self._jobs(on_case)
            self._collect(((label, cases.run_case(*job)) for label, job in jobs), on_case)
            return
        with cluster.connect(address, self.settings["workers"]) as client:
            self._collect(cluster.each_result(client, cases.run_case, self._jobs(on_case)), on_case)

    def table(self) -> pd.DataFrame:
        rows = [
            {**self.points[point], "seed": seed, "error": "", **result}
            for (point, seed), result in sorted(self.results.items())
        ]
        table = pd.DataFrame(rows, columns=[*self.points[0], "seed", *cases.FIGURES, "error"])
        return table.astype(dict.fromkeys(cases.FIGURES, float))

    def _first_scenario(self) -> Scenario:
        errors = []
        for point in self.points:
            try:
                return cases.prepare(self.source, point, self.settings)[0]
            except InputError as error:
                errors.append(error)
        raise errors[0]

    def _jobs(self, on_case: Callable[[], None]) -> Iterator[Job]:
        """Settles on the way the cases that need no run."""
        for place, point in enumerate(self.points):
            try:
                scenario, settings = cases.prepare(self.source, point, self.settings)
            except Exception as error:
                for seed in self.seeds:
                    self.results[place, seed] = cases.failure(error)
                    on_case()
                continue
            self.inputs.update(scenario.origin.inputs)
            stem = cases.fingerprint(scenario, {**settings, "seed": None})
            for seed in self.seeds:
                if (name := f"{stem}-{seed}") in self.record.results:
                    self.results[place, seed] = self.record.results[name]
                    self.resumed += 1
                    on_case()
                else:
                    yield ((place, seed), name), (scenario, {**settings, "seed": seed})

    def _collect(
        self,
        finished: Iterable[tuple[tuple[Case, str], Result | BaseException]],
        on_case: Callable[[], None],
    ) -> None:
        self.record.open()
        try:
            for (case, name), result in finished:
                if isinstance(result, BaseException):
                    result = cases.failure(result)
                if "error" not in result:  # a failed case is tried again by the next run
                    self.record.add(name, result)
                self.results[case] = result
                on_case()
        finally:
            if self.results:
                keys = list(self.points[0])
                write_results(self.folder, self.example.name, keys, self.table(), self.inputs)
