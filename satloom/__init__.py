"""Plans observations and downlinks for Earth-observation constellations.

scenario = satloom.load("paper")
windows = satloom.find_windows(scenario)
plan = satloom.solve(scenario, windows, time_limit=10)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from satloom.shadowing import refuse_shadowed_packages

if TYPE_CHECKING:
    from satloom.results import check, save
    from scenarios.checker import Violation
    from scenarios.ephemeris import Ephemeris, propagate
    from scenarios.errors import InputError
    from scenarios.loading import load
    from scenarios.plan import Plan
    from scenarios.planning import solve
    from scenarios.scenario import Scenario
    from scenarios.visibility import Windows, find_windows

    __version__: str

__all__ = [
    "Ephemeris",
    "InputError",
    "Plan",
    "Scenario",
    "Violation",
    "Windows",
    "check",
    "find_windows",
    "load",
    "propagate",
    "save",
    "solve",
]

# Imported on first use, so that `satloom --help` does not wait for pandas and numba.
_HOMES = {
    "Ephemeris": "scenarios.ephemeris",
    "InputError": "scenarios.errors",
    "Plan": "scenarios.plan",
    "Scenario": "scenarios.scenario",
    "Violation": "scenarios.checker",
    "Windows": "scenarios.visibility",
    "check": "satloom.results",
    "find_windows": "scenarios.visibility",
    "load": "scenarios.loading",
    "propagate": "scenarios.ephemeris",
    "save": "satloom.results",
    "solve": "scenarios.planning",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("satloom")
        if name not in _HOMES:
            raise AttributeError(f"module 'satloom' has no attribute {name!r}")
        refuse_shadowed_packages()
        value = globals()[name] = getattr(import_module(_HOMES[name]), name)
        return value
