"""This module detects a user's own file that has the name of one of satloom's packages."""

import sys
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("orbits", "windows", "scheduler", "scenarios")


def refuse_shadowed_packages() -> None:
    """Raise an ImportError that names the file, if Python would import it instead of ours."""
    home = Path(__file__).resolve().parent.parent
    for name in _PACKAGES:
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            origin = getattr(find_spec(name), "origin", None)
        if origin and Path(origin).resolve().parent != home / name:
            raise ImportError(
                f"{origin} shadows satloom's own package {name!r}. Rename it, or move it off "
                "Python's path.",
                name=name,
            )
