"""This module names the files of a run folder."""

import re

from scenarios.file.sources import COPIES
from scenarios.scenario import FORECAST_FILE

SUMMARY = "summary.json"
SOLUTION = "solution.json"
REPORT = "report.html"
MISSED_VISITS = "missed_visits.csv"
STRIPS = "strips.csv"
CONTACTS = "contacts.csv"
STATE = "state.json"
STATUS = "status.csv"
CHANGES = "changes.csv"
CONTACT_CHANGES = "contact_changes.csv"
HISTORY = "history.json"
ECLIPSES = "eclipses.csv"
PARQUET_TABLES = {"task": "target_windows.parquet", "receiver": "link_windows.parquet"}
WINDOW_TABLES = {"task": "target_windows.csv", "receiver": "link_windows.csv"}
STK_REPORTS = {"task": "target_windows.txt", "receiver": "link_windows.txt"}
EDITS = "edits-"  # with a number, a folder of files that were edited by hand and then replaced

# These names always belong to the run. Others do only where its summary lists them.
RESERVED = {
    "scenario.toml",
    "tasks.csv",
    *WINDOW_TABLES.values(),
    "observations.csv",
    "transmissions.csv",
    "unscheduled.csv",
    "convergence.csv",
    "operators.csv",
    REPORT,
    SUMMARY,
}
_OPTIONAL = {SOLUTION, CONTACT_CHANGES, FORECAST_FILE, MISSED_VISITS, *STK_REPORTS.values()}
_OPTIONAL |= {STRIPS, CONTACTS, STATE, STATUS, CHANGES, HISTORY, ECLIPSES, *PARQUET_TABLES.values()}
_COPY = re.compile(rf"{COPIES}/[^/\\]+")


def is_run_file(name: object) -> bool:
    """Tell whether satloom could have written a file of this name into a run folder."""
    return isinstance(name, str) and bool(name in RESERVED | _OPTIONAL or _COPY.fullmatch(name))
