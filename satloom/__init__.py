"""Plans observations and downlinks for Earth-observation constellations.

scenario = satloom.load("paper")
windows = satloom.find_windows(scenario)
plan = satloom.solve(scenario, windows, time_limit=10)
"""

# Nothing is imported here, since the command cannot yet answer Ctrl-C.
TYPE_CHECKING = False

if TYPE_CHECKING:
    from satloom.checker import Violation
    from satloom.pipeline.ephemeris import Ephemeris, propagate
    from satloom.pipeline.plan import Plan
    from satloom.pipeline.planning import solve
    from satloom.pipeline.visibility import Windows, find_windows
    from satloom.results import check, save
    from satloom.studies.aer import aer
    from satloom.studies.coverage.survey import coverage
    from scenarios.errors import InputError
    from scenarios.file.loading import load
    from scenarios.scenario import Scenario

    __version__: str

__all__ = [
    "Ephemeris",
    "InputError",
    "Plan",
    "Scenario",
    "Violation",
    "Windows",
    "aer",
    "check",
    "coverage",
    "find_windows",
    "load",
    "propagate",
    "save",
    "solve",
]

# Imported on first use, so that `satloom --help` does not wait for pandas and numba.
_HOMES = {
    "Ephemeris": "satloom.pipeline.ephemeris",
    "InputError": "scenarios.errors",
    "Plan": "satloom.pipeline.plan",
    "Scenario": "scenarios.scenario",
    "Violation": "satloom.checker",
    "Windows": "satloom.pipeline.visibility",
    "aer": "satloom.studies.aer",
    "check": "satloom.results",
    "coverage": "satloom.studies.coverage.survey",
    "find_windows": "satloom.pipeline.visibility",
    "load": "scenarios.file.loading",
    "propagate": "satloom.pipeline.ephemeris",
    "save": "satloom.results",
    "solve": "satloom.pipeline.planning",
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
