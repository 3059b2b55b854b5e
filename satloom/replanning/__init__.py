"""Turns a `Plan` and a time into a history and a warm start, and afterwards lists the changes.

`continue_scenario` gives the scenario to plan next, with a `History` of what has begun by then.
`commanded.py` adds what each satellite must still fly before a command load can reach it.
`warm_start.py` lets the search start from the rest of the old plan, and `on_board.py` decides about
images that are taken but not yet down. `list_changes` compares the old plan with the new one,
and `warnings.py` and `edited_windows.py` point out what is easily overlooked.
"""

from satloom.replanning.changes import list_changes
from satloom.replanning.scenario import continue_scenario

__all__ = ["continue_scenario", "list_changes"]
