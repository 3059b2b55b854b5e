"""Guards the parts that a finished plan can do without: its reasons and its report.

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
def optional_step(part: str, summary: dict[str, Any]) -> Iterator[None]:
    """Note in `summary` whatever ends the block early, and go on after it."""
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        cause = _describe_cause(error)
        summary["missing"] = summary.get("missing", {}) | {part: cause}
        summary["warnings"] = [*summary["warnings"], _WARNINGS[part].format(cause=cause)]


def was_stopped(summary: dict[str, Any], part: str) -> bool:
    """Tell whether a part is missing because of Ctrl-C."""
    return summary.get("missing", {}).get(part) == CTRL_C


def drop_report_warning(warnings: list[str]) -> list[str]:
    """Return the warnings without the one about a missing report."""
    opening = _WARNINGS["report"].partition("{")[0]
    return [each for each in warnings if not str(each).startswith(opening)]


def _describe_cause(error: BaseException) -> str:
    # The compiler and extension modules wrap an interrupt in errors of their own.
    link: BaseException | None = error
    while link is not None:
        if isinstance(link, KeyboardInterrupt):
            return CTRL_C
        link = link.__context__
    if isinstance(error, MemoryError):
        return "out of memory"
    return " ".join(f"{type(error).__name__}: {error}".split())[:200]
