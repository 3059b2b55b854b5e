"""This module loads a scenario, with the history of the run folder that it lies in."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from satloom.runs.folder import read_summary
from satloom.runs.history import read_history
from satloom.runs.names import HISTORY, SUMMARY
from satloom.runs.swap import recover_folder
from scenarios.cautions import caution
from scenarios.file import loading
from scenarios.file.orders import drop_expiry_warning
from scenarios.scenario import Scenario


def load(source: loading.Source = "paper", overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario, with every file that it refers to.

    Args:
        source: A scenario file, a preset's name, a folder that holds `scenario.toml`, an
            `aeossp_standard` case folder, or a dict with the keys of a scenario file.
        overrides: Maps dotted keys to new values. Here and in a dict, a DataFrame may stand
            wherever a file of rows does.

    Example:
        scenario = satloom.load("paper", {"relays.rate_mbps": 2})
    """
    return _load(source, overrides, is_replan=False)


def load_next(source: loading.Source) -> Scenario:
    """Read the scenario that a replan goes on to, in which expired tasks may be delivered ones."""
    return _load(source, None, is_replan=True)


def _load(source: loading.Source, overrides: Mapping[str, Any] | None, is_replan: bool) -> Scenario:
    if not isinstance(source, Mapping):
        recover_folder(Path(source))
    scenario = loading.load(source, overrides)
    path = Path(scenario.origin.label)
    if path.name == "scenario.toml" and _is_replanned(path.parent):
        scenario = replace(scenario, history=read_history(path.with_name(HISTORY)))
    if is_replan or scenario.history is not None:
        scenario = drop_expiry_warning(scenario)
    caution(scenario.warnings)
    return scenario


def _is_replanned(folder: Path) -> bool:
    if (summary := read_summary(folder)) is not None:
        return bool(summary.get("replanned_from"))
    return (folder / SUMMARY).exists() and (folder / HISTORY).exists()
