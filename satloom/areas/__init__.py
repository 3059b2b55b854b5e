"""Turns polygons and points into ground samples, and measures the share that strips cover.

`add_ground` gives a problem the samples that a solver covers with strips. `build_survey` returns
the `Survey` behind them, which also measures a finished plan on other and finer samples.
"""

from satloom.areas.ground import add_ground, build_survey, is_served_by_strips

__all__ = ["add_ground", "build_survey", "is_served_by_strips"]
