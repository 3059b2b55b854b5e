"""Turns polygons into ground samples, and measures the share that strips cover."""

from satloom.pipeline.strips import fleet_of as build_swath_fleet

__all__ = ["build_swath_fleet"]
