"""A plan to look at: one offline page, and files for Cesium and for GIS."""

from satloom.report.czml import write_czml
from satloom.report.geojson import write_geojson
from satloom.report.html import write_report

__all__ = ["write_czml", "write_geojson", "write_report"]
