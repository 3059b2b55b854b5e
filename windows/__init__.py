"""Who sees what and when: target windows, link windows, eclipses, pointing and swaths."""

from windows.finders import (
    Windows,
    all_windows,
    connected_parts,
    eclipses,
    link_windows,
    target_windows,
)
from windows.footprints import strip_outline, strip_polygons
from windows.gaps import Gaps, Revisit, revisit
from windows.limits import Gateway, Limits, Relay, Station, Targets
from windows.passes import Aer, Passes, aer_at, pass_details
from windows.pointing import Looks, Pointing, looks_at, pointing_at
from windows.strips import strip_pointing_at, strip_tracks
from windows.swaths import Crossings, roll_ranges_deg, swath_crossings
from windows.tracks import pointing_tracks

__all__ = [
    "Aer",
    "Crossings",
    "Gaps",
    "Gateway",
    "Limits",
    "Looks",
    "Passes",
    "Pointing",
    "Relay",
    "Revisit",
    "Station",
    "Targets",
    "Windows",
    "aer_at",
    "all_windows",
    "connected_parts",
    "eclipses",
    "link_windows",
    "looks_at",
    "pass_details",
    "pointing_at",
    "pointing_tracks",
    "revisit",
    "roll_ranges_deg",
    "strip_outline",
    "strip_pointing_at",
    "strip_polygons",
    "strip_tracks",
    "swath_crossings",
    "target_windows",
]
