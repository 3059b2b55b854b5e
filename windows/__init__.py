"""Who sees what and when: target windows, link windows, eclipses and pointing."""

from windows.finders import Windows, all_windows, eclipses, link_windows, target_windows
from windows.limits import Limits, Relay, Station, Targets
from windows.passes import Aer, Passes, aer_at, pass_details
from windows.pointing import Looks, Pointing, looks_at, pointing_at
from windows.tracks import pointing_tracks

__all__ = [
    "Aer",
    "Limits",
    "Looks",
    "Passes",
    "Pointing",
    "Relay",
    "Station",
    "Targets",
    "Windows",
    "aer_at",
    "all_windows",
    "eclipses",
    "link_windows",
    "looks_at",
    "pass_details",
    "pointing_at",
    "pointing_tracks",
    "target_windows",
]
