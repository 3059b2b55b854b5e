"""The parts that a finished plan can do without: its reasons and its report.

When one fails, the summary's `missing` names it with the cause, and a warning says the same.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

NO_REASON = "reason not worked out"
CTRL_C = "stopped by Ctrl-C"

_WARNINGS = {
    "reasons": "The reasons why tasks were left out are missing ({cause}), so unscheduled.csv says "
    f'"{NO_REASON}". The plan itself is whole, and has been checked.',
    "report": "report.html is missing ({cause}). The plan itself is whole, and `satloom report` "
    "writes the report from its folder.",
}


@contextmanager
def dispensable(part: str, summary: dict[str, Any]) -> Iterator[None]:
    """Notes in `summary` whatever ends the block early, and goes on after it."""
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        cause = _cause(error)
        summary["missing"] = summary.get("missing", {}) | {part: cause}
        summary["warnings"] = [*summary["warnings"], _WARNINGS[part].format(cause=cause)]


def was_stopped(summary: dict[str, Any], part: str) -> bool:
    return summary.get("missing", {}).get(part) == CTRL_C


def without_report_warning(warnings: list[str]) -> list[str]:
    opening = _WARNINGS["report"].partition("{")[0]
    return [each for each in warnings if not str(each).startswith(opening)]


def _cause(error: BaseException) -> str:
    # The compiler and extension modules wrap an interrupt in errors of their own.
    link: BaseException | None = error
    while link is not None:
        if isinstance(link, KeyboardInterrupt):
            return CTRL_C
        link = link.__context__
    if isinstance(error, MemoryError):
        return "out of memory"
    return " ".join(f"{type(error).__name__}: {error}".split())[:200]
