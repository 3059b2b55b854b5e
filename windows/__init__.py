"""Who sees what and when: target windows, link windows, eclipses and pointing."""

from windows.finders import Windows, eclipses, link_windows, target_windows
from windows.limits import Limits, Relay, Station, Targets
from windows.pointing import Looks, Pointing, looks_at, pointing_at
from windows.tracks import pointing_tracks

__all__ = [
    "Limits",
    "Looks",
    "Pointing",
    "Relay",
    "Station",
    "Targets",
    "Windows",
    "eclipses",
    "link_windows",
    "looks_at",
    "pointing_at",
    "pointing_tracks",
    "target_windows",
]
