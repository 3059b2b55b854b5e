"""This module sums a coverage table up in a few numbers, and puts those into words."""

import numpy as np
import pandas as pd

from satloom.figures import format_count
from satloom.studies.coverage.survey import CoverageStudy
from scenarios.scenario import Floats

FIGURES = (
    *("mean_response_h", "worst_gap_h", "max_gap_95_h", "max_gap_h", "mean_gap_h"),
    *("accesses", "seen_share", "visible_share"),
)


def get_weights(table: pd.DataFrame) -> Floats:
    """Return each row's weight in a mean: cells count by their area, and tasks all alike."""
    return np.ones(len(table)) if "task" in table else table["area_km2"].to_numpy()


def compute_overall_figures(table: pd.DataFrame, duration_s: float) -> dict[str, float]:
    """Return the value of each of `FIGURES`. One named after a column is its weighted mean."""
    weights, longest_h = get_weights(table), table["max_gap_h"].to_numpy()
    figures = {
        "worst_gap_h": longest_h.max(),
        "max_gap_95_h": np.quantile(longest_h, 0.95, weights=weights, method="inverted_cdf"),
        "seen_share": np.average(table["accesses"] > 0, weights=weights),
        "visible_share": np.average(table["visible_s"], weights=weights) / duration_s,
    }
    figures |= {name: np.average(table[name], weights=weights) for name in FIGURES if name in table}
    return {name: float(figures[name]) for name in FIGURES}


def describe_study(survey: CoverageStudy) -> str:
    """Describe a study, as in "6 satellites, 24 h, 12,750 cells of 200 km over 510,065,622 km²"."""
    scenario, count = survey.scenario, len(survey.sites.lat_deg)
    places = format_count(count, "task" if survey.grid is None else "cell")
    if survey.grid is not None:
        area_km2 = survey.grid[1].area_km2.sum()
        extent = f"{area_km2:,.0f}" if area_km2 >= 100 else f"{area_km2:.3g}"
        places += f" of {survey.area.spacing_km:g} km over {extent} km²"
    fleet = format_count(len(scenario.satellites), "satellite")
    return f"{fleet}, {scenario.duration_s / 3600:g} h, {places}"


def list_headline_figures(table: pd.DataFrame, duration_s: float) -> list[tuple[str, str, str]]:
    """List the label, value and remark of each figure that a reader should see first."""
    figures, seen = compute_overall_figures(table, duration_s), table[table["accesses"] > 0]
    whole, mean = ("tasks", "mean over tasks") if "task" in table else ("area", "mean by area")
    lines = [("Seen", format_share(figures["seen_share"]), f"of the {whole}, at least once")]
    if len(seen):
        worst = seen.loc[seen["max_gap_h"].idxmax()]
        where = f"at {worst['task']}" if "task" in table else f"at {_format_place(worst)}"
        where = where if worst["max_gap_h"] else "all that is seen is always in view"
        label = "Worst gap" if len(seen) == len(table) else "Worst gap where seen"
        lines.append((label, format_wait(worst["max_gap_h"]), where))
    waits = mean if len(seen) == len(table) else f"{mean}, the unseen included"
    in_view = f"in view {format_share(figures['visible_share'])} of the time"
    most = f"none is longer for 95% of the {whole}"
    return [
        *lines,
        ("Gap at 95%", format_wait(figures["max_gap_95_h"]), most),
        ("Mean gap", format_wait(figures["mean_gap_h"]), waits),
        ("Mean response", format_wait(figures["mean_response_h"]), waits),
        ("Accesses", f"{figures['accesses']:,.1f}", f"{mean}; {in_view}"),
    ]


def format_wait(hours: float) -> str:
    """Format a wait in seconds, minutes or hours, whichever suits its length."""
    if hours < 1 / 60:
        return f"{hours * 3600:.0f} s"
    return f"{hours * 60:.1f} min" if hours < 1 else f"{hours:.2f} h"


def format_share(share: float) -> str:
    """Format a share so that only the whole reads as 100%, and only nothing as 0%."""
    if round(share, 12) in (0, 1):
        return f"{share:.0%}"
    return "under 0.1%" if share < 0.001 else f"{min(share, 0.999):.1%}"


def _format_place(row: pd.Series) -> str:
    lat_deg, lon_deg = float(row["lat_deg"]), float(row["lon_deg"])
    return f"{abs(lat_deg):.2f}°{'NS'[lat_deg < 0]} {abs(lon_deg):.2f}°{'EW'[lon_deg < 0]}"
