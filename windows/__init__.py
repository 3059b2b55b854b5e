"""Who sees what and when: target windows, link windows, eclipses and pointing."""

from windows.finders import Windows, eclipses, link_windows, target_windows
from windows.limits import Limits, Relay, Station, Targets
from windows.pointing import Pointing, pointing_at
from windows.tracks import pointing_tracks

__all__ = [
    "Limits",
    "Pointing",
    "Relay",
    "Station",
    "Targets",
    "Windows",
    "eclipses",
    "link_windows",
    "pointing_at",
    "pointing_tracks",
    "target_windows",
]
