"""Shows a plan to people and to other programs.

A `Plan` goes in. Out comes one offline page (`html`), or a file for Cesium (`czml`), a GIS
(`geojson`, `kml`), a catalogue (`stac`) or a calendar (`calendar`). All but the calendar start from
the table of `outcomes`. The page's scripts and templates are in `assets/`.
"""

from satloom.report.czml import write_czml
from satloom.report.geojson import write_geojson
from satloom.report.html import write_report

__all__ = ["write_czml", "write_geojson", "write_report"]
