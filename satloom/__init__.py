"""Plans observations and downlinks for Earth-observation constellations.

scenario = satloom.load("paper")
windows = satloom.find_windows(scenario)
plan = satloom.solve(scenario, windows, time_limit=10)
"""

# Nothing is imported here, since the command cannot yet answer Ctrl-C.
TYPE_CHECKING = False

if TYPE_CHECKING:
    from satloom.access import Ephemeris, Windows, find_windows, propagate
    from satloom.checker import Violation
    from satloom.plan import Plan
    from satloom.problem.opportunities import Problem, build_problem
    from satloom.results import check, quote, replan, save, status
    from satloom.runs.loading import load
    from satloom.solving import solve
    from satloom.solving.evaluation import evaluate
    from satloom.studies.aer import aer
    from satloom.studies.coverage.survey import coverage
    from satloom.studies.design.constellation import design_constellation
    from satloom.studies.design.result import Design
    from satloom.studies.design.stations import design_stations
    from satloom.studies.sweep.api import sweep
    from scenarios.errors import InputError
    from scenarios.scenario import Scenario

    __version__: str

__all__ = [
    "Design",
    "Ephemeris",
    "InputError",
    "Plan",
    "Problem",
    "Scenario",
    "Violation",
    "Windows",
    "aer",
    "build_problem",
    "check",
    "coverage",
    "design_constellation",
    "design_stations",
    "evaluate",
    "find_windows",
    "load",
    "propagate",
    "quote",
    "replan",
    "save",
    "solve",
    "status",
    "sweep",
]

# Imported on first use, so that `satloom --help` does not wait for pandas and numba.
_HOMES = {
    "Design": "satloom.studies.design.result",
    "Ephemeris": "satloom.access",
    "InputError": "scenarios.errors",
    "Plan": "satloom.plan",
    "Problem": "satloom.problem.opportunities",
    "Scenario": "scenarios.scenario",
    "Violation": "satloom.checker",
    "Windows": "satloom.access",
    "aer": "satloom.studies.aer",
    "build_problem": "satloom.problem.opportunities",
    "check": "satloom.results",
    "coverage": "satloom.studies.coverage.survey",
    "design_constellation": "satloom.studies.design.constellation",
    "design_stations": "satloom.studies.design.stations",
    "evaluate": "satloom.solving.evaluation",
    "find_windows": "satloom.access",
    "load": "satloom.runs.loading",
    "propagate": "satloom.access",
    "quote": "satloom.results",
    "replan": "satloom.results",
    "save": "satloom.results",
    "solve": "satloom.solving",
    "status": "satloom.results",
    "sweep": "satloom.studies.sweep.api",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        from importlib import import_module

        from satloom.shadowing import refuse_shadowed_packages

        if name == "__version__":
            return import_module("importlib.metadata").version("satloom")
        if name not in _HOMES:
            raise AttributeError(f"module 'satloom' has no attribute {name!r}")
        refuse_shadowed_packages()
        value = globals()[name] = getattr(import_module(_HOMES[name]), name)
        return value
